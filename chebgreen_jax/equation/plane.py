"""A fitted equation on a region, in the user's units."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..chebyshev.field import Field
from ..model import GreenModel, model_of
from ..operators import region as forms
from ..operators.region import ANISOTROPY, FLOW, GRADING, LEADING, LEVEL, LOAD, RATIO, REACTION
from ..plane import polynomials
from ..plane.loops import REFERENCE_AREA
from ..plane.regions import Region
from ..plane.shapes import reference_of, shape_of
from ..support.arrays import AnyArray, resized, safe_norm
from ..support.checks import Numbers, whole_number
from .fitted import StaticEquation, in_units
from .text import anisotropy_in_words, anisotropy_of, sum_of, term_of


def _every_constant(numbers: AnyArray) -> Array:
    """Any that are left off the end are zero."""
    return resized(numbers, *numbers.shape[:-1], forms.COUNT)


class PlaneEquation(StaticEquation):
    """−∇·(A∇u) + b·∇u + cu = f + g, or the thin plate D∇⁴u + cu = f + g. Print it to read it.

    `coefficients[k]` is the `Field` that goes with the derivatives of order k: c, then b with two
    components, and last D or a, the mean of A over directions. `ends` names each edge's support,
    and those that are held are held at `level`. `fits` is False if it does not explain the data to
    within their noise. `constants` and `errors` hold the numbers as they are saved; see the
    manual's file formats.
    """

    constants: Inexact[Array, " count"] = eqx.field(converter=_every_constant)
    errors: Inexact[Array, "sources count"] = eqx.field(converter=_every_constant)
    domain: Region = eqx.field(static=True)
    order: int = eqx.field(static=True)
    ends: tuple[str, ...] = eqx.field(static=True)
    fits: bool = eqx.field(static=True)

    @property
    def joints(self) -> tuple[()]:
        """A region has none."""
        return ()

    @property
    def load(self) -> Inexact[Array, ""]:
        """g."""
        return self.constants[LOAD]

    @property
    def level(self) -> Inexact[Array, ""]:
        """The value of u on the edges that are held."""
        return self.constants[LEVEL]

    @property
    def poisson_ratio(self) -> Inexact[Array, ""]:
        """Of a plate. It is 0.3 unless a free or curved edge shows otherwise."""
        return forms.USUAL_RATIO + self.constants[RATIO]

    @property
    def anisotropy(self) -> tuple[float, float]:
        """A's greatest value over its least, and the direction of the first in degrees from x."""
        return anisotropy_of(np.asarray(self.constants)[[*ANISOTROPY]])

    @property
    def coefficients(self) -> tuple[Field, ...]:
        """c, b, and last a or D."""
        return tuple(self._coefficient(k, self.constants) for k in range(self.order + 1))

    def _coefficient(self, k: int, constants: Array) -> Field:
        if k == self.order:

            def varying(x: Array) -> Array:
                t, terms = shape_of(self.domain).to_reference(x), jnp.append(0, constants[GRADING])
                return jnp.expm1(
                    terms @ polynomials.basis(reference_of(self.domain), t, len(terms))
                )

            grading = Field.from_function(varying, self.domain, size=polynomials.size_of(24))
            return (1 + grading) * constants[LEADING]
        value = constants[FLOW] if k == 1 else constants[REACTION] * (k == 0)
        return Field(value[None] * REFERENCE_AREA**0.5, self.domain, components=value.shape)

    def deviation(self, k: int, x: Numbers) -> Float[Array, "..."]:
        """The standard deviation of `coefficients[k](x)`, given these terms."""
        k = whole_number("k", k, 0, self.order)
        change = jax.linearize(lambda c: self._coefficient(k, c)(x), self.constants)[1]
        return safe_norm(jax.vmap(change)(self.errors), 0)

    def _solved(self, size: int, rank: int) -> GreenModel:
        return _model(self, size, rank)

    def _clauses(self) -> list[str]:
        constants, errors = np.asarray(self.constants), np.asarray(self.errors)

        def term(index: int, symbol: str = "", sign: int = 1) -> list:
            return term_of(sign * constants[index], errors[:, index], symbol)

        left = term(LEADING, "∇⁴u") if self.order == 4 else term(LEADING, "∇²u", -1)
        parts = anisotropy_in_words(constants[[*ANISOTROPY]], errors[:, ANISOTROPY])
        if parts:
            left = term(LEADING, "∇·(A∇u)", -1)
        if constants[GRADING].any():
            left = [("−", f"∇·(a(x, y){' A' * bool(parts)}∇u)")]
            values = np.abs(self.coefficients[2](shape_of(self.domain).spread(200)))
            mean = sum_of(term(LEADING))
            parts.append(
                f"a is about {mean}, and from {values.min():.3g} to {values.max():.3g} in size"
            )
        left += term(FLOW.start, "∂u/∂x") + term(FLOW.start + 1, "∂u/∂y") + term(REACTION, "u")
        parts.insert(0, f"{sum_of(left)} = {sum_of([('+', 'f'), *term(LOAD)])}")
        if constants[RATIO]:
            ratio = term_of(forms.USUAL_RATIO + constants[RATIO], errors[:, RATIO])
            parts.append(f"Poisson's ratio {sum_of(ratio)}")
        names = shape_of(self.domain).edges
        if len(set(self.ends)) == 1:
            parts.append(f"{self.ends[0]} all round")
        else:
            parts += [f"{name} {end}" for name, end in zip(names, self.ends, strict=True)]
        return parts + [f"held at {sum_of(term(LEVEL))}"] * bool(constants[LEVEL])


def _factors(
    order: int, length: float, response: float, forcing: float
) -> Float[np.ndarray, " count"]:
    """On each constant, for lengths, u and f so many times as large."""
    factors = np.ones(forms.COUNT)
    factors[: REACTION + 1] = length ** np.array([order, 1.0, 1.0, 0.0]) * forcing / response
    factors[[LOAD, LEVEL]] = forcing, response
    return factors


@in_units.register(PlaneEquation)
def _(
    equation: PlaneEquation, domain: Region, response: float, forcing: float, fits: bool
) -> PlaneEquation:
    factors = _factors(equation.order, shape_of(domain).scale, response, forcing)
    arrays = (np.asarray(each) * factors for each in (equation.constants, equation.errors))
    constants, errors = map(jax.device_put, arrays)
    return PlaneEquation(constants, errors, domain, equation.order, equation.ends, fits)


@jax.jit(static_argnames=("size", "rank"))
def _model(equation: PlaneEquation, size: int, rank: int) -> GreenModel:
    domain, order = equation.domain, equation.order
    constants = equation.constants * _factors(order, 1 / shape_of(domain).scale, 1.0, 1.0)
    operator = forms.RegionOperator(reference_of(domain), order, equation.ends)
    matrix = operator.response_matrix(constants, size)
    return model_of(matrix, domain, rank, False)
