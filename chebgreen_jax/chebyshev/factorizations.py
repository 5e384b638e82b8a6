"""Matrix QR and SVD whose derivatives stay finite on degenerate input.

JAX's own rules divide by the diagonal of R and by gaps between singular values. Both vanish
routinely here: padding makes zeros and periodic problems make pairs.
"""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Complex, Float, Inexact

from ..support.arrays import AnyArray, Same, adjoint, peak, phase, safe_norm
from ..support.lapack import solve, solve_lower
from ..support.looping import looped
from ..support.namespace import namespace

_DEPENDENT = 1e-13  # of a column's own length
_NEGLIGIBLE = 1e-13  # of the largest singular value
_REPEATED = 1e-8  # relative gap


def _qr_jvp(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    # X = dA R⁻¹,  Ω = the skew-Hermitian matrix with the lower triangle of Q*X,
    # dQ = X + Q(Ω − Q*X),  dR = Q*dA − ΩR.
    # A dependent column's Q is arbitrary, so it gets X = 0: it moves only to stay orthogonal.
    (q, r), (tangent,) = qr(*primals), tangents
    independent = jnp.abs(jnp.diagonal(r)) > _DEPENDENT * safe_norm(r, 0)
    identity = jnp.eye(len(r), dtype=r.dtype)
    x = solve_lower(jnp.where(independent, r, identity).T, (tangent * independent).T).T
    inside = adjoint(q) @ x
    lower = jnp.tril(inside) * (1 - identity / 2)
    skew = lower - adjoint(lower)
    return (q, r), (x + q @ (skew - inside), adjoint(q) @ tangent - skew @ r)


@partial(looped, jvp=_qr_jvp)
def qr(matrix: Inexact[Array, "m k"]) -> tuple[Inexact[Array, "m k"], Inexact[Array, "k k"]]:
    """Householder QR with diag(R) ≥ 0, for m ≥ k. Q is orthonormal whatever the rank."""
    q, r = jnp.linalg.qr(matrix)
    signs = phase(jnp.diagonal(r).real)  # LAPACK's diagonal is real
    return q * signs, r * signs[:, None]


def _reciprocal(array: Float[Array, "n n"], keep: Bool[Array, "n n"]) -> Float[Array, "n n"]:
    return jnp.where(keep, 1 / jnp.where(keep, array, 1.0), 0.0)


def _at_largest(u: Inexact[AnyArray, "n k"], values: Inexact[Same, "n k"]) -> Inexact[Same, "1 k"]:
    xp = namespace(u, values)
    return xp.take_along_axis(values, xp.argmax(xp.abs(u), axis=0)[None], axis=0)


def _svd_jvp(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array, Array], tuple[Array, Array, Array]]:
    # P = U*dA V,  dσ = Re diag P,  dU, dV = U, V times  sym P/(σⱼ − σᵢ) ± skew P/(σⱼ + σᵢ).
    # Within a repeated value no rotation can carry sym P. There it stretches the vectors instead,
    # as sym P/(σⱼ + σᵢ), which keeps the derivative of the product U diag(σ) V* exact.
    (u, values, v), (tangent,) = _square_svd(*primals), tangents
    p = adjoint(u) @ tangent @ v
    gaps, sums = values - values[:, None], values + values[:, None]
    floor = _NEGLIGIBLE * values[0]
    distinct = jnp.abs(gaps) > _REPEATED * sums + floor
    over_sums = _reciprocal(sums, sums > floor)
    factors = jnp.where(distinct, _reciprocal(gaps, distinct), over_sums) * (1 - jnp.eye(len(p)))
    together, apart = (p + adjoint(p)) / 2 * factors, (p - adjoint(p)) / 2 * over_sums
    du, dv = u @ (together + apart), v @ (together - apart)
    if jnp.iscomplexobj(u):  # turn each mode so that its largest entry stays real
        turn = 1j * _at_largest(u, du).imag / _at_largest(u, u).real
        du, dv = du - turn * u, dv - turn * v
    return (u, values, v), (du, jnp.diagonal(p).real, dv)


def _signed_svd(matrix: Inexact[Same, "m n"]) -> tuple[Same, Same, Same]:
    u, values, vt = namespace(matrix).linalg.svd(matrix, full_matrices=False)
    signs = phase(_at_largest(u, u)).conj()
    return u * signs, values, adjoint(vt) * signs


