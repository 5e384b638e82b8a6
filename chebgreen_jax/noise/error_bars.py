"""How far one output's map may be from the truth, by one method for every learner.

1. The posterior of the learner's unknowns, given the instrument. It covers the noise, the errors of
   sensors and of pairs, and what no forcing probed.
2. What compression dropped, which is known.
3. The learner's own bias: the smooth misfit that the instrument does not explain.
"""

import dataclasses

import jax
import numpy as np

from ..learners.map import Map, on_map
from ..learners.task import Task
from ..response import ResponseMatrix
from ..support.arrays import AnyArray, resized, squared
from ..uncertainty.errors import SPREAD_SAMPLES, Errors, Grain
from ..uncertainty.expected import Forcings, likely_errors
from .comparison import Comparison
from .estimate import posterior_of
from .perturbations import Perturbations


@on_map(effort="least")
def _changes(map: Map, task: Task, steps: AnyArray) -> ResponseMatrix:
    return map.changes(task, steps, task.forcing.space.spread_size)  # type: ignore[arg-type]


def sampled_errors(fit: Comparison, rng: np.random.Generator) -> ResponseMatrix:
    """Source 1."""
    posterior, prior = posterior_of(fit), fit.learned.prior
    assert prior is not None
    real, imaginary = rng.normal(size=(2, SPREAD_SAMPLES, len(posterior.mean)))
    normal = (real + 1j * imaginary) / 2**0.5 if np.iscomplexobj(posterior.mean) else real
    offset = posterior.mean - resized(np.asarray(prior.values), len(posterior.mean))
    steps = posterior.draws(normal) + (-1) ** np.arange(SPREAD_SAMPLES)[:, None] * offset
    map, task = fit.learned.map, dataclasses.replace(fit.task, effects=None)
    changes = Perturbations.of(fit).changes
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
    # Varied forcings have next to nothing in their last third.
    smooth = (np.arange(whole.size) < 2 * varied.shape[1] // 3)[:, None]
    low = _claim(whole, Grain(rows, columns * smooth, 0 * homogeneous), varied)
    high = _claim(whole, Grain(rows, columns * ~smooth, homogeneous), varied)
    actual = _size_of(whole, (whole - kept)[None], varied)
    factor = min(1.0, np.sqrt(max(actual**2 - high**2, actual**2 / 4)) / (low or 1.0))
    return Grain(rows, columns * np.where(smooth, factor, 1.0), homogeneous)


def unseen_tail(whole: ResponseMatrix, size: int) -> Grain:
    """The rest of source 2: what lies beyond even the `whole` matrix of a model of this size.

    A kernel's kink or logarithm makes the squares beyond n basis functions fall as a power of n,
    which is continued. Only sharp loads meet the tail, so it is put in the last entries.
    """
    cuts = [round(size * size / whole.size), size]
    inner, outer = (np.sum(squared((whole - whole.resized(n)).kernel)) for n in cuts)
    ratio = min(outer / (inner - outer or 1.0), size / whole.size)  # of one shell to the last
    rows, columns, _ = Grain.like((whole - whole.resized(size))[None])
    rows, columns = (side * (np.arange(whole.size) >= size)[:, None] for side in (rows, columns))
    have = np.sum(rows**2) * np.sum(columns**2) or 1.0
    return Grain(rows * np.sqrt(outer * ratio / (1 - ratio) / have), columns, np.zeros(1))


def bias_errors(fit: Comparison, matrix: ResponseMatrix, forcings: Forcings) -> Grain:
    """Source 3. It is given the model's own shape, scaled to its size on the training forcings."""
    shape, signal = Grain.like(matrix[None]), np.sum(fit.weights * squared(fit.predicted)) or 1.0
    factor = np.sqrt(fit.unexplained.smooth / signal) / (_claim(matrix, shape, forcings) or 1.0)
    return shape._replace(rows=shape.rows * factor)
