"""The error bars of all outputs together."""

from collections.abc import Sequence
from typing import NamedTuple

import jax
import numpy as np

from ..noise import error_bars
from ..noise.comparison import Comparison
from ..noise.probing import dies_away, unloaded_part
from ..response import ResponseMatrix
from ..spaces import space_of
from ..support.arrays import squared
from ..uncertainty.errors import Errors, Grain
from ..uncertainty.expected import likely_errors, varied_forcings
from ..uncertainty.value import Uncertainty, uncertainty_of
from .compression import Compressed
from .doubts import rivals_in_words
from .learning import Learning

_TOO_FEW = "the readings are too few or too noisy; measure more pairs, with varied forcings"
_MISFIT = "the model misses the readings by more than their noise"
_COMPRESSION = "the model is too small to hold the kernel; raise size and rank"


class Bars(NamedTuple):
    uncertainty: Uncertainty
    familiar_error: float  # the error that it implies for forcings like those of the data
    cause: str  # of most of the expected error
    rivals: str | None


def bars_of(learning: Learning, fits: Sequence[Comparison], compressed: Compressed) -> Bars | None:
    if any(fit.learned.prior is None for fit in fits):
        return None
    request, units, (model, whole, kept) = learning.request, learning.prepared.units, compressed
    space, training = space_of(request.data.domain), request.training(learning.learner)
    forcings = fits[0].forcing[training]
    # A point load has no mean square, so it is smoothed first.
    smooth = forcings[:, : space.spread_size if request.data.loads == "point" else None]
    amplitudes = np.sqrt(squared(smooth).sum(axis=1).mean(axis=0) / space.reference.measure)
    varied = varied_forcings(space, amplitudes)
    rng = np.random.default_rng(np.asarray(jax.random.key_data(request.key)).ravel())
    spreads, grains, cause = [], [], (0.0, _TOO_FEW)
    rivals = rivals_in_words(fits[0], learning.prepared, varied)
    for output, fit in enumerate(fits):
        matrix = whole.output(output)
        spreads.append(error_bars.sampled_errors(fit, rng))
        if fit.never_varies:  # its kernel is only rounding, and an error relative to that is noise
            spreads[-1] = jax.tree.map(np.zeros_like, spreads[-1])
            continue
        sampled = _MISFIT if fit.lacks_something else rivals or _TOO_FEW
        cause = max(cause, (error_bars.size_of(matrix, spreads[-1], varied), sampled))
        for name, grain in (
            (_COMPRESSION, error_bars.compression_errors(matrix, kept.output(output), varied)),
            (_COMPRESSION, error_bars.unseen_tail(matrix, request.size)),
            (_MISFIT, error_bars.bias_errors(fit, matrix, forcings)),
            (_MISFIT, error_bars.unresolved_errors(fit, matrix, varied)),
        ):
            cause = max(cause, (error_bars.claim_of(matrix, grain, varied), name))
            grains.append(grain._replace(rows=grain.rows * np.eye(len(fits))[output]))
    errors = Errors(ResponseMatrix.of_outputs(spreads), Grain.total(grains or [Grain.none(whole)]))
    familiar = float(likely_errors(whole, errors, forcings).mean())
    unprobed = unloaded_part(request.data, training) is not None
    bounded = [
        fit.never_varies
        or fit.learned.remarks.extrapolates
        or (not unprobed and dies_away(fit, whole.output(output)))
        for output, fit in enumerate(fits)
    ]
    for output in np.flatnonzero(np.logical_not(bounded)).tolist():
        spreads[output] += error_bars.unprobed_errors(fits[output], rng)
    errors = errors._replace(spread=ResponseMatrix.of_outputs(spreads))
    restored = kept.in_units(*units), errors.in_units(*units), amplitudes * units.inputs
    return Bars(uncertainty_of(model, *restored, all(bounded)), familiar, cause[1], rivals)
