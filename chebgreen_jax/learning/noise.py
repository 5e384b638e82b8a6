"""How much white noise is on a set of measurements?"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

_NORMAL_MEDIAN = 0.6745  # of |N(0, 1)|


@jax.jit
def noise_deviations(
    x: Float[Array, " x"], values: Float[Array, "samples x"]
) -> Float[Array, " samples"]:
    """The deviation of the noise in each row.

    Fourth divided differences remove whatever is smooth, so a model's misfit is not taken for
    noise. Their median ignores the few sensors in a thin layer.
    """
    width = min(5, len(x))
    windows = np.arange(len(x) - width + 1)[:, None] + np.arange(width)
    nodes = ((x - x[0]) / (x[-1] - x[0]))[windows]
    weights = 1 / jnp.prod(nodes[:, :, None] - nodes[:, None, :] + np.eye(width), axis=2)
    weights /= jnp.linalg.norm(weights, axis=1, keepdims=True)
    differences = jnp.sum(values[:, windows] * weights, axis=2)
    return jnp.median(jnp.abs(differences), axis=1) / _NORMAL_MEDIAN
