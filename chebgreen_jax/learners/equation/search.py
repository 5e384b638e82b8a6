"""The eager search for an equation's order, ends and terms.

1. For each order and set of ends, take the best guesses, and refine them a little.
2. From the best few, add and drop terms while that lowers the criterion. Moves are ranked on the
   quadratic model of the loss, and only the most promising are refitted.
3. Solve with more polynomials, if the winner needs them.
"""

import copy
import dataclasses
from typing import Any

import numpy as np

from ..learner import Report
from ..task import Task
from . import slots
from .criterion import Criterion
from .fitter import Candidate, Fitter
from .opening import FEW_PAIRS, first_candidates
from .structure import Family, Structure

# Numbers of polynomials, and the relative error that the solver may leave with each.
SOLVER_ERRORS = {40: 1e-3, 96: 3e-5, 256: 3e-5, 512: 3e-5}
_SPARSE = 32  # sensors, below which the weak form is no guide, and the coarsest solver will do
_MOST_MOVES = 20
_LOST = 1e-2  # a loss that suggests a false minimum


class Search:
    def __init__(self, task: Task, forcing_order: int, report: Report) -> None:
        read, self._report = np.asarray(task.weights) > 0, report
        self.sparse = bool(read.any(axis=0).sum() < _SPARSE)
        self.fitter = Fitter(task, forcing_order, list(SOLVER_ERRORS)[not self.sparse])
        self.criterion = Criterion.of(task, SOLVER_ERRORS[self.fitter.size] ** 2)
        self.history: list[float] = []

    def at_size(self, size: int) -> "Search":
        other = copy.copy(self)
        other.fitter = dataclasses.replace(self.fitter, size=size)
        other.criterion = dataclasses.replace(self.criterion, floor=SOLVER_ERRORS[size] ** 2)
        return other

    def opening(self, families: list[Family]) -> list[Candidate]:
        """Best first."""
        first = list(first_candidates(self.fitter, self.criterion, families, self.sparse))
        if not first:
            raise ValueError("no equation gives a finite response to these data; try Spectral()")
        first = self.criterion.ranked(first)
        if self.sparse or first[0].minimum.loss < _LOST or self.criterion.white(first[0].minimum):
            return first
        # The weak form has misled, so the likeliest families get the whole scan of rates.
        again = first_candidates(
            self.fitter, self.criterion, [c.structure.family for c in first[:3]], True
        )
        return self.criterion.ranked(
            {c.ends: c for c in self.criterion.ranked([*first, *again])[::-1]}.values()
        )

    def best(self, first: list[Candidate], families: list[Family]) -> Candidate:
        # A higher order can mimic a lower one from the start, so each order gets its chance.
        leaders = {c.ends.order: c for c in reversed(first)}
        chosen = first[: 4 if self.sparse else 2]
        chosen += [c for c in leaders.values() if all(c is not other for other in chosen)]
        finished: list[Candidate] = []
        for candidate in sorted(chosen, key=lambda c: c.ends.order):
            settled = not self.sparse and any(self.criterion.white(c.minimum) for c in finished)
            if not settled or candidate.minimum.loss < 1.5 * min(c.minimum.loss for c in finished):
                finished.append(self.stepwise(candidate))
        winner, *rest = self.criterion.ranked(finished)
        # A vanishing leading term can owe its fit to the solver's error.
        while rest and winner.rate > self.fitter.size and self._undone(winner, rest[0]):
            winner, *rest = rest
        if self.sparse or self.criterion.pairs < FEW_PAIRS or winner.structure.has(slots.SPRINGS):
            winner = self.with_best_ends(winner, families)
        return winner

    def fitted(self, structure: Structure, start: Any, steps: int, gain: float) -> Candidate:
        """It stops when a step promises under `gain` in the criterion."""
        return self.fitter.fitted(structure, start, steps, gain / self.criterion.readings)

    def stepwise(self, candidate: Candidate) -> Candidate:
        current = self.fitted(candidate.structure, candidate.minimum.constants, 20, 0.05)
        seen = {current.structure}
        for _ in range(_MOST_MOVES):
            if (better := self._improved(current, seen)) is None:
                break
            current = better
        self.history.append(min([float(current.minimum.loss), *self.history]))
        order, joints = current.ends.order, len(current.structure.places)
        jointed = f" with {joints} joint{'s' * (joints > 1)}" if joints else ""
        self._report(np.array(self.history[-1:]), f"trying order {order}{jointed}")
        return current

    def _improved(self, current: Candidate, seen: set[Structure]) -> Candidate | None:
        """The first of the three most promising new moves that does lower the criterion."""
        if not np.isfinite(current.minimum.loss):
            return None
        criterion = self.criterion
        moves = [m for m in criterion.moves(current) if m.change < 0 and m.structure not in seen]
        for move in moves[:3]:
            seen.add(move.structure)
            trial = self.fitted(move.structure, move.constants, 12, 0.05)
            if not trial.minimum.loss < 2 * current.minimum.loss:  # the quadratic model overshot
                again = self.fitted(move.structure, current.minimum.constants, 12, 0.05)
                trial = criterion.ranked([trial, again])[0]
            if criterion.ranked([current, trial])[0] is trial:
                return trial
        return None

    def _undone(self, winner: Candidate, rival: Candidate) -> bool:
        """Whether, with more polynomials, it falls behind."""
        size = next(size for size in SOLVER_ERRORS if size > self.fitter.size)
        finer = self.at_size(size).fitted(winner.structure, winner.minimum.constants, 6, 0.5)
        return self.criterion.ranked([finer, rival])[0] is rival

    def resolved(self, winner: Candidate) -> tuple["Search", Candidate]:
        """With polynomials enough for its fastest solution, and for the data's precision."""
        search, changed = self, False
        for size, error in SOLVER_ERRORS.items():
            present = SOLVER_ERRORS[search.fitter.size]
            limited = error < present and winner.minimum.loss < (3 * present) ** 2
            if size > search.fitter.size and (winner.rate > search.fitter.size / 4 or limited):
                finer = search.at_size(size)
                again = finer.fitted(winner.structure, winner.minimum.constants, 6, 0.5)
                if not np.isfinite(again.minimum.loss):
                    break
                same = abs(again.minimum.loss / winner.minimum.loss - 1) < 0.1
                search, winner, changed = finer, again, changed or not same
                if same:
                    break
        return search, search.stepwise(winner) if changed else winner

    def with_best_ends(self, winner: Candidate, families: list[Family]) -> Candidate:
        """Few pairs fit almost any ends, given values for them; and a stiff spring makes a free end
        a fixed one. Prefer ends that need neither.
        """
        own, start = winner.structure, winner.minimum.constants.copy()
        start[slots.VALUES.start : slots.SPRINGS.stop] = 0
        rivals = [
            self.fitted(own.with_plain_ends(family, valued), start, 6, 0.5)
            for family in families
            if family.ends.order == own.family.ends.order and family != own.family
            for valued in {False, own.has(slots.SPRINGS) and own.has(slots.VALUES)}
        ]
        best = self.criterion.ranked([winner, *rivals])[0]
        return winner if best is winner else self.stepwise(best)

    def settles(self, candidate: Candidate) -> bool:
        """Whether it plainly needs no more joints. A polynomial can imitate one."""
        plain = self.criterion.white(candidate.minimum) and candidate.structure.degree <= 1
        return plain or self.criterion.exact(candidate.minimum)
