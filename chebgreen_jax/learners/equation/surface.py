"""An equation's predictions, as a function of its parameters."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ...chebyshev.legendre import legendre_basis
from ...chebyshev.transforms import chebyshev_basis
from ...equation import galerkin
from ...forcing import Forcing
from ...support import lapack
from ..surface import Surface
from ..task import FORCING_SIZE, Task
from .parameters import MAX_DEGREE, Conditions, series, terms_of


class Experiments(NamedTuple):
    """Forcings and sensors, made ready for all equations of one order."""

    basis: galerkin.Basis
    sides: Inexact[Array, "j size samples"]
    dropped: Inexact[Array, "j x samples"]
    sensing: Float[Array, "x unknowns"]  # z ↦ u at the sensors
    polynomials: Float[Array, "degrees x"]

    def terms(self, theta: Inexact[Array, " count"], conditions: Conditions) -> galerkin.Terms:
        return terms_of(theta, conditions, self.sides.shape[1], len(self.sides) - 1)

    def right_side(self, terms: galerkin.Terms) -> Inexact[Array, "unknowns samples"]:
        standing = galerkin.standing_side(terms, self.sides.shape[1])
        return galerkin.forced_side(terms, self.sides) + standing[:, None]

    def read(
        self,
        theta: Inexact[Array, " count"],
        terms: galerkin.Terms,
        z: Inexact[Array, "unknowns samples"],
    ) -> Inexact[Array, "x samples"]:
        leading = series(theta)[self.basis.order] @ self.polynomials
        return self.sensing @ z + jnp.tensordot(terms.forcing, self.dropped, 1) / leading[:, None]

    def predict(
        self, theta: Inexact[Array, " count"], conditions: Conditions
    ) -> Inexact[Array, "x samples"]:
        terms = self.terms(theta, conditions)
        z = lapack.solve(galerkin.left_side(self.basis, terms), self.right_side(terms))
        return self.read(theta, terms, z)


def experiments(
    forcing: Forcing, x: Float[Array, " x"], order: Array, size: int, forcing_order: int
) -> Experiments:
    basis = galerkin.make_basis(order, size)
    sides = galerkin.forced_sides(forcing.coordinates(size)[..., 0].T, forcing_order + 1)
    sensing = legendre_basis(x, len(basis.series)).T @ basis.series
    dropped = galerkin.dropped(basis, forcing, sides, x)
    return Experiments(basis, sides, dropped, sensing, chebyshev_basis(x, MAX_DEGREE + 1))


class EquationSurface(Surface):
    theta: Any  # see `parameters`
    conditions: Conditions
    forcing_order: int = eqx.field(static=True)
    resolution: int = eqx.field(static=True)  # enough for errors; results use more

    def _experiments(self, forcing: Forcing, x: Float[Array, " x"], size: int) -> Experiments:
        order = jnp.asarray(self.conditions.order)
        return experiments(forcing, x, order, max(size, self.resolution), self.forcing_order)

    def kernel(
        self, x: Float[Array, " rows"], s: Float[Array, "rows n"]
    ) -> Inexact[Array, "rows inputs n"]:
        def row(x: Array, s: Array) -> Array:
            return self.respond(Forcing(jnp.eye(len(s))[..., None], s), x[None])[:, 0]

        unloaded = self.respond(Forcing(jnp.zeros((1, 1, 1)), jnp.zeros(1)), x)
        return (jax.vmap(row)(x, s) - unloaded.T)[:, None]

    def respond(self, forcing: Forcing, x: Float[Array, " x"]) -> Inexact[Array, "samples x"]:
        return self._experiments(forcing, x, FORCING_SIZE).predict(self.theta, self.conditions).T

    def _matrix(self, theta: Inexact[Array, " count"], size: int) -> Inexact[Array, "size columns"]:
        resolution = max(size + 16, self.resolution)
        basis = galerkin.make_basis(jnp.asarray(self.conditions.order), resolution)
        terms = terms_of(theta, self.conditions, resolution, self.forcing_order)
        return galerkin.cut(galerkin.response_matrix(basis, terms), size)

    def matrix(self, size: int) -> Inexact[Array, "size columns"]:
        return self._matrix(self.theta, size)

    def scores(
        self,
        task: Task,
        residual: Inexact[Array, "samples x"],
        mix: Float[Array, "k samples"],
        count: int,
    ) -> Inexact[Array, "k unknowns"]:
        ready, pulls = (
            self._experiments(task.forcing, task.x, 0),
            (task.weights * residual).conj().T,
        )
        pull_back = jax.vjp(lambda theta: ready.predict(theta, self.conditions), self.theta)[1]
        return jax.lax.map(lambda signs: pull_back(pulls * signs)[0].conj(), mix)

    def changes(
        self, steps: Inexact[Array, "k unknowns"], size: int
    ) -> Inexact[Array, "k size columns"]:
        return jax.lax.map(
            jax.linearize(lambda theta: self._matrix(theta, size), self.theta)[1], steps
        )
