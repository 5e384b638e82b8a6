"""Levenberg–Marquardt, with the derivative of its result in the data."""

import abc
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ...support import lapack
from ...support.arrays import adjoint, nonzero
from ...support.stages import stage


class Minimum(NamedTuple):
    """The best constants c so far, and loss(c + δ) ≈ loss + 2 Re gradient*δ + δ*hessian δ."""

    constants: Inexact[Any, " count"]
    loss: Float[Any, ""]
    gradient: Inexact[Any, " count"]
    hessian: Inexact[Any, "count count"]
    lowest: Float[Any, ""]  # the residual's sum of squares in a low frequency, on average


class Objective(eqx.Module):
    """A sum of squares, as a function of an equation's constants."""

    @abc.abstractmethod
    def quadratic_model(self, constants: Inexact[Array, " count"]) -> Minimum: ...

    @abc.abstractmethod
    def loss(self, constants: Inexact[Array, " count"], step: Inexact[Array, " count"]) -> Array:
        """At constants + step. It is differentiated only in the step, and in the data."""


@jax.custom_jvp
def _descend(
    objective: Objective,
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
        found = objective.quadratic_model(trial)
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
    (objective, _, directions, *_), minimum = primals, _descend(*primals)
    zero = jnp.zeros(directions.shape[1])

    @jax.grad
    def slope(step: Array, objective: Objective) -> Array:
        return objective.loss(minimum.constants, directions @ step)

    hessian = jax.jacfwd(slope)(zero, objective)
    hessian += jnp.diag(1e-12 * jnp.diagonal(hessian) + 1e-100)
    pull = jax.jvp(lambda objective: slope(zero, objective), (objective,), tangents[:1])[1]
    change = -directions @ lapack.solve(hessian, pull)
    return minimum, jax.tree.map(jnp.zeros_like, minimum)._replace(constants=change)


minimise = stage(_descend)
