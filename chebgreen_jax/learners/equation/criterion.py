"""Which of two equations is better, and which changes to one promise most."""

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Inexact

from ...inference.gaussian import Gaussian
from ...inference.minimiser import Quadratic
from ...support.arrays import squared
from .objective import LOW_FREQUENCIES, Readings
from .structure import Candidate, Change, Structure

PLENTY = 40  # readings, to start from more terms than are likely
LEAST_PENALTY = 9.0  # a term must be three deviations from zero

Errors = Inexact[np.ndarray, "sources count"]  # independent errors in the constants, one a row


class Forecast(NamedTuple):
    """What the quadratic model of the loss says of a change."""

    gain: float  # in the criterion
    change: Change
    candidate: Candidate


@dataclasses.dataclass(frozen=True)
class Criterion:
    """Schwarz's for the free unknowns, made stricter for few readings and for the many terms that
    are tried; and the marginal likelihood for those that have a prior.
    """

    readings: int
    pairs: int
    parts: int  # real numbers in a reading
    floor: float  # a loss that the solver's own error could leave, and no term should be added for

    @classmethod
    def of(cls, groups: Iterable[Readings], floor: float) -> "Criterion":
        counts = [(np.count_nonzero(g.weights), g.weights.any(axis=1).sum()) for g in groups]
        parts = 1 + any(np.iscomplexobj(group.response) for group in groups)
        return cls(*np.sum(counts, axis=0).tolist(), parts, floor)  # type: ignore[call-arg]

    def independent(self, minimum: Quadratic) -> float:
        """How many readings the data are worth: fewer, if the residual is smooth."""
        chance = 1 + 3 * (2 / (LOW_FREQUENCIES * self.pairs)) ** 0.5
        smoothness = minimum.notes * self.readings / (self.pairs * (minimum.loss + self.floor))
        fewer = self.readings / max(1.0, float(smoothness) / chance)
        return float(max(fewer, min(self.readings, PLENTY)))

    def white(self, candidate: Candidate) -> bool:
        return self.independent(candidate.minimum) == self.readings

    def noise(self, minimum: Quadratic) -> float:
        """A reading's variance, in the units of the loss."""
        return max(float(minimum.loss), self.floor) / self.independent(minimum)

    def score(self, candidate: Candidate, independent: float) -> float:
        """Lower is better."""
        structure, loss = candidate.structure, candidate.loss
        spare = self.readings - structure.free - 1
        if spare < 1 or not np.isfinite(loss):
            return np.inf
        loss = np.hypot(max(loss, 0.0), self.floor)
        fit = independent * np.log(loss) + _occam(candidate, loss / independent)
        price = (
            max(np.log(independent) + 2, LEAST_PENALTY)
            * (self.parts * self.readings / spare) ** 0.5
        )
        return self.parts * fit + price * structure.cost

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
            return Forecast(now - self.score(other, count), change, other)

        def with_unknowns(*counts: int) -> list[Change]:
            return [each.change for each in single if each.candidate.structure.free in counts]

        single = sorted(map(judged, structure.changes()), key=lambda each: -each.gain)
        fewer, more = with_unknowns(*range(structure.free)), with_unknowns(structure.free + 1)
        swaps = [judged(a | b) for a in fewer[:6] for b in more[:12] if not a.keys() & b.keys()]
        return sorted(single + swaps, key=lambda each: -each.gain)

    def errors(self, candidate: Candidate, least: float, free_only: bool = False) -> Errors:
        """Given its terms. The loss is at `least`, so that exact data claim no exact constants."""
        structure, minimum, _ = candidate
        noise = (candidate.loss + least) / max(self.independent(minimum) - structure.free, 1.0)
        on = np.isinf(structure.variances) | (not free_only)
        return _unknowns(minimum, structure, noise, on).root.conj() @ structure.directions.T[on]


def _unknowns(
    minimum: Quadratic, structure: Structure, noise: float, on: np.ndarray | slice = np.s_[:]
) -> Gaussian:
    directions = structure.directions[:, on]
    return Gaussian(directions.T @ minimum.hessian @ directions / noise, structure.variances[on])


def _occam(candidate: Candidate, noise: float) -> float:
    """What the unknowns that have a prior cost: for their size, and for the room they waste."""
    structure, minimum, _ = candidate
    if structure.free == len(structure.variances):
        return 0.0
    free = _unknowns(minimum, structure, noise, np.isinf(structure.variances))
    room = _unknowns(minimum, structure, noise).occam - free.occam
    size = squared(structure.unknowns_of @ minimum.point) @ (1 / structure.variances)
    return float(np.nan_to_num(room + size, nan=np.inf))


def _on_the_model(minimum: Quadratic, structure: Structure, noise: float) -> Candidate:
    """The least of the quadratic model that the structure allows."""
    (here, loss, gradient, hessian, notes), directions = minimum, structure.directions
    unknowns = structure.unknowns_of @ here
    nearest = directions @ unknowns + structure.fixed
    pull = directions.T @ (gradient + hessian @ (nearest - here)) / noise
    pull += unknowns / structure.variances
    constants = nearest - directions @ _unknowns(minimum, structure, noise).mean(pull)
    step = constants - here
    bent = hessian @ step
    loss = loss + np.vdot(step, 2 * gradient + bent).real
    return Candidate(structure, Quadratic(constants, loss, gradient + bent, hessian, notes))
