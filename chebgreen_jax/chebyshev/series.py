"""How functions on a domain are stored: all that a quasimatrix needs to know of its domain.

Coordinates are always those in the orthonormal polynomials of the reference domain. A region stores
just those, and an interval stores a Chebyshev series.
"""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ..plane.regions import Region
from ..plane.shapes import points_inside, reference_of, shape_of
from ..support.arrays import AnyArray, Same, map_blocks, resized
from ..support.checks import Formula, Numbers
from . import legendre
from .chebfun import Chebfun
from .domain import REFERENCE, AnyDomain, Domain, half_length, points_within, to_reference
from .field import Field, evaluate_series
from .transforms import chebyshev_basis, differentiate

Function = Chebfun | Field

_FORCING_SIZE = 8193


@jax.jit
def _evaluate(series: Inexact[Array, "size ..."], t: Float[AnyArray, "*shape"]) -> Array:
    def block(t: Array) -> Array:
        return jnp.tensordot(chebyshev_basis(t, len(series)), series, (0, 0))

    return map_blocks(block, jnp.ravel(t), block=2048).reshape(t.shape + series.shape[1:])


@dataclasses.dataclass(frozen=True)
class _OnInterval:
    domain: Domain

    function = Chebfun
    point_shape = ()

    @property
    def stretch(self) -> float:
        return half_length(self.domain)

    @property
    def one(self) -> float:
        """The first coefficient of the constant 1."""
        return 1.0

    def reference(self) -> "_OnInterval":
        return _OnInterval(REFERENCE)

    def located(self, name: str, x: Numbers) -> Any:
        return to_reference(points_within(name, x, self.domain), self.domain)

    def values(self, series: Array, t: AnyArray) -> Array:
        return _evaluate(series, t)

    def coordinates(self, series: Same) -> Same:
        return legendre.to_legendre(series)

    def leading_coordinates(self, series: Array, size: int) -> Array:
        return legendre.leading_coordinates(series, size)

    def series(self, coordinates: Same) -> Same:
        return legendre.to_chebyshev(coordinates)

    def derivative(self, series: Array) -> Array:
        return differentiate(series) / self.stretch

    def sampled(self, fn: Formula, size: int) -> Function:
        """Finely enough to be integrated against series of this size."""
        return Chebfun.from_function(fn, self.domain, size=max(_FORCING_SIZE, 4 * size + 1))


@dataclasses.dataclass(frozen=True)
class _OnRegion:
    domain: Region

    function = Field
    point_shape = (2,)

    @property
    def stretch(self) -> float:
        return shape_of(self.domain).scale ** 2

    @property
    def one(self) -> float:
        return 2.0

    def reference(self) -> "_OnRegion":
        return _OnRegion(reference_of(self.domain))

    def located(self, name: str, x: Numbers) -> Any:
        return shape_of(self.domain).to_reference(points_inside(name, x, self.domain))

    def values(self, series: Array, t: AnyArray) -> Array:
        return evaluate_series(series, t, reference_of(self.domain))

    def coordinates(self, series: Same) -> Same:
        return series

    def leading_coordinates(self, series: Array, size: int) -> Array:
        return resized(series, size)

    def series(self, coordinates: Same) -> Same:
        return coordinates

    def derivative(self, series: Array) -> Array:
        raise ValueError("on a region, differentiate one Field at a time, as f.derivative(x=1)")

    def sampled(self, fn: Formula, size: int) -> Function:
        return Field.from_function(fn, self.domain, size=size)


def series_on(domain: AnyDomain) -> Any:
    return _OnRegion(domain) if isinstance(domain, Region) else _OnInterval(domain)
