"""The terms of  Σ aₖu⁽ᵏ⁾ = f + Σ bⱼf⁽ʲ⁾ + g  on [−1, 1], with its ends and joints.

The equation is projected on the first polynomials. What that drops of the forcing is of high
frequency, where only the leading term acts, so its response is added as Kᵐ(dropped)/aₘ. That is
also the exact kink under a point load.

The forcing is zero outside the domain, and the conditions hold just outside it. The rows of the
system are every piece's projection, and then m conditions for the ends and m for each joint.
"""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float

from ..chebyshev.domain import REFERENCE
from ..chebyshev.legendre import gauss, gauss_projection, legendre_basis
from ..forcing import Forcing
from ..spaces import Space
from ..spaces.interval import Interval
from ..spaces.space import Points
from ..support.arrays import AnyArray, joined, resized
from ..support.namespace import held, namespace
from . import slots
from .ends import Ends
from .integration import SPARE_NODES, basis_of, dropped, forced_sides
from .pieces import LEAST_GAP, Piece, continuous, own_stiffness
from .terms import (
    Assembly,
    Constants,
    Factor,
    Probes,
    StaticOperator,
    Term,
    one_for_zero,
    reciprocal,
)

_SMOOTH = 17  # polynomials that hold a coefficient, where its slope is needed

# Each aₖ and its first two derivatives at both ends of a piece, for a unit of each constant.
NearEnds = Float[AnyArray, "count derivatives 2 3"]


def chebyshev_table(x: Float[AnyArray, " n"], size: int) -> Float[AnyArray, "{size} n"]:
    polynomials = [1 + 0 * x, x]
    while len(polynomials) < size:
        polynomials.append(2 * x * polynomials[-1] - polynomials[-2])
    return namespace(x).stack(polynomials[:size])


@functools.cache
def _near_ends(count: int) -> Float[np.ndarray, "count 2 3"]:
    """From values at Gauss nodes to the value and two derivatives at each end."""
    series = gauss_projection(count, _SMOOTH) * np.sqrt(np.arange(_SMOOTH) + 0.5)[:, None]
    legendre = np.polynomial.legendre
    return np.dstack([legendre.legval([-1, 1], legendre.legder(series, k)) for k in range(3)])


@functools.cache
def _selection(count: int) -> Float[np.ndarray, "count 5 shapes"]:
    """Which constant is the amount of each shape in each aₖ."""
    each = np.eye(count)
    return np.dstack([slots.series(each), slots.joints(each)[..., slots.JUMPS :].mT])


