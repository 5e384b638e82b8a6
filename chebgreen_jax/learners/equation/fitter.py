"""Fits an equation's constants, given its terms. `train` does so once, and a search many times."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Inexact

from ...chebyshev.sampled import sensor_projection
from ...equation import galerkin
from ...support.arrays import AnyArray, resized
from ...support.checks import is_traced, on_device, on_host
from ...support.stages import stage
from ..task import FORCING_SIZE, Task
from . import slots, starts
from .descent import Minimum, minimise
from .map import EquationMap
from .output_error import OutputError
from .problem import Jointed, Problem, Whitenings, without_joints
from .structure import Family, Structure

_make_basis = stage(galerkin.make_basis, effort="least", static_argnames="size")


@functools.lru_cache(maxsize=4)
def _basis(order: int, size: int) -> galerkin.Basis:
    with jax.core.eval_context():
        return _make_basis(np.asarray(order), size=size)


class Candidate(NamedTuple):
    structure: Structure
    minimum: Minimum

    @property
    def ends(self) -> Any:
        return self.structure.family.ends

    @property
    def rate(self) -> float:
        return slots.fastest_rate(self.minimum.constants, self.ends.order)


@dataclasses.dataclass(frozen=True)
class Fitter:
    """It solves with `size` polynomials, and keeps what equations of one order share."""

    task: Task
    forcing_order: int
    size: int
    # By size, and by what was asked. Nothing in it depends on the task's effects.
    _kept: dict[tuple, Any] = dataclasses.field(default_factory=dict)

    def _once(self, make: Callable[[], Any], *asked: Any) -> Any:
        if (key := (self.size, *asked)) not in self._kept:
            self._kept[key] = make()
        return self._kept[key]

    @functools.cached_property
    def _plain(self) -> Task:
        return dataclasses.replace(self.task, effects=None)

    def without_effects(self) -> "Fitter":
        """For starts. Far from a fit, the instrument's errors could excuse predicting nothing."""
        return dataclasses.replace(self, task=self._plain)

    @functools.cached_property
    def _whitenings(self) -> Whitenings | None:
        return Whitenings.of(self.task)

    @functools.cached_property
    def _projection(self) -> Any:
        return sensor_projection(self.task.x, FORCING_SIZE, self.task.sensors)

    def _problem(self, order: int) -> Problem:
        make = functools.partial(without_joints, self._plain, order, self.size, self.forcing_order)
        return self._once(make, "problem", order)

    def guesses(
        self, family: Family, *, standing: bool, thin: bool
    ) -> tuple[Inexact[AnyArray, "starts count"], Float[AnyArray, " starts"]]:
        """Starting constants, and their losses.

        `standing` allows a load and values at the ends, and `thin` tries only a few of the rates.
        """
        task, order = self._plain, family.ends.order

        def shapes() -> Any:
            return starts.shapes(task, self._projection, order, family.degree)

        def scaled() -> Any:
            free = np.isin(np.arange(slots.LOAD, slots.VALUES.stop), family.optional_numbers)
            conditions, wanted = slots.conditions_of(family.ends), starts.wanted(family.ends, thin)
            scan = self._once(shapes, "shapes", order), free * float(standing), wanted
            return jax.tree.map(on_host, starts.scaled(self._problem(order), conditions, *scan))

        return self._once(scaled, "guesses", family, standing, thin)

    def fitted(
        self, structure: Structure, start: Any, steps: int, tolerance: float, moved: Any = 0.0
    ) -> Candidate:
        """`moved` is added to the constants that the structure fixes."""
        ends, directions = structure.family.ends, structure.directions
        start = directions @ (np.linalg.pinv(directions) @ start) + structure.fixed + moved
        if not is_traced(self.task):  # padded, so that a search compiles once for all structures
            directions = resized(directions, len(directions), len(directions))
        if np.iscomplexobj(self.task.response):  # a place stays real
            imaginary = 1j * directions
            slots.joints(imaginary.T)[..., slots.PLACE] = 0
            directions = np.hstack([directions, imaginary])
        problem: Problem | Jointed
        if structure.places:
            problem = Jointed(self._plain, _basis(ends.order, self.size), self._whitenings)
        else:
            problem = self._problem(ends.order).whitened(self._whitenings)
        objective = OutputError(problem, slots.conditions_of(ends))
        minimum = minimise(objective, start, directions, steps, tolerance)
        return Candidate(structure, jax.tree.map(on_host, minimum))

    def map_of(self, candidate: Candidate, directions: Any = None) -> EquationMap:
        arrays = candidate.minimum.constants, slots.conditions_of(candidate.ends)
        constants, conditions = on_device(arrays)
        return EquationMap(
            constants, conditions, self.forcing_order, self.size, on_device(directions)
        )
