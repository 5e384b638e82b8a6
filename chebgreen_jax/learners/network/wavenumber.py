"""Does the system ring, and at what wavenumber?"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..task import Task

# On [−1, 1]. The last is about as much as the loss's Gauss nodes resolve.
_CANDIDATES = np.linspace(0.0, 32.0, 257)
# A network needs no help with less than a wavelength or so across the domain.
_SLOWEST = 3.5


def dominant_wavenumber(task: Task) -> Float[Array, ""]:
    """The peak of the forced responses' power spectrum, or zero if they do not oscillate."""
    shares = task.pair_weights / task.pair_weights.sum()
    forced = (task.response - shares @ task.response) * task.x_weights
    phases = task.x[:, None] * _CANDIDATES
    power = shares @ ((forced @ jnp.cos(phases)) ** 2 + (forced @ jnp.sin(phases)) ** 2)
    # Past half the sensors' Nyquist wavenumber a peak may be an alias.
    resolved = np.pi * len(task.x) / 4 >= _CANDIDATES
    peak = jnp.asarray(_CANDIDATES)[jnp.argmax(jax.lax.stop_gradient(power) * resolved)]
    return jnp.where(peak < _SLOWEST, 0.0, peak)
