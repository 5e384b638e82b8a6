"""How much each pair counts in the loss.

The paper divides a pair's squared error by ‖u‖², which is right for noise in proportion to the
response. A sensor's own noise is the same for every pair, and then that favours the worst pairs.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .noise import noise_deviations, roughness

_CONSTANTS = np.append(0.0, np.logspace(-3, 3, 13))
# Below this relative size an error is taken to be the model's, and not noise.
_LEAST_MISFIT = 1e-3
_USUAL_ROUGHNESS = 5.0  # a pair's mean square, over the median pair's


def error_variances(
    x: Float[Array, " x"], response: Float[Array, "samples x"], sizes: Float[Array, " samples"]
) -> Float[Array, " samples"]:
    """Up to a factor, sizes + c, and more for a pair with a glitch.

    `sizes` are the responses' mean squares, in units that make their median one. The constant c is
    the one that best fits the noise, so it is zero or small for the paper's data.
    """
    least = _LEAST_MISFIT**2 * sizes
    noise = jax.lax.stop_gradient(noise_deviations(x, response) ** 2 + least)
    misfits = jnp.var(jnp.log(noise / (sizes + _CONSTANTS[:, None])), axis=1)
    variances = sizes + jnp.asarray(_CONSTANTS)[jnp.argmin(misfits)]
    excess = (jnp.mean(roughness(x, response) ** 2, axis=1) + least) / variances
    return variances * jnp.maximum(1, excess / (_USUAL_ROUGHNESS * jnp.median(excess)))
