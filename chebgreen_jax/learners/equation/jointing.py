"""The part of a search that adds joints.

1. Scan the domain for one more joint, and fit it freely from the best valleys.
2. Let the search add and drop terms, among them the joint's jumps and spring.
3. Go on while that lowers the criterion, and leaves more than noise.
"""

import dataclasses
import functools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...equation.ends import Ends
from ...equation.joints import MAX_JOINTS, ORDERS
from . import placing, slots
from .fitter import Candidate, Fitter
from .opening import uniform_candidate, valleys
from .search import SOLVER_ERRORS, Search
from .structure import Family, Structure

_BASES = 3


@dataclasses.dataclass(frozen=True)
class Jointing:
    smooth_search: Search
    smooth: Candidate  # the best equation without joints
    others: Sequence[Candidate]  # one for each promising order and set of ends, best first
    _origins: dict[Structure, Candidate] = dataclasses.field(default_factory=dict, init=False)

    @functools.cached_property
    def search(self) -> Search:
        """Each piece has its own polynomials, so few will do."""
        return self.smooth_search.at_size(min(SOLVER_ERRORS))

    @functools.cached_property
    def _starter(self) -> Fitter:
        return self.search.fitter.without_effects()

    @functools.cached_property
    def _structures(self) -> list[Structure]:
        """One for each set of ends, best first."""
        found: dict[Ends, Structure] = {}
        for each in (self.smooth, *self.others):
            found.setdefault(each.ends, each.structure)
        return [structure for ends, structure in found.items() if ends.order in ORDERS]

    @functools.cached_property
    def _bases(self) -> list[list[Candidate]]:
        """What a first joint is added to: uniform equations, since a polynomial may imitate it;
        and the best equation, if that is not one of them.
        """
        fitter, sparse = self.smooth_search.fitter.without_effects(), self.search.sparse
        uniform = [uniform_candidate(fitter, each, sparse) for each in self._structures[:_BASES]]
        varies = self.smooth.ends.order in ORDERS and self.smooth.structure.degree > 0
        return [uniform, [self.smooth] * varies]

    def _propped(self, *places: float | None) -> Iterator[Candidate]:
        found = []
        for family in (each.family for each in self._structures if each.family.ends.takes_springs):
            bare = Structure.of(family, {("a", family.ends.order): 0}, standing=False)
            bare = bare.with_joints(*places, jumps=False)
            starts, losses = placing.propped(self._starter, bare)
            found.append((losses.min(), bare, starts[losses.argmin()]))
        for _, structure, start in sorted(found, key=lambda each: each[0])[:2]:
            yield self._starter.fitted(structure, start, 8, 1e-3)

    def _placed(self, bases: Iterable[Candidate]) -> Iterator[Candidate]:
        for base in bases:
            starts, losses = placing.scanned(self._starter, base)
            for index in valleys(np.asarray(losses))[:2]:
                yield self._starter.fitted(base.structure.with_joints(None), starts[index], 8, 1e-3)

    def _best(self, *kinds: Iterable[Candidate]) -> Candidate | None:
        """The best start of each kind is pursued, until one leaves only noise."""
        search, finished = self.search, list[Candidate]()
        for kind in kinds:
            if starts := [each for each in kind if np.isfinite(each.minimum.loss)]:
                finished.append(search.stepwise(start := search.criterion.ranked(starts)[0]))
                self._origins[finished[-1].structure] = start
                best = search.criterion.ranked([self.smooth, *finished])[0]
                if best is finished[-1] and search.settles(best):
                    break
        return search.criterion.ranked(finished)[0] if finished else None

    def _grown(self, last: Candidate) -> Candidate | None:
        """The best with one joint more."""
        if last.structure.places:
            # The terms that were added since its start may be imitating the next joint, and so
            # have won it the lead over the other starts.
            own, count = self._origins.get(last.structure), len(last.structure.places)
            rivals = (each for each in self._origins.values() if each is not own)
            bases = [last] if own is None else [own, last]
            bases += [each for each in rivals if len(each.structure.places) == count]
            return self._best(*(self._placed([base]) for base in bases))
        return self._best(*map(self._placed, self._bases), self._propped(None))

    def _pruned(self, winner: Candidate) -> Candidate:
        """A joint may have stood in for another, for an end, or for an error of the instrument.
        Or it may owe its lead to terms that were found after it, and that would do as well alone.
        """
        (structure, minimum), trials = winner, []
        if not structure.places:
            return winner
        search = self.search if len(structure.places) > 1 else self.smooth_search
        for joint in range(len(structure.places)):
            own = np.s_[slots.of_joint(joint, 0) : slots.of_joint(joint + 1, 0)]
            start = np.delete(minimum.constants, own)
            trials.append(search.fitted(structure.without_joint(joint), start, 12, 0.05))
        rival = search.stepwise(search.criterion.ranked(trials)[0])
        rival = search.with_best_ends(rival, [each.family for each in self._structures])
        best = self.search.criterion.ranked([winner, rival])[0]
        return winner if best is winner else self._pruned(rival)

    def at(self, places: tuple[float, ...]) -> Candidate | None:
        def jointed(base: Candidate) -> Candidate:
            start = placing.idle(base, len(places))
            return self._starter.fitted(base.structure.with_joints(*places), start, 12, 1e-3)

        return self._best(*(map(jointed, bases) for bases in self._bases), self._propped(*places))

    def numbering(self, count: int) -> Candidate | None:
        found: Candidate | None = self.smooth
        for _ in range(count):
            found = found and self._grown(found)
        return found

    def earned(self, earlier: Candidate | None) -> Candidate:
        """As many as pay for themselves. `earlier` has those of an earlier search, if any."""
        search, winner = self.search, self.smooth
        kept = [self._pruned(search.stepwise(earlier))] if earlier else []
        if kept and search.settles(kept[0]):
            return search.criterion.ranked([winner, *kept])[0]
        for _ in range(MAX_JOINTS):
            grown = self._grown(winner)
            if grown is None or search.criterion.ranked([winner, grown])[0] is winner:
                break
            winner = self._pruned(grown)
            if winner is not grown or search.settles(winner):
                break
        return search.criterion.ranked([winner, *kept])[0]

    def resolved(
        self, best: Candidate, families: list[Family], stated: bool
    ) -> tuple[Search, Candidate]:
        """As `Search.resolved`, for the smooth equation or one with joints."""
        if not best.structure.places:
            return self.smooth_search.resolved(best)
        search, best = self.search.resolved(self.search.with_best_ends(best, families))
        # Pieces also bring more polynomials, which may be all that a thin layer needed.
        if not stated and best.rate > self.search.fitter.size / 4:
            finer, rival = self.smooth_search.resolved(self.smooth)
            if finer.criterion.ranked([rival, best])[0] is rival:
                return finer, rival
        return search, best
