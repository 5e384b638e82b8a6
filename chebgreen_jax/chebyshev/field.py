"""A function on a plane region, as a series in the region's orthonormal basis."""

from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ..plane import basis, polynomials
from ..plane.loops import REFERENCE_AREA
from ..plane.regions import Region
from ..plane.shapes import points_inside, reference_of, shape_of
from ..support.arrays import AnyArray, map_blocks, nonzero, resized, safe_norm
from ..support.checks import Formula, Numbers, concrete, is_traced, number_array, whole_number
from ..support.diagnosis import Concern, warn
from ..support.limits import MAX_PLANE_DEGREE, MAX_PLANE_TERMS
from .domain import DomainLike, require_same_domain
from .function import SeriesFunction, checked_series, require_same_components
from .sampling import evaluate

FIELD_SIZE = polynomials.size_of(32)
_RESOLVED = 1e-6


@partial(jax.jit, static_argnames="reference")
def evaluate_series(
    series: Inexact[Array, "size ..."], t: Float[AnyArray, "*shape 2"], reference: Region
) -> Inexact[Array, "..."]:
    def block(t: Array) -> Array:
        return jnp.tensordot(basis.values(reference, t, len(series)), series, (0, 0))

    values = map_blocks(block, jnp.reshape(t, (-1, 2)), block=1024)
    return values.reshape(t.shape[:-1] + series.shape[1:])


