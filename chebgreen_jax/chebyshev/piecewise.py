"""A function that is smooth between a few breakpoints."""

import itertools
import operator
from collections.abc import Callable, Iterable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Inexact

from ..support.checks import Numbers
from .arithmetic import Arithmetic
from .chebfun import Chebfun
from .domain import Domain, describe, points_within, require_same_domain
from .function import require_same_components


class Piecewise(Arithmetic):
    """Chebfuns on intervals that follow one another. At a breakpoint it has the left one's value.

    It combines with numbers, Chebfuns, and others of its kind, whatever their breakpoints.
    Breakpoints that differ only by rounding are one.
    """

    pieces: tuple[Chebfun, ...]

    __array_ufunc__ = None  # so that NumPy's numbers leave arithmetic to it

    def __init__(self, pieces: Iterable[Chebfun]) -> None:
        self.pieces = tuple(pieces)
        if not self.pieces or not all(isinstance(piece, Chebfun) for piece in self.pieces):
            raise TypeError("a Piecewise is made of one or more Chebfuns")
        for left, right in itertools.pairwise(self.pieces):
            require_same_components("the pieces", left.components, right.components)
            if abs(left.domain[1] - right.domain[0]) > _rounding((left.domain[0], right.domain[1])):
                raise ValueError(
                    "each piece must begin where the last one ends, but "
                    f"{describe(right.domain)} follows {describe(left.domain)}"
                )

    @property
    def domain(self) -> Domain:
        """From the start of the first piece to the end of the last."""
        return self.pieces[0].domain[0], self.pieces[-1].domain[1]

    @property
    def breakpoints(self) -> tuple[float, ...]:
        """Those inside the domain."""
        return tuple(piece.domain[0] for piece in self.pieces[1:])

    @property
    def size(self) -> int:
        """Of its longest piece."""
        return max(piece.size for piece in self.pieces)

    def __call__(self, x: Numbers) -> Inexact[Array, "..."]:
        """The values at these points."""
        x = points_within("x", x, self.domain)
        values, spare = jnp.zeros(()), (1,) * len(self.pieces[0].components)
        which = jnp.searchsorted(jnp.array(self.breakpoints) + _rounding(self.domain), x)
        for index, piece in enumerate(self.pieces):
            inside = which == index
            own = piece(jnp.where(inside, x, piece.domain[0]))
            values += jnp.where(inside.reshape(x.shape + spare), own, 0)
        return values

    def derivative(self, order: int = 1) -> "Piecewise":
        """Of each piece, without the delta that a jump would give."""
        return Piecewise(piece.derivative(order) for piece in self.pieces)

    def antiderivative(self) -> "Piecewise":
        """The integral from the left end of the domain up to x."""
        before = itertools.accumulate(piece.integral() for piece in self.pieces)
        pieces = [self.pieces[0].antiderivative()]
        for piece, total in zip(self.pieces[1:], before, strict=False):
            constant = Chebfun(total[None], piece.domain, components=piece.components)
            pieces.append(piece.antiderivative() + constant)
        return Piecewise(pieces)

    def integral(self, a: Numbers | None = None, b: Numbers | None = None) -> Inexact[Array, "..."]:
        """The integral from a to b, which default to the ends of the domain."""
        up_to, (left, right) = self.antiderivative(), self.domain
        return up_to(right if b is None else b) - up_to(left if a is None else a)

    def _combined(self, operation: Callable[[Any, Any], Chebfun], other: object) -> "Piecewise":
        if not isinstance(other, Chebfun | Piecewise):
            return Piecewise(operation(piece, other) for piece in self.pieces)
        require_same_domain("the two functions", self.domain, other.domain)
        edges = [self.domain[0], *self.breakpoints, self.domain[1]]
        for place in Piecewise(pieces_of(other)).breakpoints:
            # A sliver between two edges would hold only rounding, which a derivative magnifies.
            if np.abs(np.subtract(edges, place)).min() > _rounding(self.domain):
                edges.append(place)
        parts = itertools.pairwise(sorted(edges))
        return Piecewise(operation(_on(self, part), _on(other, part)) for part in parts)

    def __add__(self, other: object) -> "Piecewise":
        return self._combined(operator.add, other)

    def __mul__(self, other: object) -> "Piecewise":
        return self._combined(operator.mul, other)

    def __truediv__(self, other: object) -> "Piecewise":
        return self._combined(operator.truediv, other)

    def __rtruediv__(self, other: object) -> "Piecewise":
        return self._combined(lambda own, other: other / own, other)

    def __pow__(self, power: int) -> "Piecewise":
        return Piecewise(piece**power for piece in self.pieces)

    def __repr__(self) -> str:
        return f"Piecewise({', '.join(map(repr, self.pieces))})"


def _rounding(domain: Domain) -> float:
    """The distance under which two places are one: a few hundred roundings of a position."""
    return min(1e-13 * max(map(abs, domain)), 1e-6 * abs(domain[1] - domain[0]))


def pieces_of(function: Chebfun | Piecewise) -> tuple[Chebfun, ...]:
    return function.pieces if isinstance(function, Piecewise) else (function,)


def _on(function: Chebfun | Piecewise, part: Domain) -> Chebfun:
    pieces = pieces_of(function)
    piece = pieces[np.searchsorted([each.domain[1] for each in pieces[:-1]], np.mean(part))]
    return piece if piece.domain == part else piece.restrict(*part)
