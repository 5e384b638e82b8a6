"""Which terms a dynamic equation has, and which effects of the instrument. All are rivals."""

import dataclasses
import functools
from collections.abc import Iterable, Iterator

import numpy as np
from jaxtyping import Float

from ....operators.dynamic import slots
from ....operators.dynamic.operator import DynamicOperator
from ....operators.terms import Operator
from ....spaces import Space
from ..structure import USUAL_RATE, Change, Group, Structure

# A group is ("one", slot); ("grading", i), for logarithm i up to a degree; or ("gains", i), for
# the sensors' or the loads', of a size. The delay and the gains follow the equation's constants.
DELAY, GAINS = slots.COUNT, slots.COUNT + 1
ON = 0, 0
_GAIN_SIZES = 0.003, 0.01, 0.03, 0.1, 0.3
_CURVING, _VARIATION = 0.5, 0.6  # a logarithm's term of degree two; each next one, over the last
# What these cost, besides an ordinary term's one. No real structure is undamped.
_CURVED, _JOINT, _OTHER_CHAIN, _UNDAMPED = 0.4, 1.5, 1.0, 10.0


@dataclasses.dataclass(frozen=True)
class Rig(Operator):
    """An equation, and how it is read: which derivative in time, and with which signs."""

    operator: DynamicOperator
    power: int
    sign: int = 1
    conjugated: bool = False

    @property
    def space(self) -> Space:
        return self.operator.space

    @property
    def order(self) -> int:
        return self.operator.order


@dataclasses.dataclass(frozen=True)
class Choices:
    """What a structure's terms are chosen from."""

    required: frozenset[int]
    optional: frozenset[int]
    of_joints: frozenset[int]  # what a joint may do
    degree: int
    gains: tuple[int, int]  # how many sensors and loads there are
    uneven: tuple[bool, bool]  # whether their gains may differ
    power: int  # as it was stated


