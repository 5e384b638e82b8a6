"""The singular value expansion of a kernel."""

from collections.abc import Sequence
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..support.arrays import AnyArray, adjoint, nonzero, phase, resized, safe_norm
from ..support.checks import Formula, Numbers, real_array, whole_number
from ..support.namespace import folded, held, namespace
from . import factorizations
from .chebfun import Chebfun
from .domain import AnyDomain, describe
from .quasimatrix import Quasimatrix
from .separable import Separable
from .series import Function, series_on

Units = tuple[Float[AnyArray, " outputs"], Float[AnyArray, " inputs"]]


class SVE(Separable):
    """`G(x, s) = Σₖ values[k] · left[k](x) · conj(right[k](s))`, with orthonormal functions.

    Values are not negative. They descend, except after Stiefel interpolation, which keeps the
    order of its base point's modes.

    In a system the functions have components, and block (i, j) of the sum is multiplied by
    `units[0][i] · units[1][j]`. So no component is lost to truncation for being small.
    """

    left: Quasimatrix
    values: Float[Array, " rank"]
    right: Quasimatrix
    units: Units | None

    def __init__(
        self,
        left: Quasimatrix,
        values: Numbers,
        right: Quasimatrix,
        *,
        units: Sequence[Numbers] | None = None,
    ) -> None:
        self.left, self.values, self.right = left, real_array("values", values), right
        if self.values.shape != (len(left),) or len(left) != len(right):
            raise ValueError(
                f"an SVE needs one value a mode: got {len(left)} left functions, values of shape "
                f"{self.values.shape} and {len(right)} right functions"
            )
        shapes = left.components, right.components
        if any(shapes) or units is not None:
            outputs, inputs = (real_array("units", u) for u in units or map(jnp.ones, shapes))
            if not all(shapes) or (outputs.shape, inputs.shape) != shapes:
                raise ValueError(f"a system needs components and units on both sides, got {shapes}")
            units = outputs, inputs
        self.units = units

    @property
    def rank(self) -> int:
        """The number of stored modes, zero ones included."""
        return self.values.shape[-1]

    @property
    def size(self) -> int:
        """The number of polynomials in each function."""
        return max(self.left.size, self.right.size)

    @property
    def components(self) -> tuple[int, ...]:
        """(outputs, inputs) for a system, and () for a scalar kernel."""
        return self.left.components + self.right.components

    @property
    def T(self) -> "SVE":
        """The transpose G(s, x), with no conjugate."""
        units = self.units and self.units[::-1]
        return SVE(self.right.conj(), self.values, self.left.conj(), units=units)

    def factors(self) -> tuple[Quasimatrix, Quasimatrix]:
        a, b = self.left * self.values, self.right.conj()
        if self.units is None:
            return a, b
        return a.in_units(self.units[0]), b.in_units(self.units[1])

    @classmethod
    def _from_factors(cls, a: Quasimatrix, b: Quasimatrix) -> "SVE":
        if not a.components:
            return sve_of_factors(a, b, None)
        blocks = jnp.einsum("pik,qjk->piqj", a.to_legendre_blocks(), b.to_legendre_blocks())
        return sve_of_factors(a, b, _balance(blocks))

    def _scaled(self, factor: Inexact[Array, ""]) -> "SVE":
        turn = phase(factor)
        size = (factor * turn.conj()).real
        return SVE(self.left * turn, self.values * size, self.right, units=self.units)

    def truncate(self, rank: int) -> "SVE":
        """The best approximation of at most this rank: the largest modes, in descending order."""
        keep = jnp.argsort(-self.values)[: whole_number("rank", rank, 1)]
        return SVE(self.left[keep], self.values[keep], self.right[keep], units=self.units)

    def apply(self, f: Formula | Sequence[Any]) -> Any:
        """x ↦ ∫ G(x, s) f(s) ds. For a system f has components, or is a list of functions.

        Exact for a Chebfun. A callable is sampled at a fixed number of points (8193, or four
        times the size if that is more), so that the call can be traced.
        On a region it is a `Field`, or a callable of points.
        """

        def series(f: Any) -> Any:
            on = series_on(self.right.domain)
            return f if isinstance(f, Function) else on.sampled(f, self.right.size)

        forcing = Chebfun.stack(list(map(series, f))) if isinstance(f, Sequence) else series(f)
        if self.right.components == (1,) and not forcing.components:
            forcing = Chebfun.stack([forcing])
        a, b = self.factors()
        return a @ b.conj().inner(forcing)

    def norm(self) -> Float[Array, ""]:
        """The L² norm over the rectangle."""
        return safe_norm(self.values if self.units is None else kernel_matrix(self, self.size))

    def __repr__(self) -> str:
        domains = f"{describe(self.left.domain)} × {describe(self.right.domain)}"
        blocks = f", components={self.components}" if self.components else ""
        return f"SVE(domain={domains}, size={self.size}, rank={self.rank}{blocks})"


