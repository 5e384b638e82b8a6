"""Which terms an equation has, and the small changes to that choice."""

import dataclasses
import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
from jaxtyping import Float
from numpy.polynomial import chebyshev

from ...equation.ends import Ends
from . import slots
from .slots import COUNT, FORCING, LOAD, SPRINGS, VALUES

# A group of terms is ("a", k), for aₖ; ("flux", m), for (p u⁽ᵐᐟ²⁾)⁽ᵐᐟ²⁾ with p varying, as in a rod
# or a beam; or ("one", index), for a single number. Its span is the lowest and highest power of x.
Group = tuple[str, int]
Span = tuple[int, int]


@dataclasses.dataclass(frozen=True)
class Family:
    """What the terms are chosen from."""

    ends: Ends
    degree: int
    forcing_order: int
    origin: float  # where the user's x is zero, on the reference interval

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
class Structure:
    family: Family
    spans: frozenset[tuple[Group, Span]]

    @classmethod
    def of(cls, family: Family, degrees: dict[Group, int], standing: bool) -> "Structure":
        """`standing` adds the load and the end values."""
        numbers = [i for i in family.optional_numbers if standing and i < SPRINGS.start]
        numbers += range(FORCING.start, FORCING.start + family.forcing_order)
        spans = {("one", index): (0, 0) for index in numbers}
        for group, degree in degrees.items():
            lowest, highest = int(group[0] == "flux"), min(degree, family.degree)
            if highest >= lowest:
                spans[group] = lowest, highest
        return cls(family, frozenset(spans.items()))

    @functools.cached_property
    def directions(self) -> Float[np.ndarray, "count unknowns"]:
        """Columns that span the constants that it allows."""
        return np.hstack([_columns(*item, self.family.origin) for item in sorted(self.spans)])

    @property
    def unknowns(self) -> int:
        return self.directions.shape[1]

    @functools.cached_property
    def cost(self) -> float:
        """Its unknowns, each weighted by how unusual it is.

        A coefficient that varies is seldom exactly linear, and an end is seldom on a spring.
        """
        springs = sum(
            kind == "one" and SPRINGS.start <= i < SPRINGS.stop for (kind, i), _ in self.spans
        )
        curved = sum(max(highest - max(lowest, 1), 0) for _, (lowest, highest) in self.spans)
        return self.unknowns + 0.6 * springs - 0.45 * curved

    def changed(self, changes: dict[Group, Span | None]) -> "Structure":
        spans = {**dict(self.spans), **changes}
        return Structure(self.family, frozenset((g, s) for g, s in spans.items() if s is not None))

    def with_plain_ends(self, family: Family) -> "Structure":
        """The same terms inside the domain, with no values or springs at that family's ends."""
        at_ends = {("one", index) for index in range(VALUES.start, SPRINGS.stop)}
        return Structure(family, frozenset(item for item in self.spans if item[0] not in at_ends))

    def changes(self) -> Iterator[dict[Group, Span | None]]:
        """Each changes one group."""
        family, spans, order = self.family, dict(self.spans), self.family.ends.order
        for index in family.optional_numbers:
            yield {("one", index): None if ("one", index) in spans else (0, 0)}
        for group in [*(("a", k) for k in range(order + 1)), *[("flux", order)] * (order % 2 == 0)]:
            lowest, top = int(group[0] == "flux"), spans.get(group, (0, -1))[1]
            options: set[Any] = {(lowest, top + step) for step in (-2, -1, 0, 1, 2, 3)}
            if group[0] == "a":  # a constant, or a single power of the user's x
                options |= {(0, 0), (1, 1), (2, 2)}
            options = {span for span in options if span[0] <= span[1] <= family.degree}
            for span in [*sorted(options), *[None] * (group != ("a", order))]:
                if span != spans.get(group):
                    yield {group: span}


@functools.lru_cache(maxsize=4096)
def _columns(group: Group, span: Span, origin: float) -> Float[np.ndarray, "count unknowns"]:
    (kind, index), (lowest, highest) = group, span
    if kind == "one":
        return np.eye(COUNT)[:, [index]]
    columns = np.zeros((highest - lowest + 1, COUNT))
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