@dataclasses.dataclass(frozen=True)
class IntervalOperator(StaticOperator):
    """Its constants are laid out as in `slots`."""

    ends: Ends
    forcing_order: int = 0

    @property
    def fewest(self) -> int:
        return 128

    @property
    def space(self) -> Space:
        return Interval(REFERENCE)

    @property
    def order(self) -> int:
        return self.ends.order

    def joint_slots(self, constants: Constants) -> np.ndarray:
        """The first slot of each joint."""
        return np.arange(slots.COUNT, len(constants), slots.PER_JOINT)

    def cuts(self, constants: Constants) -> Float[AnyArray, " cuts"]:
        places = held(constants[self.joint_slots(constants) + slots.PLACE].real)
        return namespace(places).sort(places) if len(places) else np.zeros(0)

    def shapes(
        self, constants: Constants, x: Float[AnyArray, " n"]
    ) -> Float[AnyArray, "count derivatives n"]:
        """What a unit of each constant adds to each aₖ: a Chebyshev polynomial, or a step."""
        table = chebyshev_table(x, slots.SHAPE[1])
        if len(constants) > slots.COUNT:
            steps = x > held(slots.joints(constants)[:, slots.PLACE, None].real)
            table = joined([table, steps * 1.0], 0)
        return _selection(len(constants))[:, : self.order + 1] @ table

    def assembly(self, constants: Constants, size: int) -> Assembly:
        pieces, order = Piece.between(self.cuts(constants)), self.order
        basis, nodes = basis_of(order, size), gauss(size + SPARE_NODES)[0]
        shapes = [self.shapes(constants, piece.points(nodes)) for piece in pieces]
        steps = [piece.half ** -np.arange(order + 1.0) for piece in pieces]  # from its own t to x
        terms = [
            Term(
                (Factor(own * step[:, None]),),
                basis.at_nodes,
                basis.projection,
                (index * size, index * (size + order)),
            )
            for index, (own, step) in enumerate(zip(shapes, steps, strict=True))
        ]
        xp, slopes = namespace(*shapes), [piece.half ** -np.arange(3.0) for piece in pieces]
        near = [
            xp.tensordot(own, _near_ends(len(nodes)), 1) * slope
            for own, slope in zip(shapes, slopes, strict=True)
        ]
        # From all the unknowns to u's derivatives at each end of each piece.
        at_ends = [
            xp.kron(np.eye(len(pieces))[index], basis.at_ends * step[:order, None])
            for index, step in enumerate(steps)
        ]
        terms.append(self._at_the_ends(near[0], at_ends[0][0], at_ends[-1][1], size))
        terms += self._at_the_joints(constants, near, at_ends, size)
        return Assembly(
            len(pieces) * (size + order),
            tuple(terms),
            self._standing(len(constants), len(pieces), size),
            Factor(joined(shapes, 2)[:, order, None]),
            2 * xp.min(xp.asarray([piece.half for piece in pieces])) > LEAST_GAP,
        )

    def _at_the_ends(self, near: NearEnds, left: AnyArray, right: AnyArray, size: int) -> Term:
        order, first = self.order, np.eye(self.order)[0]
        plain, springs = (each[:order, :, :order].reshape(order, -1).T for each in self.ends.rows())
        amounts = np.eye(len(near))[:, slots.SPRINGS][:, None, :order]
        factors = [Factor(amounts * springs, plain)]
        if self.ends.name == "rest":
            # It starts at a₀u = g. Without a term in u there is no steady state, and rest is zero.
            factors.append(Factor(near[:, :1, 0, :1] * first, 1 - first, one_for_zero))
        pieces = left.shape[1] // (size + order)
        return Term(tuple(factors), joined([left, right], 0)[:, None], None, (pieces * size, 0))

    def _at_the_joints(
        self, constants: Constants, near: list[NearEnds], at_ends: list[AnyArray], size: int
    ) -> Iterator[Term]:
        """What is `continuous` has no jump, but for the force:  (1 − τ)[force] + τκu = 0.

        To move a joint by δ, each side is carried that far before the two are matched. So the
        derivative in its place is exact, though the tables stand still.
        """
        if len(near) == 1:
            return
        xp, order, own = namespace(*near), self.order, self.joint_slots(constants)
        (plain, weighted), last = continuous(order), np.eye(order)[-1]
        in_order = xp.argsort(held(constants[own + slots.PLACE].real))
        each = xp.eye(len(constants))
        places, holds = (each[own + slot][in_order] for slot in (slots.PLACE, slots.HOLD))
        signs, moving = np.array([-1.0, 1.0]), np.array([0.0, 1.0])[:, None]
        for j, cut in enumerate(self.cuts(constants)):
            sides = (
                xp.stack([near[j][:, :, 1], near[j + 1][:, :, 0]], axis=1) * signs[:, None, None]
            )
            matched = xp.tensordot(sides, weighted, 2).reshape(len(each), -1, order)
            constant = np.multiply.outer(signs, plain).reshape(-1, order)
            tables = xp.stack([at_ends[j][1]] * 2 + [at_ends[j + 1][0]] * 2)
            place, hold = places[j][:, None, None], holds[j][:, None, None]
            moved, row = (
                np.tile(moving.repeat(order, 0), (2, 1)),
                len(near) * size + (j + 1) * order,
            )
            factors = Factor(matched, constant), Factor(place * moved, 1 - moved * (1 + cut))
            tables = tables.reshape(-1, 1, tables.shape[-1])
            yield Term((*factors, Factor(-hold * last, 1.0)), tables, None, (row, 0))
            stiffness = Factor(own_stiffness(order, near[j][:, order, 1:, :1]))
            spring = stiffness, Factor(place * moving, 1 - moving * (1 + cut)), Factor(hold)
            yield Term(spring, at_ends[j][1, :2, None], None, (row + order - 1, 0))

    def _standing(self, count: int, pieces: int, size: int) -> Term:
        rows = np.eye(pieces * (size + self.order))
        values = rows[pieces * size :][: self.order]
        load = 2**0.5 * rows[: pieces * size : size].sum(axis=0)
        tables = np.vstack([load + (self.ends.name == "rest") * values[0], values])
        amounts = np.eye(count)[:, slots.LOAD + np.arange(len(tables))]
        return Term((Factor(amounts[..., None]),), tables[..., None])

    def probes(self, constants: Constants, size: int, forcing: Forcing, x: Points | int) -> Probes:
        pieces, order = Piece.between(self.cuts(constants)), self.order
        series, count = basis_of(order, size).series, self.forcing_order + 1
        amounts = np.eye(len(constants))[:, slots.FORCING.start - 1 + np.arange(count)]
        first = np.eye(count, 1)  # f itself has the factor one
        factor = Factor(amounts[..., None] * (1 - first), first)
        forcings = [piece.forcing(forcing) for piece in pieces]
        sides = [forced_sides(each.coordinates(size)[..., 0].T, count) for each in forcings]
        forced = Term((factor,), joined(sides, 1))
        if isinstance(x, int):
            rows = [
                piece.half * piece.coordinates(np.eye(x)).T @ resized(series, x) for piece in pieces
            ]
            return Probes(forced, joined(rows, 1), None)
        rows, rests = [], []
        for piece, own, side in zip(pieces, forcings, sides, strict=True):
            t, inside = piece.located(x)
            rows.append(legendre_basis(t, len(series)).T @ series * inside[:, None])
            rests.append(dropped(order, own, side, t) * (inside[:, None] * piece.half**order))
        leading = Factor(self.shapes(constants, x)[:, order, None], law=reciprocal)
        return Probes(forced, joined(rows, 1), Term((factor, leading), sum(rests[1:], rests[0])))
