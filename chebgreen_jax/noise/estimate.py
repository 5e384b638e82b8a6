"""Revise what is believed about the readings, in the light of a fit."""

import numpy as np

from ..support.arrays import squared
from .comparison import Comparison, Noise, SharedError
from .screening import Mask, Suspects, verdict
from .weights import NOISE_FLOORS

_NOTABLE_ERROR = 3e-3  # of the forced response
_FEWEST_PAIRS = 12  # to see an error that a pair's readings share
_INFLATION_POWER = 0.9


def revised(fit: Comparison, hidden: Mask, beside_loads: Mask) -> tuple[Noise, bool]:
    """The new beliefs, and whether they differ enough to learn again. `hidden` is held out."""
    before, shared = fit.noise
    if fit.learned.posterior is None:
        return Noise(Suspects.none(*fit.response.shape)), False
    judged, fitted = verdict(fit.response, fit.predicted, before, beside_loads), fit.weights > 0
    cleared = np.sum(before.readings & ~(judged.readings | hidden | np.isnan(fit.response)))
    # Under noise, a few readings wrongly left out of very many are not worth another fit.
    noisy = fit.misfit.total > _NOTABLE_ERROR**2
    again = (judged.readings & fitted).any() or cleared > 0.005 * fitted.sum() * noisy
    if not again and shared is None:
        shared = _shared_error(fit)
        again = shared is not None
    return Noise(judged, shared), bool(again and (fitted & ~judged.readings).any())


def _shared_error(fit: Comparison) -> SharedError | None:
    """Its variance is modelled as the white noise's is: the response's mean square plus a constant.

    The first fit leaned on the weakest pairs and hid their errors, so that constant is never small.
    """
    misfit, weights, pairs = fit.misfit, fit.weights, fit.weights.any(axis=1)
    if misfit.shared < _NOTABLE_ERROR**2 or pairs.sum() < _FEWEST_PAIRS:
        return None
    shares = (weights.sum(axis=1) / np.maximum((weights > 0).sum(axis=1), 1))[:, None]
    sizes = squared(fit.predicted).mean(axis=1)
    models = sizes / np.median(sizes[pairs]) + NOISE_FLOORS[NOISE_FLOORS >= 1, None]
    errors, seen = misfit.lowest / shares[pairs, 0], models[:, pairs]
    variances = models[np.argmin(np.log((errors / seen).mean(axis=1)) + np.log(seen).mean(axis=1))]
    variances *= np.mean((squared(fit.residual).mean(axis=1) / variances)[pairs])
    within_pair = np.divide(shares, weights, out=np.ones(weights.shape), where=weights > 0)
    smoothness = misfit.lowest.mean() * np.count_nonzero(weights) / misfit.total
    inflation = max(float(smoothness), 1.0) ** _INFLATION_POWER
    return SharedError(np.sqrt(variances[:, None] * within_pair), inflation)
