"""Levenberg–Marquardt on the output error: the data are never differentiated."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ...equation import galerkin
from ...support import lapack
from ...support.arrays import nonzero, squared
from ...support.stages import stage
from ..gaps import cosines
from ..task import Task
from .map import Experiments, experiments
from .slots import COUNT, FORCING, LOAD, MAX_DEGREE, Conditions

LOW_FREQUENCIES = 6


class Problem(NamedTuple):
    """A task, made ready for all equations of one order."""

    ready: Experiments
    response: Inexact[Array, "x samples"]
    weights: Float[Array, "x samples"]
    # The Gauss–Newton matrix takes the weights as a sensor's times a pair's, so that its cost
    # does not depend on the number of sensors. The loss and its gradient are exact.
    reduction: Float[Array, "unknowns unknowns"]
    pair_roots: Float[Array, " samples"]  # square roots of the pairs' weights
    waves: Float[Array, "x low"]  # the slowest cosines along the sensors


class Minimum(NamedTuple):
    """The best constants c so far, and loss(c + δ) ≈ loss + 2 Re gradient*δ + δ*hessian δ."""

    constants: Inexact[Any, " count"]
    loss: Float[Any, ""]
    gradient: Inexact[Any, " count"]
    hessian: Inexact[Any, "count count"]
    lowest: Float[Any, ""]  # the residual's sum of squares in a low frequency, on average


@stage(static_argnames=("size", "forcing_order"))
def prepare(task: Task, order: Any, size: int, forcing_order: int) -> Problem:
    ready = experiments(task.forcing, task.x, jnp.asarray(order), size, forcing_order)
    weights = jax.lax.stop_gradient(task.weights)
    gram = ready.sensing.T * weights.sum(axis=0) @ ready.sensing
    # The columns fall steeply in size, so each is floored against its own.
    floor = 1e-13 * jnp.diagonal(gram) + 1e-60
    reduction = lapack.cholesky(gram + jnp.diag(floor)).T
    roots = jnp.sqrt(weights.sum(axis=1) / weights.sum())
    waves = cosines(len(task.x), task.sensors)[:, :LOW_FREQUENCIES]
    return Problem(ready, task.response.T, task.weights.T, reduction, roots, waves)


def _loss(
    problem: Problem, conditions: Conditions, constants: Inexact[Array, " count"]
) -> Float[Array, ""]:
    residual = problem.ready.predict(constants, conditions) - problem.response
    return jnp.sum(problem.weights * squared(residual))


def _jacobian(
    problem: Problem, conditions: Conditions, constants: Array, z: Array, effect: Array
) -> Inexact[Array, "count readings"]:
    """A change in a constant acts as a source, and `effect` takes a source to weighted readings.

    The source of a coefficient is a polynomial times a derivative of u.
    """
    ready, roots = problem.ready, problem.pair_roots
    basis, size = ready.basis, ready.sides.shape[1]
    inside, at_ends = effect[:, :size], effect[:, size:]

    def conditions_imbalance(constants: Array) -> Array:
        terms = ready.terms(constants, conditions)
        values = galerkin.standing_side(terms, size)[size:, None]
        return values - galerkin.condition_rows(basis, terms) @ z

    polynomials = np.polynomial.chebyshev.chebvander(galerkin.points(size)[:-1], MAX_DEGREE).T
    tests = -(inside @ basis.projection) * polynomials[:, None]
    coefficients = tests.reshape(-1, tests.shape[-1]) @ (basis.at_nodes @ (z * roots))
    load = 2**0.5 * jnp.outer(inside[:, 0], roots)
    rest = jnp.zeros((COUNT - LOAD, *z.shape), constants.dtype).at[0].set(load)
    rest = rest.at[FORCING.start - LOAD + np.arange(len(ready.sides) - 1)].set(
        inside @ ready.sides[1:] * roots
    )
    changes = jax.vmap(jax.linearize(conditions_imbalance, constants)[1])(
        jnp.eye(COUNT, dtype=constants.dtype)
    )
    # With four columns, a product is quicker written out.
    ends = sum(
        at_ends[:, r, None] * (changes[:, r] * roots)[:, None] for r in range(changes.shape[1])
    )
    return (jnp.concatenate([coefficients.reshape(LOAD, *z.shape), rest]) + ends).reshape(COUNT, -1)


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
        return ready.read(constants, ready.terms(constants, conditions), z)

    def imbalance(constants: Array) -> Array:
        terms = ready.terms(constants, conditions)
        return ready.right_side(terms) - galerkin.left_side(ready.basis, terms) @ z

    predicted, pull_back = jax.vjp(read, constants, z)
    residual = predicted - problem.response
    direct, through_z = pull_back((problem.weights * residual).conj())
    gradient = (direct + jax.vjp(imbalance, constants)[1](inverse.T @ through_z)[0]).conj()
    columns = _jacobian(problem, conditions, constants, z, problem.reduction @ inverse)
    whitened, leading = jnp.sqrt(problem.weights) * residual, terms.coefficients[ready.basis.order]
    loss = squared(whitened).sum()
    # An equation whose leading coefficient passes through zero is singular.
    regular = jnp.isfinite(loss) & ((leading / leading.mean()).real.min() > 1e-3)
    lowest = squared(problem.waves.T @ whitened).sum(axis=1).mean()
    return Minimum(
        constants, jnp.where(regular, loss, jnp.inf), gradient, columns.conj() @ columns.T, lowest
    )


@jax.custom_jvp
def _descend(
    problem: Problem,
    conditions: Conditions,
    constants: Any,
    directions: Any,
    steps: Any,
    tolerance: Any,
) -> Minimum:
    """Up to `steps` steps along `directions`, until one promises under `tolerance` of the loss."""

    def proposal(best: Minimum, damping: Array) -> tuple[Array, Array]:
        hessian = directions.T @ best.hessian @ directions
        scale = 1 / nonzero(jnp.sqrt(jnp.diagonal(hessian).real))
        gradient = scale * (directions.T @ best.gradient)
        system = scale[:, None] * hessian * scale + damping * jnp.eye(len(scale))
        step = lapack.solve(system, -gradient)
        return best.constants + directions @ (scale * step), -jnp.vdot(gradient, step).real

    def advance(state: tuple) -> tuple:
        count, best, trial, damping, _ = state
        found = _quadratic_model(problem, conditions, trial)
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
    if jnp.iscomplexobj(minimum.constants):
        directions = jnp.hstack([directions, 1j * directions])
    zero = jnp.zeros(directions.shape[1])

    @jax.grad
    def slope(step: Array, problem: Problem) -> Array:
        return _loss(problem, conditions, minimum.constants + directions @ step)

    hessian = jax.jacfwd(slope)(zero, problem)
    hessian += jnp.diag(1e-12 * jnp.diagonal(hessian) + 1e-100)
    pull = jax.jvp(lambda problem: slope(zero, problem), (problem,), tangents[:1])[1]
    change = -directions @ lapack.solve(hessian, pull)
    return minimum, jax.tree.map(jnp.zeros_like, minimum)._replace(constants=change)


minimise = stage(_descend)
