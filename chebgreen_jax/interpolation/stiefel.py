"""The paper's scheme: interpolate the singular functions in a tangent space."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact, Int

from ..chebyshev import legendre
from ..chebyshev.domain import half_length
from ..chebyshev.quasimatrix import Quasimatrix
from ..chebyshev.sve import SVE, sve_of_blocks
from ..manifold.matching import greedy_match
from ..manifold.stiefel import symmetric_part
from ..model import GreenModel
from ..support import lapack
from ..support.arrays import adjoint, phase, resized
from .library import Library
from .scheme import Scheme, mean_homogeneous
from .weights import Stencil


class _Modes(NamedTuple):
    """An SVE as plain arrays, the Chebyshev series of one mode a row, orthonormal on [−1, 1].

    A row has all components of each degree together.
    """

    left: Inexact[Array, "*models rank m"]
    values: Float[Array, "*models rank"]
    right: Inexact[Array, "*models rank n"]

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
        domain, size, components = library.domain, _size(library), library.components
        modes = jax.tree.map(lambda stack: stack[stencil.nodes], _stacked(library))
        if self.smooth:

            def add(total: Array, base: tuple[Array, Array]) -> tuple[Array, None]:
                left, values, right = self._about(base[0], modes, stencil.weights, size)
                return total + base[1] * (left.T * values) @ right.conj(), None

            zero = jnp.zeros((modes.left.shape[-1], modes.right.shape[-1]), modes.left.dtype)
            matrix = jax.lax.scan(add, zero, (stencil.bases, stencil.shares))[0]
            series = matrix.reshape(size, len(matrix) // size, size, -1)
            blocks = legendre.to_legendre(legendre.to_legendre(series).swapaxes(0, 2))
            kernel = sve_of_blocks(blocks.swapaxes(0, 2), domain, library.rank, bool(components))
        else:
            left, values, right = self._about(stencil.nearest, modes, stencil.weights, size)

            def side(rows: Array, parts: tuple[int, ...]) -> Quasimatrix:
                series = rows.T.reshape(size, *parts, -1) / half_length(domain) ** 0.5
                return Quasimatrix(series, domain, components=parts)

            # Weights can be negative, and so can an interpolated value.
            signs = phase(values)
            kernel = SVE(
                side(left, components[:1]), values * signs, side(right, components[1:]) * signs
            )
        return GreenModel(kernel, mean_homogeneous(library, stencil))

    def _pairing(self, overlaps: Inexact[Array, "k k"]) -> tuple[Array, Array]:
        if self.match_modes:
            return greedy_match(overlaps)
        return jnp.arange(len(overlaps)), phase(jnp.diagonal(overlaps)).conj()

    def _about(
        self, index: Int[Array, ""], modes: _Modes, weights: Float[Array, " used"], size: int
    ) -> _Modes:
        """Match each model to the base Φ, then for the left and for the right functions:

        Ψ = Σ wⱼΦⱼ,   Γ = Ψ − Φ sym(Φ*Ψ),   Φ(θ) = qf(Φ + Γ).

        The projection is linear, so projecting the weighted sum is the paper's weighted sum of
        projections. Φ + Γ has the Gram matrix I + Γ*Γ, which is well conditioned, so its Cholesky
        factor gives the same qf as Householder reflections, with no change of basis.
        """

        def times_gram(rows: Array) -> Array:
            series = rows.reshape(len(rows), size, -1)
            return jnp.einsum("kpc,pq->kqc", series, legendre.chebyshev_gram(size)).reshape(
                rows.shape
            )

        base = jax.tree.map(lambda stack: stack[index], modes)
        base = base.reordered(jnp.argsort(-base.values), jnp.ones_like(base.values))
        left_dual, right_dual = times_gram(base.left.conj()), times_gram(base.right.conj())
        overlaps = (modes.left @ left_dual.T).mT
        matched = jax.vmap(_Modes.reordered)(modes, *jax.vmap(self._pairing)(overlaps))
        mean = jax.tree.map(lambda stack: sum(map(jnp.multiply, weights, stack)), matched)

        def retracted(phi: Array, dual: Array, psi: Array) -> Array:
            moved = phi + psi - symmetric_part(dual @ psi.T).T @ phi
            # Columns of zeros, as padding may leave, must not break the factorisation.
            padding = jnp.diag(1e-8 * (jnp.sum(phi * dual, axis=1).real < 0.5))
            gram = times_gram(moved) @ adjoint(moved)
            return lapack.solve_lower(lapack.cholesky(gram + padding), moved)

        left = retracted(base.left, left_dual, mean.left)
        right = retracted(base.right, right_dual, mean.right)
        return _Modes(left, mean.values, right).reordered(*self._pairing(left_dual @ left.T))


def _size(library: Library) -> int:
    return max(library.size, -(-library.rank // min(library.components, default=1)))


def _stacked(library: Library) -> _Modes:
    """Every model at one size and rank."""
    size, scale = _size(library), half_length(library.domain) ** 0.5
    kernels = [model.kernel for model in library.models]
    kind = jnp.result_type(*jax.tree.leaves(kernels))
    richest = max(kernels, key=lambda kernel: kernel.rank)

    def rows(own: Quasimatrix, spare: Quasimatrix) -> Array:
        if len(own) < len(spare):
            # The missing modes get value zero, and the shapes of the richest model's last modes.
            own = Quasimatrix.from_columns([own, spare[len(own) :]]).qr()[0]
        return resized(own.coefficients, size).reshape(-1, len(own)).T.astype(kind) * scale

    if any(kernel.rank < richest.rank for kernel in kernels):
        richest = richest.truncate(richest.rank)
    return _Modes(
        jnp.stack([rows(kernel.left, richest.left) for kernel in kernels]),
        jnp.stack([resized(kernel.values, richest.rank) for kernel in kernels]),
        jnp.stack([rows(kernel.right, richest.right) for kernel in kernels]),
    )
