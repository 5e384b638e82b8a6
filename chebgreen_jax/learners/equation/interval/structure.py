"""Which terms an equation on an interval has, and the small changes to that choice."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float
from numpy.polynomial import chebyshev

from ....operators import slots
from ....operators.ends import Ends
from ....operators.interval import IntervalOperator
from ....operators.slots import FORCING, LOAD, SPRINGS, VALUES
from ..structure import USUAL_RATE, Change, Group, Setting, Structure

# A group of terms is ("a", k), for aₖ; ("flux", m), for (p u⁽ᵐᐟ²⁾)⁽ᵐᐟ²⁾ with p varying, as in a rod
# or a beam; ("one", index), for a single number; or ("rigid", index), for a joint's hold at one.
# Its setting is the lowest and highest power of x.

_USUAL = {2: (0, 1, 2), 4: (0, 4)}  # the derivatives in a rod's equation, and in a beam's
_VARIATION = 0.5  # of each degree in a coefficient, over that of the degree below
_STANDING = 10.0  # a standing load or an end's value, which often dwarfs what is measured
# What these cost, besides an ordinary term's one.
_CURVED, _POWER, _VALUE, _JOINT, _ODD_ORDER = -0.6, 1.3, 0.7, 0.5, 1.0


@dataclasses.dataclass(frozen=True)
class Family:
    """What the terms are chosen from."""

    ends: Ends
    degree: int
    forcing_order: int
    origin: float  # where the user's x is zero, on the reference interval

    @functools.cached_property
    def operator(self) -> IntervalOperator:
        return IntervalOperator(self.ends, self.forcing_order)

    @property
    def optional_numbers(self) -> list[int]:
        order = self.ends.order
        values = range(VALUES.start, VALUES.start + order * self.ends.takes_values)
        return [
            LOAD,
            *values,
            *range(SPRINGS.start, SPRINGS.start + order * self.ends.takes_springs),
        ]


@dataclasses.dataclass(frozen=True)
class IntervalStructure(Structure):
    family: Family
    places: tuple[float | None, ...] = ()  # of each joint; None where it is to be fitted

    @classmethod
    def bare(cls, family: Family) -> "IntervalStructure":
        """A constant leading term, and no other."""
        return cls.of(family, {("a", family.ends.order): 0}, standing=False)

    @classmethod
    def of(cls, family: Family, degrees: dict[Group, int], standing: bool) -> "IntervalStructure":
        """`standing` adds the load and the end values."""
        numbers = [i for i in family.optional_numbers if standing and i < SPRINGS.start]
        numbers += range(FORCING.start, FORCING.start + family.forcing_order)
        spans = {("one", index): (0, 0) for index in numbers}
        for group, degree in degrees.items():
            lowest, highest = int(group[0] == "flux"), min(degree, family.degree)
            if highest >= lowest:
                spans[group] = lowest, highest
        return cls(frozenset(spans.items()), family)

    @functools.cached_property
    def directions(self) -> Float[np.ndarray, "count unknowns"]:
        """Columns that span the constants that it allows."""
        count, origin = slots.of_joint(len(self.places), 0), self.family.origin
        free = [j for j, place in enumerate(self.places) if place is None]
        places = [(("one", slots.of_joint(j, slots.PLACE)), (0, 0)) for j in free]
        spans = sorted(item for item in self.groups if item[0][0] != "rigid")
        return np.hstack([_columns(*item, origin, count) for item in spans + places])

    @functools.cached_property
    def fixed(self) -> Float[np.ndarray, " count"]:
        """The constants that are neither free nor zero."""
        constants = np.zeros(len(self.directions))
        slots.joints(constants)[:, slots.PLACE] = [place or 0.0 for place in self.places]
        constants[[index for (kind, index), _ in self.groups if kind == "rigid"]] = 1
        return constants

    @property
    def operator(self) -> IntervalOperator:
        return self.family.operator

    @property
    def joints(self) -> int:
        return len(self.places)

    def real_directions(self, complex_data: bool) -> np.ndarray:
        directions = super().real_directions(complex_data)
        places = slots.joints(directions.T)[..., slots.PLACE]
        places[:] = places.real
        return directions

    @property
    def degree(self) -> int:
        return max(highest for _, (_, highest) in self.groups)

    @functools.cached_property
    def cost(self) -> float:
        """How unlikely these terms are before the data, in units of one ordinary term.

        Further degrees in a coefficient that already varies are cheap, and a standing load is dear.
        A lone power of x costs up to two terms, the more it resembles a constant.
        """
        numbers = [index for (kind, index), _ in self.groups if kind == "one"]
        values = sum(LOAD <= index < VALUES.stop for index in numbers)
        curved = sum(max(highest - max(lowest, 1), 0) for _, (lowest, highest) in self.groups)
        distance = abs(self.family.origin)
        flatness = max(distance - 1, 0) / (distance + 1)
        powers = sum(
            _POWER + flatness**low for (kind, _), (low, _) in self.groups if kind == "a" and low
        )
        ends = self.family.ends
        unusual = _VALUE * values + _JOINT * self.places.count(None)
        odd = _ODD_ORDER * (ends.order == 3 or not ends.takes_springs)
        return self.free + _CURVED * curved + powers + unusual + odd

    def scales(self, constants: np.ndarray) -> Float[np.ndarray, " count"]:
        ends = self.family.ends
        leading = abs(constants[ends.order * slots.SHAPE[1]]) + 1e-100
        with_leading, others = _scales(ends, len(constants))
        return leading * with_leading + others

    def has(self, numbers: slice) -> bool:
        return bool(self.directions[numbers].any())

    def with_plain_ends(self, family: Family, valued: bool) -> "IntervalStructure":
        """The same terms inside the domain, with no springs at that family's ends."""
        kept = [i for i in family.optional_numbers if valued and i < SPRINGS.start]
        at_ends = {
            ("one", i): (0, 0) if i in kept else None for i in range(VALUES.start, SPRINGS.stop)
        }
        return dataclasses.replace(self.changed(at_ends), family=family)

    def uniform(self) -> "IntervalStructure":
        """With a constant for each usual aₖ, and no other."""
        order = self.family.ends.order
        spans = {("a", k): (0, 0) if k in _USUAL[order] else None for k in range(order + 1)}
        return self.changed({("flux", order): None, **spans})

    def _effects(self, joint: int) -> list[Group]:
        """What a joint may do: hold rigidly, hold by a spring, and make each aₖ jump."""
        hold, jumps = slots.of_joint(joint, slots.HOLD), slots.of_joint(joint, slots.JUMPS)
        numbers = [hold, *range(jumps, jumps + self.family.ends.order + 1)]
        return [("rigid", hold), *(("one", index) for index in numbers)]

    def with_joints(self, *places: float | None, jumps: bool = True) -> "IntervalStructure":
        """With more of them, which have a spring and perhaps a jump in each usual aₖ."""
        new = range(len(self.places), len(self.places) + len(places))
        own = slots.HOLD, *(slots.JUMPS + k for k in _USUAL[self.family.ends.order] if jumps)
        effects: Change = {("one", slots.of_joint(j, slot)): (0, 0) for j in new for slot in own}
        return dataclasses.replace(self.changed(effects), places=self.places + places)

    def with_insert(self) -> "IntervalStructure":
        """With two more joints, at which only the leading coefficient jumps."""
        leading, new = slots.JUMPS + self.family.ends.order, (self.joints, self.joints + 1)
        jumps: Change = {("one", slots.of_joint(j, leading)): (0, 0) for j in new}
        return dataclasses.replace(self.changed(jumps), places=(*self.places, None, None))

    def without_joint(self, joint: int) -> "IntervalStructure":
        first, rest = slots.of_joint(joint, 0), self.changed(dict.fromkeys(self._effects(joint)))
        spans = {((k, i - slots.PER_JOINT * (i > first)), span) for (k, i), span in rest.groups}
        places = self.places[:joint] + self.places[joint + 1 :]
        return IntervalStructure(frozenset(spans), self.family, places)

    def changes(self) -> Iterator[Change]:
        """Each changes one group, or what one joint does."""
        family, spans, order = self.family, dict(self.groups), self.family.ends.order
        for index in family.optional_numbers:
            yield {("one", index): None if ("one", index) in spans else (0, 0)}
        for group in [*(("a", k) for k in range(order + 1)), *[("flux", order)] * (order % 2 == 0)]:
            lowest, top = int(group[0] == "flux"), spans.get(group, (0, -1))[1]
            options: set[Setting] = {(lowest, top + step) for step in (-2, -1, 0, 1, 2, 3)}
            if group[0] == "a":  # a constant, or a single power of the user's x
                options |= {(0, 0), (1, 1), (2, 2)}
            options = {span for span in options if span[0] <= span[1] <= family.degree}
            for span in [*sorted(options), *[None] * (group != ("a", order))]:
                if span != spans.get(group):
                    yield {group: span}
        for joint, place in enumerate(self.places):
            effects = self._effects(joint)
            holds, now = set(effects[:2]), spans.keys() & effects
            toggled = [
                now ^ {e} if e in now or e not in holds else now - holds | {e} for e in effects
            ]
            for new in dict.fromkeys(map(frozenset, [*toggled, *({e} for e in effects)])):
                # A joint that does nothing has no place to be fitted.
                if new != now and (new or place is not None):
                    yield {effect: (0, 0) if effect in new else None for effect in effects}


