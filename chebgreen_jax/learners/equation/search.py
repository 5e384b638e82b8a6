"""The search for an equation, on the host. A geometry gives it its starts and its moves.

1. From the best openings, add and drop terms while that lowers the criterion. Changes are ranked on
   the quadratic model of the loss, and only the most promising are fitted.
2. Try the moves that change the operator itself, such as other ends or one more joint. Each is
   fitted from its own starts, and then has its terms chosen as in 1.
3. Solve with more basis functions, if the winner needs them.
"""

import abc
import dataclasses
import functools
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ...operators.terms import Constants
from ..learner import Remarks, Report
from ..task import Task
from .criterion import Criterion, Errors, Forecast
from .fitter import Fitter
from .objective import StaticFitter
from .stated import Stated
from .structure import Candidate, Structure

Source = TypeVar("Source")  # what a geometry makes its starts from
Fits = TypeVar("Fits", bound=Fitter)

_MOST_CHANGES, _MOST_MOVES = 20, 8
_HOPELESS = 3.0  # a loss, over the least
_MUCH_LESS = 0.7  # a loss, over the present one
_COSTLY = 100  # basis functions, beyond which a fit costs more than ranking the changes


class Move(NamedTuple):
    name: Hashable  # it is tried only once
    starts: Iterable[Candidate]  # fitted as they are asked for


class Geometry(abc.ABC):
    """All that a search needs to know of a kind of space, and of what the user stated."""

    # Numbers of basis functions, ascending, and the relative error that each may leave.
    solver_errors: Mapping[int, float]
    least_loss: float  # below which exact data give no smaller deviations
    stated: Stated

    @abc.abstractmethod
    def openings(self, search: "Search") -> list[Candidate]:
        """A rough fit for each promising order and set of ends."""

    @abc.abstractmethod
    def moves(self, search: "Search", winner: Candidate) -> Iterator[Iterable[Move]]:
        """In stages. A later one is tried only if the earlier ones find nothing better."""

    @abc.abstractmethod
    def wanted_size(self, candidate: Candidate) -> float:
        """How many basis functions resolve it."""

    def missing(self, structure: Structure) -> int:
        """How many of the stated joints it lacks."""
        return 0

    def is_plain(self, structure: Structure) -> bool:
        """Whether it has no terms that could be imitating a joint."""
        return True


class StaticGeometry(Geometry):
    fewest_readings: int

    @abc.abstractmethod
    def first_size(self, task: Task) -> int: ...

    @abc.abstractmethod
    def trained(self, task: Task, fitter: StaticFitter) -> tuple[Candidate, int]:
        """The one fit of the stated terms, and its size. It is pure."""

    @abc.abstractmethod
    def remarks(self, search: "Search", winner: Candidate, errors: Errors) -> Remarks:
        """With the equation, on the reference space."""

    def suspects_joints(self, winner: Candidate, lacking: bool, foreign: bool) -> bool | None:
        """Whether to search again, with joints. None means that joints cannot help at all.

        The last two arguments are as in `Earlier`.
        """
        return None


class Findings(NamedTuple):
    """What a search leaves for the next one of the same readings."""

    openings: Sequence[Candidate]  # best first
    smooth: Sequence[Candidate]  # all without joints whose terms were chosen, best first
    winner: Candidate


