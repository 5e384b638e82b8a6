"""Interpolate the inverses of the kernels: the operators themselves."""

from functools import partial, reduce

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..model import GreenModel, model_of_matrix, response_matrix
from ..support import lapack
from ..support.arrays import adjoint
from ..support.checks import positive_number
from ..support.looping import looped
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

        def inverted(matrix: Array) -> tuple[Array, Array]:
            kernel, shifts = matrix[:, :-1], (floor * jnp.eye(m), -floor * jnp.eye(n))
            doubled = jnp.vstack(
                [jnp.hstack([kernel, shifts[0]]), jnp.hstack([shifts[1], adjoint(kernel)])]
            )
            inverse = lapack.solve(doubled, jnp.eye(m + n))
            return inverse, inverse[:, :m] @ matrix[:, -1]

        def solved(total: Array, pull: Array) -> Array:
            return lapack.solve(total, jnp.column_stack([jnp.eye(m + n, n), pull]))[:m]

        def query(weights: Array, *stacks: Array) -> Array:
            sums = (reduce(jnp.add, map(jnp.multiply, weights, stack)) for stack in stacks)
            return solved(*sums)

        def add(totals: tuple, node: tuple[Array, ...]) -> tuple[tuple, None]:
            needed, weight, matrix = node

            def added() -> tuple:
                return jax.tree.map(lambda a, b: a + weight * b, totals, inverted(matrix))

            return jax.lax.cond(needed, added, lambda: totals), None

        # No inverse depends on θ, so under `vmap` each is formed once for the whole sweep.
        if len(library) <= len(stencil.nodes):
            # A query at a time stays in cache.
            result = looped(query, partial(jax.jvp, query))(
                weights, *jax.lax.map(inverted, matrices)
            )
        else:
            zeros = jnp.zeros((m + n, m + n), matrices.dtype), jnp.zeros(m + n, matrices.dtype)
            result = solved(*jax.lax.scan(add, zeros, (used, weights, matrices))[0])
        # The homogeneous parts may be longer than the kernels; the rest is interpolated linearly.
        result = result.at[:, -1].add(-weights @ matrices[:, :, -1]).reshape(size, -1, n + 1)
        model = model_of_matrix(result, library.domain, library.rank, bool(library.components))
        return GreenModel(model.kernel, model.homogeneous + mean_homogeneous(library, stencil))


def _weakest_scale(library: Library) -> Float[Array, ""]:
    """The least of the models' largest values, so that one near a resonance does not set it."""
    largest = jnp.stack([model.kernel.values.max() for model in library.models])
    weakest = jnp.min(jnp.where(largest > 0, largest, jnp.inf))
    return jnp.where(jnp.isfinite(weakest), weakest, 1.0)
