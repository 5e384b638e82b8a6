"""How some points lie in a space: a dataset's sensors, or the places of its loads."""

import abc
import dataclasses
from typing import Generic, TypeVar

import numpy as np
from jaxtyping import Bool, Float, Inexact, Int

from ..support.arrays import AnyArray
from .space import Points, Space

LOADS = ("sampled", "point", "steps")

Order = Int[AnyArray, " points"] | slice  # an index that reorders points
Count = Int[AnyArray, ""] | int  # of points; any later ones are padding
Kind = TypeVar("Kind", bound=Space)


@dataclasses.dataclass(frozen=True)
class Layout(abc.ABC, Generic[Kind]):
    space: Kind
    points: Points

    @abc.abstractmethod
    def arranged(self, name: str) -> Order:
        """The order in which a dataset stores them. It refuses a repeated one."""

    @abc.abstractmethod
    def path(self) -> Order:
        """From that order, one in which each is near the last."""

    @abc.abstractmethod
    def along(self) -> Float[AnyArray, " points"]:
        """How far along their path each is."""

    @abc.abstractmethod
    def near_edge(self) -> Bool[np.ndarray, " points"]:
        """Those that the edge may hold still, besides the first and last on their path."""

    @abc.abstractmethod
    def weights(self, rule: str, count: Count) -> Float[AnyArray, " points"]:
        """The part of the domain that each stands for."""

    @abc.abstractmethod
    def neighbours(
        self, places: Points, count: int | None = None
    ) -> Int[np.ndarray, "places near"]:
        """For each place, the `count` nearest points; or by default those that surround it."""

    @abc.abstractmethod
    def covered_part(self) -> Space | None:
        """The part that they span, or None if that is nearly all."""

    @abc.abstractmethod
    def unloaded_part(self, driven: Bool[np.ndarray, " points"], loads: str) -> str | None:
        """In words, the largest part with no `driven` point in it; or None if it is small."""

    @abc.abstractmethod
    def spelled(self, point: Float[AnyArray, "..."] | float) -> str:
        """With digits enough to tell it from its neighbours."""

    @abc.abstractmethod
    def padded(self, length: int) -> Points:
        """On a reference space: with more points, which count for nothing."""

    @abc.abstractmethod
    def projection(self, loads: str, size: int, count: Count) -> Float[AnyArray, "points size"]:
        """On a reference space: from a spread load's values at the points to its coordinates."""

    def load_coordinates(
        self, values: Inexact[AnyArray, "loads points"], loads: str, size: int, count: Count
    ) -> Inexact[AnyArray, "loads size"]:
        """As `projection` gives them, unless the values themselves can choose a better rule."""
        return values @ self.projection(loads, size, count)
