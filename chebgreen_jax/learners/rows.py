"""The loss, reduced to one small quadratic form for each response sensor.

At sensor x the prediction is Σₘ G(x, sₘ) Aₘ(f) + h(x), with the nodes and weights of
`chebyshev.split`. So the weighted squared error over all pairs is zᵀHz, where
z = (G(x, s₁), …, G(x, sₘ), h(x), −1). Once H is known, the cost of training depends on neither
the number of pairs nor the number of forcing sensors.
"""

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..chebyshev import split
from ..chebyshev.sampled import sensor_projection
from ..support.arrays import map_blocks
from .task import Task

NODES_A_SIDE = 40
_FORCING_SIZE = 384


def forcing_coordinates(
    forcing: Float[Array, "*samples s"], s: Float[Array, " s"]
) -> Float[Array, "*samples size"]:
    return forcing @ sensor_projection(s, _FORCING_SIZE)


def nodes(x: Float[Array, " rows"]) -> Float[Array, "rows nodes"]:
    return split.split_nodes(x, NODES_A_SIDE)


def row_forms(task: Task, *subsets: slice) -> Float[Array, "x subsets m m"]:
    """H at each sensor, for each subset of the pairs."""
    roots = jnp.sqrt(task.pair_weights)
    forcing = forcing_coordinates(task.forcing, task.s) * roots[:, None]

    def block(x: Array, response: Array) -> Array:
        weights = split.node_weights(x, NODES_A_SIDE, forcing)
        rest = jnp.stack([jnp.ones_like(response), response], axis=-1) * roots[:, None]
        columns = jnp.concatenate([weights.swapaxes(0, 1), rest], axis=-1)
        return jnp.stack([columns[:, pairs].mT @ columns[:, pairs] for pairs in subsets], axis=1)

    return map_blocks(block, task.x, task.response.T, block=split.ROW_BLOCK)


def feature_forms(
    forms: Float[Array, "rows m m"],
    kernel_features: Float[Array, "rows nodes k"],
    homogeneous_features: Float[Array, "rows h"],
) -> tuple[Float[Array, "rows m k+h+1"], Float[Array, "rows m k+h+1"]]:
    """Z and HZ, where z = Z·(kernel weights, homogeneous weights, −1). The new form is Zᵀ(HZ)."""
    k, h = kernel_features.shape[-1], homogeneous_features.shape[-1]
    z = jnp.concatenate(
        [
            jnp.pad(kernel_features, ((0, 0), (0, 0), (0, h + 1))),
            jnp.pad(homogeneous_features[:, None], ((0, 0), (0, 0), (k, 1))),
            jnp.broadcast_to(jnp.eye(1, k + h + 1, k + h), (len(forms), 1, k + h + 1)),
        ],
        axis=1,
    )
    return z, forms @ z
