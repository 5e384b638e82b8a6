"""The openings and the moves of a search for a dynamic equation."""

import abc
import dataclasses
import functools
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import ClassVar

import jax
import numpy as np

from ....chebyshev.domain import REFERENCE
from ....operators.dynamic import slots
from ....operators.dynamic.operator import DynamicOperator
from ....operators.dynamic.sheet import Sheet
from ....operators.dynamic.span import Span
from ....operators.pieces import MAX_JOINTS, ORDERS
from ....operators.terms import Constants
from ....support.arrays import resized
from ....support.namespace import mapped, namespace
from ...motion import Lines, MotionTask
from ..interval.geometry import OnInterval
from ..interval.opening import valleys
from ..region import FINE, OnRegion, descend, neighbours
from ..search import Geometry, Move, Search
from ..stated import DAMPINGS, TERMS, Stated
from ..structure import Candidate, Structure
from . import starts
from .objective import OutlineFitter
from .structure import DELAY, Choices, DynamicStructure, Rig

_FAMILIES = 4  # sets of orders and ends, that are fitted from each scan
_LOST = 5e-3  # a loss that suggests a false minimum
_MOST_GAINS = 128
_LIGHT = 0.005  # a first damping


def structure_of(candidate: Candidate) -> DynamicStructure:
    assert isinstance(candidate.structure, DynamicStructure)
    return candidate.structure


def top_wavenumber(candidate: Candidate) -> float:
    """The greatest, anywhere on the reference space, at the top of the band."""
    operator, constants = structure_of(candidate).operator.operator, candidate.constants
    points = operator.space.evenly(20)
    stiffness, inertia = constants[: slots.COUNT] @ operator.logarithms(constants, points)
    return float(np.exp((inertia - stiffness).max() / operator.order))


def _choices(stated: Stated, task: MotionTask, most_degree: int) -> Choices:
    """A stated term is required, and any other of its kind ruled out."""
    required, optional = set[int](), {DELAY, slots.RATIO, *slots.END_SPRINGS, *slots.END_HINGES}
    for names, table in ((stated.damping, DAMPINGS), (stated.terms, TERMS)):
        own = {slot for name in (table if names is None else names) for slot in table[name]}
        (optional if names is None else required).update(own)
    optional -= {slots.HYSTERETIC} if task.recorded else set()
    if slots.HYSTERETIC in required and task.recorded:
        raise ValueError("hysteretic damping has no form in time; a record needs another kind")
    _, loads, sensors = task.outline.response.shape
    uneven = [1 < count <= _MOST_GAINS and not task.calibrated for count in (sensors, loads)]
    return Choices(
        frozenset(required),
        frozenset(optional),
        frozenset({*slots.STEPS, slots.MASS, slots.SPRING}),
        most_degree if stated.degree is None else min(stated.degree, most_degree),
        (sensors, loads),
        (uneven[0], uneven[1]),
        task.power,
    )


