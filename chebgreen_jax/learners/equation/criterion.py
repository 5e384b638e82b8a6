"""Which of two equations is better, and which changes to one promise most."""

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from ...inference.gaussian import Gaussian
from ...inference.minimiser import Quadratic
from ...support.arrays import adjoint, squared
from .structure import Candidate, Change, Structure

PLENTY = 40  # readings, to start from more terms than are likely
_PRICE = 3.0  # of a term, before the data: −2 log of the odds that it is there

Errors = Inexact[np.ndarray, "sources count"]  # independent errors in the constants, one a row


class Forecast(NamedTuple):
    """What the quadratic model of the loss says of a change."""

    gain: float  # in the criterion
    change: Change
    candidate: Candidate


@dataclasses.dataclass(frozen=True)
class Criterion:
    """The evidence: how likely the readings are under a structure, whatever its constants and
    the noise. It is Laplace's approximation, under proper priors.
    """

    readings: int
    pairs: int
    parts: int  # real numbers in a reading
    floor: float  # a loss that the solver's own error could leave, and no term should be added for
    samples: tuple[float, ...]  # how many numbers each of a fit's `notes` averages
    fewest: int = PLENTY  # independent readings, however correlated the residual

    def independent(self, minimum: Quadratic) -> float:
        """How many readings the data are worth: fewer, if the residual is smooth or repeats."""
        excess = minimum.notes * self.readings / (minimum.loss + self.floor)
        fewer = self.readings / max(1.0, *excess / (1 + 3 * np.sqrt(2 / np.array(self.samples))))
        return float(max(fewer, min(self.readings, self.fewest)))

    def white(self, candidate: Candidate) -> bool:
        return self.independent(candidate.minimum) == self.readings

    def noise(self, minimum: Quadratic) -> float:
        """A reading's variance, in the units of the loss."""
        return max(float(minimum.loss), self.floor) / self.independent(minimum)

    def score(self, candidate: Candidate, independent: float) -> float:
        """−2 log of the structure's posterior probability, up to a constant."""
        structure, loss = candidate.structure, candidate.loss
        if self.readings < structure.free + 2 or not np.isfinite(loss):
            return np.inf
        spare = max(independent - structure.free, 1.0)
        noise = np.hypot(max(loss, 0.0), self.floor) / spare
        fit = independent * np.log(noise) + spare + _occam(candidate, noise)
        return self.parts * fit + np.log(spare) + _PRICE * structure.cost

    def ranked(self, candidates: Iterable[Candidate]) -> list[Candidate]:
        """Best first."""
        if not (ranked := list(candidates)):
            return []
        count = self.independent(min(ranked, key=lambda each: each.loss).minimum)
        return sorted(ranked, key=lambda each: self.score(each, count))

    def prefers(self, rival: Candidate, present: Candidate) -> bool:
        return self.ranked([present, rival])[0] is rival

    def forecasts(self, surveyed: Candidate) -> list[Forecast]:
        """Each change to one group of terms, and the likeliest swaps of two; best first.

        The candidate's quadratic model must cover every slot that they could use.
        """
        structure, minimum, _ = surveyed
        count, noise = self.independent(minimum), self.noise(minimum)
        now = self.score(surveyed, count)

        def judged(change: Change) -> Forecast:
            other = _on_the_model(minimum, structure.changed(change), noise)
            possible = structure.admits(change, other.constants)
            return Forecast(now - self.score(other, count) if possible else -np.inf, change, other)

        def with_unknowns(*counts: int) -> list[Change]:
            return [each.change for each in single if each.candidate.structure.free in counts]

        single = sorted(map(judged, structure.changes()), key=lambda each: -each.gain)
        fewer, more = with_unknowns(*range(structure.free)), with_unknowns(structure.free + 1)
        swaps = [judged(a | b) for a in fewer[:6] for b in more[:12] if not a.keys() & b.keys()]
        return sorted(
            (each for each in single + swaps if each.gain != -np.inf), key=lambda each: -each.gain
        )

    def variance(self, candidate: Candidate, least: float) -> float:
        """A reading's, for error bars. `least` is added to the loss, so that noise-free data do not
        claim exact constants.
        """
        spare = self.independent(candidate.minimum) - candidate.structure.free
        return (candidate.loss + least) / max(spare, 1.0)

    def principal_errors(
        self, candidate: Candidate, least: float, free_only: bool = False
    ) -> tuple[Errors, Float[np.ndarray, " sources"]]:
        """The constants' errors on the quadratic model; and each one's size, over the prior's."""
        structure, minimum, _ = candidate
        on = np.isinf(structure.variances) | (not free_only)
        gram = _gram(minimum, structure, self.variance(candidate, least))[on][:, on]
        variances = _prior(candidate)[0][on]
        root = Gaussian(gram, variances).root.conj()
        axes, sizes, _ = np.linalg.svd(np.nan_to_num(root / variances**0.5))
        return adjoint(axes) @ root @ structure.directions.T[on], sizes


def _gram(minimum: Quadratic, structure: Structure, noise: float) -> np.ndarray:
    return structure.directions.T @ minimum.hessian @ structure.directions / noise


def _prior(candidate: Candidate) -> tuple[np.ndarray, float]:
    """Each unknown's variance, and what their sizes cost.

    A free one may be of any size, so its prior is Cauchy's. Near its value that acts as a Gaussian
    which is wide enough to hold it.
    """
    structure, constants = candidate.structure, candidate.constants
    squares, free = squared(structure.unknowns_of @ constants), np.isinf(structure.variances)
    usual = 1 / (structure.scales(constants) ** -2 @ structure.directions**2)
    costs = np.where(free, np.log(np.pi / 2 * (1 + squares / usual)), squares / structure.variances)
    return np.where(free, usual + squares, structure.variances), costs.sum()


def _occam(candidate: Candidate, noise: float) -> float:
    """Occam's factor, as −2 log: a cost for large constants, and for well determined ones."""
    (structure, minimum, _), (variances, sizes) = candidate, _prior(candidate)
    cost = float(Gaussian(_gram(minimum, structure, noise), variances).occam + sizes)
    return cost if np.isfinite(cost) else np.inf


def _on_the_model(minimum: Quadratic, structure: Structure, noise: float) -> Candidate:
    """The minimum of the loss's quadratic model, over the constants that the structure allows."""
    (here, loss, gradient, hessian, notes), directions = minimum, structure.directions
    unknowns = structure.unknowns_of @ here
    nearest = directions @ unknowns + structure.fixed
    pull = directions.T @ (gradient + hessian @ (nearest - here)) / noise
    pull += unknowns / structure.variances
    gaussian = Gaussian(_gram(minimum, structure, noise), structure.variances)
    constants = nearest - directions @ gaussian.mean(pull)
    step = constants - here
    bent = hessian @ step
    loss = loss + np.vdot(step, 2 * gradient + bent).real
    return Candidate(structure, Quadratic(constants, loss, gradient + bent, hessian, notes))
