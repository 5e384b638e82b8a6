"""A matrix whose columns are functions."""

from collections.abc import Iterator, Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..support.arrays import map_blocks, resized, safe_sqrt
from ..support.checks import real_array, whole_number
from ..support.limits import MAX_SIZE
from . import factorizations, legendre
from .chebfun import Chebfun
from .domain import (
    REFERENCE,
    Domain,
    as_domain,
    describe,
    half_length,
    points_within,
    require_same_domain,
    to_reference,
)
from .transforms import chebyshev_basis


@jax.jit
def evaluate_columns(
    series: Float[Array, "size columns"], t: Float[Array, "*shape"]
) -> Float[Array, "*shape columns"]:
    values = map_blocks(lambda t: chebyshev_basis(t, len(series)).T @ series, t.ravel(), block=2048)
    return values.reshape(*t.shape, series.shape[1])


class Quasimatrix(eqx.Module):
    """An ∞ × k matrix: column j is the Chebyshev series `coefficients[:, j]`.

    `a @ matrix` mixes the columns, `a.inner(b)` is A*B, `a[j]` is a column and `a[:k]` the first k.
    """

    coefficients: Float[Array, "size columns"]
    domain: Domain = eqx.field(static=True)

    __array_ufunc__ = None

    def __init__(self, coefficients: Any, domain: Any = REFERENCE) -> None:
        self.coefficients = real_array("coefficients", coefficients)
        self.domain = as_domain(domain)
        shape = self.coefficients.shape
        if len(shape) != 2 or 0 in shape:
            raise ValueError(f"coefficients must have shape (size, columns), got {shape}")
        whole_number("the size of a quasimatrix", shape[0], 1, MAX_SIZE)

    @classmethod
    def from_columns(cls, columns: Sequence["Chebfun | Quasimatrix"]) -> "Quasimatrix":
        """Put Chebfuns, or whole quasimatrices, side by side."""
        if not columns:
            raise ValueError("a quasimatrix needs at least one column")
        for column in columns:
            require_same_domain("the columns", columns[0].domain, column.domain)
        size = max(column.size for column in columns)
        series = jnp.column_stack([resized(column.coefficients, size) for column in columns])
        return cls(series, columns[0].domain)

    @classmethod
    def from_legendre(
        cls, coordinates: Float[Array, "size columns"], domain: Domain
    ) -> "Quasimatrix":
        """The inverse of `to_legendre`."""
        return cls(legendre.to_chebyshev(coordinates) / half_length(domain) ** 0.5, domain)

    def to_legendre(self, size: int | None = None) -> Float[Array, "size columns"]:
        """Coordinates in the first `size` orthonormal Legendre polynomials of the domain."""
        coordinates = legendre.to_legendre(self.coefficients) * half_length(self.domain) ** 0.5
        return coordinates if size is None else resized(coordinates, size)

    @property
    def size(self) -> int:
        """The number of Chebyshev coefficients a column."""
        return self.coefficients.shape[-2]

    def __len__(self) -> int:
        return self.coefficients.shape[-1]

    def __iter__(self) -> Iterator[Chebfun]:
        return (self[j] for j in range(len(self)))

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, int) and not -len(self) <= index < len(self):
            raise IndexError(f"column {index} of a quasimatrix with {len(self)} columns")
        series = self.coefficients[:, index]
        return (Chebfun if series.ndim == 1 else Quasimatrix)(series, self.domain)

    def __call__(self, x: Any) -> Float[Array, "... columns"]:
        t = to_reference(points_within("x", x, self.domain), self.domain)
        return evaluate_columns(self.coefficients, t)

    def __matmul__(self, matrix: Any) -> Any:
        """A matrix gives a Quasimatrix, and a vector a Chebfun."""
        matrix = real_array("the matrix", matrix)
        if matrix.ndim not in (1, 2) or len(matrix) != len(self):
            raise ValueError(f"cannot multiply {len(self)} columns by shape {matrix.shape}")
        kind = Chebfun if matrix.ndim == 1 else Quasimatrix
        return kind(self.coefficients @ matrix, self.domain)

    def inner(self, other: "Quasimatrix | Chebfun") -> Float[Array, "columns ..."]:
        """A*B: the exact L² inner products of these columns with the other's."""
        require_same_domain("the operands", self.domain, other.domain)
        if isinstance(other, Chebfun):
            moments = legendre.leading_coordinates(other.coefficients, self.size)
            return self.to_legendre().T @ moments * half_length(self.domain) ** 0.5
        return self.to_legendre().T @ other.to_legendre(self.size)

    def norm(self) -> Float[Array, ""]:
        """√tr(A*A)."""
        return safe_sqrt(jnp.sum(self.to_legendre() ** 2))

    def qr(self) -> tuple["Quasimatrix", Float[Array, "columns columns"]]:
        """A = QR with Q*Q = I and diag(R) ≥ 0, even if the columns are dependent or zero.

        Householder reflections towards the Legendre polynomials are, in Legendre coordinates,
        those of the ordinary matrix algorithm.
        """
        q, r = factorizations.qr(self.to_legendre(max(self.size, len(self))))
        return Quasimatrix.from_legendre(q, self.domain), r

    def __add__(self, other: "Quasimatrix") -> "Quasimatrix":
        require_same_domain("the operands", self.domain, other.domain)
        if len(self) != len(other):
            raise ValueError(f"cannot add quasimatrices of {len(self)} and {len(other)} columns")
        size = max(self.size, other.size)
        series = resized(self.coefficients, size) + resized(other.coefficients, size)
        return Quasimatrix(series, self.domain)

    def __mul__(self, factor: Any) -> "Quasimatrix":
        """Scale by a number, or each column by its own."""
        factor = real_array("the factor", factor)
        if factor.shape not in ((), (len(self),)):
            raise ValueError(f"cannot scale {len(self)} columns by shape {factor.shape}")
        return Quasimatrix(self.coefficients * factor, self.domain)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> "Quasimatrix":
        return self * (1 / real_array("the divisor", divisor))

    def __neg__(self) -> "Quasimatrix":
        return self * -1.0

    def __sub__(self, other: "Quasimatrix") -> "Quasimatrix":
        return self + -other

    def __repr__(self) -> str:
        return f"Quasimatrix(domain={describe(self.domain)}, size={self.size}, columns={len(self)})"
