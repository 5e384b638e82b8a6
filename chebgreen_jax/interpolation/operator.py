"""Interpolate the inverses of the kernels: the operators themselves."""

from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..chebyshev import legendre
from ..chebyshev.chebfun import Chebfun
from ..model import GreenModel, model_of_matrix, response_matrix
from ..support import lapack
from ..support.arrays import adjoint
from ..support.checks import positive_number
from ..support.looping import for_any_in_batch, looped
from .library import Library
from .scheme import Scheme, mean_homogeneous
from .weights import Stencil

_MOST_HELD = 20_000_000  # entries, in all the nodes' inverses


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
        matrices = jnp.stack([response_matrix(model, size) for model in library.models])
        matrices = matrices.reshape(len(library), -1, matrices.shape[-1])
        m, n = matrices.shape[1], matrices.shape[2] - 1
        weights = jnp.zeros(len(library)).at[stencil.nodes].add(stencil.weights)
        used = for_any_in_batch(jnp.zeros(len(library), bool).at[stencil.nodes].set(True))

        def inverted(matrix: Array) -> Array:
            """Aⱼ and its right sides, transposed, since LAPACK reads by columns."""
            kernel, homogeneous = matrix[:, :-1], matrix[:, -1]
            doubled = jnp.block(
                [[-floor * jnp.eye(n), adjoint(kernel)], [kernel, floor * jnp.eye(m)]]
            )
            inverse = lapack.solve(doubled, jnp.eye(m + n))
            return jnp.vstack([inverse.T, jnp.eye(n, m + n), inverse[:, n:] @ homogeneous])

        def solved(total: Array) -> GreenModel:
            matrix = lapack.solve_for_last(total.T, m).reshape(size, -1, n + 1)
            return model_of_matrix(matrix, domain, rank, system)

        @jax.jit
        def query(weights: Array, inverses: Array) -> GreenModel:
            return solved(jnp.tensordot(weights, inverses, 1))

        zero = jnp.zeros((m + 2 * n + 1, m + n), matrices.dtype)

        def if_used(node: tuple[Array, Array]) -> Array:
            needed, matrix = node
            return jax.lax.cond(needed, inverted, lambda _: zero, matrix)

        def add(total: Array, node: tuple[Array, ...]) -> tuple[Array, None]:
            needed, weight, matrix = node
            added = jax.lax.cond(needed, lambda: total + weight * inverted(matrix), lambda: total)
            return added, None

        # No inverse depends on θ, so under `vmap` each is formed once for the whole sweep.
        if len(library) <= max(len(stencil.nodes), _MOST_HELD // zero.size):
            arguments = weights, jax.lax.map(if_used, (used, matrices))
            # A query at a time stays in cache.
            leaves = looped(query, partial(jax.jvp, query))(*arguments)
            model = jax.tree.structure(jax.eval_shape(query, *arguments)).unflatten(leaves)
        else:
            model = solved(jax.lax.scan(add, zero, (used, weights, matrices))[0])
        # The homogeneous parts may be longer than the kernels; the rest is interpolated linearly.
        counted = (weights @ matrices[:, :, -1]).reshape(model.homogeneous.coefficients.shape)
        counted = Chebfun(legendre.to_chebyshev(counted), domain, components=library.components[:1])
        return GreenModel(
            model.kernel, model.homogeneous + (mean_homogeneous(library, stencil) - counted)
        )


def _weakest_scale(library: Library) -> Float[Array, ""]:
    """The least of the models' largest values, so that one near a resonance does not set it."""
    largest = jnp.stack([model.kernel.values.max() for model in library.models])
    weakest = jnp.min(jnp.where(largest > 0, largest, jnp.inf))
    return jnp.where(jnp.isfinite(weakest), weakest, 1.0)