@dataclasses.dataclass(frozen=True)
class Search(Generic[Source, Fits]):
    geometry: Geometry
    task: Source
    fitter: Fits
    size: int
    report: Report
    seeks_joints: bool = False
    lacking: bool = False  # whether the readings showed that the last winner lacked something
    piece_size: int | None = None  # in place of `size` where there are joints
    openings: list[Candidate] = dataclasses.field(default_factory=list)
    finished: list[Candidate] = dataclasses.field(default_factory=list)  # whose terms were chosen
    tried: dict[Structure, Candidate] = dataclasses.field(default_factory=dict)  # the best of each

    @functools.cached_property
    def criterion(self) -> Criterion:
        error = self.geometry.solver_errors[self.piece_size or self.size]
        return self.fitter.criterion(error**2)

    def size_for(self, structure: Structure) -> int:
        return self.piece_size or self.size if structure.joints else self.size

    def at_size(self, size: int, piece_size: int | None = None) -> "Search":
        return dataclasses.replace(self, size=size, piece_size=piece_size)

    def fitted(
        self, structure: Structure, start: Constants, steps: int, gain: float, noise: float = 0.0
    ) -> Candidate:
        """Fit one structure's constants. It stops when a step would gain under `gain` in score."""
        size, tolerance = self.size_for(structure), gain / self.criterion.readings
        found = self.fitter.fitted(structure, size, start, steps, tolerance, noise)
        self.tried[structure] = min(found, self.tried.get(structure, found), key=lambda c: c.loss)
        return found

    def refitted(self, candidate: Candidate, steps: int, gain: float) -> Candidate:
        noise = self.criterion.noise(candidate.minimum)
        again = self.fitted(candidate.structure, candidate.constants, steps, gain, noise)
        return again._replace(origin=candidate.origin)

    def surveyed(self, candidate: Candidate) -> Candidate:
        """The candidate, with its quadratic model extended to every term that could be added."""
        structure = candidate.structure
        slots = _reachable(structure)
        model = self.fitter.model(
            structure.operator, self.size_for(structure), slots, candidate.constants
        )
        return candidate._replace(minimum=model)

    def settles(self, candidate: Candidate) -> bool:
        """Whether it leaves only noise, with no terms that could be imitating a joint."""
        plain = self.criterion.white(candidate) and self.geometry.is_plain(candidate.structure)
        return plain or candidate.loss < self.criterion.floor

    def ranked(self, candidates: Iterable[Candidate]) -> list[Candidate]:
        """Best first, without those that failed."""
        finite = self.criterion.ranked(each for each in candidates if np.isfinite(each.loss))
        return sorted(finite, key=lambda each: self.geometry.missing(each.structure))

    def stepwise(self, start: Candidate) -> Candidate:
        current = self.refitted(start, 20, 0.05)
        seen = {current.structure}
        for _ in range(_MOST_CHANGES):
            if not np.isfinite(current.loss) or (better := self._improved(current, seen)) is None:
                break
            current = self.refitted(better, 20, 0.05)  # a forecast needs a true minimum
        self.finished.append(current := current._replace(origin=start))
        order, joints = current.structure.operator.order, current.structure.joints
        work = f"trying order {order}" + f" with {joints} joint{'s' * (joints > 1)}" * bool(joints)
        if np.isfinite(least := min(each.loss for each in self.finished)):
            self.report(np.array([least]), work)
        return current

    def _promising(self, surveyed: Candidate, seen: set[Structure]) -> list[Forecast]:
        """The changes that are forecast to improve the score.

        A smooth misfit makes the readings count as fewer, and so hides what a term gains. While
        there is one, any change that removes much of it is promising too.
        """
        enough = 0.0 if self.criterion.white(surveyed) else _MUCH_LESS * surveyed.loss
        forecasts = (
            f for f in self.criterion.forecasts(surveyed) if f.candidate.structure not in seen
        )
        return [each for each in forecasts if each.gain > 0 or 0 < each.candidate.loss < enough]

    def _improved(self, current: Candidate, seen: set[Structure]) -> Candidate | None:
        """The first of the three most promising changes that does lower the criterion."""
        trials = [each.candidate for each in self._promising(self.surveyed(current), seen)[:3]]
        if trials and self.size_for(current.structure) > _COSTLY:
            # First try going as far as the quadratic model leads.
            last, passed = trials[0], {*seen, trials[0].structure}
            while len(passed) < _MOST_CHANGES and (ahead := self._promising(last, passed)):
                passed.add((last := ahead[0].candidate).structure)
            trials = [last] * (last is not trials[0]) + trials
        noise = self.criterion.noise(current.minimum)
        for structure, (start, *_), _ in trials:
            seen.add(structure)
            trial = self.fitted(structure, start, 12, 0.05, noise)
            if not trial.loss < 2 * current.loss + self.criterion.floor:  # the model overshot
                again = self.fitted(structure, current.constants, 12, 0.05, noise)
                trial = self.criterion.ranked([trial, again])[0]
            if self.criterion.prefers(trial, current):
                return trial
        return None

    def explored(self, winner: Candidate) -> Candidate:
        """The winner, after as many of the geometry's moves as improve it."""
        tried: set[Hashable] = set()
        for _ in range(_MOST_MOVES):
            stages = (self._best_of(s, winner, tried) for s in self.geometry.moves(self, winner))
            if (better := next((each for each in stages if each is not winner), None)) is None:
                break
            winner = better
        return winner

    def _best_of(self, moves: Iterable[Move], winner: Candidate, tried: set) -> Candidate:
        """Choose terms from each move's best start. Stop early at one that leaves only noise,
        unless errors of the instrument may be making up for what it lacks.
        """
        best = winner
        for name, starts in moves:
            if name not in tried and (ranked := self.ranked(starts)):
                best = self.ranked([best, rival := self.stepwise(ranked[0])])[0]
                whole = not (self.geometry.missing(best.structure) or self.fitter.has_effects)
                if best is rival and whole and self.settles(best):
                    break
            tried.add(name)
        return best

    def _leaders(self, openings: list[Candidate]) -> list[Candidate]:
        """The best of each order, with its terms chosen. A higher order can mimic a lower one from
        the start, so each gets its chance, unless a lower one has left only noise.
        """
        sparse, finished = self.size == min(self.geometry.solver_errors), list[Candidate]()
        chosen = {id(each): each for each in [*openings[: 2 + 2 * sparse], *_by_order(openings)]}
        for candidate in sorted(chosen.values(), key=lambda each: each.structure.operator.order):
            settled = not sparse and any(map(self.criterion.white, finished))
            if not settled or candidate.loss < 1.5 * min(each.loss for each in finished):
                finished.append(self.stepwise(candidate))
        return _by_order(self.ranked(finished))

    def resolved(self, winner: Candidate) -> tuple["Search", Candidate]:
        """Refit the winner with more basis functions, while the solver's error limits its fit."""
        search = self.at_size(self.size_for(winner.structure))
        for size, error in (errors := self.geometry.solver_errors).items():
            present = errors[search.size]
            limited = error < present and winner.loss < (3 * present) ** 2
            if size > search.size and (self.geometry.wanted_size(winner) > search.size or limited):
                again = self.at_size(size).refitted(winner, 6, 0.5)
                if not np.isfinite(again.loss):
                    break
                same = abs(again.loss - winner.loss) < 0.1 * winner.loss
                search, winner = self.at_size(size), again
                if same:
                    break
        return search, winner

    def _finished(self, finalists: list[Candidate]) -> tuple["Search", Candidate]:
        search, winner = self.resolved(finalists[0])
        if search.size == self.size_for(winner.structure):
            return search, winner
        # The winner may have led only through the coarse solver's error. So the runner-up is solved
        # finely too, and they are compared again.
        for other in map(self.resolved, finalists[1:2]):
            if self.ranked([winner, other[1]])[0] is other[1]:
                search, winner = other
        return search, search.stepwise(winner)

    def _opened(self, earlier: Findings | None) -> list[Candidate]:
        """A later search goes on from the best of the last, unless the readings have changed."""
        again = self.ranked(
            self.refitted(c, 6, 0.5) for c in (earlier.smooth[:4] if earlier else ())
        )
        if earlier and again and earlier.smooth[0].loss < _HOPELESS * again[0].loss:
            self.openings.extend(earlier.openings)
            return [each for each in again if each.loss <= _HOPELESS * again[0].loss]
        self.openings.extend(self.ranked([*again, *self.geometry.openings(self)]))
        return self.openings

    def run(self, earlier: Findings | None) -> tuple["Search", Candidate, Findings]:
        """The search at its last size, the winner, and what a later search may start from."""
        if not (leaders := self._leaders(self._opened(earlier))):
            raise ValueError("no equation gives a finite response to these data; try Spectral()")
        least = min(each.loss for each in leaders)
        smooth = self.ranked(
            self.explored(each) if each.loss < _HOPELESS * least else each for each in leaders
        )
        finalists, search = smooth, self
        if self.seeks_joints:
            # Each piece has its own basis functions, so few will do.
            search = self.at_size(self.size, min(self.geometry.solver_errors))
            kept = (
                [search.stepwise(earlier.winner)]
                if earlier and earlier.winner.structure.joints
                else []
            )
            winner = search.explored(search.ranked([smooth[0], *kept])[0])
            finalists = [winner, *(each for each in smooth if each is not winner)]
        if self.geometry.missing(finalists[0].structure):
            raise ValueError("no equation with these joints gives a finite response to these data")
        last, winner = search._finished(finalists)
        others = self.ranked(each for each in self.finished if not each.structure.joints)
        distinct = {each.structure.operator: each for each in reversed([*smooth[:1], *others])}
        return last, winner, Findings(self.openings, self.ranked(distinct.values()), winner)


def _by_order(candidates: list[Candidate]) -> list[Candidate]:
    """The first of each order."""
    firsts: dict[int, Candidate] = {}
    for each in candidates:
        firsts.setdefault(each.structure.operator.order, each)
    return list(firsts.values())


@functools.lru_cache(maxsize=1024)
def _reachable(structure: Structure) -> np.ndarray:
    others = [structure.changed(change).slots for change in structure.changes()]
    # A rigid support has no unknown, but a change may turn it into a spring.
    return np.unique(np.concatenate([structure.slots, np.flatnonzero(structure.fixed), *others]))