class InMotion(Geometry):
    """What an interval and a region have in common. The static geometry checks what was stated."""

    least_loss = 1e-13
    most_degree: ClassVar[int]
    model_size: ClassVar[int]
    operators: Sequence[DynamicOperator]  # to start from

    def __init__(self, stated: Stated, task: MotionTask) -> None:
        if stated.forcing_order or stated.order not in (None, *ORDERS):
            raise ValueError("for a sweep or a record the order is 2 or 4, and forcing_order is 0")
        self.stated, self.task, self.choices = (
            stated,
            task,
            _choices(stated, task, self.most_degree),
        )
        # What is stated must mean something: diffusion has no damping, and a string no rotation.
        names = {*(stated.damping or ()), *(stated.terms or ())}
        waves, beams = names & {*DAMPINGS} or task.power == 2, names & {"rotary inertia", "tension"}
        self.kinds = [
            (order, time)
            for order, time in [(2, 1)] * (not waves) + [(2, 2), (4, 2)] * ("flow" not in names)
            if stated.order in (None, order)
            and stated.time_order in (None, time)
            and (order == 4 or not beams)
            and (order == 2 or "anisotropy" not in names)
        ]
        self.places, self.joints = tuple[float, ...](), None if stated.joints is None else 0

    @abc.abstractmethod
    def families(self, lines: Lines, power: int) -> Iterator[tuple[starts.Guess, DynamicOperator]]:
        """A guess for each promising set of orders and ends."""

    @abc.abstractmethod
    def other_ends(self, operator: DynamicOperator) -> Iterable[tuple[str, ...]]:
        """With one support changed."""

    def guess(
        self, lines: Lines, operator: DynamicOperator, power: int, shapes: np.ndarray | None = None
    ) -> starts.Guess:
        """The best of a scan for each shape. It is pure."""
        terms, xp = self.choices.optional | self.choices.required, namespace(lines.response)
        shapes = (
            starts.shapes_of(operator, self.choices.degree, terms) if shapes is None else shapes
        )
        operator = dataclasses.replace(operator, flows=bool(shapes[:, slots.FLOW[0]].any()))
        scan = functools.partial(starts.scanned, lines, operator, min(self.solver_errors), power)
        guesses = mapped(scan, xp.asarray(shapes))
        return jax.tree.map(lambda each: each[xp.argmin(guesses.loss)], guesses)

    def started(
        self, guess: starts.Guess, rig: Rig, degree: int
    ) -> tuple[DynamicStructure, Constants]:
        """A structure to start from, with the terms that most real ones have."""
        usual = [slots.VISCOUS, slots.KELVIN] if rig.operator.time_order == 2 else [slots.LOSS]
        # A flow needs a slower solver, which matters on a region.
        usual += [slots.FLOW[0]] * (rig.space.dimension == 1)
        structure = DynamicStructure.of(rig, self.choices, [*usual, *slots.ANISOTROPY], degree)
        light = _LIGHT * np.isin(np.arange(slots.COUNT), slots.DAMPING)
        return structure, resized(guess.constants + light, len(structure.fixed))

    def _opened(self, search: Search, halvings: int, power: int) -> Iterator[Candidate]:
        """From a scan of the lowest part of the band, which is then widened by steps."""
        outline = self.task.outline
        bands = [
            starts.some_rows(outline, np.s_[: len(outline.response) >> n])
            for n in range(halvings + 1)
        ]
        found = sorted(
            self.families(starts.thinned(bands[-1]), power), key=lambda each: each[0].loss
        )
        for guess, operator in found[:_FAMILIES]:
            rig = Rig(operator, power, -1 if guess.negated else 1, bool(guess.conjugated))
            structure, constants = self.started(guess, rig, int(operator.time_order == 2))
            for band in bands[:0:-1]:
                constants = (
                    OutlineFitter(band).fitted(structure, search.size, constants, 8, 1e-2).constants
                )
            yield search.fitted(structure, constants, 12, 5.0)

    def openings(self, search: Search) -> list[Candidate]:
        """More scans are made only while the best fit is poor: of less of the band, which has fewer
        modes to pair off, and last of the other quantities.
        """
        found, stated = list[Candidate](), self.task.power
        scans = [
            (n, stated) for n in range(3) if not n or len(self.task.outline.response) >> n >= 16
        ]
        for halvings, power in scans + [(0, power) for power in range(3) if power != stated]:
            found = search.ranked([*found, *self._opened(search, halvings, power)])
            if found and (found[0].loss < _LOST or search.criterion.white(found[0])):
                break
        distinct = {structure_of(each).rig: each for each in reversed(found)}
        close = [c for c in search.ranked(distinct.values()) if c.loss < 3 * found[0].loss]
        # A wave that is overdamped in the whole band is really diffusion, which has fewer
        # constants.
        diffuses = any(structure_of(each).rig.operator.time_order == 1 for each in close)
        return [c for c in close if not (diffuses and c.constants[[*slots.DAMPING]].max() > 1)]

    def missing(self, structure: Structure) -> int:
        return (self.joints or structure.joints) - structure.joints

    def is_plain(self, structure: Structure) -> bool:
        return isinstance(structure, DynamicStructure) and not structure.degree

    def moves(self, search: Search, winner: Candidate) -> Iterator[Iterable[Move]]:
        structure = structure_of(winner)
        if structure.joints and self.joints is None:
            fewer = structure.without_last_joint()
            yield [Move(fewer, [search.fitted(fewer, winner.constants, 12, 0.5)])]
        if search.piece_size or search.seeks_joints:
            yield [Move(structure.rig, self._other_rigs(search, winner))]
        # The outline is cheap to search, so there even a grading is reason to try a joint.
        done = search.settles(winner) if search.seeks_joints else search.criterion.white(winner)
        wanted = self.joints is None and structure.joints < MAX_JOINTS and not done
        if search.piece_size and (self.missing(structure) or wanted):
            # Uniform equations come first, since a grading may be imitating the joint.
            uniform = [
                c
                for c in search.openings[:2]
                if not structure.joints and not self.is_plain(c.structure)
            ]
            flat = dict.fromkeys([("grading", 0), ("grading", 1)])
            bases = [(c.structure.changed(flat), c.constants) for c in uniform] + [
                (structure, winner.constants)
            ]
            yield (
                Move(("joint", base), self._placed(search, base, start)) for base, start in bases
            )

    def _other_rigs(self, search: Search, winner: Candidate) -> Iterator[Candidate]:
        """Other ends, and the other sign of phase."""
        structure, rig = structure_of(winner), structure_of(winner).rig
        operators = (
            dataclasses.replace(rig.operator, ends=e) for e in self.other_ends(rig.operator)
        )
        rigs = [dataclasses.replace(rig, operator=each) for each in operators]
        if not self.task.recorded:
            sign = rig.sign * (-1) ** rig.power  # which leaves the undamped response as it is
            rigs.append(dataclasses.replace(rig, conjugated=not rig.conjugated, sign=sign))
        for other in map(structure.with_rig, rigs):
            if (first := search.fitted(other, winner.constants, 3, 0.5)).loss < 3 * winner.loss:
                yield search.refitted(first, 6, 0.5)

    def _placed(self, search: Search, base: Structure, start: Constants) -> Iterator[Candidate]:
        assert isinstance(base, DynamicStructure)
        structure, start = (
            base.with_joints(*self.places or [None]),
            base.directions @ (base.unknowns_of @ start) + base.fixed,
        )
        if self.places:
            yield search.fitted(structure, start, 20, 0.5)
            return
        guesses, losses = starts.at_each_place(
            search.fitter, search.size_for(structure), structure, start
        )
        for index in valleys(losses)[:2]:
            yield search.fitted(structure, guesses[index], 15, 0.5)


