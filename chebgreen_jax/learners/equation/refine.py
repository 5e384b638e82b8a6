"""Levenberg–Marquardt on the output error: the data are never differentiated."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact, Int

from ...equation import galerkin
from ...support import lapack
from ...support.arrays import AnyArray, nonzero, safe_sqrt, squared
from ...support.checks import on_device
from ...support.stages import stage
from ..effects import Effects, Whitening
from ..gaps import cosines
from ..task import Task
from .map import Experiments, experiments
from .slots import COUNT, FORCING, LOAD, MAX_DEGREE, Conditions

LOW_FREQUENCIES = 6
_MOST_ROWS = 128


class Problem(NamedTuple):
    """A task, made ready for all equations of one order."""

    ready: Experiments
    response: Inexact[Array, "x samples"]
    weights: Float[Array, "x samples"]
    whiten: Whitening
    # The loss and its gradient are exact. The Gauss–Newton matrix is taken on a few rows that stand
    # for the sensors, so that its cost does not grow with their number.
    rows: Float[AnyArray, "rows unknowns"]  # z ↦ their values
    whiten_rows: Whitening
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
    whiten = Whitening(safe_sqrt(task.weights))
    rows, whiten_rows = ready.sensing, whiten
    if len(rows) > _MOST_ROWS:  # exact if a weight is a sensor's times a pair's
        weights = jax.lax.stop_gradient(task.weights)
        gram = rows.T * weights.sum(axis=0) @ rows
        # The columns fall steeply in size, so each is floored against its own.
        rows = lapack.cholesky(gram + jnp.diag(1e-13 * jnp.diagonal(gram) + 1e-60)).T
        whiten_rows = Whitening(jnp.sqrt(weights.sum(axis=1, keepdims=True) / weights.sum()))
    waves = cosines(len(task.x), task.sensors)[:, :LOW_FREQUENCIES]
    return Problem(ready, task.response.T, task.weights.T, whiten, rows, whiten_rows, waves)


def whitenings(task: Task) -> tuple[Whitening, Int[np.ndarray, " rows"], Whitening]:
    """For a task with effects: its own; some evenly spread sensors; and theirs. It is eager."""
    assert task.effects is not None
    (sensors, shapes, scales), weights = task.effects, np.asarray(task.weights)
    share, count = max(int(task.sensors) / _MOST_ROWS, 1.0), min(len(task.x), _MOST_ROWS)
    chosen = (share * (np.arange(count) + 0.5)).astype(int)
    few = Effects(sensors[:, chosen] / share**0.5, shapes[chosen], scales)
    whole, part = task.effects.whitening(weights), few.whitening(share * weights[:, chosen])
    return on_device(whole), chosen, on_device(part)


def with_effects(
    problem: Problem, whole: Whitening, chosen: Int[np.ndarray, " rows"], part: Whitening
) -> Problem:
    rows = np.asarray(problem.ready.sensing)[chosen]
    return problem._replace(whiten=whole, rows=rows, whiten_rows=part)


def _loss(
    problem: Problem, conditions: Conditions, constants: Inexact[Array, " count"]
) -> Float[Array, ""]:
    residual = problem.ready.predict(constants, conditions) - problem.response
    return squared(problem.whiten(residual.T)).sum()


def _jacobian(
    problem: Problem, conditions: Conditions, constants: Array, z: Array, effect: Array
) -> Inexact[Array, "count rows samples"]:
    """A change in a constant acts as a source, and `effect` takes a source to the rows' values.

    The source of a coefficient is a polynomial times a derivative of u.
    """
    ready = problem.ready
    basis, size = ready.basis, ready.sides.shape[1]
    inside, at_ends = effect[:, :size], effect[:, size:]

    def conditions_imbalance(constants: Array) -> Array:
        terms = ready.terms(constants, conditions)
        values = galerkin.standing_side(terms, size)[size:, None]
        return values - galerkin.condition_rows(basis, terms) @ z

    polynomials = np.polynomial.chebyshev.chebvander(galerkin.points(size)[:-1], MAX_DEGREE).T
    tests = -(inside @ basis.projection) * polynomials[:, None]
    coefficients = tests.reshape(-1, tests.shape[-1]) @ (basis.at_nodes @ z)
    shape = len(effect), z.shape[1]
    rest = jnp.zeros((COUNT - LOAD, *shape), constants.dtype).at[0].set(2**0.5 * inside[:, :1])
    rest = rest.at[FORCING.start - LOAD + np.arange(len(ready.sides) - 1)].set(
        inside @ ready.sides[1:]
    )
    changes = jax.vmap(jax.linearize(conditions_imbalance, constants)[1])(
        jnp.eye(COUNT, dtype=constants.dtype)
    )
    # With four columns, a product is quicker written out.
    ends = sum(at_ends[:, r, None] * changes[:, r, None] for r in range(changes.shape[1]))
    return jnp.concatenate([coefficients.reshape(LOAD, *shape), rest]) + ends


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
    columns = problem.whiten_rows(columns.mT).reshape(COUNT, -1)
    loss, leading = squared(whitened).sum(), terms.coefficients[ready.basis.order]
    # An equation whose leading coefficient passes through zero is singular.
    regular = jnp.isfinite(loss) & ((leading / leading.mean()).real.min() > 1e-3)
    lowest = squared(whitened @ problem.waves).sum(axis=0).mean()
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
