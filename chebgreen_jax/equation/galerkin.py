"""Solving Σ aₖu⁽ᵏ⁾ = Σ bⱼf⁽ʲ⁾ + g on [−1, 1], for an order m that may be traced.

The unknowns are z = (v, c): v holds the Legendre coordinates of u⁽ᵐ⁾, and c the lower derivatives
at −1. With K the integral from −1,  u = Kᵐv + Σ cⱼKʲ1,  so nothing is ever differentiated. The
equation is projected on the first polynomials. What that drops of the forcing is of high
frequency, where only the leading term acts, so its response is added as Kᵐ(dropped)/aₘ. That is
also the exact kink under a point load.

The forcing is zero outside the domain, and the conditions hold just outside it. Joints cut the
domain into pieces, each with its own z. The rows of the system are every piece's projection, and
then four conditions for the ends and four for each joint.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.linalg import block_diag
from jaxtyping import Array, Bool, Float, Inexact, Int

from ..chebyshev.legendre import gauss, gauss_projection, legendre_basis, recurrence
from ..forcing import Forcing
from ..response import ResponseMatrix
from ..support import lapack
from ..support.arrays import nonzero, resized
from . import joints
from .ends import MAX_ORDER
from .pieces import Piece

_SPARE_NODES = 12
_SMOOTH = 17  # polynomials that hold a coefficient, where its slope is needed
_DERIVATIVES = np.arange(MAX_ORDER + 1)


class Terms(NamedTuple):
    """One equation, padded to the highest order."""

    coefficients: Inexact[Array, "pieces 5 points"]  # the aₖ at each piece's `points`
    forcing: Inexact[Array, " j"]  # the bⱼ
    load: Inexact[Array, ""]  # g
    rows: Inexact[Array, "4 2 4"]  # each condition's weights on (side, derivative)
    values: Inexact[Array, " 4"]
    rest: Bool[Array, ""]  # whether the first condition is a₀u = g
    places: Inexact[Array, " joints"]  # ascending
    holds: Inexact[Array, " joints"]  # see `joints`

    @property
    def pieces(self) -> Piece:
        return Piece.between(self.places)


class Basis(NamedTuple):
    """What depends on the order and the size alone."""

    order: Int[Array, ""]
    series: Float[Array, "unknowns unknowns"]  # z ↦ the coordinates of u
    at_nodes: Float[Array, "5 nodes unknowns"]  # z ↦ each derivative
    at_ends: Float[Array, "2 4 unknowns"]
    projection: Float[Array, "size nodes"]


def points(size: int) -> Float[np.ndarray, " points"]:
    """Where the coefficients are needed: the Gauss nodes, and then −1."""
    return np.append(gauss(size + _SPARE_NODES)[0], -1.0)


def integrated(coordinates: Inexact[Array, "size columns"]) -> Inexact[Array, "size columns"]:
    """K. The last coordinate must be zero."""
    size = len(coordinates)
    ratios = (recurrence(size) / np.maximum(np.arange(size + 1), 1))[:, None]
    padded = jnp.pad(coordinates, ((1, 1), (0, 0)))
    return ratios[:-1] * padded[:-2] - ratios[1:] * padded[2:] + np.eye(size, 1) * coordinates[0]


def integrals(coordinates: Inexact[Array, "size columns"]) -> Inexact[Array, "5 longer columns"]:
    """K⁰ to K⁴."""
    first = resized(coordinates, len(coordinates) + MAX_ORDER)
    return jax.lax.scan(lambda c, _: (integrated(c), c), first, length=MAX_ORDER + 1)[1]


def differentiation(size: int) -> Float[Array, "size size"]:
    j, k = jnp.arange(size)[:, None], jnp.arange(size)
    return jnp.where((k > j) & ((k + j) % 2 == 1), jnp.sqrt((2.0 * j + 1) * (2 * k + 1)), 0.0)


def make_basis(order: Int[Array, ""], size: int) -> Basis:
    powers, k, j = integrals(jnp.eye(size)), _DERIVATIVES[:, None], np.arange(MAX_ORDER)
    from_v = powers[jnp.maximum(order - _DERIVATIVES, 0)] * (k <= order)[..., None]
    from_c = 2**0.5 * powers[np.maximum(j - k, 0), :, 0] * ((k <= j) & (j < order))[..., None]
    derivatives = jnp.concatenate([from_v, from_c.mT], axis=2)
    nodes, weights = gauss(size + _SPARE_NODES)
    table = legendre_basis(jnp.asarray(np.append(nodes, [-1.0, 1.0])), size + MAX_ORDER)
    values = table.T @ derivatives
    ends = values[:MAX_ORDER, -2:].swapaxes(0, 1)
    return Basis(order, derivatives[0], values[:, :-2], ends, table[:size, :-2] * weights)


@functools.cache
def _near_ends(count: int) -> Float[np.ndarray, "count 2 3"]:
    """From values at Gauss nodes to the value and two derivatives at each end."""
    series = gauss_projection(count, _SMOOTH) * np.sqrt(np.arange(_SMOOTH) + 0.5)[:, None]
    legendre = np.polynomial.legendre
    return np.dstack([legendre.legval([-1, 1], legendre.legder(series, k)) for k in range(3)])


def near_ends(
    coefficients: Inexact[Array, "pieces 5 points"], pieces: Piece
) -> Inexact[Array, "pieces 5 2 3"]:
    near = jnp.tensordot(coefficients[..., :-1], _near_ends(coefficients.shape[-1] - 1), 1)
    return near * pieces.per_derivative(3)[:, None, None]


def condition_rows(basis: Basis, terms: Terms) -> Inexact[Array, "conditions unknowns"]:
    pieces, count = terms.pieces, len(terms.coefficients)
    # Without a term in u there is no steady state, and rest is zero.
    at_rest = jnp.where(terms.rest, nonzero(terms.coefficients[0, 0, -1]), 1)
    outermost = np.eye(count)[:, [0, -1], None]
    weights = terms.rows.at[0].multiply(at_rest)[None, :, None] * outermost
    if count > 1:
        near, moves = near_ends(terms.coefficients, pieces), terms.places - pieces.left[1:]
        weights = jnp.concatenate([weights, joints.matching(near, moves, terms.holds, basis.order)])
    rows = jnp.tensordot(weights * pieces.per_derivative(MAX_ORDER)[:, None], basis.at_ends, 2)
    # The constants that a lower order lacks are held at zero.
    size, lacking = len(basis.projection), np.arange(MAX_ORDER)[:, None] >= basis.order
    held = lacking * np.eye(MAX_ORDER, size + MAX_ORDER, size)
    return rows.reshape(count * MAX_ORDER, -1) + block_diag(*[held] * count)


def left_side(basis: Basis, terms: Terms) -> Inexact[Array, "unknowns unknowns"]:
    own = terms.coefficients[..., :-1] * terms.pieces.per_derivative(MAX_ORDER + 1)[..., None]
    inside = sum(own[:, k, :, None] * at for k, at in enumerate(basis.at_nodes))
    return jnp.concatenate([block_diag(*(basis.projection @ inside)), condition_rows(basis, terms)])


def standing_side(terms: Terms, size: int) -> Inexact[Array, " unknowns"]:
    """The right side for no forcing."""
    count = len(terms.coefficients)
    values = terms.values + np.eye(MAX_ORDER)[0] * terms.rest * terms.load
    constant = np.tile(np.eye(size)[0], count) * 2**0.5
    return jnp.concatenate([constant * terms.load, resized(values, count * MAX_ORDER)])


def forced_sides(
    coordinates: Inexact[Array, "size columns"], count: int
) -> Inexact[Array, "j size columns"]:
    """The coordinates of f, f′, …, by parts."""
    sides = [coordinates]
    for _ in range(count - 1):
        sides.append(-differentiation(len(coordinates)).T @ sides[-1])
    return jnp.stack(sides)


def forced_side(
    terms: Terms, sides: Inexact[Array, "j size columns"]
) -> Inexact[Array, "unknowns columns"]:
    conditions = len(terms.coefficients) * MAX_ORDER
    return jnp.pad(jnp.tensordot(terms.forcing, sides, 1), ((0, conditions), (0, 0)))


def ramps(lag: Float[Array, "*shape"], times: Int[Array, ""]) -> Float[Array, "*shape"]:
    """A unit mass integrated some `times`, at this distance to its right."""
    step = (1 + jnp.sign(lag)) / 2
    return jax.lax.select_n(times, 0 * lag, step, step * lag, step * lag**2 / 2, step * lag**3 / 6)


def dropped(
    basis: Basis, forcing: Forcing, sides: Inexact[Array, "j size samples"], x: Float[Array, " x"]
) -> Inexact[Array, "j x samples"]:
    """Kᵐ of what the projection dropped from each f⁽ʲ⁾, at x."""
    size, times = sides.shape[1], jnp.maximum(basis.order - np.arange(len(sides)), 0)
    kept, values = basis.series[:, :size] @ sides, forcing.values[..., 0].T
    if forcing.positions is not None:
        whole = jax.vmap(ramps, (None, 0))(x[:, None] - forcing.positions, times) @ values
        return whole - legendre_basis(x, kept.shape[1]).T @ kept
    whole = integrals(values)[times]
    length = max(whole.shape[1], kept.shape[1])
    difference = resized(whole, len(sides), length) - resized(kept, len(sides), length)
    return legendre_basis(x, length).T @ difference


def response_matrix(basis: Basis, terms: Terms, size: int) -> ResponseMatrix:
    """The solution operator, between the first `size` coordinates."""
    resolution, pieces = len(basis.projection), terms.pieces
    own = jnp.eye(size)[None]
    if len(terms.places):
        own = jax.vmap(Piece.coordinates, (0, None))(pieces, own[0])
    loads = resized(own, len(own), resolution).reshape(-1, size)
    forced = forced_side(terms, forced_sides(loads, len(terms.forcing)))
    right = jnp.column_stack([forced, standing_side(terms, resolution)])
    z = lapack.solve(left_side(basis, terms), right).reshape(len(own), -1, size + 1)
    solved = basis.series[:size] @ z
    if len(terms.places):
        solved = jnp.einsum("p,pkn,pkc->nc", pieces.half, own, solved)[None]
    return ResponseMatrix.of_augmented(solved.swapaxes(0, 1))