_square_svd = looped(_signed_svd, _svd_jvp)


def svd(
    matrix: Inexact[Same, "m n"],
) -> tuple[Inexact[Same, "m k"], Float[Same, " k"], Inexact[Same, "n k"]]:
    """Thin U, σ, V with A = U diag(σ) V*. For a square A, U's largest entries are positive."""
    if namespace(matrix) is np:
        return _signed_svd(matrix)
    rows, columns = matrix.shape
    if rows < columns:
        v, values, u = svd(adjoint(matrix))
    elif rows > columns:
        q, r = qr(matrix)
        u, values, v = svd(r)
        u = q @ u
    else:
        unit = peak(matrix)
        u, values, v = _square_svd(matrix / unit)
        values = values * unit
    return u, values, v


def _polar_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # dW = WΩ, where HΩ + ΩH = W*dA − dA*W. As an implicit solve it differentiates to any order.
    w = polar(*primals)
    h, inside = adjoint(w) @ primals[0], adjoint(w) @ tangents[0]
    values, vectors = looped(jnp.linalg.eigh)(h)
    sums = values + values[:, None]
    over_sums = _reciprocal(sums, sums > _NEGLIGIBLE * values[-1])

    def solver(basis: Array) -> Callable[..., Array]:
        return lambda _, rhs: basis @ (adjoint(basis) @ rhs @ basis * over_sums) @ adjoint(basis)

    skew = jax.lax.custom_linear_solve(
        lambda omega: h @ omega + omega @ h,
        inside - adjoint(inside),
        solver(vectors),
        solver(vectors.conj()),
    )
    return w, w @ skew


@partial(looped, jvp=_polar_jvp)
def polar(matrix: Inexact[Array, "n n"]) -> Inexact[Array, "n n"]:
    """The unitary factor W of A = WH, for invertible A. Smooth even where the SVD is not."""
    u, _, vt = jnp.linalg.svd(matrix)
    return u @ vt


def _pseudoinverse_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # Golub and Pereyra:  dP = −P dA P + P P* dA* (I − AP) + (I − PA) dA* P* P.
    (a,), (da,), p = primals, tangents, pseudoinverse(*primals)
    outside = p @ adjoint(da @ p), adjoint(p @ da) @ p
    return p, -p @ da @ p + outside[0] - outside[0] @ a @ p + outside[1] - p @ a @ outside[1]


@partial(looped, jvp=_pseudoinverse_jvp)
def pseudoinverse(matrix: Inexact[Array, "m n"]) -> Inexact[Array, "n m"]:
    return jnp.linalg.pinv(matrix, rtol=_NEGLIGIBLE)


def leading_eigenpairs(
    matrix: Inexact[Array, "n n"], count: int
) -> tuple[Complex[Array, " count"], Complex[Array, "n count"]]:
    """The eigenvalues of largest magnitude, and unit eigenvectors.

    Each pair is differentiated alone, by Newton's method on (A − μ)v = 0 with v₀*v = 1. So only
    that eigenvalue need be simple, and the rest of the spectrum may be defective.
    """
    unit = peak(matrix)
    matrix, identity = matrix / unit, jnp.eye(len(matrix))
    values, vectors = looped(lambda a: tuple(jnp.linalg.eig(a)))(matrix)
    # Of a conjugate pair, the one below the axis comes first, whatever the rounding.
    keep = jnp.argsort(1e-10 * values.imag - jnp.abs(values))[:count]
    vectors = (vectors * phase(_at_largest(vectors, vectors)).conj())[:, keep]

    def differentiable(value: Array, vector: Array) -> tuple[Array, Array]:
        shifted = jax.lax.stop_gradient(matrix) - (value + _NEGLIGIBLE) * identity
        bordered = jnp.block([[shifted, -vector[:, None]], [vector.conj(), jnp.zeros(1)]])
        for _ in range(2):  # one step for each order of derivative
            miss = jnp.append(matrix @ vector - value * vector, 0)
            step = solve(bordered, miss - jax.lax.stop_gradient(miss))
            value, vector = value - step[-1], vector - step[:-1]
        return value, vector * phase(vector[jnp.argmax(jnp.abs(vector))]).conj() / safe_norm(vector)

    values, vectors = jax.vmap(differentiable, (0, 1), (0, 1))(values[keep], vectors)
    return values * unit, vectors
