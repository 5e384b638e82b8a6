"""The loss, reduced to one small quadratic form for each response sensor.

At sensor x the prediction is Σₘ G(x, sₘ) Aₘ(f) + h(x), with the nodes and weights of
`chebyshev.split`. So the weighted squared error over all pairs is z*Hz, where
z = (G(x, s₁), …, G(x, sₘ), h(x), −1), with one run of nodes for each input. Once H is known, the
cost of training depends on neither the number of pairs nor the number of forcing sensors.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..chebyshev import split
from ..chebyshev.legendre import gauss, gauss_projection, legendre_basis, legendre_table
from ..forcing import Forcing
from ..support.arrays import adjoint, map_blocks, nonzero, safe_sqrt, sum_blocks
from .condensing import pairs_of
from .task import Task

NODES_A_SIDE = 40
# For this many sensors within this span, the weights A are interpolated from a few nodes.
_CROWD, _CROWDED_SPAN, _CROWD_NODES = 32, 0.032, 11


def nodes(x: Float[Array, " rows"]) -> Float[Array, "rows nodes"]:
    return split.split_nodes(x, NODES_A_SIDE)


@cache
def node_coordinates(size: int) -> Float[np.ndarray, "rows nodes size"]:
    """`split.row_coordinates` at `split.projection_rows`, as a table for many kernels at once."""
    x, fine = gauss(size + 24)[0][:, None, None], (size + NODES_A_SIDE) // 2 + NODES_A_SIDE
    ends = np.array([[-1.0], [1.0]])
    half, centre = (1 - ends * x) / 2, (ends + x) / 2
    refine = gauss_projection(NODES_A_SIDE, NODES_A_SIDE).T @ gauss_projection(fine, NODES_A_SIDE)
    table = refine @ legendre_table(centre + half * gauss(fine)[0], size) * half[..., None]
    return table.reshape(len(x), -1, size)


def design(
    forcing: Forcing, x: Float[Array, " rows"]
) -> Inexact[Array, "rows samples inputs nodes"]:
    """A, for every pair."""
    samples, length, inputs = forcing.values.shape
    if forcing.positions is not None:
        weights = split.point_weights(x, NODES_A_SIDE, jnp.asarray(forcing.positions))
        return jnp.einsum("psi,srn->rpin", forcing.values, weights)
    functions = forcing.values.mT.reshape(-1, length)

    def exactly(x: Array) -> Array:
        return split.node_weights(x, NODES_A_SIDE, jnp.asarray(functions)).reshape(
            len(x), samples, inputs, -1
        )

    if len(x) < _CROWD:
        return exactly(x)
    return jax.lax.cond(jnp.ptp(x) <= _CROWDED_SPAN, partial(_interpolated, exactly), exactly, x)


def _interpolated(fn: Callable[[Array], Array], x: Float[Array, " rows"]) -> Array:
    """Across sensors far closer together than the forcing's finest wave, A is a low polynomial."""
    centre, half = (x.max() + x.min()) / 2, jnp.ptp(x) / 2
    basis = legendre_basis((x - centre) / nonzero(half), _CROWD_NODES)
    values = fn(centre + half * gauss(_CROWD_NODES)[0])
    return jnp.tensordot(basis.T @ gauss_projection(_CROWD_NODES, _CROWD_NODES), values, 1)


def over_sensors(
    task: Task, subsets: Sequence[slice], fn: Callable[[Array, Array], Array], *, summed: bool
) -> Array:
    """`fn(x, forms)` on blocks of sensors, joined or `summed`.

    `forms` has shape (subsets, rows, m, m): H at those sensors, for each subset of the pairs.
    """
    pairs = pairs_of(task, subsets)

    def block(x: Array, response: Array, weights: Array) -> Array:
        forced = design(pairs.forcing, x).reshape(*response.shape, -1)
        rest = jnp.stack(jnp.broadcast_arrays(pairs.constant, response), axis=-1)
        columns = jnp.concatenate([forced, rest], axis=-1) * safe_sqrt(weights)[..., None]
        return fn(x, jnp.stack([adjoint(columns[:, p]) @ columns[:, p] for p in pairs.subsets]))

    # As many sensors as make a crowd, if they are evenly spaced and that close.
    crowds = (n for n in (2 * _CROWD, _CROWD) if len(task.x) * _CROWDED_SPAN > 2.2 * n)
    return (sum_blocks if summed else map_blocks)(
        block, task.x, pairs.response.T, pairs.weights.T, block=next(crowds, split.ROW_BLOCK)
    )


def projected(
    forms: Inexact[Array, "rows m m"],
    kernel: Float[Array, "rows nodes k"],
    homogeneous: Float[Array, "rows h"],
    *,
    summed: bool,
) -> Inexact[Array, "*rows columns columns"]:
    """ZᵀHZ for each row, or `summed` over them, given the features that the weights multiply.

    Z is block diagonal: z = Z·(each input's kernel weights, homogeneous weights, −1).
    """

    def from_the_left(matrices: Array, summed: bool) -> Array:
        runs = matrices[:, :-2].reshape(len(kernel), -1, kernel.shape[1], matrices.shape[2])
        r = "" if summed else "r"
        forced = jnp.einsum(f"rnk,rinq->{r}ikq", kernel, runs)
        parts = (
            forced.reshape(*forced.shape[:-3], -1, forced.shape[-1]),
            jnp.einsum(f"rh,rq->{r}hq", homogeneous, matrices[:, -2]),
            jnp.einsum(f"roq->{r}oq", matrices[:, -1:]),
        )
        return jnp.concatenate(parts, axis=-2)

    return from_the_left(from_the_left(forms.mT, False).mT, summed)
