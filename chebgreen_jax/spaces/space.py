"""What a kind of domain must provide."""

import abc
from typing import Any

import numpy as np
from jaxtyping import Array, Bool, Float, Int

from ..support.arrays import AnyArray

LOADS = ("sampled", "point", "steps")

Points = Float[AnyArray, "_ ..."]  # one point a row


class Space(abc.ABC):
    """A domain, with an orthonormal basis that is ordered by degree. It is hashable, and static.

    Computing is done on its `reference`, a copy of standard size and place, so that one compilation
    serves every domain of a kind. An argument named `t` holds points of the reference, and any
    other holds points of the domain. Where there is a `count`, later points are padding.
    """

    domain: Any  # as users give it

    @property
    @abc.abstractmethod
    def reference(self) -> "Space": ...

    @property
    @abc.abstractmethod
    def measure(self) -> float:
        """Its length, or area."""

    @property
    def stretch(self) -> float:
        return self.measure / self.reference.measure

    @abc.abstractmethod
    def to_reference(self, points: Any) -> Any: ...

    @abc.abstractmethod
    def locate(self, **points: Any) -> tuple[list[Points], tuple[int, ...]]:
        """A user's points, checked, broadcast together and listed on the reference; and their
        shape. The keywords name them in an error.
        """

    @abc.abstractmethod
    def padded(self, t: Points, length: int) -> Points: ...

    @abc.abstractmethod
    def basis(self, t: Points, size: int) -> Any:
        """The first `size` basis functions, one a row. NumPy's points give NumPy's table."""

    @abc.abstractmethod
    def load_projection(
        self, t: Points, loads: str, size: int, count: Any = None
    ) -> Float[Array, "points size"]:
        """Takes a load that is spread out, and given at t, to its coordinates."""

    @abc.abstractmethod
    def varied_loads(self) -> Float[np.ndarray, "loads size"]:
        """Coordinates of fixed random loads of unit mean square, on which errors are stated."""

    @abc.abstractmethod
    def quadrature(self, size: int) -> tuple[Points, Float[np.ndarray, " points"]]:
        """Points of the domain, and weights, that integrate products of `size` basis functions."""

    @abc.abstractmethod
    def sensor_weights(self, sensors: Points, rule: str, count: int) -> Any:
        """The part of the domain that each sensor stands for."""

    @abc.abstractmethod
    def neighbours(
        self, sensors: Points, points: Points, count: int | None = None
    ) -> Int[np.ndarray, "places near"]:
        """For each point, the `count` nearest sensors; or by default those that surround it."""

    @property
    @abc.abstractmethod
    def edge(self) -> dict[str, Any]:
        """Points of the domain's boundary, by name."""

    @abc.abstractmethod
    def covered_part(self, sensors: Points) -> "Space | None":
        """The part that the sensors span, or None if that is nearly all."""

    @abc.abstractmethod
    def unloaded_part(
        self, places: Points, driven: Bool[np.ndarray, " points"], loads: str
    ) -> "Space | None":
        """The largest part with no `driven` place in it, or None if it is small."""

    @abc.abstractmethod
    def spelled(self, point: Any, among: Points) -> str:
        """With digits enough to tell it from the other points."""

    @abc.abstractmethod
    def described(self, *, roughly: bool = False) -> str: ...
