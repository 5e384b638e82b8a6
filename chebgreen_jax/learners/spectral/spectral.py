"""The direct learner: polynomials on each side of the diagonal, by regularised least squares."""

import math
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ...chebyshev.split import ROW_BLOCK
from ...support.arrays import map_blocks
from ...support.checks import positive_number, whole_number
from .. import evidence, rows
from ..learner import Learner, Surface, surface_response
from ..task import Task
from .correction import fit_correction
from .polynomials import PolynomialSurface, Terms, s_basis, terms, x_basis

_DAMPING_RATES = (0.0, 0.3, 0.6, 1.0, 1.5, 2.5)
_REQUIRED_GAIN = 0.8  # held-out loss, over that with no damping


class Spectral(Learner):
    """Piecewise polynomials fitted in one linear solve. It uses no randomness.

    The best first choice: fast, near exact on clean data, and content with few pairs. On a kernel
    with thin layers it leans on `correct`, which is right only for forcings like those it saw.

    Args:
        degree: the highest degree on offer. The data decide how much of it is used.
        ridge: by default the penalties, and their growth with degree, maximise the marginal
            likelihood, checked on held-out pairs. A number fixes the penalty on a term of degree
            d at ridge·eᵈ instead.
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
        """The normal equations of all pairs, and of every fourth.

        Summing over pairs first, sensor by sensor, makes them cheap.
        """
        used, along = terms(task.boundary, self.degree), x_basis(task.boundary, self.degree, task.x)
        # Sensors count equally, as their noise does, however they are spaced.
        products = along[:, :, None] * along[:, None, :] * 2 / len(task.x)

        def assemble(forms: Array) -> Array:
            full = jnp.einsum(
                "rab,rcd->abcd", products, map_blocks(across, task.x, forms, block=ROW_BLOCK)
            )
            p, q = used.p, used.q
            gram = used.mixed(used.mixed(full[p[:, None], p, q[:, None], q]).T)
            right = used.mixed(full[p, 0, q, -1])[:, None]
            return jnp.block([[gram, right], [right.T, full[0, 0, -1, -1]]])

        def across(x: Array, forms: Array) -> Array:
            basis = s_basis(task.boundary, self.degree, x, rows.nodes(x))
            z, hz = rows.feature_forms(forms, basis, jnp.ones((len(x), 1)))
            return z.mT @ hz

        forms = rows.row_forms(task, slice(None), slice(0, None, 4))
        return jax.lax.map(assemble, forms.swapaxes(0, 1)), jnp.zeros(len(used.p))

    def advance(
        self, task: Task, fixed: Any, state: Any, index: Int[Array, ""]
    ) -> tuple[Any, Float[Array, " steps"]]:
        used, (form, held_out) = terms(task.boundary, self.degree), fixed
        if self.ridge is None:
            variances = _damped(_likeliest_variances(task, used, form), used, form, held_out)
        else:
            variances = jnp.exp(-1.0 * used.order) / self.ridge
        weights = evidence.ridge_solve(form, variances)
        return weights, _loss(form, weights)[None]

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


def _loss(form: Float[Array, "m m"], weights: Float[Array, " terms"]) -> Float[Array, ""]:
    z = jnp.append(weights, -1)
    return jnp.maximum(z @ form @ z, 0)


def _likeliest_variances(
    task: Task, used: Terms, form: Float[Array, "m m"]
) -> Float[Array, " terms"]:
    """Each family of terms has a size, and a rate of decay with degree that starts at e⁻ᵈ."""
    count, families = task.response.size, used.family.max() + 1
    member = np.eye(families)[used.family]
    design = np.column_stack([member, member * used.order[:, None] / 4, used.traits])
    start = jnp.array(
        [math.log(count) + 2] * families + [-4.0] * families + [0.0] * used.traits.shape[1]
    )
    start = start.at[families - 1].add(2 * jnp.log1p(task.offset_scale))  # the homogeneous family
    return evidence.prior_variances(form, count, jnp.asarray(design), start, iterations=10)


def _damped(
    variances: Float[Array, " terms"],
    used: Terms,
    form: Float[Array, "m m"],
    held_out: Float[Array, "m m"],
) -> Float[Array, " terms"]:
    """Damp the high degrees further, if that clearly predicts held-out pairs better.

    The likelihood takes errors to be independent between sensors. Those from a poorly sampled
    forcing or a nonlinear system are not, and it would spend high degrees on them.
    """
    factors = jnp.exp(-np.outer(_DAMPING_RATES, used.order))
    trials, rest, held_out = jax.lax.stop_gradient((variances * factors, form - held_out, held_out))
    losses = jax.lax.map(lambda trial: _loss(held_out, evidence.ridge_solve(rest, trial)), trials)
    losses = jnp.nan_to_num(losses, nan=jnp.inf).at[0].multiply(_REQUIRED_GAIN)
    return variances * factors[jnp.argmin(losses)]
