"""First guesses. The misfit has many local minima, so there are several kinds."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact

from ...chebyshev.legendre import gauss, legendre_table
from ...equation import galerkin
from ...equation.ends import MAX_ORDER, Ends
from ...support import lapack
from ...support.arrays import adjoint, nonzero
from ...support.stages import stage
from ..gaps import bridged
from ..task import Task
from .problem import Problem
from .slots import COUNT, LOAD, SHAPE, VALUES, Conditions, series

_TESTS, _WEAK_SIZE, _WEAK_DEGREES = 24, 40, 3
_DECAYS = 2.0 ** np.arange(8)
SCAN = 2 + len(_DECAYS)  # where the scan of rates begins among the starts
_RATES = 48


def _least_squares(
    columns: Inexact[Array, "rows n"], target: Inexact[Array, " rows"]
) -> Inexact[Array, " n"]:
    return _solved(adjoint(columns) @ columns, adjoint(columns) @ target)


def _solved(gram: Inexact[Array, "n n"], right: Inexact[Array, " n"]) -> Inexact[Array, " n"]:
    """Normal equations, in which an unknown without a column comes out zero."""
    scale = 1 / nonzero(jnp.sqrt(jnp.diagonal(gram).real))
    return scale * lapack.solve(
        scale[:, None] * gram * scale + 1e-10 * jnp.eye(len(gram)), scale * right
    )


def _weak_starts(
    task: Task, projection: Array, order: Array, degree: Any
) -> Inexact[Array, "2 count"]:
    """Linear least squares on  ∫φ(u⁽ᵐ⁾ + Σ aₖu⁽ᵏ⁾) = ρ∫φf + g∫φ,  for constant and for varying aₖ.

    With φ = Kᵐpⱼ₊ₘ, which vanishes at both ends, the noisiest term is a coordinate of u itself.
    """
    nodes, weights = gauss(_WEAK_SIZE + 8)
    table = legendre_table(nodes, _WEAK_SIZE)
    first = jnp.eye(_WEAK_SIZE - MAX_ORDER)[:, order + np.arange(_TESTS)]
    tests = (table @ galerkin.integrals(first)[order]).T * weights
    u = (bridged(task.response, task.weights > 0) @ projection[:, :_WEAK_SIZE]).T
    slope = galerkin.differentiation(_WEAK_SIZE)
    derivatives = table @ jax.lax.scan(lambda u, _: (slope @ u, u), u, length=MAX_ORDER + 1)[1]
    f = table @ task.forcing.coordinates(_WEAK_SIZE)[..., 0].T
    polynomials = np.polynomial.chebyshev.chebvander(nodes, _WEAK_DEGREES - 1).T
    roots = jnp.sqrt(task.pair_weights)
    lower = (tests * polynomials[:, None]) @ derivatives[:MAX_ORDER, None] * roots
    rest = [-tests @ values * roots for values in (f, jnp.ones_like(f))]
    columns = jnp.concatenate([lower.reshape(-1, *rest[0].shape), jnp.stack(rest)])
    columns, target = (
        columns.reshape(len(columns), -1).T,
        -(tests @ derivatives[order] * roots).ravel(),
    )

    def start(top: Array) -> Array:
        used = (np.arange(MAX_ORDER)[:, None] < order) & (np.arange(_WEAK_DEGREES) <= top)
        found = _least_squares(columns * jnp.append(used, np.ones(2)), target)
        table = (
            jnp.zeros(SHAPE, found.dtype)
            .at[:MAX_ORDER, :_WEAK_DEGREES]
            .set(found[:-2].reshape(used.shape))
        )
        return jnp.pad(table.at[order, 0].set(1).ravel(), (0, COUNT - LOAD))

    return jax.lax.map(start, jnp.stack([0, jnp.minimum(degree, 2)]))


@stage
def shapes(
    task: Task, projection: Float[Array, "x size"], order: Any, degree: Any
) -> Inexact[Array, "starts count"]:
    """Monic operators: the weak form's; some that decay without ringing; then u⁽ᵐ⁾ ± κᵐu for rates
    κ up to what the sensors see.
    """
    order, (task, projection) = jnp.asarray(order), jax.lax.stop_gradient((task, projection))
    top = jnp.clip(np.pi / 2 * task.weights.any(axis=0).sum(), 6.0, 16.0)
    rates = (top * (np.arange(_RATES) + 0.5) / _RATES) ** order
    scan = jnp.zeros((2 * _RATES, COUNT)).at[:, order * SHAPE[1]].set(1)
    scan = scan.at[:, 0].set(jnp.concatenate([-rates[::-1], rates]))
    return jnp.concatenate(
        [_weak_starts(task, projection, order, degree), jnp.asarray(_decaying())[order - 1], scan]
    )


def _decaying() -> Float[np.ndarray, "orders decays count"]:
    table = np.zeros((MAX_ORDER, len(_DECAYS), COUNT))
    for lower, index in np.ndindex(table.shape[:2]):
        roots = -_DECAYS[index] * 4.0 ** np.arange(lower + 1)
        series(table[lower, index])[: lower + 2, 0] = np.poly(roots)[::-1]
    return table


def wanted(ends: Ends, thin: bool) -> Bool[np.ndarray, " starts"]:
    """Which `shapes` to try. Only what evolves from a start is likely to decay."""
    scan = np.arange(2 * _RATES) % (12 if thin else 1) == 0
    return np.concatenate([[True] * 2, [ends.name in ("initial", "rest")] * len(_DECAYS), scan])


@stage
def scaled(
    problem: Problem, conditions: Conditions, starts: Any, free: Any, tried: Any
) -> tuple[Inexact[Array, "starts count"], Float[Array, " starts"]]:
    """Each start with its best gain, load and end values, in which predictions are linear; and
    its loss. `free` says which of the last five may be used. Only those `tried` are.
    """
    problem = jax.lax.stop_gradient(problem)
    ready, standing = problem.ready, np.arange(LOAD, VALUES.stop)
    size, weights = ready.size, problem.weights
    sides = jax.vmap(
        lambda constants: galerkin.standing_side(ready.terms(constants, conditions), size)
    )(jnp.eye(COUNT)[standing])

    def fitted(constants: Array) -> tuple[Array, Array]:
        terms = ready.terms(constants, conditions)
        right = jnp.hstack([ready.right_side(terms), sides.T * free])
        z, unforced = jnp.split(
            lapack.solve(galerkin.left_side(ready.basis, terms), right), [weights.shape[1]], 1
        )
        forced, unforced = ready.read(constants, terms, z), ready.sensing @ unforced
        tables = jnp.stack([forced, problem.response])
        across = adjoint(unforced) @ jnp.sum(weights * tables, axis=2).T
        among = (tables.conj() * weights).reshape(2, -1) @ tables.reshape(2, -1).T
        inner = adjoint(unforced) * weights.sum(axis=1) @ unforced
        gram = jnp.block([[among[:1, :1], adjoint(across[:, :1])], [across[:, :1], inner]])
        right = jnp.append(among[0, 1], across[:, 1])
        found = _solved(gram, right)
        loss, gain = (among[1, 1] - jnp.vdot(right, found)).real, nonzero(found[0])
        constants = (
            (constants / gain).at[standing].set(found[1:] / jnp.append(gain, np.ones(MAX_ORDER)))
        )
        return constants, jnp.where(jnp.isfinite(loss), loss, jnp.inf)

    def each(start: tuple[Array, Array]) -> tuple[Array, Array]:
        wanted, constants = start
        return jax.lax.cond(
            wanted, fitted, lambda constants: (constants, jnp.array(np.inf)), constants
        )

    return jax.lax.map(each, (jnp.asarray(tried), starts))
