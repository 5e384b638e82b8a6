"""Where each constant of an equation sits in one vector, which has room for all there can be.

The first `COUNT` are those of any equation. Each joint adds a few more, in no order of place.
"""

import functools
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact, Int

from ...equation import galerkin
from ...equation.ends import MAX_ORDER, Ends
from ...equation.pieces import Piece

MAX_DEGREE = 8
MAX_FORCING_ORDER = 3
SHAPE = (MAX_ORDER + 1, MAX_DEGREE + 1)  # of the aₖ's Chebyshev coefficients, which come first
LOAD = SHAPE[0] * SHAPE[1]
VALUES = slice(LOAD + 1, LOAD + 1 + MAX_ORDER)
SPRINGS = slice(VALUES.stop, VALUES.stop + MAX_ORDER)
FORCING = slice(SPRINGS.stop, SPRINGS.stop + MAX_FORCING_ORDER)
COUNT = FORCING.stop
PLACE, HOLD, JUMPS, PER_JOINT = 0, 1, 2, 3 + MAX_ORDER  # a joint has a jump for each aₖ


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


def joints(constants: Any) -> Any:
    *batch, count = constants.shape
    return constants[..., COUNT:].reshape(*batch, (count - COUNT) // PER_JOINT, PER_JOINT)


def of_joint(index: int, slot: int) -> int:
    return COUNT + index * PER_JOINT + slot


def pieces(constants: Inexact[Array, " count"]) -> Piece:
    return Piece.between(joints(constants)[:, PLACE])


def shapes(constants: Inexact[Array, " count"], x: Float[Array, " n"]) -> Float[Array, "shapes n"]:
    """What the aₖ are made of: Chebyshev polynomials, and a step at each joint."""
    polynomials = [jnp.ones_like(x), x]
    while len(polynomials) <= MAX_DEGREE:
        polynomials.append(2 * x * polynomials[-1] - polynomials[-2])
    return jnp.vstack([*polynomials, x > joints(constants)[:, PLACE, None].real])


def amounts(constants: Inexact[Array, " count"]) -> Inexact[Array, "5 shapes"]:
    return jnp.hstack([series(constants), joints(constants)[:, JUMPS:].T])


def shapes_at_points(constants: Inexact[Array, " count"], size: int) -> Any:
    """With axes for the shapes, the pieces, and `galerkin.points`."""
    if len(constants) == COUNT:
        return np.polynomial.chebyshev.chebvander(galerkin.points(size), MAX_DEGREE).T[:, None]
    x = pieces(constants).points(galerkin.points(size))
    return shapes(constants, x.ravel()).reshape(-1, *x.shape)


def forcing_factors(
    constants: Inexact[Array, " count"], forcing_order: int
) -> Inexact[Array, " j"]:
    return jnp.append(1, constants[FORCING][:forcing_order])


def terms_of(
    constants: Inexact[Array, " count"], conditions: Conditions, size: int, forcing_order: int
) -> galerkin.Terms:
    in_order = joints(constants)[jnp.argsort(joints(constants)[:, PLACE].real)]
    return galerkin.Terms(
        amounts(constants) @ shapes_at_points(constants, size).swapaxes(0, 1),
        forcing_factors(constants, forcing_order),
        constants[LOAD],
        conditions.plain + conditions.springs * constants[SPRINGS, None, None],
        constants[VALUES],
        jnp.asarray(conditions.rest),
        in_order[:, PLACE],
        in_order[:, HOLD],
    )


def fastest_rate(constants: Inexact[np.ndarray, " count"], order: int) -> float:
    """About the fastest rate, of growth or oscillation, among the solutions."""
    x, found = np.linspace(-1, 1, 33), joints(constants)
    steps = found[:, JUMPS:].T @ (x > found[:, PLACE, None].real)
    values = np.abs(np.polynomial.chebyshev.chebval(x, series(constants).T) + steps)
    leading = np.maximum(values[order], 1e-100)  # a trial's may vanish
    return max((values[k] / leading).max() ** (1 / (order - k)) for k in range(order))
