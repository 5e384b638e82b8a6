"""Fits an equation's constants, given its terms. `train` does so once, and a search many times."""

import dataclasses
import functools
from collections.abc import Callable, Hashable, Iterator
from typing import TypeVar

import jax
import numpy as np
from jaxtyping import Float

from ...inference.minimiser import Quadratic, following, minimise
from ...operators.terms import Constants, Operator, Slots, System
from ...support.arrays import AnyArray, squared
from ...support.checks import is_traced
from ...support.namespace import held, namespace
from .objective import Readings, Rows, quadratic_model
from .structure import Candidate, Structure

Kept = TypeVar("Kept")
Ridge = Float[AnyArray, " count"]  # a prior, as Σ ridge·|constant|² in the loss

_MOST_KEPT = 48


@dataclasses.dataclass(frozen=True)
class Fitter:
    """A `size` is the number of basis functions that an equation is solved with."""

    groups: tuple[Readings, ...]
    _kept: dict = dataclasses.field(default_factory=dict, repr=False)

    @functools.cached_property
    def traced(self) -> bool:
        return is_traced(self.groups)

    @functools.cached_property
    def without_effects(self) -> "Fitter":
        """For starts. Far from a fit, the instrument's errors could excuse predicting nothing."""
        return Fitter(tuple(group.without_effects() for group in self.groups), self._kept)

    def once(self, make: Callable[[], Kept], *key: Hashable) -> Kept:
        """`make()`, or what it gave for this key, if that is among the last to be wanted."""
        if self.traced:
            return make()
        self._kept[key] = self._kept.pop(key) if key in self._kept else make()
        if len(self._kept) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return self._kept[key]

    def systems(self, operator: Operator, constants: Constants, size: int) -> Iterator[System]:
        """One for each group."""
        key = self._key(operator, constants, size)
        assembly = self.once(lambda: operator.assembly(constants, size), operator, *key)
        for index, group in enumerate(self.groups):
            make = functools.partial(operator.probes, constants, size, group.forcing, group.x)
            yield System(assembly, self.once(make, index, *key), 0 if group.z is None else group.z)

    def _key(self, operator: Operator, constants: Constants, size: int) -> tuple:
        return () if self.traced else (operator.order, size, *operator.cuts(constants).tolist())

    def model(self, operator: Operator, size: int, slots: Slots, constants: Constants) -> Quadratic:
        """Of the misfit of all groups, in these slots."""
        key, models = self._key(operator, constants, size), []
        for index, system in enumerate(self.systems(operator, constants, size)):
            group = self.groups[index]
            make = functools.partial(Rows.of, group, system.probes.sensing)
            rows = self.once(make, "rows", index, group.whiten.effects is None, *key)
            models.append(quadratic_model(system, group, rows, constants, slots)[1:])
        return Quadratic(
            constants, *(sum(parts[1:], parts[0]) for parts in zip(*models, strict=True))
        )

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
        operator, kind = structure.operator, self.groups[0].response.dtype
        start = structure.directions @ (structure.unknowns_of @ start) + structure.fixed + moved
        start = held(namespace(self.groups[0].response).asarray(start, kind))
        ridge = noise * (structure.directions @ (1 / structure.variances))
        directions = structure.real_directions(kind.kind == "c")
        still, weights = (Fitter(held(self.groups)), held(ridge)) if self.traced else (self, ridge)

        def model(constants: Constants) -> Quadratic:
            return _penalised(still.model(operator, size, structure.slots, constants), weights)

        minimum = _penalised(minimise(model, start, directions, steps, tolerance), -weights)
        if self.traced:
            loss = functools.partial(_loss, operator, size)
            point = following(
                loss, (self.groups, ridge), minimum.point, jax.numpy.asarray(directions)
            )
            minimum = minimum._replace(point=point)
        return Candidate(structure, minimum)


def _penalised(model: Quadratic, ridge: Ridge) -> Quadratic:
    constants, loss, gradient, hessian, notes = model
    loss, gradient = loss + ridge @ squared(constants), gradient + ridge * constants
    return Quadratic(constants, loss, gradient, hessian + ridge * np.eye(len(ridge)), notes)


def _loss(
    operator: Operator,
    size: int,
    data: tuple[tuple[Readings, ...], Ridge],
    constants: Constants,
    step: Constants,
) -> Float[AnyArray, ""]:
    (groups, ridge), moved = data, constants + step
    total = ridge @ squared(moved)
    for group, system in zip(
        groups, Fitter(groups).systems(operator, constants, size), strict=True
    ):
        total += squared(group.residual(system.predict(moved))).sum()
    return total
