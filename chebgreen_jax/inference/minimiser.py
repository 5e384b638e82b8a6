"""Levenberg–Marquardt in NumPy or in JAX, and the derivative of its result in the data."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact, PyTree

from ..support import lapack
from ..support.arrays import AnyArray, adjoint, nonzero
from ..support.namespace import either, looped_while, namespace

Point = Inexact[AnyArray, " count"]
Directions = Inexact[np.ndarray, "count free"]


class Quadratic(NamedTuple):
    """loss(point + δ) ≈ loss + 2 Re gradient*δ + δ*hessian δ."""

    point: Point
    loss: Float[AnyArray, ""]
    gradient: Inexact[AnyArray, " count"]
    hessian: Inexact[AnyArray, "count count"]
    notes: PyTree = None  # whatever else the model found there


def minimise(
    model: Callable[[Point], Quadratic],
    start: Point,
    directions: Directions,
    steps: int,
    tolerance: float,
    longest: float = np.inf,
) -> Quadratic:
    """Up to `steps` real steps along `directions`, while one promises `tolerance` of the loss.

    None goes further than `longest` along any direction.
    """
    xp, identity = namespace(start), np.eye(directions.shape[1])

    def with_proposal(count: AnyArray | int, best: Quadratic, damping: AnyArray) -> tuple:
        hessian = (adjoint(directions) @ best.hessian @ directions).real
        scale = 1 / nonzero(xp.sqrt(hessian.diagonal()))
        gradient = scale * (adjoint(directions) @ best.gradient).real
        step = lapack.solve(scale[:, None] * hessian * scale + damping * identity, -gradient)
        trial = best.point + directions @ (scale * step).clip(-longest, longest)
        return count, best, damping, trial, step @ (damping * step - gradient)

    def advance(state: tuple) -> tuple:
        count, best, damping, trial, promise = state
        found = model(trial)
        # Nielsen's rule: the more of its promise a step keeps, the less the next is damped.
        kept = xp.clip((best.loss - found.loss) / promise, 0, 1)
        best, damping = either(
            found.loss < best.loss,
            lambda: (found, xp.maximum(damping * xp.maximum(1 - (2 * kept - 1) ** 3, 0.03), 1e-13)),
            lambda: (best, xp.maximum(damping * 30, 1e-4)),
        )
        return with_proposal(count + 1, best, damping)

    def promising(state: tuple) -> AnyArray:
        count, best, *_, promise = state
        return (promise > tolerance * xp.abs(best.loss)) & (count < steps)

    first = with_proposal(0, model(start), xp.asarray(1e-4, float))
    return looped_while(promising, advance, first)[1]


@partial(jax.custom_jvp, nondiff_argnums=(0,))
def following(loss: Callable[..., Array], data: PyTree, minimum: Point, directions: Array) -> Point:
    """The `minimum` of `loss(data, minimum, step)` over steps, as it moves with the data."""
    return minimum


@following.defjvp
def _following_jvp(loss: Callable[..., Array], primals: tuple, tangents: tuple) -> tuple:
    """At a minimum the slope g stays zero as the data move, so dc = −H⁻¹ dg."""
    (data, _, directions), minimum = primals, following(loss, *primals)
    zero = jnp.zeros(directions.shape[1])

    @jax.grad
    def slope(step: Array, data: PyTree) -> Array:
        return loss(data, minimum, directions @ step)

    hessian = jax.jacfwd(slope)(zero, data)
    hessian += jnp.diag(1e-12 * jnp.diagonal(hessian) + 1e-100)
    pull = jax.jvp(partial(slope, zero), (data,), tangents[:1])[1]
    return minimum, -directions @ lapack.solve(hessian, pull)
