"""The eager search for an equation on a region.

1. For each order, scan uniform equations over c, and change one or two edges while that helps.
2. Fit the best few with every term, at a coarse resolution; and change one edge at a time.
3. At the fine resolution, choose the terms and fit them, in turn.
"""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...learner import Report
from ...task import Task
from ..criterion import Criterion
from ..descent import Minimum
from .fitter import Fitter
from .map import COARSE, FINE
from .terms import Family, Judge, Variances, ridge_of

Ends = tuple[str, ...]

_FLOOR = 3e-4**2  # a loss that the solver, or interpolating the forcings, can leave
_RIVALS = 3  # sets of edges, for each order, that are fitted with every term
_HOPELESS = 3.0  # a loss, over the least
_MOST_ROUNDS = 5


@dataclasses.dataclass(frozen=True, eq=False)
class Candidate:
    family: Family
    variances: Variances
    minimum: Minimum


def _improved(
    ends: Ends, supports: Sequence[str], loss: Callable[[Ends], float], at_once: int = 1
) -> Ends:
    """By giving so many edges at a time one support, until that no longer helps."""
    others = [
        tuple(name if edge in changed else own for edge, own in enumerate(ends))
        for changed in itertools.combinations(range(len(ends)), at_once)
        for name in supports
    ]
    best = min([ends, *others], key=loss)
    return ends if best == ends else _improved(best, supports, loss, at_once)


@dataclasses.dataclass
class Search:
    task: Task
    report: Report
    history: list[float] = dataclasses.field(default_factory=list)

    def __post_init__(self) -> None:
        self.fitter = functools.cache(functools.partial(Fitter, self.task))
        self._scan = functools.cache(lambda order, ends: self.fitter(order, COARSE).scanned(ends))
        self.criterion = Criterion.of(self.task, _FLOOR)

    def fitted(
        self, family: Family, variances: Variances, start: Any, size: int, noise: float, steps: int
    ) -> Candidate:
        ridge, tolerance = ridge_of(variances, noise), 0.05 / self.criterion.readings
        fitter = self.fitter(family.order, size)
        minimum = fitter.fitted(family.ends, variances > 0, ridge, start, steps, tolerance)
        return Candidate(family, variances, minimum)

    def _ample(self, family: Family, near: Candidate | None = None) -> Candidate:
        """From the scan's best; or from a fit with other edges, if that does better."""
        start, left = self._scan(family.order, family.ends)
        noise = max(float(left) / 10, _FLOOR) / self.criterion.readings
        starts = [start] if near is None else [start, near.minimum.constants]
        steps = 12 if near is None else 4
        found = (self.fitted(family, family.ample, each, COARSE, noise, steps) for each in starts)
        return min(found, key=lambda each: each.minimum.loss)

    def _opening(self, family: Family, supports: Sequence[str]) -> Iterator[Candidate]:
        seen: dict[Ends, float] = {}

        def loss(ends: Ends) -> float:
            return seen.setdefault(ends, float(self._scan(family.order, ends)[1]))

        loss(family.ends)
        for name in supports:
            _improved((name,) * len(family.ends), supports, loss)
        # On a symmetric structure, changing one of two opposite edges makes the fit worse.
        _improved(min(seen, key=loss), supports, loss, at_once=2)
        for ends in sorted(seen, key=loss)[:_RIVALS]:
            yield self._ample(family._replace(ends=ends))

    def _with_best_edges(self, first: Candidate, supports: Sequence[str]) -> Candidate:
        fits = {first.family.ends: first}

        def loss(ends: Ends) -> float:
            if ends not in fits:
                near = min(fits.values(), key=lambda each: each.minimum.loss)
                fits[ends] = self._ample(first.family._replace(ends=ends), near)
            return float(fits[ends].minimum.loss)

        return fits[_improved(first.family.ends, supports, loss)]

    def _told(self, candidate: Candidate) -> Candidate:
        self.history.append(min([float(candidate.minimum.loss), *self.history]))
        self.report(np.array(self.history[-1:]), f"trying order {candidate.family.order}")
        return candidate

    def coarsely(self, families: dict[Family, Sequence[str]]) -> Candidate:
        """Each family comes with the supports that its edges may be changed to."""
        found = [
            (min(self._opening(*each), key=lambda c: c.minimum.loss), each[1])
            for each in families.items()
        ]
        least = min(candidate.minimum.loss for candidate, _ in found)
        if not np.isfinite(least):
            raise ValueError("no equation gives a finite response to these data; try Spectral()")
        finished = [
            self._told(self._with_terms(self._with_best_edges(candidate, supports), COARSE))
            for candidate, supports in found
            if candidate.minimum.loss <= _HOPELESS * least
        ]
        judge = Judge(min((c.minimum for c in finished), key=lambda m: m.loss), self.criterion)

        def score(candidate: Candidate) -> float:
            own = Judge(candidate.minimum, self.criterion)
            misfit = np.log(max(candidate.minimum.loss, _FLOOR)) * self.criterion.parts
            return (
                own.score(candidate.variances)[0] + (judge.independent - own.independent) * misfit
            )

        return min(finished, key=score)

    def _with_terms(self, candidate: Candidate, size: int) -> Candidate:
        family = candidate.family
        for done in range(_MOST_ROUNDS):
            judge = Judge(candidate.minimum, self.criterion)
            chosen = judge.best(family, candidate.variances)
            if done and np.array_equal(chosen, candidate.variances):
                break
            trial = self.fitted(family, chosen, judge.score(chosen)[1], size, judge.noise, 10)
            # The quadratic model can be far out, as when a free membrane loses its only support.
            if not trial.minimum.loss < 2 * max(candidate.minimum.loss, _FLOOR):
                break
            candidate = trial
        return candidate

    def finely(self, coarse: Candidate) -> Candidate:
        ample = np.where(coarse.variances > 0, coarse.variances, coarse.family.ample)
        noise = Judge(coarse.minimum, self.criterion).noise
        fine = self.fitted(coarse.family, ample, coarse.minimum.constants, FINE, noise, 6)
        if not np.isfinite(fine.minimum.loss):
            return coarse
        return self._told(self._with_terms(fine, FINE))
