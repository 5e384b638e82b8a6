"""What an interval gives the search: its openings, and moves to other ends and other joints."""

import dataclasses
import itertools
from collections.abc import Iterable, Iterator
from types import MappingProxyType

import jax
import numpy as np

from ....chebyshev.domain import Domain, describe, to_reference
from ....operators import ends as end_conditions
from ....operators import slots
from ....operators.ends import MAX_ORDER
from ....operators.pieces import LEAST_GAP, MAX_JOINTS, ORDERS
from ....operators.terms import Constants
from ....support.arrays import joined
from ....support.namespace import mapped, namespace
from ...learner import Remarks
from ...task import Task
from ..criterion import PLENTY, Errors
from ..objective import StaticFitter
from ..search import Move, Search, StaticGeometry
from ..stated import Stated
from ..structure import Candidate, Structure
from . import starts
from .opening import FEW_PAIRS, Opening, family_of, structure_of, valleys
from .remarks import fastest_rate, remarks_on
from .structure import Family, IntervalStructure

_SPARSE = 32  # sensors, below which the weak form is no guide, and the coarsest solver will do
_PER_RATE = 1.3  # basis functions that just resolve an oscillation, over its rate
_BASES = 3  # sets of ends from which a first joint is sought
# `train` cannot adapt these to the data, so they are generous.
_SIZE, _STEPS, _TOLERANCE = 128, 60, 1e-13


def families_of(stated: Stated, origin: float = 0.0) -> list[Family]:
    orders = [stated.order] if stated.order else range(stated.forcing_order + 1, MAX_ORDER + 1)
    degree = slots.MAX_DEGREE if stated.degree is None else stated.degree
    return [
        Family(ends, degree, stated.forcing_order, origin)
        for order in orders
        for ends in end_conditions.choices(order, stated.ends)  # type: ignore[arg-type]
        if ends.suits(stated.boundary) and (order in ORDERS or not stated.joints)
    ]


