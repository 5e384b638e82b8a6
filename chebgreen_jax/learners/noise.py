"""How much white noise is on a set of measurements?"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

_NORMAL_MEDIAN = 0.6745  # of |N(0, 1)|


def roughness(
    x: Float[Array, " x"], values: Float[Array, "samples x"]
) -> Float[Array, "samples windows"]:
    """Fourth divided differences, scaled to keep white noise's size. They remove what is smooth."""
    width = min(5, len(x))
    windows = np.arange(len(x) - width + 1)[:, None] + np.arange(width)
    nodes = ((x - x[0]) / (x[-1] - x[0]))[windows]
    weights = 1 / jnp.prod(nodes[:, :, None] - nodes[:, None, :] + np.eye(width), axis=2)
    weights /= jnp.linalg.norm(weights, axis=1, keepdims=True)
    return jnp.sum(values[:, windows] * weights, axis=2)


@jax.jit
def noise_deviations(
    x: Float[Array, " x"], values: Float[Array, "samples x"]
) -> Float[Array, " samples"]:
    """The deviation of the noise in each row.

    A model's misfit is smooth, so it is not taken for noise. The median ignores the few sensors in
    a thin layer.
    """
    return jnp.median(jnp.abs(roughness(x, values)), axis=1) / _NORMAL_MEDIAN
