"""The direct learner: polynomials on each side of the diagonal, by regularised least squares."""

import math
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ..arrays import map_blocks
from ..chebyshev.split import ROW_BLOCK
from ..checks import positive_number, whole_number
from . import evidence, rows
from .correction import fit_correction
from .learner import Learner, Surface, surface_response
from .polynomials import PolynomialSurface, s_basis, terms, x_basis
from .task import Task


class Spectral(Learner):
    """Piecewise polynomials fitted in one linear solve. It uses no randomness.

    The best first choice: fast, near exact on clean data, and content with few pairs. On a kernel
    with thin layers it leans on `correct`, which is right only for forcings like those it saw.

    Args:
        degree: the highest degree on offer. The data decide how much of it is used.
        ridge: by default the penalties, and their growth with degree, maximise the marginal
            likelihood. A number fixes the penalty on a term of degree d at ridge·eᵈ instead.
        correct: also fit what the polynomials miss, where that predicts left-out pairs better.
    """

    name: ClassVar[str] = "spectral"
    degree: int = eqx.field(static=True, default=24, kw_only=True)
    ridge: float | None = eqx.field(static=True, default=None, kw_only=True)
    correct: bool = eqx.field(static=True, default=True, kw_only=True)

    def __check_init__(self) -> None:
        whole_number("degree", self.degree, 1, rows.NODES_A_SIDE - 2)
        if self.ridge is not None:
            positive_number("ridge", self.ridge)

    @property
    def rounds(self) -> int:
        return 1

    def start(self, task: Task, key: PRNGKeyArray) -> tuple[Any, Any]:
        """The normal equations. Summing over pairs first, sensor by sensor, makes them cheap."""

        def block(x: Array, forms: Array) -> Array:
            basis = s_basis(task.boundary, self.degree, x, rows.nodes(x))
            z, hz = rows.feature_forms(forms, basis, jnp.ones((len(x), 1)))
            return z.mT @ hz

        across = map_blocks(block, task.x, rows.row_forms(task), block=ROW_BLOCK)
        along = x_basis(task.boundary, self.degree, task.x)
        # Sensors count equally, as their noise does, however they are spaced.
        products = along[:, :, None] * along[:, None, :] * 2 / len(task.x)
        full = jnp.einsum("rab,rcd->abcd", products, across)
        used = terms(task.boundary, self.degree)
        p, q = used.p, used.q
        gram = used.mixed(used.mixed(full[p[:, None], p, q[:, None], q]).T)
        right = used.mixed(full[p, 0, q, -1])[:, None]
        return jnp.block([[gram, right], [right.T, full[0, 0, -1, -1]]]), jnp.zeros(len(p))

    def advance(
        self, task: Task, fixed: Any, state: Any, index: Int[Array, ""]
    ) -> tuple[Any, Float[Array, " steps"]]:
        used, count = terms(task.boundary, self.degree), task.response.size
        if self.ridge is None:
            # Each family has a size and a rate of decay with degree, which start at e⁻ᵈ.
            member = np.eye(used.family.max() + 1)[used.family]
            design = np.column_stack([member, member * used.order[:, None] / 4, used.traits])
            start = np.repeat(
                [math.log(count) + 2, -4, 0], [*[member.shape[1]] * 2, used.traits.shape[1]]
            )
            variances = evidence.prior_variances(
                fixed, count, jnp.asarray(design), jnp.asarray(start), iterations=10
            )
        else:
            variances = jnp.exp(-1.0 * used.order) / self.ridge
        weights = evidence.ridge_solve(fixed, variances)
        z = jnp.append(weights, -1)
        return weights, jnp.maximum(z @ fixed @ z, 0)[None]

    def finish(self, task: Task, fixed: Any, state: Any) -> Surface:
        used = terms(task.boundary, self.degree)
        coefficients = jnp.zeros((used.p.max() + 1, used.q.max() + 1))
        coefficients = coefficients.at[used.p, used.q].set(used.mixed(state))
        surface = PolynomialSurface(coefficients, None, task.boundary)
        if not self.correct:
            return surface
        forcing = rows.forcing_coordinates(task.forcing, task.s)
        residual = task.response - surface_response(surface, forcing, task.x)
        correction = fit_correction(task, forcing, residual)
        return PolynomialSurface(coefficients, correction, task.boundary)
