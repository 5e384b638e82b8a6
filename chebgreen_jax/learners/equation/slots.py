"""Where each constant of an equation sits in one vector, which has room for all there can be."""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact, Int

from ...equation import galerkin
from ...equation.ends import MAX_ORDER, Ends

MAX_DEGREE = 8
MAX_FORCING_ORDER = 3
SHAPE = (MAX_ORDER + 1, MAX_DEGREE + 1)  # of the aₖ's Chebyshev coefficients, which come first
LOAD = SHAPE[0] * SHAPE[1]
VALUES = slice(LOAD + 1, LOAD + 1 + MAX_ORDER)
SPRINGS = slice(VALUES.stop, VALUES.stop + MAX_ORDER)
FORCING = slice(SPRINGS.stop, SPRINGS.stop + MAX_FORCING_ORDER)
COUNT = FORCING.stop


class Conditions(NamedTuple):
    """`Ends` as arrays, so that one compilation serves them all."""

    order: Int[Array | np.ndarray, ""]
    plain: Float[Array | np.ndarray, "4 2 4"]
    springs: Float[Array | np.ndarray, "4 2 4"]
    rest: Bool[Array | np.ndarray, ""]


@functools.cache
def conditions_of(ends: Ends) -> Conditions:
    return Conditions(np.asarray(ends.order), *ends.rows(), np.asarray(ends.name == "rest"))


def series(constants: Any) -> Any:
    return constants[..., :LOAD].reshape(*constants.shape[:-1], *SHAPE)


def forcing_factors(
    constants: Inexact[Array, " count"], forcing_order: int
) -> Inexact[Array, " j"]:
    return jnp.append(1, constants[FORCING][:forcing_order])


def terms_of(
    constants: Inexact[Array, " count"], conditions: Conditions, size: int, forcing_order: int
) -> galerkin.Terms:
    return galerkin.Terms(
        series(constants) @ np.polynomial.chebyshev.chebvander(galerkin.points(size), MAX_DEGREE).T,
        forcing_factors(constants, forcing_order),
        constants[LOAD],
        conditions.plain + conditions.springs * constants[SPRINGS, None, None],
        constants[VALUES],
        jnp.asarray(conditions.rest),
    )


def fastest_rate(constants: Inexact[np.ndarray, " count"], order: int) -> float:
    """About the fastest rate, of growth or oscillation, among the solutions."""
    values = np.abs(np.polynomial.chebyshev.chebval(np.linspace(-1, 1, 33), series(constants).T))
    return max((values[k] / values[order]).max() ** (1 / (order - k)) for k in range(order))
