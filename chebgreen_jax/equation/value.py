"""A fitted differential equation, in the user's units."""

import functools
import itertools
from collections.abc import Iterable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..chebyshev.chebfun import Chebfun
from ..chebyshev.domain import Domain, from_reference, half_length, points_within, to_reference
from ..chebyshev.piecewise import Piecewise, pieces_of
from ..chebyshev.transforms import clenshaw
from ..model import GreenModel, model_of, size_and_rank
from ..support.arrays import resized, safe_norm
from ..support.checks import whole_number
from . import galerkin, text
from .ends import MAX_ORDER, Ends
from .joints import Joint, hold_of, own_stiffness
from .pieces import Piece

_LEAST_SIZE = 128


class DifferentialEquation(eqx.Module):
    """Σ aₖ(x) u⁽ᵏ⁾ = Σ bⱼ f⁽ʲ⁾ + g, with its end conditions. Print it to read it.

    `coefficients[k]` is aₖ, `forcing_coefficients[j]` is bⱼ, with b₀ = 1, and `load` is g. `ends`
    names the conditions. Condition r holds a derivative, plus `springs[r]` times another, at
    `end_values[r]`. `fits` is False if it does not explain the data to within their noise.

    `joints` are in order from the left, and if there are any each aₖ is a `Piecewise`.

    `errors` has the same numbers with one more axis in front, for independent sources of error.
    With joints, its "coefficients" have an axis for the pieces next.
    """

    coefficients: tuple[Chebfun | Piecewise, ...]
    forcing_coefficients: Inexact[Array, " j"]
    load: Inexact[Array, ""]
    springs: Inexact[Array, " order"]
    end_values: Inexact[Array, " order"]
    errors: dict[str, Inexact[Array, "sources ..."]]
    ends: str | tuple[str, str] = eqx.field(static=True)
    fits: bool = eqx.field(static=True)
    joints: tuple[Joint, ...] = ()

    @property
    def order(self) -> int:
        """That of the highest derivative of u."""
        return len(self.coefficients) - 1

    @property
    def domain(self) -> Domain:
        """The interval (a, b)."""
        return self.coefficients[0].domain

    def deviation(self, k: int, x: Any) -> Float[Array, "..."]:
        """The standard deviation of `coefficients[k](x)`, given these terms."""
        k, x = whole_number("k", k, 0, self.order), points_within("x", x, self.domain)
        series = self.errors["coefficients"][..., k, :]
        series = series.reshape(len(series), len(self.joints) + 1, -1).transpose(1, 2, 0)
        errors = Piecewise(
            Chebfun(each, piece.domain, components=each.shape[1:])
            for each, piece in zip(series, pieces_of(self.coefficients[k]), strict=True)
        )
        return safe_norm(errors(x), -1)

    def model(self, *, size: int | None = None, rank: int | None = None) -> GreenModel:
        """Its solution operator, differentiable in every number of the equation."""
        return _model(self, *size_and_rank(size, rank, self.domain))

    def __str__(self) -> str:
        return text.spelled_out(self)

    def __repr__(self) -> str:
        return f"DifferentialEquation({self})"


@functools.singledispatch
def in_units(equation: Any, domain: Any, response: float, forcing: float, fits: bool) -> Any:
    """One on a reference space, moved to a domain, for u and f so many times as large."""
    raise TypeError(f"{type(equation).__name__} is no equation")


