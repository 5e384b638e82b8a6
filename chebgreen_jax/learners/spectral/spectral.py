"""The direct learner: polynomials on each side of the diagonal, by regularised least squares."""

import dataclasses
from functools import partial
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from ...chebyshev.sampled import sensor_projection
from ...dataset import Dataset
from ...inference import gaussian
from ...inference.gaussian import Prior
from ...plane.regions import Region
from ...response import ResponseMatrix
from ...spaces.plane import Plane
from ...support.arrays import AnyArray, adjoint, safe_sqrt, sum_blocks
from ...support.checks import on_device, positive_number, whole_number
from ...support.stages import stage
from .. import homogeneous, rows
from ..learner import Learned, Learner
from ..nodal import NodalMap
from ..task import FORCING_SIZE, Task
from . import modal
from .correction import ridge_correction, smoothest_through
from .polynomials import (
    PolynomialSurface,
    doubled_degree,
    s_basis,
    terms,
    x_basis,
    x_products,
)
from .prior import chosen_variances, likely_sizes, loss_of, telling, traits_of
from .radial import PlaneMap, RadialMap, plane_terms

_MOST_UNKNOWNS = 14_000


class Spectral(Learner):
    """Piecewise polynomials fitted in one linear solve. It uses no randomness.

    It is fast, near exact on clean data, and content with few pairs. On a kernel with thin layers
    it leans on `correct`, which is right only for forcings like those it saw.

    On a region the polynomials multiply a logarithm, its image in the edge, and `degree` cosines
    in the distance from the load. Their own degree is a quarter of that. On a mesh they multiply
    functions of the Laplacian instead, and `degree` is at most 16.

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

    def check(self, data: Dataset, boundary: str) -> None:
        if isinstance(data.domain, Region):  # its unknowns are few at any degree
            return
        inputs = data.components[1] if data.components else 1
        unknowns = len(terms(boundary, self.degree, inputs).p)
        if unknowns > _MOST_UNKNOWNS:
            raise ValueError(
                f"{inputs} inputs at degree {self.degree} make {unknowns:,} unknowns; "
                f"the limit is {_MOST_UNKNOWNS:,}. Lower the degree"
            )

    def train(self, task: Task, key: PRNGKeyArray) -> Learned:
        if task.space.point_shape:
            return Learned(*_on_region(self, task, _empty_map(self, task)))
        form, held_out, baseline, sizes = _normal_equations(self, task)
        used = task.boundary, self.degree, task.forcing.inputs
        held_out = telling(task, held_out)
        variances = _variances(form, held_out, task.count, sizes, used=used, ridge=self.ridge)
        return Learned(*_solution(form, variances, task.count, baseline, used=used))

    def correction(self, task: Task, predicted: AnyArray) -> tuple[ResponseMatrix, AnyArray] | None:
        # Point loads span nothing between their positions, so there is nothing to correct from.
        if not self.correct or task.forcing.positions is not None:
            return None
        if isinstance(space := task.forcing.space, Plane):
            return ridge_correction(task, predicted, smoothest_through(task.x, task.sensors, space))
        return ridge_correction(
            task, predicted, sensor_projection(task.x, FORCING_SIZE, task.sensors)
        )


def _empty_map(learner: Spectral, task: Task) -> PlaneMap:
    space = task.forcing.space
    assert isinstance(space, Plane)
    degree = min(learner.degree, modal.MOST_DEGREE) if space.domain.mesh else learner.degree
    zeros, nothing = np.zeros(len(plane_terms(task.boundary, degree)[0].p)), np.zeros((1, 1, 1, 1))
    fields = (
        on_device(zeros),
        on_device(ResponseMatrix(nothing, nothing[0, 0])),
        task.boundary,
        degree,
        space,
    )
    if space.domain.mesh:
        return modal.ModalMap(*fields, modal.factors_of(space, task.boundary, degree))
    return RadialMap(*fields)


@stage
def _on_region(
    learner: Spectral, task: Task, empty: PlaneMap
) -> tuple[PlaneMap, Prior, Float[Array, " 1"]]:
    task, baseline = homogeneous.without_baseline(task)
    used, _ = plane_terms(task.boundary, empty.degree)

    def block(x: Array, response: Array, weights: Array) -> Array:
        design = empty.jacobian(task, task.forcing, x, len(used.p))
        columns = jnp.concatenate([design, response[..., None]], 2) * safe_sqrt(weights)[..., None]
        every, fourth = (part.reshape(-1, len(used.p) + 1) for part in (columns, columns[:, ::4]))
        return jnp.stack([adjoint(every) @ every, adjoint(fourth) @ fourth])

    form, held_out = sum_blocks(block, task.x, task.response.T, task.weights.T, block=32)
    held_out, sizes = telling(task, held_out), likely_sizes(task)
    variances = chosen_variances(used, form, held_out, task.count, sizes, learner.ridge)
    prior = gaussian.solution(form, variances, traits_of(used), task.count)
    weights = jnp.asarray(prior.values)
    unforced = ResponseMatrix(jnp.zeros((len(baseline), 1) * 2, baseline.dtype), baseline[:, None])
    return (
        dataclasses.replace(empty, combinations=weights, added=unforced),
        prior,
        loss_of(form, weights)[None],
    )


@stage
def _normal_equations(learner: Spectral, task: Task) -> tuple[Array, ...]:
    """Those of all pairs and of every fourth; then the baseline, and the sizes of what it leaves.

    Summing over pairs first, sensor by sensor, makes them cheap.
    """
    (task, baseline), degree = homogeneous.without_baseline(task), learner.degree
    used = terms(task.boundary, degree, task.forcing.inputs)

    def block(x: Array, forms: Array) -> Array:
        basis = s_basis(task.boundary, degree, x, rows.nodes(x))
        project = partial(
            rows.projected, kernel=basis, homogeneous=jnp.ones((len(x), 1)), summed=False
        )
        along = x_basis(task.boundary, doubled_degree(degree), x)
        return jnp.einsum("rk,trcd->tcdk", along, jax.vmap(project)(forms))

    def assemble(moments: Array) -> Array:
        full = jnp.tensordot(moments, x_products(task.boundary, degree), 1)
        p, q = used.p, used.q
        gram = used.mixed(used.mixed(full[q[:, None], q, p[:, None], p]).T).T
        right = used.mixed(full[q, -1, p, 0])[:, None]
        return jnp.vstack([jnp.hstack([gram, right]), jnp.append(right.conj(), full[-1, -1, 0, 0])])

    moments = rows.over_sensors(task, [slice(None), slice(0, None, 4)], block, summed=True)
    return *jax.lax.map(assemble, moments), baseline, likely_sizes(task)


@stage(static_argnames=("used", "ridge"))
def _variances(
    form: Array,
    held_out: Array | None,
    count: Array,
    sizes: Array,
    *,
    used: tuple,
    ridge: float | None,
) -> Float[Array, " terms"]:
    return chosen_variances(terms(*used), form, held_out, count, sizes, ridge)


@stage(effort="least", static_argnames="used")
def _solution(
    form: Array, variances: Array, count: Array, baseline: Array, *, used: tuple
) -> tuple[NodalMap, Prior, Float[Array, " 1"]]:
    prior = gaussian.solution(form, variances, traits_of(terms(*used)), count)
    weights = jnp.asarray(prior.values)
    map = NodalMap.of(PolynomialSurface(weights, *used), baseline, used[-1])
    return map, prior, loss_of(form, weights)[None]
