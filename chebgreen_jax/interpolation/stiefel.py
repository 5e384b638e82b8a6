"""The paper's scheme: interpolate the singular functions in a tangent space."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..arrays import resized
from ..chebyshev import factorizations, legendre
from ..chebyshev.chebfun import Chebfun
from ..chebyshev.domain import half_length
from ..chebyshev.quasimatrix import Quasimatrix
from ..chebyshev.sve import SVE, sve_of_matrix
from ..manifold.matching import greedy_match
from ..manifold.stiefel import symmetric_part
from ..model import GreenModel
from .library import Library
from .scheme import Scheme
from .weights import Stencil


class _Modes(NamedTuple):
    """An SVE as plain arrays, one mode a row, in Chebyshev or Legendre coordinates."""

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
            kernel = sve_of_matrix(matrix, domain, library.rank)
        else:
            left, values, right = self._about(stencil.nearest, modes, stencil.weights)
            # Weights can be negative, and so can an interpolated value.
            signs = jnp.where(values < 0, -1.0, 1.0)
            kernel = SVE(
                Quasimatrix.from_legendre(left.T, domain),
                values * signs,
                Quasimatrix.from_legendre(right.T * signs, domain),
            )
        size = max(model.homogeneous.size for model in library.models)
        parts = jnp.stack([resized(m.homogeneous.coefficients, size) for m in library.models])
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
        projections. Takes Chebyshev coefficients and returns Legendre coordinates.
        """
        convert = legendre.conversions(modes.left.shape[-1])[0].T
        base = jax.tree.map(lambda stack: stack[index], modes)
        base = base.reordered(jnp.argsort(-base.values), jnp.ones_like(base.values))
        base_left, base_right = base.left @ convert, base.right @ convert
        overlaps = jnp.einsum("in,mjn->mij", base_left @ convert.T, modes.left)
        matched = jax.vmap(_Modes.reordered)(modes, *jax.vmap(self._pairing)(overlaps))
        mean = jax.tree.map(lambda stack: sum(map(jnp.multiply, weights, stack)), matched)

        def retracted(phi: Array, psi: Array) -> Array:
            return factorizations.qr((phi + psi - symmetric_part(phi @ psi.T) @ phi).T)[0].T

        left = retracted(base_left, mean.left @ convert)
        right = retracted(base_right, mean.right @ convert)
        return _Modes(left, mean.values, right).reordered(*self._pairing(base_left @ left.T))


def _stacked(library: Library) -> _Modes:
    """Every model at one size and rank, scaled to be orthonormal on [−1, 1]."""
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
