"""Integrals of a kernel that is smooth on each side of its diagonal, on [−1, 1]².

For a fixed x, G(x, ·) is a polynomial on [−1, x] and another on [x, 1], known by their values at
Gauss nodes. Then ∫ G(x, s) pₖ(s) ds = Σₘ G(x, sₘ) Wₖₘ(x) exactly, kink or jump included.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..support.arrays import map_blocks, nonzero
from .legendre import (
    gauss,
    gauss_projection,
    legendre_basis,
    legendre_sums,
    recurrence,
    recurrence_steps,
)

ROW_BLOCK = 16


def _sides(x: Float[Array, " rows"]) -> tuple[Float[Array, "rows 2 1"], Float[Array, "rows 2 1"]]:
    """Half-lengths and centres of [−1, x] and [x, 1]."""
    ends = np.array([[-1.0], [1.0]])
    return (1 - ends * x[:, None, None]) / 2, (ends + x[:, None, None]) / 2


def split_nodes(x: Float[Array, " rows"], count: int) -> Float[Array, "rows 2*{count}"]:
    """`count` Gauss nodes below each x, then `count` above."""
    half, centre = _sides(x)
    return (centre + half * gauss(count)[0]).reshape(len(x), -1)


def split_quadrature(x: Float[Array, " rows"], count: int) -> Float[Array, "rows 2*{count}"]:
    """The plain Gauss weights of `split_nodes`."""
    return (_sides(x)[0] * gauss(count)[1]).reshape(len(x), -1)


def _side_moments(
    x: Float[Array, " rows"], count: int, size: int
) -> Float[Array, "size sides count"]:
    """∫ qₘpₖ over each side, where qₘ are the Legendre polynomials mapped to that side.

    It runs the recurrence of pₖ on its coordinates in q, where multiplying by s is tridiagonal.
    """
    half, centre = (side.reshape(-1, 1) for side in _sides(x))
    # Higher coordinates cannot travel back down to the first `count` within `size` steps.
    length = max(count, (size + count + 1) // 2)
    inner = recurrence(length)

    # With a zero kept at each end, a step is one pass, and overwrites the older coordinates.
    def step(carry: tuple[Array, Array], b: Array) -> tuple[tuple[Array, Array], Array]:
        current, previous = carry
        times_t = inner[:-1] * current[:, :-2] + inner[1:] * current[:, 2:]
        following = (half * times_t + centre * current[:, 1:-1] - b[0] * previous[:, 1:-1]) * b[1]
        following = jax.lax.dynamic_update_slice(previous, following, (0, 1))
        return (following, current), current[:, 1 : count + 1]

    first = half * np.eye(1, length + 2, 1)
    return jax.lax.scan(step, (first, jnp.zeros_like(first)), recurrence_steps(size), unroll=2)[1]


def node_weights(
    x: Float[Array, " rows"], count: int, functions: Inexact[Array, "functions size"]
) -> Inexact[Array, "rows functions 2*{count}"]:
    """A with ∫ G(x, s) f(s) ds = Σₘ G(x, sₘ) Aₘ, for each f given by its Legendre coordinates."""
    weights = _side_moments(x, count, functions.shape[1]) @ gauss_projection(count, count)
    products = functions @ weights.reshape(len(weights), -1)
    return products.reshape(-1, len(x), 2 * count).swapaxes(0, 1)


def point_weights(
    x: Float[Array, " rows"], count: int, s: Float[Array, " points"]
) -> Float[Array, "points rows 2*{count}"]:
    """A with G(x, s) = Σₘ G(x, sₘ) Aₘ, for each s. On the diagonal it is the mean of the sides."""
    half, centre = (side[..., 0] for side in _sides(x))
    share = (1 + jnp.sign(x[:, None] - s[:, None, None]) * np.array([1, -1])) / 2
    basis = legendre_basis(jnp.clip((s[:, None, None] - centre) / nonzero(half), -1, 1), count)
    weights = jnp.tensordot(basis * share, gauss_projection(count, count), (0, 0))
    return weights.reshape(len(s), len(x), -1)


@partial(jax.jit, static_argnames="size")
def row_coordinates(
    x: Float[Array, " rows"], values: Inexact[Array, "rows blocks nodes"], size: int
) -> Inexact[Array, "rows size blocks"]:
    """Legendre coordinates of each G(x, ·), from its values at `split_nodes`."""
    _, blocks, nodes = values.shape
    count = nodes // 2
    # Enough Gauss nodes to integrate the product with the last pₖ exactly.
    fine = max(count, (size + count + 1) // 2)
    refine = gauss_projection(count, count).T @ gauss_projection(fine, count)

    def block(x: Array, values: Array) -> Array:
        weighted = _sides(x)[0][:, None] * (values.reshape(len(x), blocks, 2, count) @ refine)
        weighted = weighted.reshape(len(x), blocks, -1)
        return legendre_sums(split_nodes(x, fine), weighted, size).mT

    return map_blocks(block, x, values, block=ROW_BLOCK)


def projection_rows(size: int) -> Float[Array, " rows"]:
    """The x at which to sample a kernel for `project_rows`."""
    return jnp.asarray(gauss(size + 24)[0])


def project_rows(
    rows: Inexact[Array, " rows *columns"], size: int
) -> Inexact[Array, " size *columns"]:
    """Legendre coordinates in x of values given at `projection_rows(size)`."""
    return jnp.tensordot(gauss_projection(len(rows), size), rows, 1)
