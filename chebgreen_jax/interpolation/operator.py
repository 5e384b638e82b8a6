"""Interpolate the inverses of the kernels: the operators themselves."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..model import GreenModel, model_of_matrix, response_matrix
from ..support import lapack
from ..support.arrays import adjoint
from ..support.checks import positive_number
from .library import Library
from .scheme import Scheme, mean_homogeneous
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
        """Each Gⱼ is inverted safely, as Aⱼ = [[Gⱼ, ε], [−ε, Gⱼ*]]⁻¹, which has no value under ε.

        Then [G; ·] = (Σ wⱼAⱼ)⁻¹ [I; 0], which reproduces the nodes, and errs by O(ε²) between.
        Aⱼ times the homogeneous part is a boundary term, as simple in θ as Aⱼ, so that part rides
        along as one more column.
        """
        size, floor = library.size, self.floor * _weakest_scale(library)
        matrices = jnp.stack([response_matrix(model, size) for model in library.models])
        matrices = matrices.reshape(len(library), -1, matrices.shape[-1])
        m, n = matrices.shape[1], matrices.shape[2] - 1
        weights = jnp.zeros(len(library)).at[stencil.nodes].add(stencil.weights)
        used = jnp.zeros(len(library), bool).at[stencil.nodes].set(True)

        def inverted(matrix: Array) -> Array:
            kernel = matrix[:, :-1]
            doubled = jnp.block(
                [[kernel, floor * jnp.eye(m)], [-floor * jnp.eye(n), adjoint(kernel)]]
            )
            inverse = lapack.solve(doubled, jnp.eye(m + n))
            return jnp.column_stack([inverse, inverse[:, :m] @ matrix[:, -1]])

        # No inverse depends on θ, so under `vmap` each is formed once for the whole sweep.
        if len(library) <= len(stencil.nodes):
            total = jnp.tensordot(weights, jax.lax.map(inverted, matrices), 1)
        else:

            def add(total: Array, node: tuple[Array, ...]) -> tuple[Array, None]:
                needed, weight, matrix = node
                return jax.lax.cond(
                    needed, lambda: total + weight * inverted(matrix), lambda: total
                ), None

            zero = jnp.zeros((m + n, m + n + 1), matrices.dtype)
            total = jax.lax.scan(add, zero, (used, weights, matrices))[0]
        result = lapack.solve(total[:, :-1], jnp.column_stack([jnp.eye(m + n, n), total[:, -1]]))[
            :m
        ]
        # The homogeneous parts may be longer than the kernels; the rest is interpolated linearly.
        result = result.at[:, -1].add(-weights @ matrices[:, :, -1]).reshape(size, -1, n + 1)
        model = model_of_matrix(result, library.domain, library.rank, bool(library.components))
        return GreenModel(model.kernel, model.homogeneous + mean_homogeneous(library, stencil))


def _weakest_scale(library: Library) -> Float[Array, ""]:
    """The least of the models' largest values, so that one near a resonance does not set it."""
    largest = jnp.stack([model.kernel.values.max() for model in library.models])
    weakest = jnp.min(jnp.where(largest > 0, largest, jnp.inf))
    return jnp.where(jnp.isfinite(weakest), weakest, 1.0)
