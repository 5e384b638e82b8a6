"""How far one output's map may be from the truth, by one method for every learner.

1. The posterior of the learner's unknowns. It covers white noise, and what no forcing probed.
2. Errors that a pair's readings share. Pairs are independent, so give each pair's residual a
   random sign and refit to first order, keeping what exceeds the posterior.
3. What compression dropped, which is known.
4. The learner's own bias: the misfit that follows the forcing, or shows on held-out pairs.
"""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..learners.evidence import Posterior
from ..learners.learner import Learner
from ..learners.map import Map, response_matrix
from ..learners.task import Task
from ..response import ResponseMatrix
from ..support.arrays import nonzero, resized, squared
from ..support.stages import stage
from ..uncertainty.errors import SPREAD_SAMPLES, SPREAD_SIZE, Errors, Grain, either_way
from ..uncertainty.expected import Forcings, likely_errors
from .comparison import Comparison
from .probing import onto_untried_shapes

_MUCH_UNPROBED = 0.08  # of the kernel's norm
_ALWAYS_BIAS = 3e-4  # a smooth misfit up to this size is the model's, whatever it follows
_SMOOTH_DEGREE = 256  # varied forcings have next to nothing beyond it


@stage(effort="least")
def _spread(
    map: Map, posterior: Posterior, task: Task, residual: Array, normal: Array, signs: Array
) -> ResponseMatrix:
    shared = map.scores(task, residual, signs, normal.shape[1]) @ posterior.whitener.T
    seen = squared(shared).sum() / len(shared)
    excess = jnp.sqrt(jnp.maximum(1 - posterior.noise * posterior.freedom / nonzero(seen), 0))
    steps = (jnp.sqrt(posterior.noise) * normal + excess * shared) @ posterior.whitener.conj()
    return map.changes(task, steps, SPREAD_SIZE)


def _sampled(fit: Comparison, unloaded: np.ndarray, rng: np.random.Generator) -> ResponseMatrix:
    task, posterior = fit.task, fit.learned.posterior
    assert posterior is not None
    real, imaginary = rng.normal(size=(2, SPREAD_SAMPLES, len(posterior.whitener)))
    normal = (real + 1j * imaginary) / 2**0.5 if np.iscomplexobj(task.response) else real
    signs = rng.choice([-1.0, 1.0], (SPREAD_SAMPLES, len(task.response)))
    residual = resized(fit.residual, *task.response.shape)
    spread = jax.device_get(_spread(fit.learned.map, posterior, task, residual, normal, signs))
    untried = onto_untried_shapes(fit), np.kron(unloaded, np.eye(spread.inputs))
    kernel = spread.kernel.reshape(-1, len(untried[0]))
    for doubt, projection in zip(posterior.doubt, untried, strict=True):
        kernel = kernel + (float(doubt) - 1) * kernel @ projection
    return ResponseMatrix(kernel.reshape(spread.kernel.shape), spread.homogeneous)


def sampled_errors(
    fit: Comparison,
    matrix: ResponseMatrix,
    unloaded: Float[np.ndarray, "n n"],
    refit: Callable[[Learner], Comparison],
    rng: np.random.Generator,
) -> ResponseMatrix:
    """Sources 1 and 2. `unloaded` projects on the part of the domain that no forcing acted on.

    If much is unprobed and the learner asks for a second opinion, its error is taken as its
    distance from that, plus the error of that.
    """
    coarse, other = matrix.resized(SPREAD_SIZE), fit.learned.remarks.second_opinion
    kernel = coarse.kernel.reshape(SPREAD_SIZE, -1)
    unprobed = np.linalg.norm(kernel @ onto_untried_shapes(fit))
    if other is None or unprobed <= _MUCH_UNPROBED * np.linalg.norm(kernel):
        return _sampled(fit, unloaded, rng)
    opinion = refit(other)
    distance = coarse - jax.device_get(response_matrix(opinion.learned.map, SPREAD_SIZE))
    return _sampled(opinion, unloaded, rng) + either_way(distance)


def _shaped_like(matrix: ResponseMatrix) -> Grain:
    """One term whose rows and columns have the norms of this output's."""
    kernel, homogeneous = squared(matrix.kernel[:, 0]), squared(matrix.homogeneous)
    rows = kernel.sum(axis=(1, 2))[:, None] + homogeneous
    parts = rows / (rows.sum() or 1.0), kernel.sum(axis=0), homogeneous.sum()
    return Grain(*(np.sqrt(part)[None] for part in parts))


def _claim(matrix: ResponseMatrix, grain: Grain, forcings: Forcings) -> float:
    nothing = matrix.resized(1)[None].mixed(np.zeros((1, 1)))
    return float(likely_errors(matrix, Errors(nothing, grain), forcings)[0])


def _size_of(matrix: ResponseMatrix, samples: ResponseMatrix, forcings: Forcings) -> float:
    return float(likely_errors(matrix, Errors(samples, Grain.none(matrix)), forcings)[0])


def compression_errors(whole: ResponseMatrix, kept: ResponseMatrix, varied: Forcings) -> Grain:
    """Source 3. Smooth forcings meet the dropped modes less than they would independent entries,
    so the entries that they meet are scaled down to the known error on `varied` forcings.
    """
    rows, columns, homogeneous = _shaped_like(whole - kept)
    smooth = (np.arange(whole.size) < _SMOOTH_DEGREE)[:, None]
    low = _claim(whole, Grain(rows, columns * smooth, 0 * homogeneous), varied)
    high = _claim(whole, Grain(rows, columns * ~smooth, homogeneous), varied)
    actual = _size_of(whole, (whole - kept)[None], varied)
    factor = min(1.0, np.sqrt(max(actual**2 - high**2, actual**2 / 4)) / (low or 1.0))
    return Grain(rows, columns * np.where(smooth, factor, 1.0), homogeneous)


def bias_errors(
    fit: Comparison, matrix: ResponseMatrix, spread: ResponseMatrix, training: np.ndarray
) -> Grain:
    """Source 4. It is given the model's own shape, scaled to its measured size."""
    shape, forcings = _shaped_like(matrix), fit.forcing[training]
    bias = _bias(fit, training, _size_of(matrix, spread, forcings))
    return shape._replace(rows=shape.rows * bias / (_claim(matrix, shape, forcings) or 1.0))


def _bias(fit: Comparison, training: np.ndarray, claimed: float) -> float:
    """As a fraction of the response. `claimed` is what the posterior has for the same forcings."""
    misfit, posterior = fit.misfit, fit.learned.posterior
    signal = np.sum(fit.weights * squared(fit.predicted)) or 1.0
    square = max(misfit.bias, min(misfit.smooth, _ALWAYS_BIAS**2))
    if posterior is not None and posterior.incomplete:
        square = max(square, misfit.absorbed - claimed**2 * signal)
    held = np.setdiff1d(np.flatnonzero(fit.believed.any(axis=1)), training)
    if held.size:
        # Held-out pairs are few, so only a misfit far above the training pairs' says anything.
        norms = squared(fit.predicted * fit.believed).sum(axis=1)
        norms = np.maximum(norms, np.median(norms))  # a weak pair has little but noise
        errors = squared(fit.residual).sum(axis=1) / np.where(norms > 0, norms, np.inf)
        beyond = np.median(errors[held]) - 10 * errors[training].mean() - claimed**2
        square = max(square, beyond * signal)
    return float(np.sqrt(square / signal))
