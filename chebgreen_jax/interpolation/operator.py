"""Interpolate the inverses of the kernels: the operators themselves."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..chebyshev import legendre
from ..chebyshev.chebfun import Chebfun
from ..chebyshev.domain import half_length
from ..chebyshev.sve import sve_of_matrix
from ..model import GreenModel
from ..support import lapack
from ..support.arrays import resized
from ..support.checks import positive_number
from .library import Library
from .scheme import Scheme, homogeneous_parts
from .weights import Stencil


class Operator(Scheme):
    """G(θ) = (Σ wⱼ Gⱼ⁻¹)⁻¹, since operators tend to be polynomial in θ and their inverses are not.

    Choose it for a differential equation whose coefficients depend simply on θ. It needs no mode
    matching, is smooth in θ and passes through resonances. It gains nothing where θ is, say, a
    fractional order, and its cost is cubic in the size.

    Modes weaker than `floor`, as a fraction of a model's largest singular value, are interpolated
    linearly and not inverted. Raise it if the models' singular values are noise above that level.
    """

    floor: float = eqx.field(static=True, default=1e-3, kw_only=True)

    def __check_init__(self) -> None:
        positive_number("floor", self.floor)

    def combine(self, library: Library, stencil: Stencil) -> GreenModel:
        """With Aⱼ = Gⱼ⁻¹ the formula is  G = Ḡ + (Σ wⱼAⱼ)⁻¹ Σ wⱼAⱼ(Gⱼ − Ḡ),  where Ḡ = Σ wⱼGⱼ.

        That form reproduces the nodes for any Aⱼ, so they can be made safe: each is the inverse of
        [[G, ε], [−ε, Gᵀ]], whose singular values are √(σ² + ε²). The error this brings is O(ε²).
        Aⱼ times the homogeneous part is a boundary term, as simple in θ as Aⱼ, so that part rides
        along as one more column.
        """
        size, kernels = library.size, [model.kernel for model in library.models]
        left, right = (
            jnp.stack([resized(series, size, library.rank) for series in side])[stencil.nodes]
            for side in (
                [kernel.left.coefficients * kernel.values for kernel in kernels],
                [kernel.right.coefficients for kernel in kernels],
            )
        )
        parts = homogeneous_parts(library)[stencil.nodes]

        def as_matrix(left: Array, right: Array, part: Array) -> Array:
            kernel = legendre.to_legendre(left) @ legendre.to_legendre(right).T
            homogeneous = legendre.to_legendre(resized(part, size))
            return jnp.column_stack([kernel * half_length(library.domain), homogeneous])

        matrices = jax.vmap(as_matrix)(left, right, parts)
        mean = jnp.tensordot(stencil.weights, matrices, axes=1)
        shift = self.floor * _weakest_scale(library) * jnp.eye(size)

        def add(totals: tuple[Array, Array], node: tuple[Array, Array]) -> tuple[tuple, None]:
            weight, matrix = node
            kernel = matrix[:, :-1]
            doubled = jnp.block([[kernel, shift], [-shift, kernel.T]])
            inverse = weight * lapack.solve(doubled, jnp.eye(2 * size))
            return (totals[0] + inverse, totals[1] + inverse[:, :size] @ (matrix - mean)), None

        zeros = jnp.zeros((2 * size, 2 * size)), jnp.zeros((2 * size, size + 1))
        operator, pull = jax.lax.scan(add, zeros, (stencil.weights, matrices))[0]
        change = lapack.solve(operator, pull)[:size]
        return GreenModel(
            sve_of_matrix((mean + change)[:, :-1], library.domain, library.rank),
            Chebfun(stencil.weights @ parts, library.domain)
            + Chebfun(legendre.to_chebyshev(change[:, -1]), library.domain),
        )


def _weakest_scale(library: Library) -> Float[Array, ""]:
    """The least of the models' largest values, so that one near a resonance does not set it."""
    largest = jnp.stack([model.kernel.values.max() for model in library.models])
    weakest = jnp.min(jnp.where(largest > 0, largest, jnp.inf))
    return jnp.where(jnp.isfinite(weakest), weakest, 1.0)
