"""An equation's predictions, as a function of its constants."""

from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ...chebyshev.domain import REFERENCE
from ...chebyshev.legendre import legendre_basis
from ...equation import galerkin
from ...equation.pieces import Piece
from ...forcing import Forcing
from ...response import ResponseMatrix
from ...spaces.interval import Interval
from ...support import lapack
from ...support.arrays import map_blocks
from ..map import Map
from ..task import FORCING_SIZE, Task
from . import slots
from .slots import Conditions, terms_of


class Experiments(NamedTuple):
    """Forcings and sensors, made ready for all equations of one order with the same joints."""

    basis: galerkin.Basis
    sides: Inexact[Array, "j rows samples"]  # see `galerkin.forced_sides`
    dropped: Inexact[Array, "j x samples"]  # see `galerkin.dropped`
    sensing: Float[Array, "x unknowns"]  # z ↦ u at the sensors
    shapes: Float[Array, "shapes x"]  # see `slots.shapes`

    @property
    def size(self) -> int:
        return len(self.basis.projection)

    def terms(self, constants: Inexact[Array, " count"], conditions: Conditions) -> galerkin.Terms:
        return terms_of(constants, conditions, self.size, len(self.sides) - 1)

    def right_side(self, terms: galerkin.Terms) -> Inexact[Array, "unknowns samples"]:
        standing = galerkin.standing_side(terms, self.size)
        return galerkin.forced_side(terms, self.sides) + standing[:, None]

    def read(
        self,
        constants: Inexact[Array, " count"],
        terms: galerkin.Terms,
        z: Inexact[Array, "unknowns samples"],
    ) -> Inexact[Array, "x samples"]:
        leading = slots.amounts(constants)[self.basis.order] @ self.shapes
        return self.sensing @ z + jnp.tensordot(terms.forcing, self.dropped, 1) / leading[:, None]

    def predict(
        self, constants: Inexact[Array, " count"], conditions: Conditions
    ) -> Inexact[Array, "x samples"]:
        terms = self.terms(constants, conditions)
        z = lapack.solve(galerkin.left_side(self.basis, terms), self.right_side(terms))
        return self.read(constants, terms, z)


def experiments(
    forcing: Forcing,
    x: Float[Array, " x"],
    basis: galerkin.Basis,
    constants: Inexact[Array, " count"],
    forcing_order: int,
) -> Experiments:
    """Of the constants, only the joints' places matter."""

    def whole(forcing: Forcing, x: Array) -> tuple[Array, Array, Array]:
        coordinates = forcing.coordinates(len(basis.projection))[..., 0].T
        sides = galerkin.forced_sides(coordinates, forcing_order + 1)
        sensing = legendre_basis(x, len(basis.series)).T @ basis.series
        return sides, galerkin.dropped(basis, forcing, sides, x), sensing

    def part(piece: Piece) -> tuple[Array, Array, Array]:
        t, inside = piece.located(x)
        sides, dropped, sensing = whole(piece.forcing(forcing), t)
        return sides, dropped * inside[:, None] * piece.half**basis.order, sensing * inside[:, None]

    if len(constants) == slots.COUNT:
        return Experiments(basis, *whole(forcing, x), slots.shapes(constants, x))
    sides, dropped, sensing = jax.vmap(part, out_axes=1)(slots.pieces(constants))
    sides, sensing = sides.reshape(len(sides), -1, sides.shape[-1]), sensing.reshape(len(x), -1)
    return Experiments(basis, sides, dropped.sum(axis=1), sensing, slots.shapes(constants, x))


class EquationMap(Map):
    free_form: ClassVar[bool] = False
    constants: Any  # see `slots`
    conditions: Conditions
    forcing_order: int = eqx.field(static=True)
    resolution: int = eqx.field(static=True)  # polynomials enough for the data; a model gets more
    directions: Any = None  # what each unknown of the prior adds to the constants, one a row

    def _experiments(self, forcing: Forcing, x: Float[Array, " x"], size: int) -> Experiments:
        basis = galerkin.make_basis(jnp.asarray(self.conditions.order), max(size, self.resolution))
        return experiments(forcing, x, basis, self.constants, self.forcing_order)

    def kernel(self, x: Array, s: Array) -> Array:
        def block(x: Array, s: Array) -> Array:
            # A unit load at each s, and then no load, for the homogeneous part.
            loads = Forcing(jnp.eye(len(s) + 1, len(s))[..., None], s, Interval(REFERENCE))
            table = self.respond(loads, x)
            return (jnp.diagonal(table) - table[-1])[:, None]

        return map_blocks(block, x, s, block=512)

    def respond(self, forcing: Forcing, x: Array) -> Array:
        ready = self._experiments(forcing, x, FORCING_SIZE)
        return ready.predict(self.constants, self.conditions).T

    def _matrix(self, constants: Inexact[Array, " count"], size: int) -> ResponseMatrix:
        resolution = max(size + 16, self.resolution)
        basis = galerkin.make_basis(jnp.asarray(self.conditions.order), resolution)
        terms = terms_of(constants, self.conditions, resolution, self.forcing_order)
        return galerkin.response_matrix(basis, terms, size)

    def matrix(self, size: int) -> ResponseMatrix:
        return self._matrix(self.constants, size)

    def jacobian(self, task: Task, forcing: Forcing, x: Array, unknowns: int) -> Array:
        ready = self._experiments(forcing, x, 0)
        change = jax.linearize(lambda c: ready.predict(c, self.conditions), self.constants)[1]
        return jnp.moveaxis(jax.lax.map(change, self.directions), 0, -1)

    def changes(self, task: Task, steps: Array, size: int) -> ResponseMatrix:
        change = jax.linearize(lambda c: self._matrix(c, size), self.constants)[1]
        return jax.lax.map(change, steps @ self.directions)
