"""An equation's predictions, as a function of its constants."""

from typing import ClassVar

import equinox as eqx
import numpy as np
from jaxtyping import Inexact

from ...forcing import Forcing
from ...operators.terms import Constants, StaticOperator, System
from ...response import ResponseMatrix
from ...spaces.space import Points
from ...support.arrays import AnyArray, map_blocks
from ...support.namespace import namespace
from ..map import Map
from ..task import Task


class EquationMap(Map):
    free_form: ClassVar[bool] = False
    compiled: ClassVar[bool] = False
    operator: StaticOperator = eqx.field(static=True)
    constants: Constants
    size: int = eqx.field(static=True)  # basis functions enough for the data; a model gets more
    # What each unknown of the prior adds to the constants.
    directions: Inexact[AnyArray, "unknowns count"] | None = None

    def kernel(self, x: Points, s: Points) -> Inexact[AnyArray, "points 1"]:
        def block(x: Points, s: Points) -> AnyArray:
            # A unit load at each s, and then no load, for the homogeneous part.
            loads = Forcing(np.eye(len(s) + 1, len(s))[..., None], s, self.operator.space)
            table = self.respond(loads, x)
            return (table.diagonal() - table[-1])[:, None]

        return map_blocks(block, x, s, block=512)

    def respond(self, forcing: Forcing, x: Points) -> Inexact[AnyArray, "samples x"]:
        size = max(self.size, self.operator.space.forcing_size)
        return self.operator.system(self.constants, size, forcing, x).predict(self.constants).T

    def matrix(self, size: int) -> ResponseMatrix:
        return self.operator.response_matrix(self.constants, size, self.size)

    def _changes(self, system: System, steps: AnyArray) -> Inexact[AnyArray, "k x samples"]:
        slots = np.flatnonzero(np.any(np.asarray(self.directions), axis=0))
        changes = system.sensitivities(self.constants, slots)
        return namespace(changes).tensordot(steps[:, slots], changes, 1)

    def jacobian(
        self, task: Task, forcing: Forcing, x: Points, unknowns: int
    ) -> Inexact[AnyArray, "x samples unknowns"]:
        system = self.operator.system(self.constants, self.size, forcing, x)
        return self._changes(system, np.asarray(self.directions)).transpose(1, 2, 0)

    def changes(
        self, task: Task, steps: Inexact[AnyArray, "k unknowns"], size: int
    ) -> ResponseMatrix:
        system = self.operator.on_basis(self.constants, self.size, size)
        changes = self._changes(system, steps @ np.asarray(self.directions))
        return ResponseMatrix.of_augmented(changes[:, :, None])
