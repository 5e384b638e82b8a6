"""The candidates that a search opens with: one for each promising order and set of ends."""

import collections
import functools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ....operators import slots
from ....support.arrays import AnyArray, joined
from ..criterion import PLENTY, Criterion
from ..search import Search
from ..structure import Candidate
from . import starts
from .structure import Family, IntervalStructure

FEW_PAIRS = 8
_LOST = 1e-2  # a loss that suggests a false minimum


class Guesses(NamedTuple):
    constants: np.ndarray
    losses: Float[np.ndarray, " starts"]
    scan: int  # where the scan of rates begins

    @property
    def promising(self) -> list[int]:
        """Those before the scan, and its valleys; best first."""
        before = np.flatnonzero(np.isfinite(self.losses[: self.scan])).tolist()
        in_scan = [self.scan + index for index in valleys(self.losses[self.scan :])]
        return sorted(before + in_scan, key=self.losses.__getitem__)


def valleys(losses: Float[AnyArray, " n"]) -> list[int]:
    """A scan's local minima, best first, passing over what failed."""
    tried = np.flatnonzero(np.isfinite(losses := np.asarray(losses)))
    around = np.pad(losses[tried], 1, constant_values=np.inf)
    lowest = tried[(around[1:-1] <= around[:-2]) & (around[1:-1] <= around[2:])]
    return sorted(lowest.tolist(), key=losses.__getitem__)


class Opening:
    """With `sparse` sensors the guesses say little, so no family is passed over for them."""

    def __init__(self, search: Search, sparse: bool) -> None:
        self.search, self.sparse = search, sparse
        self.ringing = starts.ringing(search.task)
        smoothed = functools.cache(lambda: starts.smoothed(search.task))
        self._weak = functools.cache(lambda *own: starts.weak_forms(search.task, smoothed(), *own))

    def guesses(self, family: Family, standing: bool, thorough: bool) -> Guesses:
        order, search = family.ends.order, self.search
        # Only what evolves from a start is likely to decay.
        first = [self._weak(order, family.degree), *[starts.decaying(order)] * family.ends.evolves]
        rates = starts.of_each_rate(search.task, order, 1 if thorough else 12, self.ringing)
        every = joined([*first, rates], 0)
        constants, losses = starts.scaled(search.fitter, search.size, family, every, standing)
        return Guesses(np.asarray(constants), np.asarray(losses), sum(map(len, first)))

    def candidates(self, families: list[Family]) -> list[Candidate]:
        search = self.search
        first = search.ranked(self._of(families, self.sparse))
        if self.sparse or not first or first[0].loss < _LOST or search.criterion.white(first[0]):
            return first
        # The weak form was a poor guide, so the likeliest families get the whole scan of rates.
        again = self._of([family_of(each) for each in first[:3]], thorough=True)
        return list(
            {family_of(each): each for each in search.ranked([*first, *again])[::-1]}.values()
        )

    def _of(self, families: list[Family], thorough: bool) -> Iterator[Candidate]:
        search, criterion, orders = self.search, self.search.criterion, collections.Counter[int]()
        # Few readings can afford one unknown for a standing load, but not five with the end values.
        standing = {f: criterion.readings >= PLENTY or not f.ends.takes_values for f in families}
        scans = {family: self.guesses(family, standing[family], thorough) for family in families}
        for place, family in enumerate(sorted(families, key=lambda f: scans[f].losses.min())):
            orders[family.ends.order] += 1
            if not thorough and place >= 6 and orders[family.ends.order] > 2:
                continue
            yield from search.ranked(
                search.fitted(structure, scans[family].constants[index], 10 if thorough else 5, 1.0)
                for structure, count in _structures(family, criterion, thorough, standing[family])
                for index in scans[family].promising[:count]
            )[:1]

    def uniform(self, structure: IntervalStructure) -> Candidate:
        """With the structure's ends, and a constant for each usual aₖ."""
        guesses, losses, _ = self.guesses(structure.family, True, self.sparse)
        structure, search = structure.uniform(), self.search
        absent = ~structure.directions[: slots.LOAD].any(axis=1)
        suitable = ~guesses[:, : slots.LOAD][:, absent].any(axis=1)
        start = guesses[np.where(suitable, losses, np.inf).argmin()]
        return search.fitter.without_effects.fitted(structure, search.size, start, 8, 1e-3)

    def bare(self, family: Family) -> Candidate:
        """The leading term alone, with its best factor."""
        fitter, size = self.search.fitter.without_effects, self.search.size
        unit = np.eye(1, slots.COUNT, family.ends.order * slots.SHAPE[1])
        (start,), _ = starts.scaled(fitter, size, family, unit, standing=False)
        return fitter.fitted(IntervalStructure.bare(family), size, start, 0, 0.0)


def family_of(candidate: Candidate) -> Family:
    return structure_of(candidate).family


def structure_of(candidate: Candidate) -> IntervalStructure:
    assert isinstance(candidate.structure, IntervalStructure)
    return candidate.structure


def _structures(
    family: Family, criterion: Criterion, thorough: bool, standing: bool
) -> Iterator[tuple[IntervalStructure, int]]:
    """Those to refine, and from how many of the best guesses each."""
    order, of = family.ends.order, functools.partial(IntervalStructure.of, family)
    lean = {("a", order): 0, ("a", 0): 0}
    if thorough and criterion.readings < PLENTY:
        yield of(lean, standing), 3
        yield of({("a", k): 0 for k in range(order + 1)}, standing), 3
        return
    rich = {("a", k): max(min(order, 2) - k, 0) for k in range(order + 1)}
    yield of(rich, standing), 1 if criterion.pairs >= FEW_PAIRS else 2
    if thorough:
        tapered = lean | ({("flux", order): 2} if order % 2 == 0 else {("a", order): 1})
        yield of(tapered, standing=True), 3
        yield of(tapered, standing=False), 1
