"""What a learner learns: the map from a forcing to one output, in a `Task`'s units."""

import abc
from collections.abc import Callable
from typing import ClassVar, TypeVar

import equinox as eqx
from jaxtyping import Array, Complex, Inexact

from ..forcing import Forcing
from ..response import ResponseMatrix
from ..spaces.space import Points, Space
from ..support.arrays import AnyArray
from ..support.checks import is_traced
from ..support.namespace import namespace, to_host
from ..support.stages import stage
from .task import Task

Result = TypeVar("Result")

NOT_RATIONAL = "only a rational network extends to the complex plane; train a Network()"


class Map(eqx.Module):
    """A learned operator. `jacobian` and `changes` differentiate it by its `Prior`'s unknowns."""

    # Whether it can take any shape, so that its modes follow the errors of the readings.
    free_form: ClassVar[bool] = True
    compiled: ClassVar[bool] = True  # if not, its methods take NumPy's arrays too, and run at once

    @abc.abstractmethod
    def kernel(self, x: Array, s: Array) -> Inexact[AnyArray, "points inputs"]: ...

    def continued(
        self, x: Complex[Array, " points"], s: Complex[Array, " points"]
    ) -> Complex[Array, "points inputs"]:
        raise ValueError(NOT_RATIONAL)

    @abc.abstractmethod
    def respond(self, forcing: Forcing, x: Array) -> Inexact[AnyArray, "samples x"]: ...

    @abc.abstractmethod
    def matrix(self, size: int) -> ResponseMatrix: ...

    def plus(self, matrix: ResponseMatrix) -> "Map":
        """The map with its learner's `correction` added."""
        raise NotImplementedError

    def jacobian(
        self, task: Task, forcing: Forcing, x: Array, unknowns: int
    ) -> Inexact[AnyArray, "x samples unknowns"]:
        """The derivatives of `respond` by each unknown."""
        raise NotImplementedError

    def changes(self, task: Task, steps: Inexact[Array, "k unknowns"], size: int) -> ResponseMatrix:
        """What each step in the unknowns does to `matrix`."""
        raise NotImplementedError


class MatrixMap(Map):
    """A map that is given by its matrix. It has no `Prior`."""

    compiled: ClassVar[bool] = False
    coordinates: ResponseMatrix
    space: Space = eqx.field(static=True)

    def kernel(self, x: Points, s: Points) -> Inexact[AnyArray, "points inputs"]:
        left, right = (self.space.basis(t, self.coordinates.size) for t in (x, s))
        return namespace(left, right, self.coordinates.kernel).einsum(
            "pz,pqi,qz->zi", left, self.coordinates.kernel[:, 0], right, optimize=True
        )

    def respond(self, forcing: Forcing, x: Points) -> Inexact[AnyArray, "samples x"]:
        size = self.coordinates.size
        return self.coordinates(forcing.coordinates(size))[:, 0].T @ self.space.basis(x, size)

    def matrix(self, size: int) -> ResponseMatrix:
        return self.coordinates.resized(size)


def on_map(**options: str) -> Callable[[Callable[..., Result]], Callable[..., Result]]:
    """A `stage` whose first argument is a map, unless that needs no compiling."""

    def decorate(fn: Callable[..., Result]) -> Callable[..., Result]:
        staged = stage(fn, **options)

        def call(map: Map, *arguments: object) -> Result:
            if map.compiled or is_traced((map, arguments)):
                return staged(map, *arguments)
            return fn(*to_host((map, *arguments)))

        return call

    return decorate


@on_map()
def responses(map: Map, forcing: Forcing, x: Points) -> Inexact[AnyArray, "samples x"]:
    return map.respond(forcing, x)  # type: ignore[arg-type]


@on_map(effort="least", static_argnames="size")
def response_matrix(map: Map, size: int) -> ResponseMatrix:
    return map.matrix(size)
