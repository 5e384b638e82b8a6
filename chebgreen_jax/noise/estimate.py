"""What the readings say of the instrument, in the light of a fit.

An error is put down to the instrument only if it acts like one: a sensor's is independent of its
neighbours', and a pair's of its forcing. Whatever else is left is the learner's misfit.
"""

import dataclasses
from collections.abc import Collection

import numpy as np

from ..inference.table import Posterior
from ..support.arrays import squared
from .candidates import EFFECTS, OF_PAIRS, Candidates, candidates
from .comparison import Ceiling, Comparison, Noise
from .decomposition import Decomposition, Linearised
from .levels import EARNED, levels_of, of_one_size
from .misfit import mostly_smooth
from .perturbations import OF_STRUCTURE, PERTURBATIONS
from .screening import Suspects, verdict
from .tables import Mask, Table
from .weights import filled

_MOST_ROUNDS = 3
# The least `Misfit.unforced` of a pair's own error. A learner's misfit follows the forcing, and
# scores about zero. A true error scores well under one, as the fit absorbs some of it.
_LEAST_UNFORCED = 0.1
# A large misfit has a rough part, which looks like sensors' errors up to this share of its squares.
_ROUGH_SHARE = 0.25
WORTH_REWEIGHTING = 1.1  # the variance of a mean with the old weights, over that with the new


def revised(
    fit: Comparison, hidden: Mask, beside_loads: Mask, known: Table | None, absent: Collection[str]
) -> tuple[Comparison, bool]:
    """The fit with new beliefs, and whether they differ enough to learn again.

    `hidden` is held out, `known` has the deviations that were stated, and the user has ruled out
    the effects that are `absent`.
    """
    before, fitted = fit.noise, fit.weights > 0
    if fit.learned.prior is None:
        return _with_white_noise(fit, Noise(Suspects.none(*fitted.shape)), known), False
    expected = fit.predicted + before.errors
    judged = verdict(fit.response, expected, before.set_aside, beside_loads, before.deviations)
    used = ~(judged.readings | hidden | np.isnan(fit.response))
    if not used.any():
        judged, used = before.set_aside, fitted
    fresh = Noise(judged, ceiling=before.ceiling)
    new = _estimated(dataclasses.replace(fit, noise=fresh), used, known, set(absent))
    # Under noise, a few readings wrongly left out of very many are not worth another fit.
    noisy = np.sum(fit.weights * squared(new.residual)) > (10 * fit.task.space.negligible) ** 2
    again = (fitted & ~used).any() or np.sum(used & ~fitted) > 0.005 * fitted.sum() * noisy
    again |= loss_of(fit.weights, new.precisions) > WORTH_REWEIGHTING
    # Nor is a change in the instrument's errors that is small beside the fit's own uncertainty.
    change = np.sum(new.precisions * squared(np.asarray(new.noise.errors - before.errors)))
    doubt = new.noise.posterior.freedom.sum() if new.noise.posterior else 0.0
    # If the last fit allowed for errors that are not there, it is biased and must be redone.
    return new, bool(again or change > doubt or (before.names and not new.noise.names))


def posterior_of(fit: Comparison) -> Posterior:
    """The fit's posterior; from the learner's prior if the residual was too small to examine."""
    if fit.noise.posterior:
        return fit.noise.posterior
    nothing, residual = Candidates.none(*fit.response.shape), fit.left_out_residual
    return Decomposition(
        Linearised.of(fit), nothing, residual, fit.weights * fit.believed
    ).opening()


def after_correction(fit: Comparison, hidden: Mask, known: Table | None) -> Comparison:
    """The posterior of a map that was corrected, with the same readings and the same effects."""
    return _estimated(fit, fit.believed & ~hidden, known, set(EFFECTS) - fit.noise.names)


def loss_of(weights: Table, precisions: Table) -> float:
    both = (weights > 0) & (precisions > 0)
    weights, precisions = weights[both], precisions[both]
    return float(np.sum(weights**2 / precisions) * precisions.sum() / weights.sum() ** 2)


def _with_white_noise(fit: Comparison, noise: Noise, known: Table | None) -> Comparison:
    """The task's weights stand, and the noise is what is white in the residual."""
    fit = dataclasses.replace(fit, noise=noise)
    white = fit.analysed(fit.residual - noise.errors, fit.weights).white
    if np.any(fit.optimism):
        # A correction fits some of the noise. That makes a pair's residual too small, by the same
        # factor as it is too large when the pair is left out.
        unseen = fit.analysed(fit.left_out_residual - noise.errors, fit.weights).white
        white = (white * unseen) ** 0.5
    deviations = np.sqrt((white + 1e-60) / np.count_nonzero(fit.weights) / filled(fit.weights))
    noise = noise._replace(deviations=deviations if known is None else known)
    return dataclasses.replace(fit, noise=noise._replace(stated=known is not None))


