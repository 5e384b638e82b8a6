"""An equation's predictions on a region, as a function of its constants."""

from typing import ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ....equation import weak_forms as forms
from ....forcing import Forcing
from ....plane.polynomials import size_of
from ....response import ResponseMatrix
from ....spaces import Space
from ....support.arrays import map_blocks
from ...map import Map
from ...task import Task

COARSE, FINE = size_of(20), size_of(32)  # basis functions, for a search and for its winner


class PlaneMap(Map):
    """Its unknowns are the constants themselves."""

    free_form: ClassVar[bool] = False
    constants: Inexact[Array, " count"]
    holds: Float[Array, "edges 2"]
    order: int = eqx.field(static=True)
    space: Space = eqx.field(static=True)

    def _equation(self, size: int) -> tuple[forms.Tables, Array, Array]:
        return forms.tables_of(self.space.domain, self.order, size), self.holds, self.constants

    def kernel(self, x: Array, s: Array) -> Array:
        size = self.space.forcing_size
        matrix = self.matrix(size).kernel[:, 0, :, 0]

        def block(x: Array, s: Array) -> Array:
            return jnp.sum(self.space.basis(x, size) * (matrix @ self.space.basis(s, size)), axis=0)

        return map_blocks(block, x, s, block=1024)[:, None]

    def respond(self, forcing: Forcing, x: Array) -> Array:
        size = self.space.forcing_size
        u = forms.solution(*self._equation(size), forcing.coordinates(size)[..., 0].T)
        return u.T @ self.space.basis(x, size)

    def matrix(self, size: int) -> ResponseMatrix:
        arguments = self.order, self.holds, self.constants, size, self.space.forcing_size
        return forms.response_matrix(self.space.domain, *arguments)

    def jacobian(self, task: Task, forcing: Forcing, x: Array, unknowns: int) -> Array:
        loads = forcing.coordinates(COARSE)[..., 0].T
        _, changes = forms.linearised(*self._equation(COARSE), loads)
        return jnp.einsum("ckp,kx->xpc", changes, self.space.basis(x, COARSE))

    def changes(self, task: Task, steps: Array, size: int) -> ResponseMatrix:
        resolution = max(size, COARSE)
        changes = forms.linearised(*self._equation(resolution), forms.probes(size, resolution))[1]
        return forms.probed(changes).mixed(steps)
