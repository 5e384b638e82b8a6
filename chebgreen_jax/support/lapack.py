"""Dense solves that reach LAPACK one matrix at a time, in derivatives too. See `looping`."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import jax.scipy.linalg
from jaxtyping import Array, Inexact

from .arrays import adjoint
from .looping import looped

_SMALL = 512  # rows, below which halving a matrix saves less than it costs to compile


def _solve_with(
    matrix: Inexact[Array, "n n"],
    right: Inexact[Array, " n *columns"],
    routine: Callable[..., Array],
    *factors: Array,
) -> Inexact[Array, " n *columns"]:
    """matrix⁻¹ right by `routine(right, *factors, trans=)`, differentiated implicitly."""

    def solver(trans: int) -> Callable[..., Array]:
        return lambda _, right: looped(partial(routine, trans=trans))(right, *factors)

    right = right.astype(jnp.result_type(matrix, right))
    return jax.lax.custom_linear_solve(partial(jnp.matmul, matrix), right, solver(0), solver(1))


def solve(
    matrix: Inexact[Array, "n n"], right: Inexact[Array, " n *columns"]
) -> Inexact[Array, " n *columns"]:
    def routine(right: Array, lu: Array, pivots: Array, trans: int) -> Array:
        return jax.scipy.linalg.lu_solve((lu, pivots), right, trans)

    return _solve_with(matrix, right, routine, *looped(jax.scipy.linalg.lu_factor)(matrix))


def solve_for_last(
    augmented: Inexact[Array, "n wider"], count: int
) -> Inexact[Array, "{count} wider-n"]:
    """The last rows of A⁻¹B, given [A B]. Back substitution stops once it has them."""
    n = len(augmented)

    def eliminating(augmented: Array) -> Array:
        upper = jax.lax.linalg.lu(augmented)[0][-count:, n - count :]
        return jax.scipy.linalg.solve_triangular(upper[:, :count], upper[:, count:])

    def plainly(augmented: Array) -> Array:
        return solve(augmented[:, :n], augmented[:, n:])[-count:]

    return looped(eliminating, partial(jax.jvp, plainly))(augmented)


def solve_lower(
    lower: Inexact[Array, "n n"], right: Inexact[Array, " n *columns"]
) -> Inexact[Array, " n *columns"]:
    def routine(right: Array, lower: Array, trans: int) -> Array:
        return jax.scipy.linalg.solve_triangular(lower, right, trans, lower=True)

    return _solve_with(lower, right, routine, lower)


def solve_positive(
    matrix: Inexact[Array, "n n"], right: Inexact[Array, " n *columns"]
) -> Inexact[Array, " n *columns"]:
    """For a Hermitian positive definite matrix."""

    def routine(right: Array, factor: Array, trans: int) -> Array:
        return jax.scipy.linalg.cho_solve((factor.conj() if trans else factor, True), right)

    return _solve_with(matrix, right, routine, looped(jnp.linalg.cholesky)(matrix))


def _cholesky_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # dL = L times the lower triangle of L⁻¹ dA L⁻*, with its diagonal halved.
    lower, (tangent,) = cholesky(*primals), tangents
    inside = solve_lower(lower, adjoint(solve_lower(lower, (tangent + adjoint(tangent)) / 2)))
    return lower, lower @ (jnp.tril(inside) / (1 + jnp.eye(len(lower))))


@partial(looped, jvp=_cholesky_jvp)
def cholesky(matrix: Inexact[Array, "n n"]) -> Inexact[Array, "n n"]:
    """The lower triangular L with LL* = matrix."""
    return jnp.linalg.cholesky(matrix)


def invert_lower(lower: Inexact[Array, "n n"]) -> Inexact[Array, "n n"]:
    """By halves, so that much of the work is in products, and little is spent on the zeros."""
    if len(lower) <= _SMALL:
        return solve_lower(lower, jnp.eye(len(lower)))
    half = len(lower) // 2
    first, second = invert_lower(lower[:half, :half]), invert_lower(lower[half:, half:])
    below = -second @ (lower[half:, :half] @ first)
    return jnp.block([[first, jnp.zeros_like(below.T)], [below, second]])
