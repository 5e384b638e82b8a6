"""[−1, 1] cut at its joints. Each piece is mapped to [−1, 1], and has its own polynomials."""

import functools
import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Inexact

from ..chebyshev.legendre import gauss, gauss_projection, legendre_basis
from ..forcing import Forcing
from ..support.arrays import AnyArray, Same
from ..support.namespace import namespace

MAX_JOINTS = 3
LEAST_GAP = 0.02  # between joints, and from an end, on the reference interval
ORDERS = 2, 4  # that can have joints


class Piece(NamedTuple):
    left: Float[AnyArray, ""] | float
    right: Float[AnyArray, ""] | float
    whole: bool = False

    @classmethod
    def between(cls, cuts: Float[AnyArray, " cuts"]) -> list["Piece"]:
        return [cls(a, b, not len(cuts)) for a, b in zip([-1.0, *cuts], [*cuts, 1.0], strict=True)]

    @property
    def half(self) -> Float[AnyArray, ""] | float:
        return (self.right - self.left) / 2

    def points(self, t: Float[np.ndarray, " n"]) -> Float[AnyArray, " n"]:
        """Where its own points t are."""
        return t if self.whole else self.left + self.half * (t + 1)

    def located(
        self, x: Float[AnyArray, " n"]
    ) -> tuple[Float[AnyArray, " n"], Bool[AnyArray, " n"]]:
        """Its own t for the points x, and which of them it holds."""
        inside = ((x > self.left) | (self.left == -1)) & ((x <= self.right) | (self.right == 1))
        t = x if self.whole else (x - self.left) / self.half - 1
        return namespace(inside).where(inside, t, 0), inside

    def coordinates(self, whole: Inexact[AnyArray, "size n"]) -> Inexact[AnyArray, "size n"]:
        """Its own, of functions that have these on the whole interval."""
        if self.whole:
            return whole
        size = len(whole)
        values = legendre_basis(self.points(gauss(size)[0]), size).T @ whole
        return gauss_projection(size, size) @ values

    def forcing(self, whole: Forcing) -> Forcing:
        if whole.positions is None:
            return Forcing(self.coordinates(whole.values[..., 0].T).T[..., None], None, whole.space)
        t, inside = self.located(whole.positions)
        return Forcing(whole.values * inside[:, None] / self.half, t, whole.space)


def own_stiffness(order: int, leading: Same) -> Same:
    """κ: that of a rod with held ends at its middle, and between a pinned and a clamped beam's.

    A spring k at a joint is fitted as its hold τ = k/(k + κ), which runs from zero to one for a
    rigid support, and in which the response is nearly linear.
    """
    return (-2 if order == 2 else 12) * leading  # type: ignore[return-value]


@functools.cache
def continuous(
    order: int,
) -> tuple[Float[np.ndarray, "2 order order"], Float[np.ndarray, "derivatives 3 2 order order"]]:
    """What is the same on both sides of a joint, and how that changes along x.

    For a rod it is u and the force a u′; for a beam u, u′, the moment a u″ and the force (a u″)′.
    The last three axes are for the quantity or its slope, the derivative of u, and which quantity.
    The first array is the constant part, and the second goes with the derivatives of each aₖ.
    """
    plain, weighted = np.zeros((2, order, order)), np.zeros((order + 1, 3, 2, order, order))
    for slope, row in np.ndindex(2, order):
        if 2 * row < order:
            plain[slope, row + slope, row] = 1
            continue
        times = row + slope - order // 2
        for n in range(times + 1):
            if (derivative := row + slope - n) < order:
                weighted[order, n, slope, derivative, row] = math.comb(times, n)
            else:  # the equation gives a u⁽ᵐ⁾, and its forcing is the same on both sides
                weighted[range(order), 0, slope, range(order), row] = -1
    return plain, weighted
