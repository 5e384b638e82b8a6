"""The singular value expansion of a kernel."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..support.arrays import map_blocks, resized, safe_sqrt
from ..support.checks import real_array, whole_number
from . import factorizations
from .chebfun import Chebfun
from .domain import Domain, describe, points_within, to_reference
from .quasimatrix import Quasimatrix, evaluate_columns

_BLOCK = 8192


@jax.jit
def _sum_of_products(
    left: Float[Array, "m rank"],
    right: Float[Array, "n rank"],
    x: Float[Array, "*#shape"],
    s: Float[Array, "*#shape"],
) -> Float[Array, "*shape"]:
    def values(x: Array, s: Array) -> Array:
        return jnp.einsum("...k,...k->...", evaluate_columns(left, x), evaluate_columns(right, s))

    shape = jnp.broadcast_shapes(x.shape, s.shape)
    if max(x.size, s.size) <= 4 * _BLOCK:
        return values(x, s)
    # A full mesh would otherwise hold `rank` values for every one of its points.
    flat = [jnp.broadcast_to(points, shape).ravel() for points in (x, s)]
    return map_blocks(values, *flat, block=_BLOCK).reshape(shape)


def evaluate_expansion(
    left: Quasimatrix, weights: Float[Array, " rank"], right: Quasimatrix, x: Any, s: Any
) -> Float[Array, "..."]:
    """Σₖ wₖ leftₖ(x) rightₖ(s), broadcasting x against s."""
    x, s = points_within("x", x, left.domain), points_within("s", s, right.domain)
    jnp.broadcast_shapes(x.shape, s.shape)  # raises here, with both shapes, if they clash
    return _sum_of_products(
        left.coefficients * weights,
        right.coefficients,
        to_reference(x, left.domain),
        to_reference(s, right.domain),
    )


class SVE(eqx.Module):
    """G(x, s) = Σₖ values[k] · left[k](x) · right[k](s), with orthonormal `left` and `right`.

    Values are not negative. They descend, except after Stiefel interpolation, which keeps the
    order of its base point's modes.
    """

    left: Quasimatrix
    values: Float[Array, " rank"]
    right: Quasimatrix

    def __init__(self, left: Quasimatrix, values: Any, right: Quasimatrix) -> None:
        self.left, self.values, self.right = left, real_array("values", values), right
        if self.values.shape != (len(left),) or len(left) != len(right):
            raise ValueError(
                f"an SVE needs one value a mode: got {len(left)} left functions, values of shape "
                f"{self.values.shape} and {len(right)} right functions"
            )

    @property
    def rank(self) -> int:
        """The number of stored modes, zero ones included."""
        return self.values.shape[-1]

    @property
    def size(self) -> int:
        return max(self.left.size, self.right.size)

    @property
    def T(self) -> "SVE":
        """The transpose G(s, x)."""
        return SVE(self.right, self.values, self.left)

    def __call__(self, x: Any, s: Any) -> Float[Array, "..."]:
        return evaluate_expansion(self.left, self.values, self.right, x, s)

    def truncate(self, rank: int) -> "SVE":
        """The best approximation of at most this rank: the largest modes, in descending order."""
        keep = jnp.argsort(-self.values)[: whole_number("rank", rank, 1)]
        return SVE(self.left[keep], self.values[keep], self.right[keep])

    def apply(self, f: Chebfun | Callable[..., Any]) -> Chebfun:
        """x ↦ ∫ G(x, s) f(s) ds.

        Exact for a Chebfun. A callable is sampled at a fixed number of points (1025, or four
        times the size if that is more), so that the call can be traced.
        """
        if not isinstance(f, Chebfun):
            size = max(1025, 4 * self.right.size + 1)
            f = Chebfun.from_function(f, self.right.domain, size=size)
        return self.left @ (self.values * self.right.inner(f))

    def norm(self) -> Float[Array, ""]:
        """The L² norm over the rectangle."""
        return safe_sqrt(jnp.sum(self.values**2))

    def __repr__(self) -> str:
        domains = f"{describe(self.left.domain)} × {describe(self.right.domain)}"
        return f"SVE(domain={domains}, size={self.size}, rank={self.rank})"


def kernel_matrix(kernel: SVE, size: int) -> Float[Array, "size size"]:
    """The kernel between orthonormal Legendre bases, where its L² norm is the Frobenius norm."""
    return (kernel.left.to_legendre(size) * kernel.values) @ kernel.right.to_legendre(size).T


def sve_of_matrix(matrix: Float[Array, "size size"], domain: Domain, rank: int) -> SVE:
    """The leading modes of a kernel given as by `kernel_matrix`."""
    size = max(len(matrix), rank)
    u, values, v = factorizations.svd(resized(matrix, size, size))
    left, right = (Quasimatrix.from_legendre(modes[:, :rank], domain) for modes in (u, v))
    return SVE(left, values[:rank], right)
