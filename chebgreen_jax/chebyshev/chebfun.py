"""A function of one variable as a Chebyshev series."""

import warnings
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..support.arrays import resized, safe_sqrt
from ..support.checks import AccuracyWarning, concrete, positive_number, real_array, whole_number
from ..support.limits import MAX_CHEBFUN_SIZE
from . import resolution, transforms
from .domain import (
    REFERENCE,
    Domain,
    as_domain,
    describe,
    from_reference,
    half_length,
    points_within,
    require_same_domain,
    to_reference,
)


class Chebfun(eqx.Module):
    """f(x) = Σ cₖTₖ(t), where t maps the domain to [−1, 1].

    Accurate to rounding for smooth functions. A kink or a jump converges only algebraically.
    """

    coefficients: Float[Array, " size"]
    domain: Domain = eqx.field(static=True)

    # Makes `array * chebfun` defer to the Chebfun instead of looping over it.
    __array_ufunc__ = None

    def __init__(self, coefficients: Any, domain: Any = REFERENCE) -> None:
        self.coefficients = real_array("coefficients", coefficients)
        self.domain = as_domain(domain)
        if self.coefficients.ndim != 1 or not self.coefficients.size:
            raise ValueError(f"coefficients must have shape (size,), got {self.coefficients.shape}")

    @classmethod
    def from_function(
        cls,
        fn: Callable[..., Any],
        domain: Any = REFERENCE,
        *,
        size: int | None = None,
        tolerance: float = 1e-15,
        max_size: int = MAX_CHEBFUN_SIZE,
    ) -> "Chebfun":
        """Interpolate an elementwise function at Chebyshev points.

        With `size` the shape is fixed and the call can be traced. Without it the size doubles
        until the coefficients fall to `tolerance`, relative to the largest value; if they have
        not by `max_size`, a warning gives the error reached.
        """
        domain = as_domain(domain)
        if size is None:
            max_size = whole_number("max_size", max_size, 2, MAX_CHEBFUN_SIZE)
            return _adapt(fn, domain, positive_number("tolerance", tolerance), max_size)
        points = resolution.grid(whole_number("size", size, 1, MAX_CHEBFUN_SIZE), domain)
        return cls(transforms.values_to_coefficients(resolution.sample(fn, points)), domain)

    @property
    def size(self) -> int:
        return self.coefficients.shape[-1]

    def __call__(self, x: Any) -> Float[Array, "..."]:
        t = to_reference(points_within("x", x, self.domain), self.domain)
        return transforms.clenshaw(self.coefficients, t)

    def derivative(self, order: int = 1) -> "Chebfun":
        series = self.coefficients
        for _ in range(whole_number("order", order, 0)):
            series = transforms.differentiate(series) / half_length(self.domain)
        return Chebfun(series, self.domain)

    def antiderivative(self) -> "Chebfun":
        """The integral from the left end of the domain up to x."""
        series = transforms.antidifferentiate(self.coefficients[:, None])[:, 0]
        return Chebfun(series * half_length(self.domain), self.domain)

    def integral(self) -> Float[Array, ""]:
        """The integral over the whole domain."""
        integrals = transforms.chebyshev_integrals(self.size) * half_length(self.domain)
        return self.coefficients @ integrals

    def inner(self, other: "Chebfun") -> Float[Array, ""]:
        """The exact L² inner product."""
        return (self * other).integral()

    def norm(self) -> Float[Array, ""]:
        """The L² norm. Its gradient at the zero function is zero."""
        return safe_sqrt(self.inner(self))

    def _series_of(self, other: Any) -> Float[Array, " size"]:
        if isinstance(other, Chebfun):
            require_same_domain("the two functions", self.domain, other.domain)
            return other.coefficients
        number = real_array("the other operand", other)
        if number.ndim:
            raise ValueError(f"a Chebfun combines with a scalar, not with shape {number.shape}")
        return number[None]

    def __add__(self, other: Any) -> "Chebfun":
        series = self._series_of(other)
        size = max(self.size, len(series))
        return Chebfun(resized(self.coefficients, size) + resized(series, size), self.domain)

    def __mul__(self, other: Any) -> "Chebfun":
        series = self._series_of(other)
        product = jnp.multiply if len(series) == 1 else transforms.multiply
        return Chebfun(product(self.coefficients, series), self.domain)

    def __truediv__(self, other: Any) -> "Chebfun":
        """Division by a scalar can be traced. Division by a Chebfun is adaptive."""
        series = self._series_of(other)
        if len(series) > 1:
            return Chebfun.from_function(lambda x: self(x) / other(x), self.domain)
        if concrete(series) == 0:
            raise ZeroDivisionError("division of a Chebfun by zero")
        return Chebfun(self.coefficients / series, self.domain)

    def __rtruediv__(self, other: Any) -> "Chebfun":
        return Chebfun(self._series_of(other), self.domain) / self

    def __pow__(self, power: int) -> "Chebfun":
        result = Chebfun([1.0], self.domain)
        for _ in range(whole_number("the power", power, 0)):
            result = result * self
        return result

    def __neg__(self) -> "Chebfun":
        return self * -1.0

    def __sub__(self, other: Any) -> "Chebfun":
        return self + -other

    def __rsub__(self, other: Any) -> "Chebfun":
        return -self + other

    __radd__ = __add__
    __rmul__ = __mul__

    def __repr__(self) -> str:
        return f"Chebfun(domain={describe(self.domain)}, size={self.size})"


def _adapt(fn: Callable[..., Any], domain: Domain, tolerance: float, max_size: int) -> Chebfun:
    probes = from_reference(jnp.asarray(resolution.PROBES), domain)
    expected = resolution.require_concrete(resolution.sample(fn, probes), "size=n")
    size = min(resolution.FIRST_SIZE, max_size)
    while True:
        result = Chebfun.from_function(fn, domain, size=size)
        series = np.asarray(result.coefficients)
        values = np.asarray(transforms.coefficients_to_values(result.coefficients))
        cutoff = resolution.threshold(values, domain, tolerance)
        miss = np.abs(np.asarray(result(probes)) - expected).max()
        if resolution.tail(series) <= cutoff and miss <= size * cutoff:
            return Chebfun(series[: resolution.needed_size(series, cutoff)], domain)
        if size == max_size:
            scale = max(np.abs(values).max(), miss)
            error = max(np.abs(series[size // 2 :]).sum(), miss) / scale
            warnings.warn(
                f"the function is not resolved at size {size}: the relative error is about "
                f"{error:.1e}, against a tolerance of {tolerance:.1e}",
                AccuracyWarning,
                stacklevel=3,
            )
            return result
        size = resolution.doubled(size, max_size)
