"""Does the system ring, and at what wavenumber?"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ...support.arrays import squared
from ..task import Task, mean_response

# On [−1, 1]. The last is about as much as the loss's Gauss nodes resolve.
_CANDIDATES = np.linspace(0.0, 32.0, 257)
# A network needs no help with less than a wavelength or so across the domain.
_SLOWEST = 3.5


def dominant_wavenumber(task: Task) -> Float[Array, ""]:
    """The peak of the forced responses' power spectrum, or zero if they do not oscillate."""
    mean = task.homogeneous * mean_response(task.response, task.weights)
    forced = (task.response - mean) * (task.weights > 0) * task.x_weights
    phases = task.x[:, None] * _CANDIDATES
    power = task.pair_weights @ sum(squared(forced @ wave(phases)) for wave in (jnp.cos, jnp.sin))
    # Past half the sensors' Nyquist wavenumber a peak may be an alias.
    resolved = np.pi * task.sensors / 4 >= _CANDIDATES
    peak = jnp.asarray(_CANDIDATES)[jnp.argmax(jax.lax.stop_gradient(power) * resolved)]
    return jnp.where(peak < _SLOWEST, 0.0, peak)
