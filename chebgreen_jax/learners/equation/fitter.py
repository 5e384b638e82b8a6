"""Fits an equation's constants, given its terms. `train` does so once, and a search many times."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Inexact

from ...chebyshev.sampled import sensor_projection
from ...support.arrays import AnyArray, resized
from ...support.checks import is_traced, on_device, on_host
from ..task import FORCING_SIZE, Task
from . import slots, starts
from .map import EquationMap
from .refine import Minimum, Problem, minimise, prepare, whitenings, with_effects
from .structure import Family, Structure


class Candidate(NamedTuple):
    structure: Structure
    minimum: Minimum

    @property
    def ends(self) -> Any:
        return self.structure.family.ends


@dataclasses.dataclass(frozen=True)
class Fitter:
    """It solves with `size` polynomials, and keeps what equations of one order share."""

    task: Task
    forcing_order: int
    size: int
    _problems: dict[int, Problem] = dataclasses.field(default_factory=dict, init=False)
    _shapes: dict[int, Any] = dataclasses.field(default_factory=dict, init=False)

    @functools.cached_property
    def _plain(self) -> Task:
        return dataclasses.replace(self.task, effects=None)

    @functools.cached_property
    def _whitenings(self) -> Any:
        return whitenings(self.task)

    @functools.cached_property
    def _projection(self) -> Any:
        return sensor_projection(self.task.x, FORCING_SIZE, self.task.sensors)

    def _problem(self, order: int) -> Problem:
        if order not in self._problems:
            self._problems[order] = prepare(self._plain, order, self.size, self.forcing_order)
        return self._problems[order]

    def guesses(
        self, family: Family, *, standing: bool, thin: bool
    ) -> tuple[Inexact[AnyArray, "starts count"], Float[AnyArray, " starts"]]:
        """Starting constants, and their losses.

        `standing` allows a load and values at the ends, and `thin` tries only a few of the rates.
        """
        task, order = self._plain, family.ends.order
        if order not in self._shapes:
            self._shapes[order] = starts.shapes(task, self._projection, order, family.degree)
        free = np.isin(np.arange(slots.LOAD, slots.VALUES.stop), family.optional_numbers)
        conditions, wanted = slots.conditions_of(family.ends), starts.wanted(family.ends, thin)
        scan = self._shapes[order], free * float(standing), wanted
        return jax.tree.map(on_host, starts.scaled(self._problem(order), conditions, *scan))

    def fitted(self, structure: Structure, start: Any, steps: int, tolerance: float) -> Candidate:
        ends, directions = structure.family.ends, structure.directions
        start = directions @ (np.linalg.pinv(directions) @ start)
        if not is_traced(self.task):  # padded, so that a search compiles once for all structures
            directions = resized(directions, slots.COUNT, slots.COUNT)
        problem, conditions = self._problem(ends.order), slots.conditions_of(ends)
        if self.task.effects is not None:
            problem = with_effects(problem, *self._whitenings)
        minimum = minimise(problem, conditions, start, directions, steps, tolerance)
        return Candidate(structure, jax.tree.map(on_host, minimum))

    def map_of(self, candidate: Candidate, directions: Any = None) -> EquationMap:
        arrays = candidate.minimum.constants, slots.conditions_of(candidate.ends)
        constants, conditions = on_device(arrays)
        return EquationMap(
            constants, conditions, self.forcing_order, self.size, on_device(directions)
        )
