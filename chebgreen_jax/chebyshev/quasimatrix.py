"""A matrix whose columns are functions."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ..plane.regions import Region
from ..support.arrays import AnyArray, adjoint, resized, safe_norm
from ..support.checks import Numbers, number_array, whole_number
from ..support.limits import MAX_SIZE
from . import factorizations
from .arithmetic import Arithmetic
from .domain import REFERENCE, AnyDomain, DomainLike, any_domain, describe, require_same_domain
from .function import require_same_components
from .series import Function, series_on
from .transforms import chebyshev_integrals


class Quasimatrix(Arithmetic):
    """An ∞ × k matrix: column j is the Chebyshev series `coefficients[..., j]`.

    On a region each column is a `Field`, and the region's polynomials stand in for both Chebyshev's
    and Legendre's.
    `a @ matrix` mixes the columns, `a.inner(b)` is A*B, `a[j]` is a column and `a[:k]` the first k.
    With `components=(n,)` the coefficients have shape (size, n, columns).
    """

    coefficients: Inexact[Array, "size *components columns"]
    domain: Any = eqx.field(static=True)
    components: tuple[int, ...] = eqx.field(static=True)

    __array_ufunc__ = None

    def __init__(
        self,
        coefficients: Numbers,
        domain: DomainLike = REFERENCE,
        *,
        components: tuple[int, ...] = (),
    ) -> None:
        self.coefficients = number_array("coefficients", coefficients)
        self.domain, self.components = any_domain(domain), tuple(components)
        shape = self.coefficients.shape
        if len(shape) not in (2, 3) or shape[1:-1] != self.components or 0 in shape:
            wanted = ", ".join(map(str, ("size", *self.components, "columns")))
            raise ValueError(f"coefficients must have shape ({wanted}), got {shape}")
        whole_number("the size of a quasimatrix", shape[0], 1, MAX_SIZE)

    @classmethod
    def from_columns(cls, columns: Sequence[Any]) -> "Quasimatrix":
        """Put Chebfuns, whole quasimatrices and constants side by side."""
        first = next((c for c in columns if isinstance(c, Function | Quasimatrix)), None)
        if first is None:
            raise ValueError("a quasimatrix needs at least one column that is a Chebfun")
        parts = [_as_columns(column, first) for column in columns]
        size = max(map(len, parts))
        series = jnp.concatenate([resized(part, size) for part in parts], axis=-1)
        return cls(series, first.domain, components=first.components)

    @classmethod
    def from_legendre(
        cls,
        coordinates: Inexact[AnyArray, "rows columns"],
        domain: AnyDomain,
        *,
        components: tuple[int, ...] = (),
    ) -> "Quasimatrix":
        """The inverse of `to_legendre`."""
        blocks = coordinates.reshape((-1, *components, coordinates.shape[1]))
        series = series_on(domain).series(blocks) / series_on(domain).stretch ** 0.5
        return cls(series, domain, components=components)

    def to_legendre(self, size: int | None = None) -> Inexact[Array, "rows columns"]:
        """Coordinates in the first `size` orthonormal Legendre polynomials of the domain.

        With components there is a row for each, within each degree.
        """
        return self.to_legendre_blocks(size).reshape(-1, len(self))

    def to_legendre_blocks(self, size: int | None = None) -> Inexact[Array, "size parts columns"]:
        """As `to_legendre`, with an axis for the components."""
        coordinates = self._on.coordinates(self.coefficients) * self._on.stretch**0.5
        return resized(coordinates.reshape(self.size, -1, len(self)), size or self.size)

    @property
    def _on(self) -> Any:
        return series_on(self.domain)

    def _like(self, series: AnyArray) -> Any:
        kind = Quasimatrix if series.ndim == self.coefficients.ndim else self._on.function
        return kind(series, self.domain, components=self.components)

    @property
    def size(self) -> int:
        """The number of Chebyshev coefficients a column."""
        return self.coefficients.shape[-2 - len(self.components)]

    def __len__(self) -> int:
        return self.coefficients.shape[-1]

    def __iter__(self) -> Iterator[Any]:
        return (self[j] for j in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int) and not -len(self) <= index < len(self):
            raise IndexError(f"column {index} of a quasimatrix with {len(self)} columns")
        return self._like(self.coefficients[..., index])

    def __call__(self, x: Numbers) -> Inexact[Array, "... columns"]:
        """The values at these points."""
        return self._on.values(self.coefficients, self._on.located("x", x))

    def __matmul__(self, matrix: Numbers) -> Any:
        """A matrix gives a Quasimatrix, and a vector a Chebfun."""
        matrix = number_array("the matrix", matrix)
        if matrix.ndim not in (1, 2) or len(matrix) != len(self):
            raise ValueError(f"cannot multiply {len(self)} columns by shape {matrix.shape}")
        return self._like(self.coefficients @ matrix)

    def conj(self) -> "Quasimatrix":
        """The complex conjugate."""
        return self._like(self.coefficients.conj()) if jnp.iscomplexobj(self.coefficients) else self

    def in_units(self, units: Float[AnyArray, " components"]) -> "Quasimatrix":
        """Each component times its own number."""
        return self._like(self.coefficients * units[:, None])

    def derivative(self, order: int = 1) -> "Quasimatrix":
        """Of each column."""
        series = self.coefficients
        for _ in range(whole_number("order", order, 0)):
            series = self._on.derivative(series)
        return self._like(series)

    def integral(self) -> Inexact[Array, "... columns"]:
        """Of each column, over the domain."""
        if isinstance(self.domain, Region):
            return self.coefficients[0] * 2 * self._on.stretch
        integrals = chebyshev_integrals(self.size) * self._on.stretch
        return jnp.tensordot(integrals, self.coefficients, 1)

    def inner(self, other: "Quasimatrix | Function") -> Inexact[Array, "columns ..."]:
        """A*B: the exact L² inner products of these columns with the other's."""
        _require_alike(self, other)
        if isinstance(other, Function):
            moments = self._on.leading_coordinates(other.coefficients, self.size).ravel()
            return adjoint(self.to_legendre()) @ moments * self._on.stretch**0.5
        return adjoint(self.to_legendre()) @ other.to_legendre(self.size)

    def norm(self) -> Float[Array, ""]:
        """√tr(A*A)."""
        return safe_norm(self.to_legendre())

    def qr(self) -> tuple["Quasimatrix", Inexact[Array, "columns columns"]]:
        """A = QR with Q*Q = I and diag(R) ≥ 0, even if the columns are dependent or zero.

        Householder reflections towards the Legendre polynomials are, in Legendre coordinates,
        those of the ordinary matrix algorithm.
        """
        size = max(self.size, -(-len(self) // math.prod(self.components)))
        q, r = factorizations.qr(self.to_legendre(size))
        return Quasimatrix.from_legendre(q, self.domain, components=self.components), r

    def svd(self) -> tuple["Quasimatrix", Float[Array, " k"], Inexact[Array, "k k"]]:
        """U, σ and V* with A = U diag(σ) V*, as `numpy.linalg.svd` gives them."""
        q, r = self.qr()
        u, values, v = factorizations.svd(r)
        return q @ u, values, adjoint(v)

    def lstsq(self, f: "Quasimatrix | Function") -> Inexact[Array, "columns ..."]:
        """The c that minimises ‖Ac − f‖, and the shortest such if the columns are dependent."""
        q, r = self.qr()
        # Differentiable at any constant rank, unlike the modes of an SVD.
        return factorizations.pseudoinverse(r) @ q.inner(f)

    def __add__(self, other: object) -> "Quasimatrix":
        """Another quasimatrix, column by column; or a Chebfun or a number, to every column."""
        series = _as_columns(other, self)
        if isinstance(other, Quasimatrix) and len(self) != len(other):
            raise ValueError(f"cannot add quasimatrices of {len(self)} and {len(other)} columns")
        size = max(self.size, len(series))
        return self._like(resized(self.coefficients, size) + resized(series, size))

    def __mul__(self, factor: Numbers) -> "Quasimatrix":
        """Scale by a number, or each column by its own."""
        factor = number_array("the factor", factor)
        if factor.shape not in ((), (len(self),)):
            raise ValueError(f"cannot scale {len(self)} columns by shape {factor.shape}")
        return self._like(self.coefficients * factor)

    def __truediv__(self, divisor: Numbers) -> "Quasimatrix":
        return self * (1 / number_array("the divisor", divisor))

    def __repr__(self) -> str:
        parts = f", components={self.components}" if self.components else ""
        shape = f"size={self.size}, columns={len(self)}{parts}"
        return f"Quasimatrix(domain={describe(self.domain)}, {shape})"


def _require_alike(first: Function | Quasimatrix, second: object) -> None:
    if not isinstance(second, Function | Quasimatrix):
        raise TypeError(f"expected a Chebfun or a Quasimatrix, got {type(second).__name__}")
    require_same_domain("the operands", first.domain, second.domain)
    require_same_components("the operands", first.components, second.components)


def _as_columns(item: object, like: Function | Quasimatrix) -> Inexact[Array, "size ... columns"]:
    if isinstance(item, Function | Quasimatrix):
        _require_alike(like, item)
        return item.coefficients[..., None] if isinstance(item, Function) else item.coefficients
    number = number_array("a constant column", item)
    if number.ndim:
        raise ValueError(f"a column is a Chebfun or one number, not of shape {number.shape}")
    return jnp.broadcast_to(number * series_on(like.domain).one, (1, *like.components, 1))
