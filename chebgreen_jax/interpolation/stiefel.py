"""The paper's scheme: interpolate the singular functions in a tangent space."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact, Int, PyTree

from ..chebyshev import factorizations
from ..manifold.matching import greedy_match
from ..manifold.stiefel import symmetric_part
from ..spaces import Space
from ..support import lapack
from ..support.arrays import adjoint, phase, squared
from ..support.checks import positive_number
from .expansion import Expansion
from .scheme import Scheme
from .weights import Stencil

_REPEATED_ON_A_REGION = 0.02


def _reordered(modes: Expansion, order: Array, signs: Array) -> Expansion:
    left, right = (side[order] * signs[:, None] for side in (modes.left, modes.right))
    return Expansion(left, modes.values[order], right, modes.homogeneous)


class Stiefel(Scheme):
    """The paper's Algorithm 2. It assumes nothing about the operator behind the models.

    Choose it for closely spaced nodes or very noisy models. It fails across a resonance, and is
    far less accurate than `Operator` on good models of a differential equation.

    The base point is the nearest node, so the result jumps halfway between nodes. `smooth=True`
    blends the results from the surrounding base points instead, which is twice differentiable and
    still reproduces the nodes. `match_modes=False` pairs modes by position, for comparison.

    Singular values within the fraction `repeated` of each other count as one, and their modes are
    turned together to face the base's. By default it is 0.02 on a region, where symmetry repeats
    values, and zero on an interval, as in the paper.
    """

    smooth: bool = eqx.field(static=True, default=False, kw_only=True)
    match_modes: bool = eqx.field(static=True, default=True, kw_only=True)
    repeated: float | None = eqx.field(static=True, default=None, kw_only=True)

    def __check_init__(self) -> None:
        if self.repeated:
            positive_number("repeated", self.repeated)

    def on(self, space: Space) -> Scheme:
        usual = _REPEATED_ON_A_REGION * bool(space.point_shape)
        return dataclasses.replace(self, repeated=usual if self.repeated is None else self.repeated)

    def combine(self, terms: PyTree, stencil: Stencil, rank: int) -> Expansion:
        modes = jax.tree.map(lambda stack: stack[stencil.nodes], terms)
        weights = jnp.asarray(stencil.weights)
        if not self.smooth:
            left, values, right, rest = self._about(jnp.asarray(stencil.nearest), modes, weights)
            signs = phase(
                jnp.asarray(values)
            )  # weights can be negative, and so can an interpolated value
            return Expansion(left, values * signs, right * signs[:, None], rest)

        def add(total: PyTree, base: PyTree) -> tuple[Any, None]:
            matrix = self._about(base[0], modes, weights).matrix()
            return total + jax.tree.map(lambda part: base[1] * part, matrix), None

        zero = jax.tree.map(lambda stack: jnp.zeros_like(stack[0]), modes).matrix()
        return Expansion.of(jax.lax.scan(add, zero, (stencil.bases, stencil.shares))[0], rank)

    def _pairing(self, overlaps: Inexact[Array, "k k"]) -> tuple[Array, Array]:
        if self.match_modes:
            return greedy_match(overlaps)
        return jnp.arange(len(overlaps)), phase(jnp.diagonal(overlaps)).conj()

    def _turned(self, modes: Expansion, base: Expansion) -> Expansion:
        """Procrustes' rotation, within each cluster of values."""
        values, overlaps = jnp.asarray(modes.values), jnp.asarray(base.left @ adjoint(modes.left))
        close = jnp.abs(values[:, None] - values) <= values * (self.repeated or 0.0)
        turn = factorizations.polar(overlaps * (close & close.T) + 1e-6 * jnp.eye(len(values)))
        return Expansion(
            turn @ modes.left, squared(turn) @ values, turn @ modes.right, modes.homogeneous
        )

    def _about(
        self, index: Int[Array, ""], modes: Expansion, weights: Float[Array, " used"]
    ) -> Expansion:
        """Match each model to the base Φ, then for the left and for the right functions:

        Ψ = Σ wⱼΦⱼ,   Γ = Ψ − Φ sym(Φ*Ψ),   Φ(θ) = qf(Φ + Γ).

        The projection is linear, so projecting the weighted sum is the paper's weighted sum of
        projections. Φ + Γ has the Gram matrix I + Γ*Γ, which is well conditioned, so its Cholesky
        factor gives the same qf as Householder reflections, and sooner.
        """
        base = jax.tree.map(lambda stack: stack[index], modes)
        base = _reordered(base, jnp.argsort(-base.values), jnp.ones_like(base.values))
        overlaps = (modes.left @ adjoint(base.left)).mT
        matched = jax.vmap(_reordered)(modes, *jax.vmap(self._pairing)(overlaps))
        if self.repeated and self.match_modes:
            matched = jax.vmap(self._turned, (0, None))(matched, base)
        mean = jax.tree.map(lambda stack: jnp.tensordot(weights, stack, 1), matched)

        def retracted(phi: Any, psi: Array) -> Array:
            moved = phi + psi - symmetric_part(phi.conj() @ psi.T).T @ phi
            # Columns of zeros, as padding may leave, must not break the factorisation.
            padding = jnp.diag(1e-8 * (jnp.sum(phi * phi.conj(), axis=1).real < 0.5))
            return lapack.solve_lower(lapack.cholesky(moved @ adjoint(moved) + padding), moved)

        left, right = retracted(base.left, mean.left), retracted(base.right, mean.right)
        result = Expansion(left, mean.values, right, mean.homogeneous)
        return _reordered(result, *self._pairing(jnp.conj(base.left) @ left.T))
