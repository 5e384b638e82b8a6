"""Tangent projection, retractions and the exponential map.

Each takes a `base` with orthonormal columns, Φ*Φ = I, and can be traced.
"""

import jax.numpy as jnp
import jax.scipy.linalg
from jaxtyping import Array, Float

from ..chebyshev import factorizations
from ..chebyshev.quasimatrix import Quasimatrix


def symmetric_part(matrix: Float[Array, "k k"]) -> Float[Array, "k k"]:
    return (matrix + matrix.T) / 2


def _require_same_columns(base: Quasimatrix, other: Quasimatrix) -> None:
    if len(base) != len(other):
        raise ValueError(f"the base has {len(base)} columns but the other operand has {len(other)}")


def project(base: Quasimatrix, vector: Quasimatrix) -> Quasimatrix:
    """The orthogonal projection onto the tangent space at Φ:  Ψ − Φ sym(Φ*Ψ)."""
    _require_same_columns(base, vector)
    return vector - base @ symmetric_part(base.inner(vector))


def retract_qr(base: Quasimatrix, tangent: Quasimatrix) -> Quasimatrix:
    """qf(Φ + Γ), the paper's retraction. It agrees with `exp` to first order."""
    return (base + tangent).qr()[0]


def retract_polar(base: Quasimatrix, tangent: Quasimatrix) -> Quasimatrix:
    """The point of the manifold nearest to Φ + Γ.

    Dearer than `retract_qr`, but it treats all columns alike and agrees with `exp` to second order.
    """
    q, r = (base + tangent).qr()
    return q @ factorizations.polar(r)


def exp(base: Quasimatrix, tangent: Quasimatrix) -> Quasimatrix:
    """Where the geodesic from Φ with velocity Γ arrives after unit time.

    With A = Φ*Γ and S = Γ*Γ:  [Φ Γ] expm([[A, −S], [I, A]]) [I; 0] expm(−A).
    """
    _require_same_columns(base, tangent)
    k = len(base)
    a, s = base.inner(tangent), tangent.inner(tangent)
    flow = jax.scipy.linalg.expm(jnp.block([[a, -s], [jnp.eye(k), a]]))
    mix = flow[:, :k] @ jax.scipy.linalg.expm(-a)
    return base @ mix[:k] + tangent @ mix[k:]
