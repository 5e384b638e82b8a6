"""Error bars in little room, so that a library can keep those of a thousand nodes."""

import dataclasses

import numpy as np

from ..chebyshev.domain import AnyDomain
from ..model import GreenModel
from ..response import ResponseMatrix
from ..spaces import space_of
from ..support.arrays import adjoint, resized, squared
from ..support.checks import is_traced
from .errors import Errors, Grain
from .value import Uncertainty, arrays_of, errors_of

KEPT_SAMPLES = 16


def kept_size(domain: AnyDomain) -> int:
    return space_of(domain).spread_size // 2


def thinned(uncertainty: Uncertainty, model: GreenModel) -> Uncertainty:
    """The same errors about `model`, with few samples of low degree. The rest becomes grain."""
    (spread, grain), size = errors_of(uncertainty), kept_size(model.domain)
    if is_traced(spread) or (len(spread.kernel) <= KEPT_SAMPLES and spread.size <= size):
        return dataclasses.replace(uncertainty, model=model)
    low = spread.resized(size)
    # What is cut has the shape of an L, so each arm gets its own term.
    upper = ResponseMatrix(
        resized(resized(spread.kernel, len(low.kernel), size), len(low.kernel), spread.size),
        low.resized(spread.size).homogeneous,
    )
    arms = map(Grain.like, (spread - upper, upper - low))
    errors = Errors(_folded(low), Grain.total([grain, *arms]))
    rest = uncertainty.amplitudes, uncertainty.expected_error, uncertainty.focused
    return Uncertainty(model, *arrays_of(errors, model.size), *rest)


def _folded(samples: ResponseMatrix) -> ResponseMatrix:
    """Principal components, of which the later are added to the earlier.

    That keeps the mean square, and loses nothing of an error that has few sources.
    """
    count, table = len(samples.kernel), np.asarray(samples.augmented())
    table = table / (np.abs(table).max() or 1.0)
    # Each output counts alike, whatever its units.
    sizes = np.sqrt(squared(table).sum(axis=(0, 1, 3), keepdims=True))
    flat = (table / np.where(sizes > 0, sizes, 1.0)).reshape(count, -1)
    components = adjoint(np.linalg.eigh(flat @ adjoint(flat))[1])[::-1]
    slots = np.arange(count) % KEPT_SAMPLES == np.arange(KEPT_SAMPLES)[:, None]
    return samples.mixed(slots @ components * (KEPT_SAMPLES / count) ** 0.5)
