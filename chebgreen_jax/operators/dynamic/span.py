"""The terms of a string, a rod, a beam or a conductor on [−1, 1], by Galerkin's method.

Each piece between joints is one finite element of high degree. Its basis functions are Hermite's,
which it shares with its neighbours, and bubbles whose highest derivatives are Legendre polynomials.
The bubbles that are left out meet only the leading term, and their sum has a closed form. That is
the exact kink under a point load.
"""

import dataclasses
import functools
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float

from ...chebyshev.legendre import gauss, legendre_basis
from ...spaces.space import Points
from ...support.arrays import AnyArray, joined, resized
from ...support.checks import is_traced
from ...support.namespace import namespace
from ..integration import differentiation, integrals
from ..interval import chebyshev_table
from ..pieces import Piece
from ..terms import Constants, Factor, Term, exponential, positive
from . import slots
from .operator import EACH, LEVELS, DynamicOperator, Probes, amount

HELD = {"fixed": 1, "pinned": 1, "clamped": 2, "free": 0}  # how many derivatives, from u up
_SPARE_NODES = 12
_ENDS = np.array([-1.0, 1.0])


@functools.lru_cache(maxsize=16)
def _element(shared: int, size: int) -> Float[np.ndarray, "derivatives local local"]:
    """The Legendre coordinates of its functions, and of their derivatives.

    First come those with a unit of u, or of u′, at the left end, and then at the right.
    """
    slope = differentiation(count := size + shared)
    powers = [np.linalg.matrix_power(slope, k) for k in range(shared + 1)]
    at_ends = np.stack([legendre_basis(_ENDS, count).T @ each for each in powers[:shared]], 1)
    hermite = np.linalg.inv(at_ends.reshape(2 * shared, -1)[:, : 2 * shared])
    bubbles = integrals(np.eye(size), shared)[::-1]
    return np.stack(
        [
            np.hstack([power @ resized(hermite, count), own[:, shared:]])
            for power, own in zip(powers, bubbles, strict=True)
        ]
    )


@functools.lru_cache(maxsize=16)
def _at_nodes(shared: int, size: int) -> Float[np.ndarray, "derivatives nodes local"]:
    return legendre_basis(gauss(size + _SPARE_NODES)[0], size + shared).T @ _element(shared, size)


def _held_still(shared: int, t: Float[AnyArray, " x"], r: Float[AnyArray, " s"]) -> AnyArray:
    """The Green's function of the leading term alone, with both ends held as the bubbles' are."""
    xp = namespace(t, r)
    near, far = 1 + xp.minimum(t, r[:, None]), 1 + xp.maximum(t, r[:, None])
    if shared == 1:
        return near * (2 - far) / 2
    return near**2 * (2 - far) ** 2 * (3 * far - near - near * far) / 24


@dataclasses.dataclass(frozen=True)
class Span(DynamicOperator):
    @property
    def _shared(self) -> int:
        """The derivatives, u among them, that are continuous at a joint."""
        return self.order // 2

    def _places(self, constants: Constants) -> Float[AnyArray, " joints"]:
        return constants[np.array(self.place_slots, int)] if self.joints else np.zeros(0)

    def _pieces(self, constants: Constants, size: int) -> list[tuple[Piece, AnyArray]]:
        """Each with the matrix that takes the unknowns to the amounts of its own functions."""
        places, shared = self._places(constants), self._shared
        pieces, bubbles = Piece.between(namespace(places).sort(places)), size - shared
        nodal = shared * (len(pieces) + 1)
        held = [*range(HELD[self.ends[0]]), *range(nodal - shared, nodal)[: HELD[self.ends[1]]]]
        unknowns = np.delete(np.eye(nodal + bubbles * len(pieces)), held, axis=1)
        lengths = np.append(np.tile(np.arange(shared), 2), np.zeros(bubbles))[:, None]
        rows = [
            np.r_[i * shared : (i + 2) * shared, nodal + i * bubbles : nodal + (i + 1) * bubbles]
            for i in range(len(pieces))
        ]
        return [(p, unknowns[own] * p.half**lengths) for p, own in zip(pieces, rows, strict=True)]

    def logarithms(self, constants: Constants, t: Points) -> AnyArray:
        each, used = np.eye(slots.COUNT), slots.JOINTS[: self.joints]
        grades = chebyshev_table(t, slots.GRADINGS.shape[1] + 1)
        shapes = joined([grades, (t > self._places(constants)[:, None]) * 1.0], 0)
        owners = [[i, *slots.GRADINGS[i], *used[:, step]] for i, step in enumerate(slots.STEPS)]
        return each[owners].mT @ shapes

    def terms(self, constants: Constants, size: int) -> tuple[Term, ...]:
        if is_traced(constants):
            return _terms(self, constants, size)
        return _kept_terms(self, tuple(self._places(constants).tolist()), size)

    def probes(self, constants: Constants, size: int, x: Points, s: Points) -> Probes:
        shared, sensing, loading, rest = self._shared, [], [], []
        for piece, own in self._pieces(constants, size):
            (t, at), (r, on) = piece.located(x), piece.located(s)
            a, b = (legendre_basis(p, size + shared).T @ _element(shared, size)[0] for p in (t, r))
            sensing.append(a * at[:, None] @ own)
            loading.append(b * on[:, None] @ own)
            dropped = _held_still(shared, t, r) - b[:, 2 * shared :] @ a[:, 2 * shared :].T
            rest.append(dropped * at * on[:, None] * piece.half ** (self.order - 1))
        remainder = self.remainder(constants, _total(rest), x, s)
        return Probes(_total(sensing), _total(loading), remainder)

    def coordinates(self, constants: Constants, size: int, count: int) -> AnyArray:
        series = resized(_element(self._shared, size)[0], count)
        return _total(
            [
                piece.half * piece.coordinates(np.eye(count)).T @ series @ own
                for piece, own in self._pieces(constants, size)
            ]
        )


