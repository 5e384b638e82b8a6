"""Galerkin's method on a reference region, for a membrane and for a thin plate:

    −∇·(a∇u) + b·∇u + cu = f + g,   a = a₀ exp(Σ αᵢpᵢ);        D∇⁴u + cu = f + g.

An edge that is held rests on a very stiff spring, at the level u₀; and a free edge is the weak
form's natural one. So which edges are held is an array, and one compilation serves them all.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..plane import polynomials
from ..plane.regions import Region
from ..plane.shapes import REFERENCE_AREA, shape_of
from ..response import ResponseMatrix
from ..support import lapack
from ..support.arrays import resized

# Where each constant sits in one vector. RATIO is Poisson's ratio less its usual value.
LEADING, FLOW, REACTION, LOAD, LEVEL, RATIO = 0, slice(1, 3), 3, 4, 5, 6
GRADING_DEGREE = 6
GRADING = slice(7, 6 + polynomials.size_of(GRADING_DEGREE))
COUNT = GRADING.stop
USUAL_RATIO = 0.3

# For each order, its supports; and whether each holds the value, and the slope.
SUPPORTS = {
    2: {"fixed": (1, 0), "free": (0, 0)},
    4: {"pinned": (1, 0), "clamped": (1, 1), "free": (0, 0)},
}
_STIFF = 1e6  # a held edge's spring, over the leading coefficient
_ONE = REFERENCE_AREA**0.5  # the first coordinate of the constant 1


def holds_of(order: int, ends: tuple[str, ...]) -> Float[np.ndarray, "edges 2"]:
    return np.array([SUPPORTS[order][name] for name in ends], float)


class Tables(NamedTuple):
    """All that is the same for every equation of one order."""

    derivatives: Float[Array, "2 size size"]
    at_edges: Float[Array, "2 size e"]  # values and normal slopes, times the roots of the weights
    on_edge: Float[Array, "e edges"]
    membrane: Any  # gradients (2, size, q) times the roots of the weights, and the pᵢ of log a
    plate: Any  # its stiffness at Poisson's ratio zero, and what a ratio of one would add


def tables_of(reference: Region, order: int, size: int) -> Tables:
    shape, degree = shape_of(reference), polynomials.degree_of(size)
    (points, weights), edges = shape.rule(2 * degree + 4), shape.edge_rule(2 * degree + 1)
    # These are constants, on which XLA would slowly do all the work at compile time.
    points, along = jax.lax.optimization_barrier((jnp.asarray(points), jnp.asarray(edges.points)))
    dx, dy = slopes = polynomials.derivatives(reference, size, jnp)
    values = polynomials.basis(reference, along, size) * np.sqrt(edges.weights)
    at_edges = jnp.stack([values, jnp.sum(slopes @ values * edges.normals.T[:, None], axis=0)])
    on_edge = jnp.asarray(np.eye(len(shape.edges))[edges.edge])
    if order == 2:
        basis = polynomials.basis(reference, points, size)
        grades = resized(basis[1:], COUNT - GRADING.start)
        return Tables(slopes, at_edges, on_edge, (slopes @ basis * np.sqrt(weights), grades), None)
    xx, xy, yy = dx @ dx, dx @ dy, dy @ dy
    bending = xx @ xx.T + 2 * xy @ xy.T + yy @ yy.T
    return Tables(slopes, at_edges, on_edge, None, (bending, (xx + yy) @ (xx + yy).T - bending))


def _applied(tables: Tables, holds: Any, constants: Array, v: Array | None) -> Array:
    """The operator on the columns of v; or with None, its matrix."""

    def on(table: Array) -> Array:
        return table if v is None else table @ v

    springs = _STIFF * (tables.on_edge @ holds).T[..., None]
    leading = jnp.sum(tables.at_edges @ (springs * on(tables.at_edges.mT)), axis=0)
    if tables.plate is None:
        gradients, grades = tables.membrane
        a = jnp.exp(constants[GRADING] @ grades)[:, None]
        leading += jnp.sum(gradients @ (a * on(gradients.mT)), axis=0)
    else:
        leading += on(tables.plate[0]) + (USUAL_RATIO + constants[RATIO]) * on(tables.plate[1])
    flow = jnp.tensordot(constants[FLOW], on(tables.derivatives.mT), 1)
    same = jnp.eye(len(flow)) if v is None else v
    return constants[LEADING] * leading + flow + constants[REACTION] * same


def operator(tables: Tables, holds: Any, constants: Inexact[Array, " count"]) -> Array:
    return _applied(tables, holds, constants, None)


def _constant(value: Array, size: int) -> Inexact[Array, "size 1"]:
    return value * _ONE * np.eye(size, 1)


def _source(constants: Array, forcing: Array) -> Array:
    """Of u − u₀."""
    return forcing + _constant(
        constants[LOAD] - constants[REACTION] * constants[LEVEL], len(forcing)
    )


def solution(
    tables: Tables, holds: Any, constants: Array, forcing: Inexact[Array, "size samples"]
) -> Inexact[Array, "size samples"]:
    v = lapack.solve(operator(tables, holds, constants), _source(constants, forcing))
    return v + _constant(constants[LEVEL], len(v))


def linearised(
    tables: Tables, holds: Any, constants: Array, forcing: Inexact[Array, "size samples"]
) -> tuple[Inexact[Array, "size samples"], Inexact[Array, "count size samples"]]:
    """The solution, and its derivative in each constant. A change in one acts as a source."""
    inverse = lapack.solve(operator(tables, holds, constants), jnp.eye(len(forcing)))
    v = inverse @ _source(constants, forcing)

    def imbalance(constants: Array) -> Array:
        return _source(constants, forcing) - _applied(tables, holds, constants, v)

    sources = jax.lax.map(
        jax.linearize(imbalance, constants)[1], jnp.eye(COUNT, dtype=constants.dtype)
    )
    changes = (inverse @ sources).at[LEVEL].add(_constant(jnp.ones(()), len(v)))
    return v + _constant(constants[LEVEL], len(v)), changes


def probes(size: int, resolution: int) -> Float[Array, "resolution more"]:
    """Each of so many basis functions as a forcing, and then no forcing."""
    return jnp.eye(resolution, size + 1) * (np.arange(size + 1) < size)


def probed(responses: Inexact[Array, "*batch resolution more"]) -> ResponseMatrix:
    """From the responses to the `probes`."""
    responses = responses[..., : responses.shape[-1] - 1, None, :]
    return ResponseMatrix(
        (responses[..., :-1] - responses[..., -1:])[..., None], responses[..., -1]
    )


def response_matrix(
    reference: Region, order: int, holds: Any, constants: Array, size: int, resolution: int
) -> ResponseMatrix:
    tables = tables_of(reference, order, resolution := max(size, resolution))
    return probed(solution(tables, holds, constants, probes(size, resolution)))
