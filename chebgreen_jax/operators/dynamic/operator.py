"""What a geometry supplies for a dynamic equation."""

import abc
import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ...chebyshev.domain import AnyDomain
from ...spaces import Space, space_of
from ...spaces.space import Points
from ...support.arrays import AnyArray
from ...support.namespace import namespace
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

    def remainder(
        self, constants: Constants, table: Float[AnyArray, "*parts s x"], x: Points, s: Points
    ) -> Term:
        """The response that is too fine for the basis, from its table for a stiffness of one. It is
        confined near the load, so only the stiffness there matters.
        """
        here, there = (self.logarithms(constants, each)[0] for each in (x, s))
        mean = (here[:, None] + there[..., None]).reshape(slots.COUNT, 1, -1) / 2
        return Term((Factor(-mean, law=exponential),), table.reshape(-1, len(s) * len(x), 1))
