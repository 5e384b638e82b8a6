"""A fitted differential equation, in the user's units."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..chebyshev.chebfun import Chebfun
from ..chebyshev.domain import Domain, half_length, points_within, to_reference
from ..chebyshev.transforms import chebyshev_basis, clenshaw
from ..model import DEFAULT_SIZE, GreenModel, model_of, size_and_rank
from ..support.arrays import resized, safe_norm
from ..support.checks import whole_number
from . import galerkin, text
from .ends import MAX_ORDER, Ends

_LEAST_SIZE = 128


class DifferentialEquation(eqx.Module):
    """Σ aₖ(x) u⁽ᵏ⁾ = Σ bⱼ f⁽ʲ⁾ + g, with its end conditions. Print it to read it.

    `coefficients[k]` is aₖ, `forcing_coefficients[j]` is bⱼ, with b₀ = 1, and `load` is g. `ends`
    names the conditions. Condition r holds a derivative, plus `springs[r]` times another, at
    `end_values[r]`. `fits` is False if it does not explain the data to within their noise.

    `errors` has the same numbers with one more axis in front, for independent sources of error.
    """

    coefficients: tuple[Chebfun, ...]
    forcing_coefficients: Inexact[Array, " j"]
    load: Inexact[Array, ""]
    springs: Inexact[Array, " order"]
    end_values: Inexact[Array, " order"]
    errors: dict[str, Inexact[Array, "sources ..."]]
    ends: str | tuple[str, str] = eqx.field(static=True)
    fits: bool = eqx.field(static=True)

    @property
    def order(self) -> int:
        return len(self.coefficients) - 1

    @property
    def domain(self) -> Domain:
        return self.coefficients[0].domain

    def deviation(self, k: int, x: Any) -> Float[Array, "..."]:
        """The standard deviation of `coefficients[k](x)`, given these terms."""
        series = self.errors["coefficients"][:, whole_number("k", k, 0, self.order)]
        t = to_reference(points_within("x", x, self.domain), self.domain)
        return safe_norm(jnp.tensordot(series, chebyshev_basis(t, series.shape[1]), 1), 0)

    def model(self, *, size: int = DEFAULT_SIZE, rank: int | None = None) -> GreenModel:
        """Its solution operator, differentiable in every number of the equation."""
        return _model(self, *size_and_rank(size, rank))

    def __str__(self) -> str:
        return text.spelled_out(self)

    def __repr__(self) -> str:
        return f"DifferentialEquation({self})"


def in_units(
    equation: DifferentialEquation, domain: Domain, response: float, forcing: float, fits: bool
) -> DifferentialEquation:
    """One on [−1, 1], moved to a domain, for u and f so many times as large. It is eager."""
    order, held = equation.order, np.array([k for _, k in Ends(equation.order, equation.ends).held])
    lengths = half_length(domain) ** np.arange(order + 1.0)
    factors = {
        "coefficients": lengths[:, None] * (forcing / response),
        "forcing_coefficients": lengths[: len(equation.forcing_coefficients)],
        "load": np.float64(forcing),
        "springs": half_length(domain) ** (order - 1.0 - 2 * held),
        "end_values": response / lengths[held],
    }
    errors = {name: np.asarray(equation.errors[name]) * factors[name] for name in factors}
    series = zip(equation.coefficients, factors.pop("coefficients"), strict=True)
    numbers = {name: np.asarray(getattr(equation, name)) * factors[name] for name in factors}
    return DifferentialEquation(
        tuple(Chebfun(np.asarray(a.coefficients) * factor, domain) for a, factor in series),
        **jax.device_put(numbers),
        errors=jax.device_put(errors),
        ends=equation.ends,
        fits=fits,
    )


@jax.jit(static_argnames=("size", "rank"))
def _model(equation: DifferentialEquation, size: int, rank: int) -> GreenModel:
    ends, half = Ends(equation.order, equation.ends), half_length(equation.domain)
    resolution, steps = max(size + 16, _LEAST_SIZE), half ** -np.arange(MAX_ORDER + 1.0)
    t = jnp.asarray(galerkin.points(resolution))
    values = jnp.stack([clenshaw(a.coefficients, t) for a in equation.coefficients])
    plain, springs = ends.rows()
    rows = plain + springs * resized(equation.springs, MAX_ORDER)[:, None, None]
    # Every row of the system is brought near one, whatever the units.
    unit = jax.lax.stop_gradient(jnp.abs(values[-1]).max()) * steps[equation.order]
    row_units = resized(np.array([1 / steps[k] for _, k in ends.held]), MAX_ORDER)
    terms = galerkin.Terms(
        resized(values, MAX_ORDER + 1) * steps[:, None] / unit,
        equation.forcing_coefficients * steps[: len(equation.forcing_coefficients)] / unit,
        equation.load / unit,
        rows * steps[:-1] * row_units[:, None, None],
        resized(equation.end_values, MAX_ORDER) * row_units,
        jnp.asarray(ends.name == "rest"),
    )
    basis = galerkin.make_basis(jnp.asarray(equation.order), resolution)
    return model_of(galerkin.response_matrix(basis, terms, size), equation.domain, rank, False)