class AlongSpan(InMotion):
    most_degree, model_size = 6, 96

    def __init__(self, stated: Stated, task: MotionTask) -> None:
        super().__init__(stated, task)
        static = OnInterval(stated, task.space.domain)  # type: ignore[arg-type]
        self.places, self.joints = static.places, static.joints
        self.solver_errors = {32: 1e-4, 64: 2e-5, 128: 2e-5, 256: 2e-5}
        self.operators = [
            Span(REFERENCE, order, time, ends.name)
            for (order, time), ends in itertools.product(
                self.kinds, (f.ends for f in static.families)
            )
            if ends.order == order and isinstance(ends.name, tuple)
        ]

    def families(self, lines: Lines, power: int) -> Iterator[tuple[starts.Guess, DynamicOperator]]:
        return ((self.guess(lines, o, power), o) for o in self.operators if power <= o.time_order)

    def other_ends(self, operator: DynamicOperator) -> Iterable[tuple[str, ...]]:
        same = (
            o
            for o in self.operators
            if (o.order, o.time_order) == (operator.order, operator.time_order)
        )
        return [o.ends for o in same if sum(map(str.__ne__, o.ends, operator.ends)) == 1]

    def wanted_size(self, candidate: Candidate) -> float:
        """A string's kink leaves more to the basis functions than a beam's does."""
        return top_wavenumber(candidate) * (5 if candidate.structure.operator.order == 2 else 2)


class OverSheet(InMotion):
    most_degree, model_size = 3, FINE

    def __init__(self, stated: Stated, task: MotionTask) -> None:
        super().__init__(stated, task)
        static = OnRegion(stated, task.space.domain)  # type: ignore[arg-type]
        self.supports, self.joints = {order: own[1] for order, own in static.choices.items()}, 0
        self.solver_errors = {n: e for n, e in static.solver_errors.items() if n >= static.coarse}
        self.operators = [
            Sheet(static.reference, order, time, static.choices[order][0])
            for order, time in self.kinds
            if order in static.choices
        ]

    def families(self, lines: Lines, power: int) -> Iterator[tuple[starts.Guess, DynamicOperator]]:
        for first in (each for each in self.operators if power <= each.time_order):
            yield from self._edges(lines, first, power)

    def _edges(
        self, lines: Lines, first: DynamicOperator, power: int
    ) -> Iterator[tuple[starts.Guess, DynamicOperator]]:
        seen: dict[tuple[str, ...], tuple[starts.Guess, DynamicOperator]] = {}

        shapes = None

        def loss(edges: tuple[str, ...]) -> float:
            if edges not in seen:
                operator = dataclasses.replace(first, ends=edges)
                seen[edges] = self.guess(lines, operator, power, shapes), operator
            return float(seen[edges][0].loss)

        supports = self.supports[first.order]
        start = min([first.ends, *((name,) * len(first.ends) for name in supports)], key=loss)
        # Other edges are tried with no anisotropy, and with the best so far.
        best = seen[start][0].constants * np.isin(np.arange(slots.COUNT), slots.ANISOTROPY)
        shapes = np.unique([0 * best, best], axis=0)
        descend(start, supports, loss)
        return iter(seen.values())

    def other_ends(self, operator: DynamicOperator) -> Iterable[tuple[str, ...]]:
        return neighbours(operator.ends, self.supports[operator.order])

    def wanted_size(self, candidate: Candidate) -> float:
        """A plate's static response is all left to the basis functions."""
        return FINE * (candidate.structure.operator.order == 4 or top_wavenumber(candidate) > 8)
