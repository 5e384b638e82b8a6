"""How much each pair counts in the loss.

The paper divides a pair's squared error by ‖u‖², which is right for noise in proportion to the
response. A sensor's own noise is the same for every pair, and then that favours the worst pairs.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

CONSTANTS = np.append(0.0, np.logspace(-3, 3, 13))
# Below this relative size an error is taken to be the model's, and not noise.
_LEAST_MISFIT = 1e-3
_USUAL_ROUGHNESS = 5.0  # a pair's mean square, over the median pair's


def median_of(values: Float[Array, " samples"], used: Bool[Array, " samples"]) -> Float[Array, ""]:
    ascending, count = jnp.sort(jnp.where(used, values, jnp.inf)), used.sum()
    return (ascending[(count - 1) // 2] + ascending[count // 2]) / 2


def error_variances(
    noise: Float[Array, " samples"],
    roughness: Float[Array, " samples"],
    sizes: Float[Array, " samples"],
    used: Bool[Array, " samples"],
) -> Float[Array, " samples"]:
    """Up to a factor, sizes + c, and more for a pair with a glitch.

    The arguments are mean squares, in units that make the median size one. The constant c is the
    one that best fits the noise, so it is zero or small for the paper's data.
    """
    least = _LEAST_MISFIT**2 * sizes
    ratios = jnp.log(jax.lax.stop_gradient(noise + least) / (sizes + CONSTANTS[:, None]))
    variances = sizes + jnp.asarray(CONSTANTS)[jnp.argmin(jnp.var(ratios, axis=1, where=used))]
    excess = (roughness + least) / variances
    return variances * jnp.maximum(1, excess / (_USUAL_ROUGHNESS * median_of(excess, used)))
