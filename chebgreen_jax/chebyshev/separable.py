"""The calculus that `Chebfun2` and `SVE` share, as sums of products of functions."""

import abc
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..support.arrays import map_blocks
from ..support.checks import Numbers, concrete, number_array
from .arithmetic import Arithmetic
from .quasimatrix import Quasimatrix
from .series import series_on

_BLOCK = 8192


@partial(jax.jit, static_argnames="on")
def _sum_of_products(
    left: Inexact[Array, "m ... rank"],
    right: Inexact[Array, "n ... rank"],
    x: Float[Array, "..."],
    s: Float[Array, "..."],
    on: Any,
) -> Inexact[Array, "..."]:
    product = "...k,...k->..." if left.ndim == 2 else "...ik,...jk->...ij"

    def values(x: Array, s: Array) -> Array:
        return jnp.einsum(product, on.values(left, x), on.values(right, s))

    shape = jnp.broadcast_shapes(x.shape, s.shape)
    if max(x.size, s.size) <= 4 * _BLOCK:
        return values(x, s)
    # A full mesh would otherwise hold `rank` values for every one of its points.
    flat = [jnp.broadcast_to(points, shape).reshape(-1, *on.point_shape) for points in (x, s)]
    result = map_blocks(values, *flat, block=_BLOCK)
    return result.reshape(shape[: len(shape) - len(on.point_shape)] + result.shape[1:])


class Separable(Arithmetic):
    """g(x, s) = Σₖ aₖ(x) bₖ(s). Every operation has a fixed shape, and can be traced."""

    __array_ufunc__ = None

    @abc.abstractmethod
    def factors(self) -> tuple[Quasimatrix, Quasimatrix]:
        """The a and the b."""

    @classmethod
    @abc.abstractmethod
    def _from_factors(cls, a: Quasimatrix, b: Quasimatrix) -> Any: ...

    @abc.abstractmethod
    def _scaled(self, factor: Inexact[Array, ""]) -> Any: ...

    def __call__(self, x: Numbers, s: Numbers) -> Inexact[Array, "..."]:
        """Broadcasts x against s. A system adds the axes (outputs, inputs)."""
        a, b = self.factors()
        x, s = series_on(a.domain).located("x", x), series_on(b.domain).located("s", s)
        jnp.broadcast_shapes(x.shape, s.shape)  # raises here, with both shapes, if they clash
        on = series_on(a.domain).reference()
        return _sum_of_products(a.coefficients, b.coefficients, x, s, on)

    def derivative(self, x: int = 0, s: int = 0) -> Any:
        """The partial derivative of these orders, as in `g.derivative(s=2)`."""
        if not (x or s):
            raise ValueError("say which derivative, as in derivative(x=1) or derivative(s=1)")
        a, b = self.factors()
        return self._from_factors(a.derivative(x), b.derivative(s))

    def _scalar_factors(self) -> tuple[Quasimatrix, Quasimatrix]:
        a, b = self.factors()
        if a.components:
            raise ValueError("this needs a scalar function; take a block of the system first")
        return a, b

    def integral(self, axis: int | str | None = None) -> Any:
        """Over the rectangle, a number. Over "x" (0) or "s" (1), a Chebfun of the other."""
        a, b = self._scalar_factors()
        if axis is None:
            return a.integral() @ b.integral()
        if axis not in ("x", "s", 0, 1):
            raise ValueError(f'axis must be "x", "s", 0, 1 or None; got {axis!r}')
        return b @ a.integral() if axis in ("x", 0) else a @ b.integral()

    def slice(self, *, x: Numbers | None = None, s: Numbers | None = None) -> Any:
        """g(x, ·) or g(·, s)."""
        a, b = self._scalar_factors()
        place: Any = s if x is None else x
        one = np.shape(place) == series_on(a.domain).point_shape
        if (x is None) == (s is None) or not one:
            raise ValueError("a slice is at one number, or one point: give either x or s")
        return a @ b(place) if x is None else b @ a(place)

    def __add__(self, other: object) -> Any:
        a, b = self.factors()
        if isinstance(other, Separable):
            c, d = other.factors()
            more: list[Any] = [c, d]
        else:
            more = [_scalar(other), 1.0]
        return self._from_factors(
            Quasimatrix.from_columns([a, more[0]]), Quasimatrix.from_columns([b, more[1]])
        )

    def __mul__(self, factor: object) -> Any:
        return self._scaled(_scalar(factor))

    def __truediv__(self, divisor: object) -> Any:
        if concrete(_scalar(divisor)) == 0:
            raise ZeroDivisionError("division of a function by zero")
        return self._scaled(1 / _scalar(divisor))


def _scalar(value: object) -> Inexact[Array, ""]:
    if isinstance(value, eqx.Module) or (number := number_array("the other operand", value)).ndim:
        raise ValueError(f"a function of two variables needs a scalar here, got {value!r}")
    return number
