"""What a kind of domain must provide."""

import abc
import math
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np
from jaxtyping import Array, Bool, Float, Inexact, Int

from ..support.arrays import AnyArray
from ..support.limits import MAX_VALUES

LOADS = ("sampled", "point", "steps")

Points = Float[AnyArray, "_ ..."]  # one point a row


class Space(abc.ABC):
    """A domain, with an orthonormal basis that is ordered by degree. It is hashable, and static.

    Computing is done on its `reference`, a copy of standard size and place, so that one compilation
    serves every domain of a kind. An argument named `t` holds points of the reference, and any
    other holds points of the domain. Where there is a `count`, later points are padding.
    """

    domain: Any  # as users give it

    point_shape: ClassVar[tuple[int, ...]]
    # Numbers of basis functions: in a model, by default and at most; in a load that is spread out;
    # and each way in a sample of a model's error.
    default_size: ClassVar[int]
    most_size: ClassVar[int]
    forcing_size: ClassVar[int]
    spread_size: ClassVar[int]
    most_readings: ClassVar[int] = MAX_VALUES  # in a fit

    @property
    def dimension(self) -> int:
        return math.prod(self.point_shape)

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

    @property
    def scale(self) -> float:
        """A length of one on the reference."""
        return self.stretch ** (1 / self.dimension)

    @abc.abstractmethod
    def to_reference(self, points: Any) -> Any: ...

    @abc.abstractmethod
    def within(self, name: str, points: Any) -> Any:
        """A user's points as an array, if they are all in the domain."""

    def locate(self, **points: Any) -> tuple[list[Points], tuple[int, ...]]:
        """A user's points, checked, broadcast together and listed on the reference; and their
        shape. The keywords name them in an error.
        """
        each = [self.to_reference(self.within(*named)) for named in points.items()]
        shape = np.broadcast_shapes(*(t.shape for t in each))
        spread = [t.__array_namespace__().broadcast_to(t, shape) for t in each]
        listed = [t.reshape(-1, *self.point_shape) for t in spread]
        return listed, shape[: len(shape) - len(self.point_shape)]

    @abc.abstractmethod
    def arranged(self, name: str, sensors: Any) -> tuple[Any, Any]:
        """A user's sensors as a dataset stores them, and the index that takes them there."""

    @abc.abstractmethod
    def path(self, sensors: Points) -> Any:
        """An index that puts a dataset's sensors in an order where each is near the last."""

    @abc.abstractmethod
    def along(self, t: Points) -> Any:
        """How far along their `path` each of the sensors is."""

    @abc.abstractmethod
    def near_edge(self, sensors: Points) -> Bool[np.ndarray, " points"]:
        """Those that the edge may hold still, besides the first and last on their `path`."""

    @abc.abstractmethod
    def evenly(self, count: int) -> Any:
        """So many points, spread over the domain."""

    @abc.abstractmethod
    def padded(self, t: Points, length: int) -> Points: ...

    @abc.abstractmethod
    def basis(self, t: Points, size: int) -> Any:
        """The first `size` basis functions, one a row. NumPy's points give NumPy's table."""

    @abc.abstractmethod
    def degrees(self, size: int) -> Int[np.ndarray, " size"]: ...

    @abc.abstractmethod
    def usual_rank(self, size: int) -> int:
        """How many modes so many basis functions resolve."""

    @abc.abstractmethod
    def load_coordinates(
        self,
        t: Points,
        values: Inexact[AnyArray, "loads points"],
        loads: str,
        size: int,
        count: Any,
    ) -> Inexact[Array, "loads size"]:
        """Of loads that are spread out, and given at the first `count` points of t."""

    @abc.abstractmethod
    def varied_loads(self) -> Float[np.ndarray, "loads size"]:
        """Coordinates of fixed random loads of unit mean square, on which errors are stated."""

    @abc.abstractmethod
    def quadrature(self, size: int) -> tuple[Points, Float[np.ndarray, " points"]]:
        """Points of the domain, and weights, that integrate products of `size` basis functions."""

    @abc.abstractmethod
    def kernel_rule(self, size: int) -> tuple[Points, Any, Any]:
        """For integrals over the square of the domain, of a kernel that is not smooth at x = s:
        points x, points s for each of them, and weights, which all broadcast together.
        """

    @abc.abstractmethod
    def sampled(self, kernel: Callable[..., Any], x: Any, s: Any) -> Array:
        """A user's kernel at points that broadcast, checked."""

    @abc.abstractmethod
    def projected(self, kernel: Callable[..., Any], size: int) -> tuple[Array, Array]:
        """A user's kernel(x, s), with the axes (size, size), or for a system (size, outputs, size,
        inputs); and its norm before it was projected.
        """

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