class OnInterval(StaticGeometry):
    solver_errors = MappingProxyType({40: 1e-3, 96: 3e-5, 256: 3e-5, 512: 3e-5})
    least_loss = 1e-13

    def __init__(self, stated: Stated, domain: Domain) -> None:
        self.stated, self.places = stated, tuple[float, ...]()
        if isinstance(stated.ends, tuple) and len(stated.ends) != 2:
            raise ValueError(f"an interval has two ends, but ends={stated.ends!r}")
        self.families = families_of(stated, float(to_reference(np.zeros(()), domain)))
        if not self.families:
            raise ValueError(
                f"order={stated.order} and ends={stated.ends!r} do not suit "
                f"boundary={stated.boundary!r}"
            )
        if isinstance(stated.joints, tuple):
            self.places = tuple(to_reference(np.array(stated.joints), domain).tolist())
            if np.diff([-1, *self.places, 1]).min() <= LEAST_GAP:
                raise ValueError(
                    f"joints={stated.joints} must lie inside the domain {describe(domain)}, "
                    f"over {LEAST_GAP / 2:.0%} of its length from its ends and from each other"
                )
        self.joints = len(stated.joints) if isinstance(stated.joints, tuple) else stated.joints
        order = stated.order or MAX_ORDER
        unknowns = (order + 1) * ((stated.degree or 0) + 1) + stated.forcing_order
        self.fewest_readings = unknowns + (self.joints or 0) * (order + 3) + 2

    def _sparse(self, task: Task) -> bool:
        return bool(task.weights.any(axis=0).sum() < _SPARSE)

    def first_size(self, task: Task) -> int:
        sizes = list(self.solver_errors)[not self._sparse(task) :]
        rate, fastest = starts.ringing(task) or 0.0, sizes[-1] / _PER_RATE
        if rate > fastest:
            raise ValueError(
                f"the response has about {rate / np.pi:.0f} cycles, and Equation() resolves up to "
                f"{fastest / np.pi:.0f}; fit a shorter part of it"
            )
        return next(size for size in sizes if size >= _PER_RATE * rate)

    def wanted_size(self, candidate: Candidate) -> float:
        return 4 * fastest_rate(candidate)

    def missing(self, structure: Structure) -> int:
        return (self.joints or structure.joints) - structure.joints

    def is_plain(self, structure: Structure) -> bool:
        return isinstance(structure, IntervalStructure) and structure.degree <= 1

    def suspects_joints(self, winner: Candidate, lacking: bool, foreign: bool) -> bool | None:
        ends, curved = family_of(winner).ends, not self.is_plain(winner.structure)
        # If the misfit looks like a fractional order's, no joint will mend it. But that test knows
        # only a rod's flaws. So a beam with a curved coefficient is still searched for joints.
        hopeless = foreign and not (curved and ends.order == MAX_ORDER)
        if self.joints is not None or self.stated.forcing_order or ends.evolves or hopeless:
            return None
        return lacking or curved

    def openings(self, search: Search) -> list[Candidate]:
        return Opening(search, self._sparse(search.task)).candidates(self.families)

    def remarks(self, search: Search, winner: Candidate, errors: Errors) -> Remarks:
        stated = self.stated.boundary != "unknown" or self.stated.ends is not None
        return remarks_on(winner, errors, search.criterion, stated, search.fitter.readings)

    def moves(self, search: Search, winner: Candidate) -> Iterator[Iterable[Move]]:
        structure, criterion = structure_of(winner), search.criterion
        if structure.joints and self.joints is None:
            yield self._fewer_joints(search, winner)
        few = self._sparse(search.task) or criterion.pairs < FEW_PAIRS
        if few or structure.joints or structure.has(slots.SPRINGS):
            yield [self._other_ends(search, winner, winner)]
        if search.piece_size is None:
            return
        unsettled = not search.settles(winner) or (search.lacking and not structure.joints)
        room = structure.joints < MAX_JOINTS and criterion.readings >= PLENTY
        if self.missing(structure) or (self.joints is None and unsettled and room):
            yield self._more_joints(search, winner)

    def _other_ends(self, search: Search, base: Candidate, to_beat: Candidate) -> Move:
        """Try other end conditions.

        With few pairs, almost any ends fit once their values are free. A stiff spring can also turn
        a free end into a fixed one. So ends that need neither are preferred.
        """
        own, start = structure_of(base), base.constants.copy()
        start[slots.VALUES.start : slots.SPRINGS.stop] = 0
        fits = (
            search.fitted(own.with_plain_ends(family, valued), start, 6, 0.5)
            for family in self.families
            if family.ends.order == own.operator.order and family != own.family
            for valued in {False, own.has(slots.SPRINGS) and own.has(slots.VALUES)}
        )
        return Move(("ends", own), (c for c in fits if search.criterion.prefers(c, to_beat)))

    def _fewer_joints(self, search: Search, winner: Candidate) -> Iterator[Move]:
        """Try dropping each joint.

        It may have been imitating another joint, an end, or a sensor's error. Or terms that were
        added after it may now do as well alone.
        """
        structure, found = structure_of(winner), len(search.finished)

        def without(joint: int) -> Candidate:
            own = np.s_[slots.of_joint(joint, 0) : slots.of_joint(joint + 1, 0)]
            start = np.delete(winner.constants, own)
            return search.fitted(structure.without_joint(joint), start, 12, 0.05)

        yield Move(("fewer", structure), map(without, range(structure.joints)))
        yield from (self._other_ends(search, rival, winner) for rival in search.finished[found:])

    def _more_joints(self, search: Search, winner: Candidate) -> Iterator[Move]:
        if count := winner.structure.joints:
            # A polynomial can imitate the next joint, and so win against better starts. So the
            # earlier starts are tried too.
            rivals = [each for each in search.finished if each.structure.joints == count]
            origins = [each.origin for each in (winner, *rivals) if each.origin]
            bases = [*origins[:1], winner, *origins[1:]]
            yield from (Move(b.structure, self._placed(search, [b])) for b in bases)
            return
        ranked = {family_of(c): structure_of(c) for c in reversed([winner, *search.openings])}
        order = dict.fromkeys(map(family_of, [winner, *search.openings]))
        structures = [ranked[family] for family in order if family.ends.order in ORDERS]
        # Uniform equations come first, since a polynomial may be imitating the joint.
        opening = Opening(search, self._sparse(search.task))
        uniform = self._placed(search, map(opening.uniform, structures[:_BASES]))
        yield Move("uniform", itertools.chain(uniform, self._propped(search, structures)))
        if winner.structure.operator.order in ORDERS and structure_of(winner).degree:
            yield Move(winner.structure, self._placed(search, [winner]))
        # An insert or a crack has two joints, and neither helps much without the other.
        if not self.places and self.joints != 1:
            families = {each.operator.order: each.family for each in reversed(structures)}
            yield Move("insert", self._inserted(search, map(opening.bare, families.values())))

    def _started(self, search: Search, structure: Structure, start: Constants) -> Candidate:
        fitter, steps = search.fitter.without_effects, 12 if self.places else 8
        return fitter.fitted(structure, search.size_for(structure), start, steps, 1e-3)

    def _scanned(
        self, search: Search, structure: IntervalStructure, start: Constants, new: int
    ) -> Iterator[Candidate]:
        fitter, size = search.fitter.without_effects, search.size_for(structure)
        found, losses = starts.with_more_joints(fitter, size, structure, start, new)
        return (self._started(search, structure, found[i]) for i in valleys(losses)[:2])

    def _placed(self, search: Search, bases: Iterable[Candidate]) -> Iterator[Candidate]:
        for base in bases:
            structure = structure_of(base).with_joints(*self.places or [None])
            if self.places:
                yield self._started(search, structure, starts.idle(base, len(self.places)))
            else:
                yield from self._scanned(search, structure, starts.idle(base, 1), 1)

    def _inserted(self, search: Search, bases: Iterable[Candidate]) -> Iterator[Candidate]:
        for base in bases:
            structure = structure_of(base).with_insert()
            yield from self._scanned(search, structure, starts.soft_insert(base), 2)

    def _propped(self, search: Search, structures: list[IntervalStructure]) -> Iterator[Candidate]:
        found = []
        for family in (each.family for each in structures if each.family.ends.takes_springs):
            bare = IntervalStructure.bare(family).with_joints(*self.places or [None], jumps=False)
            guesses, losses = starts.propped(
                search.fitter.without_effects, search.size_for(bare), bare
            )
            found.append((losses.min(), bare, guesses[losses.argmin()]))
        for _, structure, start in sorted(found, key=lambda each: each[0])[:2]:
            yield self._started(search, structure, start)

    def trained(self, task: Task, fitter: StaticFitter) -> tuple[Candidate, int]:
        family = dataclasses.replace(self.families[0], origin=0.0)
        xp, order = namespace(task.response), family.ends.order
        first = [starts.weak_forms(task, starts.smoothed(task), order, family.degree)]
        first += [starts.decaying(order)] * family.ends.evolves
        every = joined([*first, starts.of_each_rate(task, order)], 0)
        guesses, losses = starts.scaled(fitter, _SIZE, family, every, standing=True)
        terms = IntervalStructure.of(
            family, {("a", k): family.degree for k in range(order + 1)}, True
        )
        only = fitter.fitted(terms, _SIZE, guesses[xp.argmin(losses)], _STEPS, _TOLERANCE)
        for places in [self.places] if self.places else [(None,)] * (self.joints or 0):
            only = _with_joints(fitter, only, places)
        return only, _SIZE


def _with_joints(
    fitter: StaticFitter, base: Candidate, places: tuple[float | None, ...]
) -> Candidate:
    """At stated places, or with one to be fitted; and no choice of terms."""
    structure = structure_of(base).with_joints(*places)
    xp, scans = namespace(base.constants), []
    if None in places:
        scans += [starts.with_more_joints(fitter, _SIZE, structure, starts.idle(base, 1), 1)]
    scans += [] if base.structure.joints else [starts.propped(fitter, _SIZE, structure)]
    tried = [guesses[xp.argmin(losses)] for guesses, losses in scans]
    tried += [] if None in places else [starts.idle(base, len(places))]
    minima = mapped(
        lambda start: fitter.fitted(structure, _SIZE, start, _STEPS, _TOLERANCE).minimum,
        xp.stack(tried),
    )
    return Candidate(structure, jax.tree.map(lambda each: each[xp.argmin(minima.loss)], minima))
