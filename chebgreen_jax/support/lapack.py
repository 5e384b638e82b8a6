"""Dense solves that reach LAPACK one matrix at a time, in derivatives too. See `looping`.

Given only NumPy's arrays they use SciPy, and as in JAX a failure gives NaN.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import jax.scipy.linalg
import numpy as np
import scipy.linalg
from jaxtyping import Array, Float, Inexact

from .arrays import AnyArray, Same, adjoint
from .looping import looped
from .namespace import namespace

_SMALL = 512  # rows, below which halving a matrix saves less than it costs to compile


def _solve_with(
    matrix: Inexact[AnyArray, "n n"],
    right: Inexact[Same, " n *columns"],
    routine: Callable[..., Array],
    *factors: AnyArray,
) -> Inexact[Same, " n *columns"]:
    """matrix⁻¹ right by `routine(right, *factors, trans=)`, differentiated implicitly."""

    def solver(trans: int) -> Callable[..., Array]:
        return lambda _, right: looped(partial(routine, trans=trans))(right, *factors)

    promoted = jnp.asarray(right, jnp.result_type(matrix, right))
    return jax.lax.custom_linear_solve(partial(jnp.matmul, matrix), promoted, solver(0), solver(1))


def _on_host(routine: Callable[..., np.ndarray], *arrays: AnyArray) -> Any:
    try:
        return routine(*arrays)
    except np.linalg.LinAlgError:
        return np.full_like(arrays[-1], np.nan, np.result_type(*arrays))


def solve(
    matrix: Inexact[AnyArray, "n n"], right: Inexact[Same, " n *columns"]
) -> Inexact[Same, " n *columns"]:
    if namespace(matrix, right) is np:
        return _on_host(np.linalg.solve, matrix, right)

    def routine(right: Array, lu: Array, pivots: Array, trans: int) -> Array:
        return jax.scipy.linalg.lu_solve((lu, pivots), right, trans)

    return _solve_with(matrix, right, routine, *looped(jax.scipy.linalg.lu_factor)(matrix))


def solve_each(
    matrices: Inexact[AnyArray, "batch n n"], rights: Inexact[Same, "batch n columns"]
) -> Inexact[Same, "batch n columns"]:
    if namespace(matrices, rights) is np:
        return np.stack(list(map(solve, matrices, rights)))  # type: ignore[return-value]
    return jax.vmap(solve)(matrices, rights)


def inverse(matrix: Inexact[Same, "n n"]) -> Inexact[Same, "n n"]:
    if namespace(matrix) is np:
        return _on_host(np.linalg.inv, matrix)
    return solve(matrix, jnp.eye(len(matrix)))  # type: ignore[return-value]


def eigh(matrix: Inexact[Same, "n n"]) -> tuple[Float[Same, " n"], Inexact[Same, "n n"]]:
    """A constant to differentiation."""
    values, vectors = (np.linalg.eigh if namespace(matrix) is np else _eigh)(matrix)
    return values, vectors  # type: ignore[return-value]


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
    lower: Inexact[AnyArray, "n n"], right: Inexact[Same, " n *columns"], transposed: bool = False
) -> Inexact[Same, " n *columns"]:
    """With L, or with Lᵀ."""
    if namespace(lower, right) is np:
        by_scipy = partial(scipy.linalg.solve_triangular, lower=True, check_finite=False)
        return _on_host(partial(by_scipy, trans=int(transposed)), lower, right)

    def routine(right: Array, lower: Array, trans: int) -> Array:
        return jax.scipy.linalg.solve_triangular(lower, right, trans ^ transposed, lower=True)

    return _solve_with(lower.T if transposed else lower, right, routine, lower)


def solve_positive(
    matrix: Inexact[AnyArray, "n n"], right: Inexact[Same, " n *columns"]
) -> Inexact[Same, " n *columns"]:
    """For a Hermitian positive definite matrix."""
    if namespace(matrix, right) is np:
        routine = scipy.linalg.get_lapack_funcs("posv", (matrix, right))
        _, solution, failed = routine(matrix, right, lower=True)
        return solution * np.nan if failed else solution

    def by_factor(right: Array, factor: Array, trans: int) -> Array:
        return jax.scipy.linalg.cho_solve((factor.conj() if trans else factor, True), right)

    return _solve_with(matrix, right, by_factor, looped(jnp.linalg.cholesky)(matrix))


def _cholesky_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # dL = L times the lower triangle of L⁻¹ dA L⁻*, with its diagonal halved.
    lower, (tangent,) = cholesky(*primals), tangents
    inside = solve_lower(lower, adjoint(solve_lower(lower, (tangent + adjoint(tangent)) / 2)))
    return lower, lower @ (jnp.tril(inside) / (1 + jnp.eye(len(lower))))


def cholesky(matrix: Inexact[Same, "n n"]) -> Inexact[Same, "n n"]:
    """The lower triangular L with LL* = matrix."""
    if namespace(matrix) is np:
        return _on_host(partial(scipy.linalg.cholesky, lower=True, check_finite=False), matrix)
    return _cholesky(matrix)


_eigh = looped(jnp.linalg.eigh)
_cholesky = looped(jnp.linalg.cholesky, _cholesky_jvp)


def invert_lower(lower: Inexact[AnyArray, "n n"]) -> Inexact[AnyArray, "n n"]:
    """JAX has no routine for it, so there it goes by halves, and spends little on the zeros."""
    if namespace(lower) is np:
        routine = scipy.linalg.get_lapack_funcs("trtri", (lower,))
        return routine(lower, lower=True)[0] if lower.size else lower
    if len(lower) <= _SMALL:
        return solve_lower(lower, jnp.eye(len(lower)))
    half = len(lower) // 2
    first, second = invert_lower(lower[:half, :half]), invert_lower(lower[half:, half:])
    below = -second @ (lower[half:, :half] @ first)
    return jnp.block([[first, jnp.zeros_like(below.T)], [below, second]])