class Field(SeriesFunction):
    """A function on a region, which may be complex. Every method can be traced.

    `coefficients` are in the orthonormal polynomials of the region, once that is scaled to an area
    of four; (n + 1)(n + 2)/2 of them reach degree n. On a region with a mesh they are in as many
    orthonormal finite elements. With `components=(n,)` it has n values at each
    point. It can be added to, and multiplied by, a number or another Field.
    """

    coefficients: Inexact[Array, " size *components"]
    domain: Region = eqx.field(static=True)
    components: tuple[int, ...] = eqx.field(static=True)

    __array_ufunc__ = None  # so that NumPy's numbers leave arithmetic to it

    def __init__(
        self, coefficients: Numbers, domain: DomainLike, *, components: tuple[int, ...] = ()
    ) -> None:
        self.domain, self.components = _checked(domain), tuple(components)
        self.coefficients = checked_series(coefficients, self.components)
        whole_number("the size of a Field", self.size, 1, MAX_PLANE_TERMS)

    @classmethod
    def from_function(cls, fn: Formula, domain: DomainLike, *, size: int | None = None) -> "Field":
        """The nearest in L² to `fn`, which takes points of shape (n, 2).

        Without a `size` it has degree 32, or 48 if that misses `fn` by over a millionth; and it
        warns if that does too. On a mesh the bound is 0.2 %.
        Under a transformation the degree is 32, and nothing is checked.
        """
        for count in (FIELD_SIZE, MAX_PLANE_TERMS) if size is None else (size,):
            series, miss = _nearest(
                fn, _checked(domain), whole_number("size", count, 1, MAX_PLANE_TERMS)
            )
            if (
                size is not None
                or is_traced(miss)
                or miss <= (basis.MESH_ERROR if _checked(domain).mesh else _RESOLVED)
            ):
                break
        else:
            text = (
                f"the function is not resolved by {MAX_PLANE_TERMS:,} terms, the most on a "
                f"region: the relative error is about {miss:.1e}"
            )
            warn([Concern(text, "unresolved")], stacklevel=2)
        return cls(series, domain, components=series.shape[1:])

    def _like(self, series: AnyArray) -> "Field":
        return Field(series, self.domain, components=series.shape[1:])

    def __call__(self, x: Numbers) -> Inexact[Array, "..."]:
        """Its values at points of shape (..., 2)."""
        t = shape_of(self.domain).to_reference(points_inside("x", x, self.domain))
        return evaluate_series(self.coefficients, t, reference_of(self.domain))

    def derivative(self, x: int = 0, y: int = 0) -> "Field":
        """The partial derivative of these orders, as in `f.derivative(y=2)`."""
        if not (orders := [0] * whole_number("x", x, 0) + [1] * whole_number("y", y, 0)):
            raise ValueError("say which derivative, as in derivative(x=1) or derivative(y=1)")
        series = self.coefficients
        slopes = basis.derivatives(reference_of(self.domain), self.size)
        for axis in orders:
            series = slopes[axis].T @ series / shape_of(self.domain).scale
        return self._like(series)

    def integral(self) -> Inexact[Array, "..."]:
        """Over the region."""
        return self.coefficients[0] * shape_of(self.domain).area / REFERENCE_AREA**0.5

    def inner(self, other: "Field") -> Inexact[Array, ""]:
        """The exact L² inner product, conjugating this function."""
        require_same_components("the two functions", self.components, other.components)
        series = resized(self._series_of(other), self.size)
        return jnp.vdot(self.coefficients, series) * shape_of(self.domain).scale ** 2

    def norm(self) -> Float[Array, ""]:
        """The L² norm."""
        return safe_norm(self.coefficients) * shape_of(self.domain).scale

    def _series_of(self, other: object) -> Inexact[Array, " size ..."]:
        if isinstance(other, Field):
            require_same_domain("the two functions", self.domain, other.domain)
            return other.coefficients
        if isinstance(other, eqx.Module) or (number := number_array("the operand", other)).ndim:
            raise ValueError(f"a Field combines with a number or a Field, not with {other!r}")
        return number[None] * REFERENCE_AREA**0.5

    def __mul__(self, other: Any) -> "Field":
        """A product is cut at degree 48, with a warning if that matters."""
        if (series := self._series_of(other)).shape == (1,):
            return self._like(self.coefficients * series / REFERENCE_AREA**0.5)
        degree = sum(polynomials.degree_of(f.size) for f in (self, other))
        size = (
            polynomials.size_of(degree)
            if degree <= MAX_PLANE_DEGREE and not self.domain.mesh
            else None
        )
        return Field.from_function(lambda x: (self(x).T * other(x).T).T, self.domain, size=size)

    def __truediv__(self, divisor: object) -> "Field":
        if isinstance(divisor, Field):
            raise ValueError("a Field is divided only by a number; use Field.from_function")
        if concrete(divisor) == 0:
            raise ZeroDivisionError("division of a Field by zero")
        return self * (1 / number_array("the divisor", divisor))

    def __repr__(self) -> str:
        components = f", components={self.components}" if self.components else ""
        return f"Field(domain={self.domain}, size={self.size}{components})"


def _nearest(
    fn: Formula, domain: Region, size: int
) -> tuple[Inexact[Array, " size ..."], Float[Array, ""]]:
    """The series, and its relative error in L²."""
    reference = reference_of(domain)
    t, weights = shape_of(reference).rule(2 * polynomials.degree_of(size) + 16)
    values = evaluate(fn, [jnp.asarray(shape_of(domain).from_reference(t))])
    values = number_array("the sampled function", values)
    values = values if values.ndim else jnp.full(len(t), values)
    if len(values) != len(t):
        raise ValueError(
            f"the function must give a value for each point: {t.shape} gave {values.shape}. "
            "Take x and y as points[..., 0] and points[..., 1]"
        )
    return _projected(basis.values(reference, t, size), weights, values)


@jax.jit
def _projected(table: Array, weights: Array, values: Array) -> tuple[Array, Array]:
    series = table * weights @ values
    miss, whole = (safe_norm(each.T * weights**0.5) for each in (table.T @ series - values, values))
    return series, miss / nonzero(whole)


def _checked(domain: DomainLike) -> Region:
    if not isinstance(domain, Region):
        raise TypeError(f"a Field is on a Rectangle, a Disk or a Polygon, not on {domain!r}")
    return domain
