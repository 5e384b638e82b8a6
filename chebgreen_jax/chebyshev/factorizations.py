"""Matrix QR and SVD whose derivatives stay finite on degenerate input.

JAX's own rules divide by the diagonal of R and by gaps between singular values. Both vanish
routinely here: padding makes zeros and periodic problems make pairs.
"""

from functools import partial

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float

from ..support.lapack import solve_lower
from ..support.looping import looped

_DEPENDENT = 1e-13  # of a column's own length
_NEGLIGIBLE = 1e-13  # of the largest singular value
_REPEATED = 1e-8  # relative gap


def _qr_jvp(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array], tuple[Array, Array]]:
    # X = dA R⁻¹,  Ω = the skew matrix with the lower triangle of QᵀX,
    # dQ = X + Q(Ω − QᵀX),  dR = QᵀdA − ΩR.
    # A dependent column's Q is arbitrary, so it gets X = 0: it moves only to stay orthogonal.
    (q, r), (tangent,) = qr(*primals), tangents
    independent = jnp.diagonal(r) ** 2 > _DEPENDENT**2 * jnp.sum(r**2, axis=0)
    regular = jnp.where(independent, r, jnp.eye(len(r), dtype=r.dtype))
    x = solve_lower(regular.T, (tangent * independent).T).T
    inside = q.T @ x
    lower = jnp.tril(inside, -1)
    skew = lower - lower.T
    return (q, r), (x + q @ (skew - inside), q.T @ tangent - skew @ r)


@partial(looped, jvp=_qr_jvp)
def qr(matrix: Float[Array, "m k"]) -> tuple[Float[Array, "m k"], Float[Array, "k k"]]:
    """Householder QR with diag(R) ≥ 0, for m ≥ k. Q is orthonormal whatever the rank."""
    q, r = jnp.linalg.qr(matrix)
    signs = jnp.where(jnp.diagonal(r) < 0, -1, 1).astype(r.dtype)
    return q * signs, r * signs[:, None]


def _reciprocal(array: Float[Array, "n n"], keep: Bool[Array, "n n"]) -> Float[Array, "n n"]:
    return jnp.where(keep, 1 / jnp.where(keep, array, 1.0), 0.0)


def _svd_jvp(
    primals: tuple[Array], tangents: tuple[Array]
) -> tuple[tuple[Array, Array, Array], tuple[Array, Array, Array]]:
    # P = UᵀdA V,  dσ = diag P,  dU, dV = U, V times  sym P/(σⱼ − σᵢ) ± skew P/(σⱼ + σᵢ).
    # Within a repeated value no rotation can carry sym P. There it stretches the vectors instead,
    # as sym P/(σⱼ + σᵢ), which keeps the derivative of the product U diag(σ) Vᵀ exact.
    (u, values, v), (tangent,) = svd(*primals), tangents
    p = u.T @ tangent @ v
    gaps, sums = values - values[:, None], values + values[:, None]
    floor = _NEGLIGIBLE * values[0]
    distinct = jnp.abs(gaps) > _REPEATED * sums + floor
    over_sums = _reciprocal(sums, (sums > floor) & ~jnp.eye(len(values), dtype=bool))
    together = (p + p.T) / 2 * jnp.where(distinct, _reciprocal(gaps, distinct), over_sums)
    apart = (p - p.T) / 2 * over_sums
    return (u, values, v), (u @ (together + apart), jnp.diagonal(p), v @ (together - apart))


@partial(looped, jvp=_svd_jvp)
def svd(
    matrix: Float[Array, "n n"],
) -> tuple[Float[Array, "n n"], Float[Array, " n"], Float[Array, "n n"]]:
    """U, σ, V with A = U diag(σ) Vᵀ. The largest entry of each column of U is positive."""
    u, values, vt = jnp.linalg.svd(matrix)
    signs = jnp.sign(jnp.take_along_axis(u, jnp.argmax(jnp.abs(u), axis=0)[None], axis=0))
    return u * signs, values, vt.T * signs


def _polar_jvp(primals: tuple[Array], tangents: tuple[Array]) -> tuple[Array, Array]:
    # dW = WΩ, where HΩ + ΩH = WᵀdA − dAᵀW. As an implicit solve it differentiates to any order.
    w = polar(*primals)
    h, inside = w.T @ primals[0], w.T @ tangents[0]
    values, vectors = looped(jnp.linalg.eigh)(h)
    sums = values + values[:, None]
    over_sums = _reciprocal(sums, sums > _NEGLIGIBLE * values[-1])
    skew = jax.lax.custom_linear_solve(
        lambda omega: h @ omega + omega @ h,
        inside - inside.T,
        lambda _, rhs: vectors @ (vectors.T @ rhs @ vectors * over_sums) @ vectors.T,
        symmetric=True,
    )
    return w, w @ skew


@partial(looped, jvp=_polar_jvp)
def polar(matrix: Float[Array, "n n"]) -> Float[Array, "n n"]:
    """The orthogonal factor W of A = WH, for invertible A. Smooth even where the SVD is not."""
    u, _, vt = jnp.linalg.svd(matrix)
    return u @ vt
