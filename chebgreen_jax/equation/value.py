"""A fitted differential equation, in the user's units."""

import dataclasses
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
from ..model import GreenModel, model_of
from ..operators import slots
from ..operators.ends import MAX_ORDER, Ends
from ..operators.interval import IntervalOperator, chebyshev_table
from ..operators.pieces import own_stiffness
from ..operators.terms import Constants
from ..response import ResponseMatrix
from ..support.arrays import AnyArray, peak, resized, safe_norm
from ..support.checks import Numbers, whole_number
from ..support.namespace import namespace
from . import text
from .fitted import StaticEquation, in_units


class Joint(eqx.Module):
    """A place where an equation's coefficients may jump, and a spring to the ground may act.

    `deviation` is the position's. `spring` is the k of a term k δ(x − position) u on the left side:
    zero if there is none, and infinite for a rigid support.
    """

    position: Float[Array, ""]
    deviation: Float[Array, ""]
    spring: Inexact[Array, ""]

    def __repr__(self) -> str:
        return f"Joint(position={self.position}, deviation={self.deviation}, spring={self.spring})"


class DifferentialEquation(StaticEquation):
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

    def deviation(self, k: int, x: Numbers) -> Float[Array, "..."]:
        """The standard deviation of `coefficients[k](x)`, given these terms."""
        k, x = whole_number("k", k, 0, self.order), points_within("x", x, self.domain)
        series = self.errors["coefficients"][..., k, :]
        series = series.reshape(len(series), len(self.joints) + 1, -1).transpose(1, 2, 0)
        errors = Piecewise(
            Chebfun(each, piece.domain, components=each.shape[1:])
            for each, piece in zip(series, pieces_of(self.coefficients[k]), strict=True)
        )
        return safe_norm(errors(x), -1)

    def _solved(self, size: int, rank: int) -> GreenModel:
        return _model(self, size, rank)

    def _clauses(self) -> list[str]:
        return text.clauses(self)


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


def _moved(a: Chebfun | Piecewise, factor: np.ndarray, domain: Domain) -> Chebfun | Piecewise:
    edges = np.array([-1.0, *(piece.domain[1] for piece in pieces_of(a))])
    series = [np.asarray(piece.coefficients) * factor for piece in pieces_of(a)]
    return coefficient_of(series, from_reference(edges, domain))


@dataclasses.dataclass(frozen=True)
class _PieceByPiece(IntervalOperator):
    """After the usual constants come each piece's own Chebyshev series of each aₖ."""

    spans: tuple[Domain, ...] = ()  # on which they are given; a joint may have been moved since
    terms: int = 1  # of a series

    def joint_slots(self, constants: Constants) -> np.ndarray:
        return super().joint_slots(constants)[: len(self.spans) - 1]

    def shapes(
        self, constants: Constants, x: Float[AnyArray, " n"]
    ) -> Float[AnyArray, "count derivatives n"]:
        piece = (x > self.cuts(constants)[:, None]).sum(axis=0)
        tables = [
            chebyshev_table(to_reference(x, span), self.terms) * (piece == index)
            for index, span in enumerate(self.spans)
        ]
        xp = namespace(*tables)
        own = xp.kron(np.eye(self.order + 1)[..., None], xp.concatenate(tables)[:, None])
        return xp.pad(own, [(len(constants) - len(own), 0), (0, 0), (0, 0)])


@jax.jit(static_argnames=("size", "rank"))
def _model(equation: DifferentialEquation, size: int, rank: int) -> GreenModel:
    ends, domain = Ends(equation.order, equation.ends), equation.domain
    order, half = ends.order, half_length(domain)
    steps, held = half ** -np.arange(order + 1.0), np.array([k for _, k in ends.held])
    terms, pieces = max(a.size for a in equation.coefficients), pieces_of(equation.coefficients[-1])
    series = jnp.array(
        [[resized(p.coefficients, terms) for p in pieces_of(a)] for a in equation.coefficients]
    )
    # Every row of the system is brought near one, whatever the units.
    unit = peak(series[-1]) * steps[-1]
    factors, joints = equation.forcing_coefficients, []
    for joint, piece in zip(equation.joints, pieces, strict=False):
        leading = clenshaw(piece.coefficients, to_reference(joint.position, piece.domain))
        stiffness = own_stiffness(order, leading) * steps[-1] * half
        rigid = jnp.isinf(joint.spring)
        spring = jnp.where(rigid, 0, joint.spring)
        place, hold = to_reference(joint.position, domain), spring / (spring + stiffness)
        joints.append(resized(jnp.array([place, jnp.where(rigid, 1, hold)]), slots.PER_JOINT))
    numbers = (
        jnp.zeros(slots.LOAD),
        equation.load[None] / unit,
        resized(equation.end_values / steps[held], MAX_ORDER),
        resized(equation.springs * steps[order - 1 - held] / steps[held], MAX_ORDER),
        resized((factors * steps[: len(factors)])[1:] / factors[0], slots.MAX_FORCING_ORDER),
    )
    constants = jnp.concatenate([*numbers, *joints, (series * steps[:, None, None] / unit).ravel()])
    spans = tuple(tuple(to_reference(np.array(p.domain), domain).tolist()) for p in pieces)
    matrix = _PieceByPiece(ends, len(factors) - 1, spans, terms).response_matrix(constants, size)
    matrix = ResponseMatrix(matrix.kernel * factors[0] / unit, matrix.homogeneous)
    return model_of(matrix, domain, rank, False)
