"""Interpolate the inverses of the kernels: the operators themselves."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..chebyshev import legendre
from ..chebyshev.chebfun import Chebfun
from ..model import GreenModel, matrix_of, model_of
from ..response import ResponseMatrix
from ..support import lapack
from ..support.arrays import adjoint
from ..support.checks import positive_number
from .library import Library
from .scheme import Scheme, mean_homogeneous
from .sweeping import of_weighted_sum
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
        """Each Gⱼ is inverted safely, as Aⱼ = [[−ε, Gⱼ*], [Gⱼ, ε]]⁻¹, which has no value under ε.

        Then [·; G] = (Σ wⱼAⱼ)⁻¹ [I; 0], which reproduces the nodes, and errs by O(ε²) between.
        Aⱼ times the homogeneous part is a boundary term, as simple in θ as Aⱼ, so that part rides
        along as one more column.
        """
        size, floor = library.size, self.floor * _weakest_scale(library)
        domain, rank, system = library.domain, library.rank, bool(library.components)
        matrices = jnp.stack([matrix_of(model, size).augmented() for model in library.models])
        matrices = matrices.reshape(len(library), -1, matrices.shape[-1])
        m, n = matrices.shape[1], matrices.shape[2] - 1

        @jax.jit
        def inverted(matrix: Array) -> Array:
            """Aⱼ and its right sides, transposed, since LAPACK reads by columns."""
            kernel, homogeneous = matrix[:, :-1], matrix[:, -1]
            doubled = [[-floor * jnp.eye(n), adjoint(kernel)], [kernel, floor * jnp.eye(m)]]
            inverse = lapack.solve(jnp.block(doubled), jnp.eye(m + n))
            return jnp.vstack([inverse.T, jnp.eye(n, m + n), inverse[:, n:] @ homogeneous])

        def solved(total: Array) -> GreenModel:
            matrix = lapack.solve_for_last(total.T, m).reshape(size, -1, n + 1)
            return model_of(ResponseMatrix.of_augmented(matrix), domain, rank, system)

        model = of_weighted_sum(solved, inverted, matrices, stencil)
        # The homogeneous parts may be longer than the kernels; the rest is interpolated linearly.
        counted = stencil.weights @ matrices[stencil.nodes, :, -1]
        counted = counted.reshape(model.homogeneous.coefficients.shape)
        rest = mean_homogeneous(library, stencil) - Chebfun(
            legendre.to_chebyshev(counted), domain, components=library.components[:1]
        )
        return GreenModel(model.kernel, model.homogeneous + rest)


def _weakest_scale(library: Library) -> Float[Array, ""]:
    """The least of the models' largest values, so that one near a resonance does not set it."""
    largest = jnp.stack([model.kernel.values.max() for model in library.models])
    weakest = jnp.min(jnp.where(largest > 0, largest, jnp.inf))
    return jnp.where(jnp.isfinite(weakest), weakest, 1.0)
