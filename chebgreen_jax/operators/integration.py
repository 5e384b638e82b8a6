"""A function on [−1, 1] by its m-th derivative, so that nothing is ever differentiated.

The unknowns are (v, c): v holds the Legendre coordinates of u⁽ᵐ⁾, and c the lower derivatives at
−1. With K the integral from −1,  u = Kᵐv + Σ cⱼKʲ1.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from ..chebyshev.legendre import gauss, gauss_projection, legendre_basis, recurrence
from ..forcing import Forcing
from ..support.arrays import AnyArray, Same, resized
from ..support.namespace import namespace

SPARE_NODES = 12
_LARGEST_KEPT = 600


class Basis(NamedTuple):
    series: Float[np.ndarray, "unknowns unknowns"]  # to the coordinates of u
    at_nodes: Float[np.ndarray, "derivatives nodes unknowns"]
    at_ends: Float[np.ndarray, "2 order unknowns"]
    projection: Float[np.ndarray, "size nodes"]


def integrals(coordinates: Inexact[Same, "size columns"], most: int) -> list[Same]:
    """K⁰ to Kᵐ of each column, all with m coordinates more."""
    xp, found = namespace(coordinates), [resized(coordinates, size := len(coordinates) + most)]
    ratios = (recurrence(size) / np.maximum(np.arange(size + 1), 1))[:, None]
    for _ in range(most):
        padded, constant = xp.pad(found[-1], ((1, 1), (0, 0))), np.eye(size, 1) * found[-1][0]
        found.append(ratios[:-1] * padded[:-2] - ratios[1:] * padded[2:] + constant)
    return found


def differentiation(size: int) -> Float[np.ndarray, "size size"]:
    j, k = np.indices((size, size), sparse=True)
    return np.sqrt((2.0 * j + 1) * (2 * k + 1)) * ((k > j) & ((k + j) % 2 == 1))


@functools.lru_cache(maxsize=16)
def _basis(order: int, size: int) -> Basis:
    powers = integrals(np.eye(size), order)
    of_one = [2**0.5 * power[:, 0] for power in powers]
    derivatives = np.stack(
        [
            np.column_stack([powers[order - k], *(of_one[j - k] * (j >= k) for j in range(order))])
            for k in range(order + 1)
        ]
    )
    nodes = gauss(size + SPARE_NODES)[0]
    values = legendre_basis(np.append(nodes, [-1.0, 1.0]), size + order).T @ derivatives
    inside, ends = values[:, :-2].copy(), values[:order, -2:].swapaxes(0, 1).copy()
    return Basis(derivatives[0].copy(), inside, ends, gauss_projection(len(nodes), size))


def basis_of(order: int, size: int) -> Basis:
    return (_basis if size <= _LARGEST_KEPT else _basis.__wrapped__)(order, size)


def forced_sides(
    coordinates: Inexact[Same, "size samples"], count: int
) -> Inexact[Same, "{count} size samples"]:
    """The coordinates of f, f′, …, by parts."""
    sides = [coordinates]
    for _ in range(count - 1):
        sides.append(-differentiation(len(coordinates)).T @ sides[-1])
    return namespace(coordinates).stack(sides)


def dropped(
    order: int,
    forcing: Forcing,
    sides: Inexact[AnyArray, "j size samples"],
    x: Float[AnyArray, " x"],
) -> Inexact[AnyArray, "j x samples"]:
    """Kᵐ of what those coordinates leave out of each f⁽ʲ⁾, at x."""
    xp, values = namespace(sides, x, forcing.values), forcing.values[..., 0].T
    kept = basis_of(order, sides.shape[1]).series[:, : sides.shape[1]] @ sides
    times = order - np.arange(len(sides))
    if forcing.positions is not None:
        lag = x[:, None] - forcing.positions
        step = (1 + xp.sign(lag)) / 2
        ramps = [step * lag ** int(n - 1) / math.factorial(n - 1) if n else 0 * lag for n in times]
        return xp.stack(ramps) @ values - legendre_basis(x, kept.shape[1]).T @ kept
    whole = xp.stack(integrals(values, order))[times]
    length = max(whole.shape[1], kept.shape[1])
    difference = resized(whole, len(sides), length) - resized(kept, len(sides), length)
    return legendre_basis(x, length).T @ difference
