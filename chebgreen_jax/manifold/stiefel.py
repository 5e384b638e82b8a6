"""Tangent projection, retractions and the exponential map.

Each takes a `base` with orthonormal columns, Φ*Φ = I, and can be traced.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Inexact

from ..chebyshev import factorizations
from ..chebyshev.quasimatrix import Quasimatrix
from ..support.arrays import adjoint

_SQUARINGS = 24


def symmetric_part(matrix: Inexact[Array, "k k"]) -> Inexact[Array, "k k"]:
    return (matrix + adjoint(matrix)) / 2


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


def _expm(matrix: Inexact[Array, "n n"]) -> Inexact[Array, "n n"]:
    """Scaling and squaring. JAX's own `expm` would batch its solves, which `looping` warns of.

    It squares I + X without ever adding the I, so a generous, fixed scaling loses no digits.
    """
    small = matrix / 2**_SQUARINGS
    start = small + small @ (small + small @ small / 3) / 2
    change = jax.lax.scan(lambda x, _: (2 * x + x @ x, None), start, length=_SQUARINGS)[0]
    return jnp.eye(len(matrix)) + change


def exp(base: Quasimatrix, tangent: Quasimatrix) -> Quasimatrix:
    """Where the geodesic from Φ with velocity Γ arrives after unit time.

    With A = Φ*Γ and S = Γ*Γ:  [Φ Γ] expm([[A, −S], [I, A]]) [I; 0] expm(−A).
    """
    _require_same_columns(base, tangent)
    k = len(base)
    a, s = base.inner(tangent), tangent.inner(tangent)
    flow = _expm(jnp.block([[a, -s], [jnp.eye(k), a]]))
    mix = flow[:, :k] @ _expm(-a)
    return base @ mix[:k] + tangent @ mix[k:]
