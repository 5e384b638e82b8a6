"""What a kind of domain must provide."""

import abc
import math
from typing import Any, ClassVar, NamedTuple

import numpy as np
from jaxtyping import Array, Float, Inexact, Int

from ..chebyshev.domain import AnyDomain
from ..support.arrays import AnyArray
from ..support.checks import Formula, Numbers
from ..support.limits import MAX_VALUES

Points = Float[AnyArray, "_ ..."]  # one point a row


class Sampled(NamedTuple):
    """Points x, points s for each of them, weights and values, which all broadcast together."""

    x: Points
    s: Points
    weights: Float[AnyArray, "x s"]
    values: Inexact[Array, "x s ..."]


class Space(abc.ABC):
    """A domain, with an orthonormal basis that is ordered by degree. It is hashable, and static.

    Computing is done on its `reference`, a copy of standard size and place, so that one compilation
    serves every domain of a kind. An argument named `t` holds points of the reference, and any
    other holds points of the domain.
    """

    domain: AnyDomain  # as users give it

    point_shape: ClassVar[tuple[int, ...]]
    # Numbers of basis functions: in a model, by default and at most; in a load that is spread out;
    # and each way in a sample of a model's error.
    default_size: ClassVar[int]
    most_size: ClassVar[int]
    forcing_size: ClassVar[int]
    spread_size: ClassVar[int]
    resolved_share: ClassVar[float]  # the modes that basis functions resolve, over their number
    most_readings: ClassVar[int] = MAX_VALUES  # in a fit

    @property
    def dimension(self) -> int:
        return math.prod(self.point_shape)

    @property
    def negligible(self) -> float:
        """Of a forced response: what a solver, or interpolating the forcings, can leave."""
        return 3e-4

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
    def to_reference(self, points: AnyArray) -> Any: ...

    @abc.abstractmethod
    def within(self, name: str, points: Numbers) -> Any:
        """A user's points as an array, if they are all in the domain."""

    def locate(self, **points: Numbers) -> tuple[list[Points], tuple[int, ...]]:
        """A user's points, checked, broadcast together and listed on the reference; and their
        shape. The keywords name them in an error.
        """
        each = [self.to_reference(self.within(*named)) for named in points.items()]
        shape = np.broadcast_shapes(*(t.shape for t in each))
        spread = [t.__array_namespace__().broadcast_to(t, shape) for t in each]
        listed = [t.reshape(-1, *self.point_shape) for t in spread]
        return listed, shape[: len(shape) - len(self.point_shape)]

    @abc.abstractmethod
    def evenly(self, count: int) -> Float[np.ndarray, "count ..."]:
        """So many points, spread over the domain."""

    @property
    @abc.abstractmethod
    def edge(self) -> dict[str, Float[np.ndarray, "..."] | float]:
        """Points of the domain's boundary, by name."""

    @abc.abstractmethod
    def basis(self, t: Points, size: int) -> Float[AnyArray, "size points"]:
        """The first `size` basis functions. NumPy's points give NumPy's table."""

    @abc.abstractmethod
    def degrees(self, size: int) -> Int[np.ndarray, " size"]: ...

    @abc.abstractmethod
    def varied_loads(self) -> Float[np.ndarray, "loads size"]:
        """Coordinates of fixed random loads of unit mean square, on which errors are stated."""

    @abc.abstractmethod
    def quadrature(self, size: int) -> tuple[Points, Float[np.ndarray, " points"]]:
        """Points of the domain, and weights, that integrate products of `size` basis functions."""

    @abc.abstractmethod
    def sampled(self, kernel: Formula, size: int) -> Sampled:
        """A user's kernel, on a rule for the square of the domain that allows for x = s."""

    @abc.abstractmethod
    def projected(self, kernel: Formula, size: int) -> tuple[Array, Array]:
        """A user's kernel(x, s), with the axes (size, size), or for a system (size, outputs, size,
        inputs); and its norm before it was projected.
        """

    @abc.abstractmethod
    def described(self) -> str: ...
