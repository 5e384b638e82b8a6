"""Interpolate the inverses of the kernels: the operators themselves."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, PyTree

from ..response import ResponseMatrix
from ..support import lapack
from ..support.arrays import adjoint
from ..support.checks import positive_number
from .expansion import Expansion
from .scheme import Scheme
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

    def terms(self, stack: Expansion) -> tuple[Array, Array]:
        """The matrices, and ε. The weakest model sets that, and not one near a resonance."""
        largest = stack.values.max(axis=1)
        weakest = jnp.min(jnp.where(largest > 0, largest, jnp.inf))
        scale = jnp.where(jnp.isfinite(weakest), weakest, 1.0)
        return jnp.asarray(stack.matrix().augmented()), self.floor * scale

    def combine(self, terms: PyTree, stencil: Stencil, rank: int) -> Expansion:
        """Each Gⱼ is inverted safely, as Aⱼ = [[−ε, Gⱼ*], [Gⱼ, ε]]⁻¹, which has no value under ε.

        Then [·; G] = (Σ wⱼAⱼ)⁻¹ [I; 0], which reproduces the nodes, and errs by O(ε²) between.
        Aⱼ times the homogeneous part is a boundary term, as simple in θ as Aⱼ, so that part rides
        along as one more column.
        """
        (matrices, floor), size = terms, terms[0].shape[1]
        matrices = matrices.reshape(len(matrices), -1, matrices.shape[-1])
        m, n = matrices.shape[1], matrices.shape[2] - 1

        @jax.jit
        def inverted(matrix: Array) -> Array:
            """Aⱼ and its right sides, transposed, since LAPACK reads by columns."""
            kernel, homogeneous = matrix[:, :-1], matrix[:, -1]
            doubled = [[-floor * jnp.eye(n), adjoint(kernel)], [kernel, floor * jnp.eye(m)]]
            inverse = lapack.solve(jnp.block(doubled), jnp.eye(m + n))
            return jnp.vstack([inverse.T, jnp.eye(n, m + n), inverse[:, n:] @ homogeneous])

        def solved(total: Array) -> Expansion:
            matrix = lapack.solve_for_last(total.T, m).reshape(size, -1, n + 1)
            return Expansion.of(ResponseMatrix.of_augmented(matrix), rank)

        return of_weighted_sum(solved, inverted, matrices, stencil)
