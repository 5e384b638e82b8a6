"""How far one output's map may be from the truth, by one method for every learner.

1. The posterior of the learner's unknowns, given the instrument. It covers the noise, the errors of
   sensors and of pairs, and what no forcing probed.
2. What compression dropped, which is known.
3. The learner's own bias: the smooth misfit that the instrument does not explain.
"""

import dataclasses

import jax
import numpy as np
from jaxtyping import Array

from ..learners.map import Map
from ..learners.task import Task
from ..response import ResponseMatrix
from ..support.arrays import resized, squared
from ..support.stages import stage
from ..uncertainty.errors import SPREAD_SAMPLES, SPREAD_SIZE, Errors, Grain
from ..uncertainty.expected import Forcings, likely_errors
from .comparison import Comparison
from .perturbations import Perturbations

_SMOOTH_DEGREE = 256  # varied forcings have next to nothing beyond it


@stage(effort="least")
def _changes(map: Map, task: Task, steps: Array) -> ResponseMatrix:
    return map.changes(task, steps, SPREAD_SIZE)


def sampled_errors(fit: Comparison, rng: np.random.Generator) -> ResponseMatrix:
    """Source 1."""
    posterior, prior = fit.noise.posterior, fit.learned.prior
    assert posterior is not None and prior is not None
    real, imaginary = rng.normal(size=(2, SPREAD_SAMPLES, len(posterior.mean)))
    normal = (real + 1j * imaginary) / 2**0.5 if np.iscomplexobj(posterior.mean) else real
    offset = posterior.mean - resized(np.asarray(prior.values), len(posterior.mean))
    steps = posterior.draws(normal) + (-1) ** np.arange(SPREAD_SAMPLES)[:, None] * offset
    map, task = fit.learned.map, dataclasses.replace(fit.task, effects=None)
    changes = Perturbations.of(fit.matrix.resized(SPREAD_SIZE), task.forcing.space).changes
    own, others, _ = np.split(steps, np.cumsum([len(prior.values), len(changes.kernel)]), axis=1)
    return jax.device_get(_changes(map, task, own)) + changes.mixed(others)


def _claim(matrix: ResponseMatrix, grain: Grain, forcings: Forcings) -> float:
    nothing = matrix.resized(1)[None].mixed(np.zeros((1, 1)))
    return float(likely_errors(matrix, Errors(nothing, grain), forcings)[0])


def _size_of(matrix: ResponseMatrix, samples: ResponseMatrix, forcings: Forcings) -> float:
    return float(likely_errors(matrix, Errors(samples, Grain.none(matrix)), forcings)[0])


def compression_errors(whole: ResponseMatrix, kept: ResponseMatrix, varied: Forcings) -> Grain:
    """Source 2. Smooth forcings meet the dropped modes less than they would independent entries,
    so the entries that they meet are scaled down to the known error on `varied` forcings.
    """
    rows, columns, homogeneous = Grain.like((whole - kept)[None])
    smooth = (np.arange(whole.size) < _SMOOTH_DEGREE)[:, None]
    low = _claim(whole, Grain(rows, columns * smooth, 0 * homogeneous), varied)
    high = _claim(whole, Grain(rows, columns * ~smooth, homogeneous), varied)
    actual = _size_of(whole, (whole - kept)[None], varied)
    factor = min(1.0, np.sqrt(max(actual**2 - high**2, actual**2 / 4)) / (low or 1.0))
    return Grain(rows, columns * np.where(smooth, factor, 1.0), homogeneous)


def bias_errors(fit: Comparison, matrix: ResponseMatrix, forcings: Forcings) -> Grain:
    """Source 3. It is given the model's own shape, scaled to its size on the training forcings."""
    shape, signal = Grain.like(matrix[None]), np.sum(fit.weights * squared(fit.predicted)) or 1.0
    factor = np.sqrt(fit.unexplained.smooth / signal) / (_claim(matrix, shape, forcings) or 1.0)
    return shape._replace(rows=shape.rows * factor)
