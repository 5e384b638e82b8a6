"""The paper's scheme: interpolate the singular functions in a tangent space."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..chebyshev import legendre
from ..chebyshev.chebfun import Chebfun
from ..chebyshev.domain import half_length
from ..chebyshev.quasimatrix import Quasimatrix
from ..chebyshev.sve import SVE, sve_of_matrix
from ..manifold.matching import greedy_match
from ..manifold.stiefel import symmetric_part
from ..model import GreenModel
from ..support import lapack
from ..support.arrays import resized
from .library import Library
from .scheme import Scheme, homogeneous_parts
from .weights import Stencil


class _Modes(NamedTuple):
    """An SVE as plain arrays, the Chebyshev series of one mode a row, orthonormal on [−1, 1]."""

    left: Float[Array, "*models rank size"]
    values: Float[Array, "*models rank"]
    right: Float[Array, "*models rank size"]

    def reordered(self, order: Array, signs: Array) -> "_Modes":
        signs = signs[:, None]
        return _Modes(self.left[order] * signs, self.values[order], self.right[order] * signs)


class Stiefel(Scheme):
    """The paper's Algorithm 2. It assumes nothing about the operator behind the models.

    Choose it for closely spaced nodes or very noisy models. It fails across a resonance, and is
    far less accurate than `Operator` on good models of a differential equation.

    The base point is the nearest node, so the result jumps halfway between nodes. `smooth=True`
    blends the results from the surrounding base points instead, which is twice differentiable and
    still reproduces the nodes. `match_modes=False` pairs modes by position, for comparison.
    """

    smooth: bool = eqx.field(static=True, default=False, kw_only=True)
    match_modes: bool = eqx.field(static=True, default=True, kw_only=True)

    def combine(self, library: Library, stencil: Stencil) -> GreenModel:
        domain = library.domain
        modes = jax.tree.map(lambda stack: stack[stencil.nodes], _stacked(library))
        if self.smooth:

            def add(total: Array, base: tuple[Array, Array]) -> tuple[Array, None]:
                left, values, right = self._about(base[0], modes, stencil.weights)
                return total + base[1] * (left.T * values) @ right, None

            zero = jnp.zeros((modes.left.shape[-1],) * 2)
            matrix = jax.lax.scan(add, zero, (stencil.bases, stencil.shares))[0]
            kernel = sve_of_matrix(
                legendre.to_legendre(legendre.to_legendre(matrix).T).T, domain, library.rank
            )
        else:
            left, values, right = self._about(stencil.nearest, modes, stencil.weights)
            # Weights can be negative, and so can an interpolated value.
            signs, scale = jnp.where(values < 0, -1.0, 1.0), half_length(domain) ** -0.5
            kernel = SVE(
                Quasimatrix(left.T * scale, domain),
                values * signs,
                Quasimatrix(right.T * signs * scale, domain),
            )
        parts = homogeneous_parts(library)
        return GreenModel(kernel, Chebfun(stencil.weights @ parts[stencil.nodes], domain))

    def _pairing(self, overlaps: Float[Array, "k k"]) -> tuple[Array, Array]:
        if self.match_modes:
            return greedy_match(overlaps)
        return jnp.arange(len(overlaps)), jnp.where(jnp.diagonal(overlaps) < 0, -1.0, 1.0)

    def _about(
        self, index: Int[Array, ""], modes: _Modes, weights: Float[Array, " used"]
    ) -> _Modes:
        """Match each model to the base Φ, then for the left and for the right functions:

        Ψ = Σ wⱼΦⱼ,   Γ = Ψ − Φ sym(Φ*Ψ),   Φ(θ) = qf(Φ + Γ).

        The projection is linear, so projecting the weighted sum is the paper's weighted sum of
        projections. Φ + Γ has the Gram matrix I + Γ*Γ, which is well conditioned, so its Cholesky
        factor gives the same qf as Householder reflections, with no change of basis.
        """
        gram = legendre.chebyshev_gram(modes.left.shape[-1])
        base = jax.tree.map(lambda stack: stack[index], modes)
        base = base.reordered(jnp.argsort(-base.values), jnp.ones_like(base.values))
        left_dual, right_dual = base.left @ gram, base.right @ gram
        overlaps = (modes.left @ left_dual.T).mT
        matched = jax.vmap(_Modes.reordered)(modes, *jax.vmap(self._pairing)(overlaps))
        mean = jax.tree.map(lambda stack: sum(map(jnp.multiply, weights, stack)), matched)

        def retracted(phi: Array, dual: Array, psi: Array) -> Array:
            moved = phi + psi - symmetric_part(dual @ psi.T) @ phi
            # Columns of zeros, as padding may leave, must not break the factorisation.
            padding = jnp.diag(1e-8 * (jnp.sum(phi * dual, axis=1) < 0.5))
            return lapack.solve_lower(lapack.cholesky(moved @ gram @ moved.T + padding), moved)

        left = retracted(base.left, left_dual, mean.left)
        right = retracted(base.right, right_dual, mean.right)
        return _Modes(left, mean.values, right).reordered(*self._pairing(left_dual @ left.T))


def _stacked(library: Library) -> _Modes:
    """Every model at one size and rank."""
    size, scale = max(library.size, library.rank), half_length(library.domain) ** 0.5
    kernels = [model.kernel for model in library.models]
    richest = max(kernels, key=lambda kernel: kernel.rank)

    def rows(own: Quasimatrix, spare: Quasimatrix) -> Array:
        if len(own) < len(spare):
            # The missing modes get value zero, and the shapes of the richest model's last modes.
            own = Quasimatrix.from_columns([own, spare[len(own) :]]).qr()[0]
        return resized(own.coefficients, size).T * scale

    if any(kernel.rank < richest.rank for kernel in kernels):
        richest = richest.truncate(richest.rank)
    return _Modes(
        jnp.stack([rows(kernel.left, richest.left) for kernel in kernels]),
        jnp.stack([resized(kernel.values, richest.rank) for kernel in kernels]),
        jnp.stack([rows(kernel.right, richest.right) for kernel in kernels]),
    )
