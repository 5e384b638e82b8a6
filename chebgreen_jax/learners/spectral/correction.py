"""A ridge fit of what the polynomials miss, such as a thin layer or a delta on the diagonal.

It can be any operator on the span of the training forcings, so it would fit noise as readily. The
residual is therefore split into octaves of frequency along x, and each octave gets the penalty
that predicts left-out pairs best, or is dropped if none clearly beats predicting zero.
"""

from functools import partial

import jax
import jax.numpy as jnp
import jax.scipy.fft
import numpy as np
from jaxtyping import Array, Float

from ...chebyshev.sampled import sensor_projection
from ...support import lapack
from ...support.arrays import nonzero
from ...support.looping import looped
from ..task import Task

_PENALTIES = 10.0 ** np.arange(-12, 1)  # relative to the trace of the forcings' Gram matrix
_REQUIRED_GAIN = 0.8  # left-out squared error, over that of predicting zero
_thin_svd = looped(partial(jnp.linalg.svd, full_matrices=False))


def fit_correction(
    task: Task, forcing: Float[Array, "samples size"], residual: Float[Array, "samples x"]
) -> Float[Array, "size size+1"]:
    """The operator between Legendre coordinates, with a last column for the homogeneous part."""
    roots = jnp.sqrt(task.pair_weights)[:, None]
    inputs = jnp.pad(forcing, ((0, 0), (0, 1)), constant_values=1.0) * roots
    outputs = jax.scipy.fft.dct(residual * roots, norm="ortho")
    octave = np.log2(np.maximum(np.arange(len(task.x)), 2)).astype(int) - 1
    in_octave = np.eye(octave[-1] + 1)[octave]
    scale = jnp.sum(inputs**2)

    choice = _best_penalties(*jax.lax.stop_gradient((inputs / scale**0.5, outputs)), in_octave)

    # Of the two Gram matrices, factor the smaller.
    wide = len(inputs) <= inputs.shape[1]
    gram = inputs @ inputs.T if wide else inputs.T @ inputs
    right = outputs if wide else inputs.T @ outputs
    parts = []
    for index in range(octave[-1] + 1):
        penalty = scale * jnp.asarray(_PENALTIES)[jnp.maximum(choice[index], 0)]
        system = gram + penalty * jnp.eye(len(gram))
        solution = lapack.solve_positive(system, right[:, octave == index])
        parts.append(solution * (choice[index] >= 0))
    weights = jnp.concatenate(parts, axis=1)
    at_sensors = jax.scipy.fft.idct(inputs.T @ weights if wide else weights, norm="ortho")
    return (at_sensors @ sensor_projection(task.x, forcing.shape[1])).T


def _best_penalties(
    inputs: Float[Array, "samples size"], outputs: Float[Array, "samples x"], in_octave: np.ndarray
) -> Array:
    """For each octave an index into the penalties, or −1 to drop it."""
    modes, values, _ = _thin_svd(inputs)
    projected = modes.T @ outputs

    def left_out_error(penalty: Array) -> Array:
        # A pair's error when left out is its error when kept, over one minus its leverage.
        kept = values**2 / (values**2 + penalty)
        errors = (outputs - (modes * kept) @ projected) / nonzero(1 - modes**2 @ kept)[:, None]
        return jnp.sum(errors**2, axis=0) @ in_octave

    errors = jax.lax.map(left_out_error, _PENALTIES)
    helps = errors.min(axis=0) < _REQUIRED_GAIN * jnp.sum(outputs**2, axis=0) @ in_octave
    return jnp.where(helps, errors.argmin(axis=0), -1)
