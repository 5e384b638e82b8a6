"""What a learner learns: the map from a forcing to one output, in a `Task`'s units."""

import abc
from typing import ClassVar

import equinox as eqx
from jaxtyping import Array, Complex, Float, Inexact

from ..forcing import Forcing
from ..response import ResponseMatrix
from ..support.stages import stage
from .task import Task

Points = Float[Array, "_ ..."]  # of the reference space
NOT_RATIONAL = "only a rational network extends to the complex plane; train a Network()"


class Map(eqx.Module):
    """`jacobian` and `changes` differentiate it by the unknowns of its `Prior`."""

    # Whether it can take any shape, so that its modes follow the errors of the readings.
    free_form: ClassVar[bool] = True

    @abc.abstractmethod
    def kernel(self, x: Points, s: Points) -> Inexact[Array, "points inputs"]: ...

    def continued(
        self, x: Complex[Array, " points"], s: Complex[Array, " points"]
    ) -> Complex[Array, "points inputs"]:
        raise ValueError(NOT_RATIONAL)

    @abc.abstractmethod
    def respond(self, forcing: Forcing, x: Points) -> Inexact[Array, "samples x"]: ...

    @abc.abstractmethod
    def matrix(self, size: int) -> ResponseMatrix: ...

    def plus(self, matrix: ResponseMatrix) -> "Map":
        """With its learner's `mending`."""
        raise NotImplementedError

    @abc.abstractmethod
    def jacobian(
        self, task: Task, forcing: Forcing, x: Points, unknowns: int
    ) -> Inexact[Array, "x samples unknowns"]:
        """Of `respond`."""

    @abc.abstractmethod
    def changes(self, task: Task, steps: Inexact[Array, "k unknowns"], size: int) -> ResponseMatrix:
        """What each step in the unknowns does to `matrix`."""


@stage
def responses(map: Map, forcing: Forcing, x: Points) -> Inexact[Array, "samples x"]:
    return map.respond(forcing, x)


@stage(effort="least", static_argnames="size")
def response_matrix(map: Map, size: int) -> ResponseMatrix:
    return map.matrix(size)