def sve_of_factors(
    a: Quasimatrix, b: Quasimatrix, units: Units | None, weights: AnyArray | float = 1.0
) -> SVE:
    """Σₖ wₖ aₖ(x) bₖ(s), by the paper's Algorithm 1.

    A = Q₁R₁ and conj(B) = Q₂R₂;  R₁ diag(w) R₂* = U Σ V*;  g = (Q₁U) Σ (Q₂V)*.
    """
    if units is not None:
        a, b = a.in_units(1 / units[0]), b.in_units(1 / units[1])
    (q1, r1), (q2, r2) = a.qr(), b.conj().qr()
    u, values, v = factorizations.svd(r1 * weights @ adjoint(r2))
    return SVE(q1 @ u, values, q2 @ v, units=units)


def kernel_blocks(kernel: SVE, size: int) -> Inexact[Array, "size outputs size inputs"]:
    """The kernel between orthonormal Legendre bases, where its L² norm is the Frobenius norm."""
    a, b = (side.to_legendre_blocks(size) for side in kernel.factors())
    return jnp.tensordot(a, b, (2, 2))


def kernel_matrix(kernel: SVE, size: int) -> Inexact[Array, "rows columns"]:
    """`kernel_blocks` as one matrix."""
    blocks = kernel_blocks(kernel, size)
    return blocks.reshape(size * blocks.shape[1], -1)


def _balance(blocks: Inexact[AnyArray, "m outputs n inputs"]) -> Units:
    """Units in which each row and column of blocks has about one norm, by Sinkhorn's iteration.

    They are powers of 16, so they are exact, and all one for components of like size.
    """
    xp = namespace(blocks)
    norms = safe_norm(held(blocks), (0, 2))

    def step(units: Units, _: object) -> Units:
        outputs = nonzero(safe_norm(norms / units[1], 1))
        return outputs, nonzero(safe_norm(norms / outputs[:, None], 0))

    units = folded(step, (xp.ones(len(norms)), xp.ones(norms.shape[1])), np.arange(30))
    outputs, inputs = (2.0 ** (4 * xp.trunc(xp.log2(u / u.max()) / 4)) for u in units)
    return outputs, inputs


def sve_of_blocks(
    blocks: Inexact[AnyArray, "size outputs size inputs"],
    domain: AnyDomain,
    rank: int,
    system: bool,
) -> SVE:
    """The leading modes of a kernel given as by `kernel_blocks`."""
    size, outputs, _, inputs = blocks.shape
    size = max(size, -(-rank // min(outputs, inputs)))
    units = _balance(blocks) if system else None
    if units is not None:
        blocks = blocks / units[0][:, None, None] / units[1]
    matrix = resized(blocks, size, outputs, size).reshape(size * outputs, -1)
    u, values, v = factorizations.svd(matrix)
    left, right = (
        Quasimatrix.from_legendre(modes[:, :rank], domain, components=(count,) * system)
        for modes, count in ((u, outputs), (v, inputs))
    )
    return SVE(left, values[:rank], right, units=units)
