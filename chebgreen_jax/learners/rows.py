"""The loss, reduced to one small quadratic form for each response sensor.

At sensor x the prediction is Σₘ G(x, sₘ) Aₘ(f) + h(x), with the nodes and weights of
`chebyshev.split`. So the weighted squared error over all pairs is z*Hz, where
z = (G(x, s₁), …, G(x, sₘ), h(x), −1), with one run of nodes for each input. Once H is known, the
cost of training depends on neither the number of pairs nor the number of forcing sensors.
"""

import functools

import jax.numpy as jnp
import jax.scipy.linalg
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..chebyshev import split
from ..chebyshev.legendre import gauss, gauss_projection, legendre_table
from ..forcing import Forcing
from ..support.arrays import adjoint
from .task import Task

NODES_A_SIDE = 40


def nodes(x: Float[Array, " rows"]) -> Float[Array, "rows nodes"]:
    return split.split_nodes(x, NODES_A_SIDE)


@functools.cache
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
        weights = split.point_weights(x, NODES_A_SIDE, forcing.positions)
        return jnp.einsum("psi,srn->rpin", forcing.values, weights)
    weights = split.node_weights(x, NODES_A_SIDE, forcing.values.mT.reshape(-1, length))
    return weights.swapaxes(0, 1).reshape(len(x), samples, inputs, -1)


def by_sensor(task: Task) -> tuple[Array, Array, Array]:
    """The last arguments of `row_forms`, to be taken in blocks."""
    return task.x, task.response.T, task.weights.T


def row_forms(
    task: Task,
    x: Float[Array, " rows"],
    response: Inexact[Array, "rows samples"],
    weights: Float[Array, "rows samples"],
    *subsets: slice,
) -> Inexact[Array, "subsets rows m m"]:
    """H at some sensors, for each subset of the pairs."""
    rest = jnp.stack([jnp.full_like(response, task.offset), response], axis=-1)
    columns = jnp.concatenate([design(task.forcing, x).reshape(*response.shape, -1), rest], -1)
    weighted = columns * weights[..., None]
    return jnp.stack([adjoint(columns[:, pairs]) @ weighted[:, pairs] for pairs in subsets])


def feature_map(
    kernel: Float[Array, "rows nodes k"], homogeneous: Float[Array, "rows h"], inputs: int
) -> Float[Array, "rows m columns"]:
    """Z, where z = Z·(each input's kernel weights, homogeneous weights, −1)."""

    def one(kernel: Array, homogeneous: Array) -> Array:
        return jax.scipy.linalg.block_diag(*[kernel] * inputs, homogeneous[None], jnp.ones((1, 1)))

    return jax.vmap(one)(kernel, homogeneous)
