"""Levenberg–Marquardt on the output error: the data are never differentiated."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ...equation import galerkin
from ...equation.ends import MAX_ORDER
from ...equation.joints import LEAST_GAP
from ...support import lapack
from ...support.arrays import adjoint, nonzero, squared
from ...support.stages import stage
from . import slots
from .problem import Jointed, Problem
from .slots import COUNT, FORCING, LOAD, Conditions


class Minimum(NamedTuple):
    """The best constants c so far, and loss(c + δ) ≈ loss + 2 Re gradient*δ + δ*hessian δ."""

    constants: Inexact[Any, " count"]
    loss: Float[Any, ""]
    gradient: Inexact[Any, " count"]
    hessian: Inexact[Any, "count count"]
    lowest: Float[Any, ""]  # the residual's sum of squares in a low frequency, on average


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


@jax.custom_jvp
def _descend(
    problem: Problem | Jointed,
    conditions: Conditions,
    constants: Any,
    directions: Any,
    steps: Any,
    tolerance: Any,
) -> Minimum:
    """Up to `steps` real steps along `directions`, while one promises `tolerance` of the loss."""

    def proposal(best: Minimum, damping: Array) -> tuple[Array, Array]:
        hessian = (adjoint(directions) @ best.hessian @ directions).real
        scale = 1 / nonzero(jnp.sqrt(jnp.diagonal(hessian)))
        gradient = scale * (adjoint(directions) @ best.gradient).real
        system = scale[:, None] * hessian * scale + damping * jnp.eye(len(scale))
        step = lapack.solve(system, -gradient)
        return best.constants + directions @ (scale * step), -gradient @ step

    def advance(state: tuple) -> tuple:
        count, best, trial, damping, _ = state
        found = _quadratic_model(problem.at(trial), conditions, trial)
        better = found.loss < best.loss
        best = jax.tree.map(lambda new, old: jnp.where(better, new, old), found, best)
        damping = jnp.where(
            better, jnp.maximum(damping / 30, 1e-13), jnp.maximum(damping * 30, 1e-4)
        )
        trial, promise = proposal(best, damping)
        return count + 1, best, trial, damping, promise > tolerance * best.loss

    constants = jnp.asarray(constants)
    nothing = Minimum(
        constants,
        jnp.array(np.inf),
        0 * constants,
        0 * jnp.outer(constants, constants),
        jnp.zeros(()),
    )
    start = 0, nothing, constants, jnp.array(3e-3), jnp.array(True)
    return jax.lax.while_loop(lambda state: (state[0] <= steps) & state[-1], advance, start)[1]


@_descend.defjvp
def _descend_jvp(primals: tuple, tangents: tuple) -> tuple[Minimum, Minimum]:
    """At a minimum the slope g stays zero as the data move, so dc = −H⁻¹ dg."""
    (problem, conditions, _, directions, *_), minimum = primals, _descend(*primals)
    zero = jnp.zeros(directions.shape[1])

    @jax.grad
    def slope(step: Array, problem: Problem | Jointed) -> Array:
        constants = minimum.constants
        return _loss(problem.at(constants), conditions, constants + directions @ step)

    hessian = jax.jacfwd(slope)(zero, problem)
    hessian += jnp.diag(1e-12 * jnp.diagonal(hessian) + 1e-100)
    pull = jax.jvp(lambda problem: slope(zero, problem), (problem,), tangents[:1])[1]
    change = -directions @ lapack.solve(hessian, pull)
    return minimum, jax.tree.map(jnp.zeros_like, minimum)._replace(constants=change)


minimise = stage(_descend)