def _estimated(fit: Comparison, used: Mask, known: Table | None, absent: set[str]) -> Comparison:
    """Share the residual out among its causes, and estimate the noise; repeat until they agree."""
    weights, residual = filled(fit.weights) * used, fit.left_out_residual
    if np.sum(weights * squared(residual)) < fit.task.space.negligible**2:
        return _with_white_noise(fit, Noise(fit.noise.set_aside), known)
    map, ceiling, read = Linearised.of(fit), Ceiling(), used & fit.noisy
    possible = Candidates.none(*used.shape) if absent == set(EFFECTS) else candidates(fit)
    for _ in range(_MOST_ROUNDS):
        parts = Decomposition(map, possible, residual, weights)
        noise, leftover, freedom = _shared_out(fit, parts, parts.opening(absent))
        while false := _impostors(fit, noise, leftover, weights):
            assert noise.posterior is not None
            share = fit.share_of_response(leftover * used) / float(np.mean(freedom, where=used))
            if share < ceiling.share:
                ceiling = Ceiling(share, levels_of(leftover, freedom * read, fit.predicted))
            fewer, absent = parts.without(noise.posterior, *false), absent | false
            noise, leftover, freedom = _shared_out(fit, parts, fewer)
        # A refit gives little weight to the sensors that a flaw hits, and so may find no false
        # effect there. The earlier ceiling therefore stands, for as long as the map is flawed.
        stands = noise.lacking and fit.noise.ceiling.share < ceiling.share
        noise = noise._replace(ceiling=fit.noise.ceiling if stands else ceiling)
        left = fit.analysed(leftover, weights)
        if known is not None or max(left.smooth, left.forced) > left.total / 4:
            return _with_white_noise(fit, noise, known)
        levels = levels_of(leftover, freedom * read, fit.predicted)
        before, weights = weights, used / levels.variances
        if loss_of(before, weights) < WORTH_REWEIGHTING:
            break
    noise = noise._replace(deviations=np.sqrt(levels.variances), levels=levels)
    return dataclasses.replace(fit, noise=noise)


def _shared_out(
    fit: Comparison, parts: Decomposition, start: Posterior
) -> tuple[Noise, Table, Table]:
    """The likeliest causes of the residual, what they leave of it, and each reading's freedom."""
    posterior = parts.likeliest(start)
    explained, shared, leverages = parts.on_table(posterior)
    flawless = parts.without(posterior, *PERTURBATIONS)
    gain = posterior.likelihood - flawless.likelihood
    # Their variances were fitted, which costs about one in the evidence.
    lacking, chance = gain > EARNED, 1 / (1 + np.exp(min(gain - 1, 50)))
    foreign = lacking and not parts.needs(posterior, *OF_STRUCTURE)
    noise = Noise(fit.noise.set_aside, None, shared, posterior, explained, lacking, foreign)
    noise = noise._replace(flawless=(chance, flawless))
    return noise, parts.residual - explained - noise.errors, (1 - leverages).clip(1e-6)


def _impostors(fit: Comparison, noise: Noise, leftover: Table, weights: Table) -> set[str]:
    """The effects that are the learner's misfit in disguise.

    The evidence cannot settle this alone. At a cusp or a pole a kernel's error is confined to a few
    sensors, so their own errors explain it far better than any prior on misfits does.
    """
    if (shared := noise.shared) is None:
        return set()
    # Effects that were fitted to pooled sensors must also lower the residual of single ones.
    before, after = (np.sum(weights * squared(each)) for each in (fit.left_out_residual, leftover))
    if fit.digest.pooled and after > before:
        return set(shared.spreads)
    found, read = set(), weights.any(axis=0)
    misfit = np.sum(weights * np.abs(noise.explained) ** 2)
    for name in shared.spreads.keys() - OF_PAIRS:
        own = shared.kinds == name
        along = shared.sensors[read][:, own].T
        errors = np.sum(shared.effects.sensors[..., own] * shared.sensors[:, own], axis=2)
        errors /= shared.spreads[name]
        size = np.sum(weights * squared(errors))
        # A spread that was fitted to pools of sensors must be borne out by the sensors too.
        likely = shared.told[:, own].sum() * shared.spreads[name] ** 2
        faint = fit.digest.pooled and squared(along).sum() < likely / 2
        # Where the response is held a gain can be huge and do nothing, so judge what it does.
        reach = np.linalg.norm(shared.effects.sensors[:, read][..., own], axis=0).T
        if faint or mostly_smooth(along * reach) or size < _ROUGH_SHARE * misfit:
            found.add(name)
        # A crack or a stiff patch reads just as if the sensors beside it had been moved. So under a
        # flawed map, shifts count only if they are what their prior says: of one size everywhere.
        if name == "shift" and noise.lacking:
            told = shared.told[read][:, own].sum(axis=1)
            if not of_one_size(squared(along).sum(axis=0), told):
                found.add(name)
    if (equation := fit.learned.remarks.equation) is not None and not equation.fits:
        found.add("shift")  # it could stand in for the leading term, which is a guess
    of_pairs = shared.spreads.keys() & OF_PAIRS
    if of_pairs and fit.analysed(leftover + shared.by_pair, weights).unforced < _LEAST_UNFORCED:
        found |= of_pairs
    return found & shared.spreads.keys()