@functools.cache
def _scales(ends: Ends, count: int) -> Float[np.ndarray, "2 count"]:
    """Those that go with the leading coefficient, and the others. A task's f and u are near one."""
    with_leading, others = np.zeros((2, count))
    order, held = ends.order, np.array([k for _, k in ends.held])
    terms = USUAL_RATE ** (order - np.arange(slots.SHAPE[0], dtype=float))
    slots.series(with_leading)[:] = np.outer(terms, _VARIATION ** np.arange(slots.SHAPE[1]))
    slots.joints(with_leading)[:, slots.JUMPS :] = terms
    slots.joints(others)[:, : slots.JUMPS] = 0.5
    others[LOAD : slots.COUNT] = _STANDING
    others[VALUES][:order] *= USUAL_RATE**held
    others[SPRINGS][:order] = USUAL_RATE ** (2.0 * held + 1 - order)
    others[FORCING] = USUAL_RATE ** -np.arange(1.0, slots.MAX_FORCING_ORDER + 1)
    return np.stack([with_leading, others])


@functools.lru_cache(maxsize=4096)
def _columns(
    group: Group, span: Setting, origin: float, count: int
) -> Float[np.ndarray, "count unknowns"]:
    (kind, index), (lowest, highest) = group, span
    if kind == "one":
        return np.eye(count)[:, [index]]
    columns = np.zeros((highest - lowest + 1, count))
    for column, degree in zip(columns, range(lowest, highest + 1), strict=True):
        series, p = slots.series(column), np.eye(degree + 1)[degree]
        if kind == "flux":
            for times, factor in enumerate({2: (1, 1), 4: (1, 2, 1)}[index]):
                part = chebyshev.chebder(p, times)
                series[index - times, : len(part)] = factor * part
        else:
            p = chebyshev.chebpow([-origin, 1], lowest) if lowest else p
            series[index, : len(p)] = p / np.abs(p).max()
    return columns.T
