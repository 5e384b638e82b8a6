"""The output error of an equation on an interval: the data are never differentiated."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ...equation import galerkin
from ...equation.ends import MAX_ORDER
from ...equation.joints import LEAST_GAP
from ...support import lapack
from ...support.arrays import squared
from . import slots
from .descent import Minimum, Objective
from .problem import Jointed, Problem
from .slots import COUNT, FORCING, LOAD, Conditions


def _loss(
    problem: Problem, conditions: Conditions, constants: Inexact[Array, " count"]
) -> Float[Array, ""]:
    residual = problem.ready.predict(constants, conditions) - problem.response
    return squared(problem.whiten(residual.T)).sum()


def _jacobian(
    problem: Problem, conditions: Conditions, constants: Array, z: Array, effect: Array
) -> Inexact[Array, "count rows samples"]:
    """A change in a constant acts as a source, and `effect` takes a source to the rows' values.

    The source of a term in aₖ is its shape times u⁽ᵏ⁾.
    """
    ready, pieces = problem.ready, slots.pieces(constants)
    basis, size, count, shape = ready.basis, ready.size, len(pieces.left), (len(effect), z.shape[1])
    inside, at_conditions = effect[:, : count * size], effect[:, count * size :]

    def conditions_imbalance(constants: Array) -> Array:
        terms = ready.terms(constants, conditions)
        values = galerkin.standing_side(terms, size)[count * size :, None]
        return values - galerkin.condition_rows(basis, terms) @ z

    shapes = slots.shapes_at_points(constants, size)[:, None, :, :-1]
    tests = -(inside.reshape(-1, count, size) @ basis.projection) * shapes
    derivatives = basis.at_nodes[:, None] @ z.reshape(count, -1, z.shape[1])
    derivatives *= pieces.per_derivative(MAX_ORDER + 1).T[..., None, None]
    derivatives = derivatives.reshape(MAX_ORDER + 1, -1, z.shape[1])
    terms = tests.reshape(-1, derivatives.shape[1]) @ derivatives
    series, jumps = jnp.split(terms.reshape(len(terms), -1, *shape), [slots.SHAPE[1]], axis=1)
    joints = jnp.pad(jumps.swapaxes(0, 1), [(0, 0), (slots.JUMPS, 0), (0, 0), (0, 0)])
    load = 2**0.5 * inside[:, ::size].sum(axis=1, keepdims=True)
    rest = jnp.zeros((COUNT - LOAD, *shape), constants.dtype).at[0].set(load)
    rest = rest.at[FORCING.start - LOAD + np.arange(len(ready.sides) - 1)].set(
        inside @ ready.sides[1:]
    )
    changes = jax.vmap(jax.linearize(conditions_imbalance, constants)[1])(
        jnp.eye(len(constants), dtype=constants.dtype)
    )
    # With so few columns, a product is quicker written out.
    held = sum(at_conditions[:, r, None] * changes[:, r, None] for r in range(changes.shape[1]))
    return jnp.concatenate([part.reshape(-1, *shape) for part in (series, rest, joints)]) + held


def _quadratic_model(
    problem: Problem, conditions: Conditions, constants: Inexact[Array, " count"]
) -> Minimum:
    """With M(c)z = r(c), a change in c acts as the source ∂(r − Mz), so one inverse serves all."""
    ready = problem.ready
    terms = ready.terms(constants, conditions)
    matrix = galerkin.left_side(ready.basis, terms)
    inverse = lapack.solve(matrix, jnp.eye(len(matrix)))
    z = inverse @ ready.right_side(terms)

    def read(constants: Array, z: Array) -> Array:
        predicted = ready.read(constants, ready.terms(constants, conditions), z)
        return problem.whiten((predicted - problem.response).T)

    def imbalance(constants: Array) -> Array:
        terms = ready.terms(constants, conditions)
        return ready.right_side(terms) - galerkin.left_side(ready.basis, terms) @ z

    whitened, pull_back = jax.vjp(read, constants, z)
    direct, through_z = pull_back(whitened.conj())
    gradient = (direct + jax.vjp(imbalance, constants)[1](inverse.T @ through_z)[0]).conj()
    columns = _jacobian(problem, conditions, constants, z, jnp.asarray(problem.rows) @ inverse)
    columns = problem.whiten_rows(columns.mT).reshape(len(constants), -1)
    loss, leading = squared(whitened).sum(), terms.coefficients[:, ready.basis.order, :-1]
    # An equation whose leading coefficient passes through zero is singular.
    regular = jnp.isfinite(loss) & ((leading / leading.mean()).real.min() > 1e-3)
    regular &= 2 * terms.pieces.half.min() > LEAST_GAP
    lowest = squared(whitened @ problem.waves).sum(axis=0).mean()
    return Minimum(
        constants, jnp.where(regular, loss, jnp.inf), gradient, columns.conj() @ columns.T, lowest
    )


class OutputError(Objective):
    problem: Problem | Jointed
    conditions: Conditions

    def quadratic_model(self, constants: Inexact[Array, " count"]) -> Minimum:
        return _quadratic_model(self.problem.at(constants), self.conditions, constants)

    def loss(self, constants: Inexact[Array, " count"], step: Inexact[Array, " count"]) -> Array:
        return _loss(self.problem.at(constants), self.conditions, constants + step)