@in_units.register(DifferentialEquation)
def _(
    equation: DifferentialEquation, domain: Domain, response: float, forcing: float, fits: bool
) -> DifferentialEquation:
    order, held = equation.order, np.array([k for _, k in Ends(equation.order, equation.ends).held])
    lengths = half_length(domain) ** np.arange(order + 1.0)
    factors = {
        "coefficients": lengths[:, None] * (forcing / response),
        "forcing_coefficients": lengths[: len(equation.forcing_coefficients)],
        "load": np.float64(forcing),
        "springs": half_length(domain) ** (order - 1.0 - 2 * held),
        "end_values": response / lengths[held],
    }
    spring = half_length(domain) * forcing / response
    errors = {
        name: np.asarray(value) * (factors | {"joint_springs": spring})[name]
        for name, value in equation.errors.items()
    }
    joints = tuple(
        Joint(
            *jax.device_put(
                (
                    from_reference(np.asarray(joint.position), domain),
                    np.asarray(joint.deviation) * half_length(domain),
                    k if np.isinf(k := np.asarray(joint.spring)) else k * spring,
                )
            )
        )
        for joint in equation.joints
    )
    series = zip(equation.coefficients, factors.pop("coefficients"), strict=True)
    numbers = {name: np.asarray(getattr(equation, name)) * factors[name] for name in factors}
    return DifferentialEquation(
        tuple(_moved(a, factor, domain) for a, factor in series),
        **jax.device_put(numbers),
        errors=jax.device_put(errors),
        ends=equation.ends,
        fits=fits,
        joints=joints,
    )


def coefficient_of(series: Iterable[Any], edges: Iterable[float]) -> Chebfun | Piecewise:
    """From each piece's Chebyshev coefficients."""
    pieces = list(map(Chebfun, series, itertools.pairwise(edges)))
    return Piecewise(pieces) if len(pieces) > 1 else pieces[0]


def _moved(a: Chebfun | Piecewise, factor: Any, domain: Domain) -> Chebfun | Piecewise:
    edges = np.array([-1.0, *(piece.domain[1] for piece in pieces_of(a))])
    series = [np.asarray(piece.coefficients) * factor for piece in pieces_of(a)]
    return coefficient_of(series, from_reference(edges, domain))


def _values(a: Chebfun | Piecewise, t: Float[Array, "pieces n"]) -> Inexact[Array, "pieces n"]:
    """At each piece's own points of [−1, 1], which may lie beyond it if a joint was moved."""
    values = []
    for piece, points in zip(pieces_of(a), t, strict=True):
        span = tuple(to_reference(np.array(piece.domain), a.domain).tolist())
        values.append(clenshaw(piece.coefficients, to_reference(points, span)))
    return jnp.stack(values)


@jax.jit(static_argnames=("size", "rank"))
def _model(equation: DifferentialEquation, size: int, rank: int) -> GreenModel:
    ends, half = Ends(equation.order, equation.ends), half_length(equation.domain)
    resolution, steps = max(size + 16, _LEAST_SIZE), half ** -np.arange(MAX_ORDER + 1.0)
    places = to_reference(jnp.array([joint.position for joint in equation.joints]), equation.domain)
    pieces = Piece.between(places)
    t = pieces.points(galerkin.points(resolution))
    values = jnp.stack([_values(a, t) for a in equation.coefficients])
    plain, springs = ends.rows()
    rows = plain + springs * resized(equation.springs, MAX_ORDER)[:, None, None]
    # Every row of the system is brought near one, whatever the units.
    unit = jax.lax.stop_gradient(jnp.abs(values[-1]).max()) * steps[equation.order]
    row_units = resized(np.array([1 / steps[k] for _, k in ends.held]), MAX_ORDER)
    values = resized(values, MAX_ORDER + 1).swapaxes(0, 1) * steps[:, None] / unit
    leading = galerkin.near_ends(values, pieces)[:-1, equation.order, 1, 0]
    stiffness = own_stiffness(equation.order, leading) * (unit * half)
    terms = galerkin.Terms(
        values,
        equation.forcing_coefficients * steps[: len(equation.forcing_coefficients)] / unit,
        equation.load / unit,
        rows * steps[:-1] * row_units[:, None, None],
        resized(equation.end_values, MAX_ORDER) * row_units,
        jnp.asarray(ends.name == "rest"),
        places,
        hold_of(jnp.array([joint.spring for joint in equation.joints]), stiffness),
    )
    basis = galerkin.make_basis(jnp.asarray(equation.order), resolution)
    return model_of(galerkin.response_matrix(basis, terms, size), equation.domain, rank, False)
