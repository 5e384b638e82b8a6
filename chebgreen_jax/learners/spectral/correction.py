"""A ridge fit of what the polynomials miss, such as a thin layer or a delta on the diagonal.

It can be any operator on the span of the training forcings, so it would fit noise as readily. The
residual is therefore split into octaves of frequency along x, and each octave gets the penalty
that predicts left-out pairs best, or is dropped if none clearly beats predicting zero.
"""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ...response import ResponseMatrix
from ...spaces.plane import Plane
from ...spaces.space import Points
from ...support import lapack
from ...support.arrays import AnyArray, adjoint, nonzero, safe_sqrt, squared
from ...support.looping import looped
from ...support.stages import stage
from ..gaps import bridged, cosines
from ..task import Task

_PENALTIES = 10.0 ** np.arange(-12, 1)  # relative to the trace of the forcings' Gram matrix
_REQUIRED_GAIN = 0.8  # left-out squared error, over that of predicting zero
_SMOOTHING = 1e-8  # which keeps a function tame between sensors that are close
_thin_svd = looped(partial(jnp.linalg.svd, full_matrices=False))


@stage(effort="least")
def ridge_correction(
    task: Task,
    predicted: Inexact[Array, "samples x"],
    projection: Float[Array, "x size"],
) -> tuple[ResponseMatrix, Inexact[Array, "samples x"]]:
    """As `Learner.correction`. `projection` takes values at the sensors to coordinates."""
    roots = safe_sqrt(task.pair_weights)[:, None]
    coordinates = task.forcing.coordinates(projection.shape[1]).reshape(len(roots), -1)
    inputs = jnp.hstack([coordinates * roots, roots])
    inputs /= (scale := jnp.sqrt(squared(inputs).sum()))
    waves = cosines(len(task.x), task.sensors)
    outputs = bridged(task.response - predicted, task.weights > 0) * roots @ waves
    octave = np.log2(np.maximum(np.arange(waves.shape[1]), 2)).astype(int) - 1
    in_octave = np.eye(octave[-1] + 1)[octave]
    choices, unseen = _best_penalties(*jax.lax.stop_gradient((inputs, outputs)), in_octave)

    # Of the two Gram matrices, factor the smaller.
    wide = len(inputs) <= inputs.shape[1]
    gram = inputs @ adjoint(inputs) if wide else adjoint(inputs) @ inputs
    right = outputs if wide else adjoint(inputs) @ outputs

    def add(total: Array, band: tuple[Array, Array]) -> tuple[Array, None]:
        choice, member = band
        system = gram + jnp.asarray(_PENALTIES)[choice] * jnp.eye(len(gram))
        return total + lapack.solve_positive(system, right * member) * (choice >= 0), None

    weights = jax.lax.scan(add, jnp.zeros_like(right), (choices, in_octave.T))[0]
    weights = adjoint(inputs) @ weights if wide else weights
    added = ResponseMatrix.of_augmented((weights @ (waves.T @ projection)).T[:, None] / scale)
    return added, unseen @ waves.T / nonzero(roots)


@stage(effort="least", static_argnames="space")
def smoothest_through(x: Points, count: AnyArray, space: Plane) -> Float[Array, "x size"]:
    """From values at the first `count` sensors of a region to a function that has them."""
    fading = (1.0 + space.degrees(space.default_size)[:, None]) ** -2
    table = space.basis(jnp.asarray(x), len(fading)) * fading * (jnp.arange(len(x)) < count)
    gram = table @ table.T + _SMOOTHING * count * jnp.eye(len(table))
    return (fading * lapack.solve_positive(gram, table)).T


def _best_penalties(
    inputs: Inexact[Array, "samples size"],
    outputs: Inexact[Array, "samples k"],
    in_octave: np.ndarray,
) -> tuple[Array, Inexact[Array, "samples k"]]:
    """For each octave an index into the penalties, or −1 to drop it; and what those predict for
    each pair when it is left out.
    """
    modes, values, _ = _thin_svd(inputs)
    projected, variances = adjoint(modes) @ outputs, values[:, None] ** 2

    def left_out_errors(penalties: Array) -> Array:
        # A pair's error when left out is its error when kept, over one minus its leverage.
        kept = variances / (variances + penalties)
        return (outputs - modes @ (kept * projected)) / nonzero(1 - squared(modes) @ kept)

    errors = jax.lax.map(lambda p: squared(left_out_errors(p)).sum(axis=0) @ in_octave, _PENALTIES)
    helps = errors.min(axis=0) < _REQUIRED_GAIN * squared(outputs).sum(axis=0) @ in_octave
    best = errors.argmin(axis=0)
    unseen = outputs - left_out_errors(in_octave @ jnp.asarray(_PENALTIES)[best])
    return jnp.where(helps, best, -1), unseen * (in_octave @ helps)
