"""What a geometry supplies for a dynamic equation, and how a region does so."""

import abc
import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ...chebyshev.domain import AnyDomain
from ...plane.regions import Region
from ...spaces import Space, space_of
from ...spaces.space import Points
from ...support.arrays import AnyArray, resized
from ...support.namespace import namespace
from .. import region
from ..pieces import LEAST_GAP
from ..terms import Constants, Factor, Operator, Term, exponential, positive
from . import slots

EACH = np.eye(slots.COUNT)[:, :, None, None]  # the shapes of one constant alone, by its slot
LEVELS = tuple(Factor(EACH[slot], law=exponential) for slot in (slots.STIFFNESS, slots.INERTIA))


def amount(slot: int) -> Factor:
    return Factor(EACH[slot], law=positive)


class Probes(NamedTuple):
    sensing: Float[AnyArray, "x unknowns"]
    loading: Float[AnyArray, "s unknowns"]
    # The static response of all that is too fine for the basis, for each s and x in turn.
    remainder: Term | None


@dataclasses.dataclass(frozen=True)
class DynamicOperator(Operator):
    """Its terms of power zero are the stiffness, and the others the inertia."""

    reference: AnyDomain
    highest: int  # derivative in space
    time_order: int
    ends: tuple[str, ...]  # each end's or edge's support
    joints: int = 0
    flows: bool = False  # if not, its matrices are symmetric

    @property
    def space(self) -> Space:
        return space_of(self.reference)

    @property
    def order(self) -> int:
        return self.highest

    @property
    def place_slots(self) -> list[int]:
        """The constants that move the basis functions themselves."""
        return slots.JOINTS[: self.joints, slots.PLACE].tolist()

    def is_regular(self, constants: Constants) -> Bool[AnyArray, ""]:
        """Whether its joints are inside, and apart."""
        xp, places = namespace(constants), constants[np.array(self.place_slots, int)]
        return xp.diff(xp.sort(places), prepend=-1.0, append=1.0).min() > LEAST_GAP

    @abc.abstractmethod
    def terms(self, constants: Constants, size: int) -> tuple[Term, ...]: ...

    @abc.abstractmethod
    def probes(self, constants: Constants, size: int, x: Points, s: Points) -> Probes: ...

    @abc.abstractmethod
    def coordinates(
        self, constants: Constants, size: int, count: int
    ) -> Float[AnyArray, "count unknowns"]:
        """Of its basis functions, in the space's first `count`."""

    @abc.abstractmethod
    def logarithms(self, constants: Constants, t: Points) -> Float[AnyArray, "2 count points"]:
        """What each constant adds to the logarithms of the stiffness and of the inertia."""


# Where the constants of the static operator on a region are found.
_STATIC = np.zeros((slots.COUNT, region.COUNT))
_STATIC[slots.FLOW, range(region.FLOW.start, region.FLOW.stop)] = 1
_STATIC[slots.GRADINGS[0], region.GRADING.start + np.arange(slots.GRADINGS.shape[1])] = 1
_STATIC[slots.RATIO, region.RATIO] = 1


@functools.lru_cache(maxsize=4)
def _region_terms(static: region.RegionOperator, time_order: int, size: int) -> tuple[Term, ...]:
    def moved(factor: Factor) -> Factor:
        shapes = np.tensordot(_STATIC, factor.shapes, 1)
        return Factor(shapes, factor.offset + factor.shapes[region.LEADING], factor.law)

    terms, identity = static.assembly(np.zeros(region.COUNT), size).terms, np.eye(size)[None]
    return (
        *(term._replace(factors=(LEVELS[0], *map(moved, term.factors))) for term in terms),
        Term((LEVELS[0], amount(slots.LOSS)), identity),
        Term((LEVELS[1],), identity, power=time_order),
    )


@dataclasses.dataclass(frozen=True)
class Sheet(DynamicOperator):
    """A membrane, a plate or a conductor: the static operator's terms, and a uniform inertia."""

    reference: Region

    def terms(self, constants: Constants, size: int) -> tuple[Term, ...]:
        static = region.RegionOperator(self.reference, self.order, self.ends)
        return _region_terms(static, self.time_order, size)

    def probes(self, constants: Constants, size: int, x: Points, s: Points) -> Probes:
        return Probes(self.space.basis(x, size).T, self.space.basis(s, size).T, None)

    def coordinates(self, constants: Constants, size: int, count: int) -> AnyArray:
        return np.eye(count, size)

    def logarithms(self, constants: Constants, t: Points) -> AnyArray:
        grades = self.space.basis(t, slots.GRADINGS.shape[1] + 1)[1:]
        graded = np.eye(slots.COUNT)[:, slots.GRADINGS[0]] @ grades
        return resized(graded[None], 2) + np.eye(2, slots.COUNT)[..., None]
