"""Fits an equation's constants, given its terms. `train` does so once, and a search many times."""

import abc
import dataclasses
import functools
from typing import Generic, TypeVar

import jax
import numpy as np
from jaxtyping import Float

from ...inference.minimiser import Quadratic, following, minimise
from ...operators.terms import Constants, Operator, Slots
from ...support.arrays import AnyArray, squared
from ...support.checks import is_traced
from ...support.namespace import held, namespace
from .criterion import Criterion
from .structure import Candidate, Structure

Data = TypeVar("Data")
Family = TypeVar("Family", bound=Operator)
Kind = TypeVar("Kind", bound="Fitter")
Ridge = Float[AnyArray, " count"]  # a prior, as Σ ridge·|constant|² in the loss


@dataclasses.dataclass(frozen=True)
class Fitter(abc.ABC, Generic[Data, Family]):
    """Fits constants to its readings. A `size` is the solver's number of basis functions."""

    readings: Data

    @abc.abstractmethod
    def model(self, operator: Family, size: int, slots: Slots, constants: Constants) -> Quadratic:
        """The misfit's quadratic model about the constants, in these slots."""

    @abc.abstractmethod
    def misfit(
        self, operator: Family, size: int, constants: Constants, step: Constants
    ) -> Float[AnyArray, ""]:
        """The misfit at constants + step, for JAX to differentiate in the step."""

    @abc.abstractmethod
    def criterion(self, floor: float) -> Criterion: ...

    @property
    def kind(self) -> type:
        """The constants' type: float or complex."""
        return float

    @property
    def has_effects(self) -> bool:
        """Whether the misfit allows for errors that readings share, such as a sensor's gain."""
        return False

    @functools.cached_property
    def traced(self) -> bool:
        return is_traced(self.readings)

    def still(self: Kind) -> Kind:
        """The same fitter, with no gradient flowing to its readings."""
        return type(self)(held(self.readings)) if self.traced else self

    def fitted(
        self,
        structure: Structure,
        size: int,
        start: Constants,
        steps: int,
        tolerance: float,
        noise: Float[AnyArray, ""] | float = 0.0,
        moved: Constants | float = 0.0,
    ) -> Candidate:
        """`noise` is a reading's variance, which weighs the structure's prior against the misfit.
        `moved` is added to the constants that the structure fixes.
        """
        operator: Family = structure.operator  # type: ignore[assignment]
        start = structure.directions @ (structure.unknowns_of @ start) + structure.fixed + moved
        start = held(namespace(*jax.tree.leaves(self.readings)).asarray(start, self.kind))
        ridge = noise * (structure.directions @ (1 / structure.variances))
        directions = structure.real_directions(self.kind is complex)
        still, weights = self.still(), held(ridge)

        def model(constants: Constants) -> Quadratic:
            return _penalised(still.model(operator, size, structure.slots, constants), weights)

        def loss(data: tuple[Data, Ridge], constants: Constants, step: Constants) -> AnyArray:
            misfit = type(self)(data[0]).misfit(operator, size, constants, step)
            return misfit + data[1] @ squared(constants + step)

        minimum = _penalised(minimise(model, start, directions, steps, tolerance), -weights)
        if self.traced:
            data = self.readings, ridge
            point = following(loss, data, minimum.point, jax.numpy.asarray(directions))
            minimum = minimum._replace(point=point)
        return Candidate(structure, minimum)


def _penalised(model: Quadratic, ridge: Ridge) -> Quadratic:
    constants, loss, gradient, hessian, notes = model
    loss, gradient = loss + ridge @ squared(constants), gradient + ridge * constants
    return Quadratic(constants, loss, gradient, hessian + ridge * np.eye(len(ridge)), notes)
