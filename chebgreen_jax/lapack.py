"""Dense solves that reach LAPACK one matrix at a time, under `vmap` and in their derivatives.

In jaxlib 0.10 a LAPACK call on a stack of matrices holds one thread of the CPU pool while it waits
for the others. As many such calls at once as there are threads never return. That takes only two
cores and, say, a vmapped interpolation, which factors its left and right functions side by side.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.linalg
from jaxtyping import Array, Float


def looped(fn: Callable[..., Any]) -> Callable[..., Any]:
    """`vmap` of the result is a loop. It has no reverse derivative, so give it a rule or none."""
    return jax.custom_batching.sequential_vmap(lambda *arrays: fn(*arrays))


def _solve_with(
    matrix: Float[Array, "n n"],
    right: Float[Array, " n *columns"],
    routine: Callable[..., Array],
    factors: Any,
) -> Float[Array, " n *columns"]:
    """matrix⁻¹ right by `routine(factors, right, trans=)`, differentiated implicitly."""

    def solver(trans: int) -> Callable[..., Array]:
        return lambda _, right: looped(partial(routine, trans=trans))(factors, right)

    return jax.lax.custom_linear_solve(partial(jnp.matmul, matrix), right, solver(0), solver(1))


def solve(
    matrix: Float[Array, "n n"], right: Float[Array, " n *columns"]
) -> Float[Array, " n *columns"]:
    factors = looped(jax.scipy.linalg.lu_factor)(jax.lax.stop_gradient(matrix))
    return _solve_with(matrix, right, jax.scipy.linalg.lu_solve, factors)


def solve_lower(
    lower: Float[Array, "n n"], right: Float[Array, " n *columns"]
) -> Float[Array, " n *columns"]:
    return _solve_with(lower, right, partial(jax.scipy.linalg.solve_triangular, lower=True), lower)


def solve_positive(
    matrix: Float[Array, "n n"], right: Float[Array, " n *columns"]
) -> Float[Array, " n *columns"]:
    """For a symmetric positive definite matrix."""

    def routine(factor: Array, right: Array, trans: int) -> Array:
        return jax.scipy.linalg.cho_solve((factor, True), right)

    return _solve_with(matrix, right, routine, cholesky(jax.lax.stop_gradient(matrix)))


@jax.custom_jvp
def cholesky(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The lower triangular L with LLᵀ = matrix."""
    return looped(jnp.linalg.cholesky)(matrix)


@cholesky.defjvp
def _cholesky_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # dL = L times the lower triangle of L⁻¹ dA L⁻ᵀ, with its diagonal halved.
    lower, (tangent,) = cholesky(*primals), tangents
    inside = solve_lower(lower, solve_lower(lower, (tangent + tangent.T) / 2).T)
    return lower, lower @ (jnp.tril(inside) / (1 + jnp.eye(len(lower))))
