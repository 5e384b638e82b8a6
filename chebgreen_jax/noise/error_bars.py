"""How far one output's map may be from the truth, by one method for every learner.

1. The posterior of the learner's unknowns, given the instrument. It covers the noise, the errors of
   sensors and of pairs, what no forcing probed, and the rivals that a search could not rule out.
2. What compression dropped, which is known.
3. The learner's own bias: a misfit that is smooth, that only mimics an error of the instrument, or
   that hides between the sensors.
4. Where the data cannot bound the error: a response to what was not probed, as strong as any seen.
"""

import dataclasses
from itertools import pairwise

import jax
import numpy as np

from ..inference.table import Posterior
from ..learners.learner import Rival
from ..learners.map import Map, on_map, response_matrix
from ..learners.task import Task
from ..response import ResponseMatrix
from ..support.arrays import AnyArray, adjoint, resized, squared
from ..uncertainty.errors import SPREAD_SAMPLES, Errors, Grain
from ..uncertainty.expected import Forcings, likely_errors
from .comparison import Comparison
from .estimate import posterior_of
from .perturbations import Perturbations
from .probing import probed_shapes


@on_map(effort="least")
def _changes(map: Map, task: Task, steps: AnyArray) -> ResponseMatrix:
    return map.changes(task, steps, task.forcing.space.spread_size)  # type: ignore[arg-type]


def _normal(rng: np.random.Generator, like: AnyArray, *shape: int) -> np.ndarray:
    real, imaginary = rng.normal(size=(2, *shape))
    return (real + 1j * imaginary) / 2**0.5 if np.iscomplexobj(like) else real


def _drawn(fit: Comparison, posterior: Posterior, normal: np.ndarray) -> ResponseMatrix:
    assert fit.learned.prior is not None
    values, changes = np.asarray(fit.learned.prior.values), Perturbations.of(fit).changes
    offset = posterior.mean - resized(values, len(posterior.mean))
    steps = posterior.draws(normal) + (-1) ** np.arange(len(normal))[:, None] * offset
    own, others, _ = np.split(steps, np.cumsum([len(values), len(changes.kernel)]), axis=1)
    task = dataclasses.replace(fit.task, effects=None)
    return jax.device_get(_changes(fit.learned.map, task, own)) + changes.mixed(others)


def sampled_errors(fit: Comparison, rng: np.random.Generator) -> ResponseMatrix:
    """The posterior's errors (1). The map and its rivals share the samples, by their chances."""
    posterior, rivals = posterior_of(fit), fit.learned.rivals
    # The noise is itself known only so well, which makes the draws Student's.
    spare = max(np.count_nonzero(fit.weights) - posterior.freedom.sum(), 2.0)
    widths = np.sqrt(spare / rng.chisquare(spare, (SPREAD_SAMPLES, 1)))
    normal = widths * _normal(rng, posterior.mean, SPREAD_SAMPLES, len(posterior.mean))
    samples = _drawn(fit, posterior, normal)
    ends = (np.cumsum([0.0, *(rival.chance for rival in rivals)]) * SPREAD_SAMPLES).round()
    if fit.noise.flawless is not None:
        chance, flawless = fit.noise.flawless
        last = round(ends[-1] + chance * (SPREAD_SAMPLES - ends[-1]))
        drawn = _drawn(fit, flawless, normal)[:last]
        samples.kernel[:last], samples.homogeneous[:last] = jax.tree.leaves(drawn)
    for rival, (first, last) in zip(rivals, pairwise(map(int, ends)), strict=True):
        if last > first:
            steps = widths[first:last] * _normal(rng, normal, last - first, rival.unknowns)
            drawn = _changes(rival.map, fit.task, steps) + difference(fit, rival)[None]
            samples.kernel[first:last], samples.homogeneous[first:last] = jax.tree.leaves(drawn)
    return samples


def difference(fit: Comparison, rival: Rival) -> ResponseMatrix:
    size = fit.task.forcing.space.spread_size
    return response_matrix(rival.map, size) - fit.matrix.resized(size)


def claim_of(matrix: ResponseMatrix, grain: Grain, forcings: Forcings) -> float:
    nothing = matrix.resized(1)[None].mixed(np.zeros((1, 1)))
    return float(likely_errors(matrix, Errors(nothing, grain), forcings)[0])


def size_of(matrix: ResponseMatrix, samples: ResponseMatrix, forcings: Forcings) -> float:
    return float(likely_errors(matrix, Errors(samples, Grain.none(matrix)), forcings)[0])


def compression_errors(whole: ResponseMatrix, kept: ResponseMatrix, varied: Forcings) -> Grain:
    """Source 2. Smooth forcings meet the dropped modes less than they would independent entries,
    so the entries that they meet are scaled down to the known error on `varied` forcings.
    """
    rows, columns, homogeneous = Grain.like((whole - kept)[None])
    # Varied forcings have next to nothing in their last third.
    smooth = (np.arange(whole.size) < 2 * varied.shape[1] // 3)[:, None]
    low = claim_of(whole, Grain(rows, columns * smooth, 0 * homogeneous), varied)
    high = claim_of(whole, Grain(rows, columns * ~smooth, homogeneous), varied)
    actual = size_of(whole, (whole - kept)[None], varied)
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


def _shaped_like(
    pattern: ResponseMatrix, size: float, matrix: ResponseMatrix, forcings: Forcings
) -> Grain:
    """Errors in the `matrix` that have this size on these forcings."""
    shape = Grain.like(pattern[None])
    return shape._replace(rows=shape.rows * size / (claim_of(matrix, shape, forcings) or 1.0))


def bias_errors(fit: Comparison, matrix: ResponseMatrix, forcings: Forcings) -> Grain:
    """The misfit's errors (3). They get the model's own shape, and the misfit's size on the
    training forcings.
    """
    signal = np.sum(fit.weights * squared(fit.predicted)) or 1.0
    disguised = fit.share_of_response(fit.leftover) - fit.noise.ceiling.share
    share = max(fit.unexplained.smooth / signal, disguised)
    return _shaped_like(matrix, np.sqrt(share), matrix, forcings)


def unresolved_errors(fit: Comparison, matrix: ResponseMatrix, varied: Forcings) -> Grain:
    """The rest of source 3: a flawed map is trusted no finer than its sensors resolve.

    It may imitate a crack by a thin layer, say, and no reading shows where in the gap that is.
    """
    if not (fit.noise.lacking or fit.learned.remarks.doubt):
        return Grain.none(matrix)
    unseen = np.arange(matrix.size)[:, None] >= fit.believed.any(axis=0).sum()
    fine = ResponseMatrix(matrix.kernel * unseen[..., None, None], matrix.homogeneous * unseen)
    return _shaped_like(fine, size_of(matrix, fine[None], varied), matrix, varied)


def unprobed_errors(fit: Comparison, rng: np.random.Generator) -> ResponseMatrix:
    """The errors (4) in the response to forcings that were never tried."""
    space, probed = fit.task.forcing.space, probed_shapes(fit)
    kernel = fit.matrix.resized(size := space.spread_size).kernel
    fading = 1 / (1 + space.degrees(size) / 4)
    draws = _normal(rng, kernel, SPREAD_SAMPLES, *kernel.shape) * np.linalg.norm(kernel)
    draws = (draws * np.outer(fading, fading)[:, None, :, None]).reshape(SPREAD_SAMPLES, size, -1)
    draws = (draws - draws @ probed @ adjoint(probed)).reshape(SPREAD_SAMPLES, *kernel.shape)
    return ResponseMatrix(draws, np.zeros(draws.shape[:3], draws.dtype))