def _total(arrays: Sequence[AnyArray]) -> AnyArray:
    return sum(arrays[1:], arrays[0])


@functools.lru_cache(maxsize=32)
def _kept_terms(span: Span, places: tuple[float, ...], size: int) -> tuple[Term, ...]:
    return _terms(span, np.array(places) @ np.eye(slots.COUNT)[span.place_slots], size)


def _terms(span: Span, constants: Constants, size: int) -> tuple[Term, ...]:
    (nodes, weights), pieces = gauss(size + _SPARE_NODES), span._pieces(constants, size)
    shared, power, derivatives = span._shared, span.time_order, np.arange(span._shared + 1.0)
    tables = [
        _at_nodes(shared, size) @ own / (piece.half**derivatives)[:, None, None]
        for piece, own in pieces
    ]
    values, tests = (
        joined(tables, 1),
        [t * p.half for t, (p, _) in zip(tables, pieces, strict=True)],
    )
    tests = joined([each.mT * weights for each in tests], 2)
    logarithms = span.logarithms(constants, joined([p.points(nodes) for p, _ in pieces], 0))
    stiffness, inertia = (Factor(each[:, None], law=exponential) for each in logarithms)
    terms = [
        Term((stiffness,), values[-1:], tests[-1]),
        Term((inertia,), values[:1], tests[0], power=power),
        Term((LEVELS[0], amount(slots.LOSS)), (tests[0] @ values[0])[None]),
    ]
    if power == 1:
        terms.append(Term((LEVELS[0], Factor(EACH[slots.FLOW[0]])), (tests[0] @ values[1])[None]))
    if span.order == 4:
        # A section's rotary inertia goes as its second moment of area, and so as the stiffness.
        turning = stiffness.shapes - EACH[slots.STIFFNESS] + EACH[slots.INERTIA]
        rotary = Factor(turning, law=exponential), amount(slots.ROTARY)
        terms.append(Term(rotary, values[1:2], tests[1], power=power))
        terms.append(Term((LEVELS[0], amount(slots.TENSION)), (tests[1] @ values[1])[None]))
    return *terms, *_attachments(span, constants, pieces)


def _attachments(
    span: Span, constants: Constants, pieces: list[tuple[Piece, AnyArray]]
) -> tuple[Term, Term]:
    """The springs and the masses at the ends and joints, each relative to the material there."""
    shared, places = span._shared, span._places(constants)
    (first, left), (last, right), xp = pieces[0], pieces[-1], namespace(places)
    at_cuts = joined([left[:0], *(own[:1] for _, own in pieces[1:])], 0)
    rows = [left[:1], right[shared : shared + 1], at_cuts[xp.argsort(xp.argsort(places))]]
    points, used = joined([_ENDS, places], 0), slots.JOINTS[: span.joints]

    def term(kind: int, own: list[int], rows: list[AnyArray], points: AnyArray) -> Term:
        smooth = dataclasses.replace(span, joints=0).logarithms(constants, points)[kind]
        amounts = Factor(np.eye(slots.COUNT)[:, None, own], law=positive)
        table, factors = joined(rows, 0), (Factor(smooth[:, None], law=exponential), amounts)
        return Term(factors, table[None], table.T, power=kind * span.time_order)

    masses = term(1, [*slots.END_MASSES, *used[:, slots.MASS].tolist()], rows, points)
    springs = [*slots.END_SPRINGS, *used[:, slots.SPRING].tolist()]
    if shared == 1:
        return masses, term(0, springs, rows, points)
    slopes = [left[1:2] / first.half, right[3:4] / last.half]
    return masses, term(0, [*springs, *slots.END_HINGES], rows + slopes, joined([points, _ENDS], 0))