@dataclasses.dataclass(frozen=True)
class DynamicStructure(Structure):
    rig: Rig
    choices: Choices
    places: tuple[float | None, ...] = ()  # of each joint; None where it is to be fitted

    @classmethod
    def of(
        cls, rig: Rig, choices: Choices, terms: Iterable[int], degree: int
    ) -> "DynamicStructure":
        """With the required terms, those of these that it may have, and a grading."""
        bare = cls(frozenset(), rig, choices)
        own = {slots.STIFFNESS, slots.INERTIA, *bare._suited(choices.required)}
        own |= set(bare._suited(choices.optional)) & set(terms)
        change: Change = {("one", slot): ON for slot in own}
        return bare.changed(change | bare._graded(min(degree, choices.degree)))

    @functools.cached_property
    def operator(self) -> Rig:
        flows = any((("one", slot), ON) in self.groups for slot in slots.FLOW)
        own = dataclasses.replace(self.rig.operator, joints=len(self.places), flows=flows)
        return dataclasses.replace(self.rig, operator=own)

    @property
    def joints(self) -> int:
        return len(self.places)

    @property
    def degree(self) -> int:
        return max((high for (kind, _), (_, high) in self.groups if kind == "grading"), default=0)

    @property
    def _planar(self) -> bool:
        return self.rig.space.dimension == 2

    @property
    def _degrees(self) -> np.ndarray:
        return self.rig.space.degrees(slots.GRADINGS.shape[1] + 1)[1:]

    def _suited(self, terms: Iterable[int]) -> list[int]:
        """Those that mean something with these orders and ends."""
        operator = self.rig.operator
        suited = {slots.LOSS, DELAY}
        suited |= (
            {*slots.DAMPING} if operator.time_order == 2 else {*slots.FLOW[: 1 + self._planar]}
        )
        if self._planar:
            shows = operator.order == 4 and (
                "free" in operator.ends or operator.ends == ("pinned",)
            )
            suited |= {*slots.ANISOTROPY} if operator.order == 2 else set()
            return sorted((suited | ({slots.RATIO} if shows else set())) & set(terms))
        suited |= {slots.ROTARY, slots.TENSION} if operator.order == 4 else set()
        for side, end in enumerate(operator.ends):
            suited |= {slots.END_SPRINGS[side], slots.END_MASSES[side]} if end == "free" else set()
            if operator.order == 4 and end != "clamped":
                suited.add(slots.END_HINGES[side])
        return sorted(suited & set(terms))

    def _graded(self, degree: int) -> Change:
        """On a region only the stiffness of a membrane or a conductor may vary."""
        count = 2 if not self._planar else int(self.rig.order == 2)
        return {("grading", i): (1, degree) if degree else None for i in range(count)}

    def _slots_of(self, group: Group, highest: int) -> np.ndarray:
        kind, index = group
        if kind == "grading":
            return slots.GRADINGS[index, self._degrees <= highest]
        sensors, loads = self.choices.gains
        gains = GAINS + np.arange(sensors + loads)
        return np.array([index]) if kind == "one" else np.split(gains, [sensors])[index]

    @functools.cached_property
    def _prior(self) -> Float[np.ndarray, " count"]:
        variances = np.zeros(GAINS + sum(self.choices.gains))
        for group, (size, highest) in self.groups:
            own = self._slots_of(group, highest)
            variances[own] = _GAIN_SIZES[size] ** 2 if group[0] == "gains" else np.inf
        # A taper may be steep. What curves it must be mild, or it would go wild beyond the sensors.
        curving = _CURVING * _VARIATION ** (self._degrees - 2.0)
        gradings = np.where(self._degrees > 1, curving**2, np.inf)
        variances[slots.GRADINGS] = np.minimum(variances[slots.GRADINGS], gradings)
        free = [j for j, place in enumerate(self.places) if place is None]
        variances[slots.JOINTS[free, slots.PLACE]] = np.inf
        return variances

    @functools.cached_property
    def directions(self) -> Float[np.ndarray, "count unknowns"]:
        return np.eye(len(self._prior))[:, self._prior > 0]

    @functools.cached_property
    def variances(self) -> Float[np.ndarray, " unknowns"]:
        return self._prior[self._prior > 0]

    @functools.cached_property
    def fixed(self) -> Float[np.ndarray, " count"]:
        constants = np.zeros(len(self._prior))
        constants[slots.JOINTS[: self.joints, slots.PLACE]] = [p or 0.0 for p in self.places]
        return constants

    @functools.cached_property
    def cost(self) -> float:
        curved = sum(high - 1 for (kind, _), (_, high) in self.groups if kind == "grading")
        gains = sum(kind == "gains" for (kind, _), _ in self.groups)
        other = (self.rig.power != self.choices.power) + self.rig.conjugated
        unusual = _JOINT * self.places.count(None) + _OTHER_CHAIN * other
        undamped = self.rig.operator.time_order == 2 and not self._prior[[*slots.DAMPING]].any()
        return self.free + _UNDAMPED * undamped + _CURVED * curved + gains + unusual

    def scales(self, constants: np.ndarray) -> Float[np.ndarray, " count"]:
        return _scales(self.rig.order, len(constants))

    def admits(self, change: Change, constants: np.ndarray) -> bool:
        added = [i for (kind, i), setting in change.items() if kind == "one" and setting]
        return all(constants[slot] > 1e-50 for slot in added if slot in slots.NEVER_NEGATIVE)

    def with_rig(self, rig: Rig) -> "DynamicStructure":
        """Without the terms that do not suit it."""
        other, every = (
            dataclasses.replace(self, rig=rig),
            self.choices.optional | self.choices.required,
        )
        change: Change = {("one", slot): None for slot in every - set(other._suited(every))}
        return other.changed(
            change | {("one", i): ON for i in other._suited(self.choices.required)}
        )

    def _effects(self, joint: int) -> list[Group]:
        return [("one", int(slots.JOINTS[joint, i])) for i in sorted(self.choices.of_joints)]

    def with_joints(self, *places: float | None) -> "DynamicStructure":
        """With more of them, which do all that a joint may."""
        new = range(self.joints, self.joints + len(places))
        effects: Change = {effect: ON for joint in new for effect in self._effects(joint)}
        return dataclasses.replace(self.changed(effects), places=self.places + places)

    def without_last_joint(self) -> "DynamicStructure":
        bare = self.changed(dict.fromkeys(self._effects(self.joints - 1)))
        return dataclasses.replace(bare, places=self.places[:-1])

    def changes(self) -> Iterator[Change]:
        groups, choices = dict(self.groups), self.choices
        for slot in self._suited(choices.optional):
            yield {("one", slot): None if ("one", slot) in groups else ON}
        for degree in range(min(self.degree + 2, choices.degree) + 1):
            both = self._graded(degree)
            singles = [{group: setting} for group, setting in both.items()] * (len(both) > 1)
            for change in [both, *singles]:
                if any(groups.get(group) != setting for group, setting in change.items()):
                    yield change
        for kind in np.flatnonzero(choices.uneven).tolist():
            for setting in [None, *((size, 0) for size in range(len(_GAIN_SIZES)))]:
                if setting != groups.get(("gains", kind)):
                    yield {("gains", kind): setting}
        for joint, place in enumerate(self.places):
            effects = self._effects(joint)
            now = groups.keys() & effects
            for new in dict.fromkeys(
                map(frozenset, [*(now ^ {e} for e in effects), *zip(effects)])
            ):
                # A joint that does nothing has no place to be fitted.
                if new != now and (new or place is not None):
                    yield {e: ON if e in new else None for e in effects if (e in new) != (e in now)}


@functools.cache
def _scales(order: int, count: int) -> Float[np.ndarray, " count"]:
    """The highest frequency is one, and the damping is light."""
    scales = np.ones(count)
    scales[[slots.STIFFNESS, slots.INERTIA]] = 10.0
    scales[[*slots.DAMPING]] = 0.02
    scales[[*slots.FLOW, *slots.END_HINGES]] = USUAL_RATE
    scales[[slots.LOSS, slots.TENSION, slots.ROTARY]] = USUAL_RATE ** np.array([order, 2.0, -5.0])
    scales[[*slots.END_SPRINGS, *slots.JOINTS[:, slots.SPRING]]] = USUAL_RATE ** (order - 1)
    scales[
        [*slots.END_MASSES, *slots.JOINTS[:, slots.MASS], slots.RATIO, *slots.ANISOTROPY, DELAY]
    ] = 0.2
    return scales
