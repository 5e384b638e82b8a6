"""A function of one variable as a Chebyshev series."""

import operator
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..support.arrays import AnyArray, peak, resized, safe_sqrt
from ..support.checks import Formula, Numbers, concrete, number_array, positive_number, whole_number
from ..support.diagnosis import Concern, warn
from ..support.limits import MAX_CHEBFUN_SIZE
from . import resolution, roots, transforms
from .adaptive import resolved_series
from .domain import (
    REFERENCE,
    Domain,
    DomainLike,
    as_domain,
    describe,
    from_reference,
    half_length,
    points_within,
    require_same_domain,
    to_reference,
)
from .function import SeriesFunction, checked_series, require_same_components
from .sampling import evaluate, sample_grid

_ARITHMETIC = {
    np.add: operator.add,
    np.subtract: operator.sub,
    np.multiply: operator.mul,
    np.divide: operator.truediv,
}


class Chebfun(SeriesFunction):
    """f(x) = Σ cₖTₖ(t), where t maps the domain to [−1, 1]. It may be complex.

    Accurate to rounding for smooth functions. A kink or a jump converges only algebraically.
    A function with `components=(n,)` has n numbers for each coefficient, and for each value.
    """

    coefficients: Inexact[Array, " size *components"]
    domain: Domain = eqx.field(static=True)
    components: tuple[int, ...] = eqx.field(static=True)

    def __init__(
        self,
        coefficients: Numbers,
        domain: DomainLike = REFERENCE,
        *,
        components: tuple[int, ...] = (),
    ) -> None:
        self.domain, self.components = as_domain(domain), tuple(components)
        self.coefficients = checked_series(coefficients, self.components)

    @classmethod
    def from_function(
        cls,
        fn: Formula,
        domain: DomainLike = REFERENCE,
        *,
        size: int | None = None,
        tolerance: float = 1e-15,
        max_size: int = MAX_CHEBFUN_SIZE,
        finest: float = 1e-4,
    ) -> "Chebfun":
        """Interpolate an elementwise function at Chebyshev points.

        With `size` the shape is fixed and the call can be traced. Without it the size doubles
        until the coefficients fall to `tolerance`, relative to the largest value; if they have
        not by `max_size`, a warning gives the error reached. A feature wider than `finest`, as a
        fraction of the domain, is then sure to be seen. A narrower one may be missed.

        Removable singularities are filled in. Outside a JAX transformation `fn` may use NumPy,
        `math` or `if`.
        """
        domain = as_domain(domain)
        if size is None:
            series: Any = resolved_series(
                fn,
                domain,
                positive_number("tolerance", tolerance),
                whole_number("max_size", max_size, 2, MAX_CHEBFUN_SIZE),
                resolution.checked_finest(finest, 1e-6),
            )
        else:
            sizes = [whole_number("size", size, 1, MAX_CHEBFUN_SIZE)]
            series = transforms.values_to_coefficients(sample_grid(fn, sizes, (domain,), 1)[0])
        return cls(series, domain, components=series.shape[1:])

    @classmethod
    def stack(cls, functions: Sequence["Chebfun"]) -> "Chebfun":
        """One function, with these as its components."""
        for f in functions:
            require_same_domain("the components", functions[0].domain, f.domain)
        size = max(f.size for f in functions)
        series = jnp.stack([resized(f.coefficients, size) for f in functions], axis=1)
        return cls(series, functions[0].domain, components=(len(functions),))

    def _like(self, series: AnyArray) -> "Chebfun":
        return Chebfun(series, self.domain, components=series.shape[1:])

    def __call__(self, x: Numbers) -> Inexact[Array, "..."]:
        """The values at these points."""
        t = to_reference(points_within("x", x, self.domain), self.domain)
        return transforms.clenshaw(self.coefficients, t)

    def derivative(self, order: int = 1) -> "Chebfun":
        """The derivative of this order."""
        series = self.coefficients
        for _ in range(whole_number("order", order, 0)):
            series = transforms.differentiate(series) / half_length(self.domain)
        return self._like(series)

    def antiderivative(self) -> "Chebfun":
        """The integral from the left end of the domain up to x."""
        return self._like(
            transforms.antidifferentiate(self.coefficients) * half_length(self.domain)
        )

    def integral(self, a: Numbers | None = None, b: Numbers | None = None) -> Inexact[Array, "..."]:
        """The integral from a to b, which default to the ends of the domain."""
        if a is None and b is None:
            integrals = transforms.chebyshev_integrals(self.size) * half_length(self.domain)
            return self.coefficients.T @ integrals
        up_to, (left, right) = self.antiderivative(), self.domain
        return up_to(right if b is None else b) - up_to(left if a is None else a)

    def inner(self, other: "Chebfun") -> Inexact[Array, ""]:
        """The exact L² inner product, conjugating this function."""
        require_same_components("the two functions", self.components, other.components)
        return (self.conj() * other).integral().sum()

    def norm(self) -> Float[Array, ""]:
        """The L² norm. Its gradient at the zero function is zero."""
        unit = peak(self.coefficients)
        scaled = self._like(self.coefficients / unit)
        return unit * safe_sqrt(scaled.inner(scaled).real)

    def roots(self) -> Float[Array, " roots"]:
        """The points of the domain where it vanishes, ascending. Not for use under `jit`.

        Where it is too small to tell from rounding, roots are left out, with a warning.
        """
        series = self._concrete_series("roots")
        require_same_components("a function with roots and this one", (), self.components)
        found, stretches = (from_reference(t, self.domain) for t in roots.real_roots(series))
        if len(stretches):
            places = " and ".join(f"[{low:.4g}, {high:.4g}]" for low, high in stretches[:4])
            text = (
                f"the function is lost in rounding on {places}, so its roots there cannot be "
                "found. Divide out its decay, or build it on that part alone"
            )
            warn([Concern(text, "lost-in-rounding")], stacklevel=2)
        return jnp.asarray(found)

    def argmax(self) -> Float[Array, ""]:
        """Where the global maximum is."""
        if self.components or jnp.iscomplexobj(self.coefficients):
            raise ValueError("only a real scalar function has extrema; try (f.conj() * f).real")
        return from_reference(roots.highest_point(self.coefficients), self.domain)

    def argmin(self) -> Float[Array, ""]:
        """Where the global minimum is."""
        return (-self).argmax()

    def max(self) -> Float[Array, ""]:
        """The global maximum."""
        return self(self.argmax())

    def min(self) -> Float[Array, ""]:
        """The global minimum."""
        return self(self.argmin())

    def compose(self, fn: Formula, **options: Any) -> "Chebfun":
        """x ↦ fn(f(x)), with the options of `from_function`. `np.exp(f)` does the same."""
        return Chebfun.from_function(lambda x: evaluate(fn, [self(x)]), self.domain, **options)

    def restrict(self, a: float, b: float) -> "Chebfun":
        """The same function on a part of its domain, at the same size."""
        part = as_domain((a, b))
        points_within("the end of the part", part, self.domain)
        values = self(resolution.grid(self.size, part))
        return Chebfun(transforms.values_to_coefficients(values), part, components=self.components)

    def simplify(self, tolerance: float = 1e-15) -> "Chebfun":
        """Without its trailing coefficients below this relative size. Not for use under `jit`."""
        series = self._concrete_series("simplify")
        values = np.asarray(transforms.coefficients_to_values(self.coefficients))
        cutoff = resolution.threshold(values, REFERENCE, positive_number("tolerance", tolerance))
        return self._like(series[: resolution.needed_size(series, cutoff)])

    def _concrete_series(self, method: str) -> Inexact[np.ndarray, "..."]:
        series = concrete(self.coefficients)
        if series is None:
            raise ValueError(f"{method} chooses a shape, so it cannot run under jit, vmap or grad")
        return series

    def _series_of(self, other: object) -> Inexact[Array, " size ..."]:
        if isinstance(other, Chebfun):
            require_same_domain("the two functions", self.domain, other.domain)
            if self.components and other.components:
                require_same_components("the two functions", self.components, other.components)
            return other.coefficients
        number = number_array("the other operand", other)
        if number.ndim:
            raise ValueError(f"a Chebfun combines with a scalar, not with shape {number.shape}")
        return number[None]

    def __mul__(self, other: object) -> "Chebfun":
        if self._leaves_it_to(other):
            return NotImplemented
        series = self._series_of(other)
        product = jnp.multiply if series.shape == (1,) else transforms.multiply
        return self._like(product(self.coefficients, series))

    def __truediv__(self, other: Any) -> "Chebfun":
        """Division by a scalar can be traced. Division by a Chebfun is adaptive."""
        if self._leaves_it_to(other):
            return NotImplemented
        series = self._series_of(other)
        if series.size > 1:
            return Chebfun.from_function(lambda x: (self(x).T / other(x).T).T, self.domain)
        if concrete(series) == 0:
            raise ZeroDivisionError("division of a Chebfun by zero")
        return self._like(self.coefficients / series)

    def __rtruediv__(self, other: object) -> "Chebfun":
        return self._like(self._series_of(other)) / self

    def __pow__(self, power: int) -> "Chebfun":
        result = Chebfun([1.0], self.domain)
        for _ in range(whole_number("the power", power, 0)):
            result = result * self
        return result

    def __array_ufunc__(
        self, ufunc: np.ufunc, method: str, *operands: object, **options: Any
    ) -> Any:
        if method != "__call__" or options:
            return NotImplemented
        functions = [self._like(self._series_of(operand)) for operand in operands]
        if ufunc in _ARITHMETIC:
            return _ARITHMETIC[ufunc](*functions)
        return Chebfun.from_function(lambda x: ufunc(*(f(x) for f in functions)), self.domain)

    def __repr__(self) -> str:
        components = f", components={self.components}" if self.components else ""
        return f"Chebfun(domain={describe(self.domain)}, size={self.size}{components})"
