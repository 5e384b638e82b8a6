"""The terms of a membrane and of a thin plate on a reference region, by Galerkin's method:

    −∇·(a∇u) + b·∇u + cu = f + g,   a = a₀ exp(Σ αᵢpᵢ);        D∇⁴u + cu = f + g.

An edge that is held rests on a very stiff spring, at the level u₀; and a free edge is the weak
form's natural one. The unknowns are the coordinates of u.
"""

import dataclasses
import functools
from typing import ClassVar, NamedTuple

import numpy as np
from jaxtyping import Float

from ..forcing import Forcing
from ..plane import polynomials
from ..plane.regions import Region
from ..plane.shapes import REFERENCE_AREA, shape_of
from ..spaces import Space, space_of
from ..spaces.plane import Plane
from ..spaces.space import Points
from ..support.arrays import resized
from .terms import Assembly, Constants, Factor, Probes, StaticOperator, Term, exponential

# Where each constant sits in one vector. RATIO is Poisson's ratio less its usual value.
LEADING, FLOW, REACTION, LOAD, LEVEL, RATIO = 0, slice(1, 3), 3, 4, 5, 6
GRADING_DEGREE = 6
GRADING = slice(7, 6 + polynomials.size_of(GRADING_DEGREE))
COUNT = GRADING.stop
USUAL_RATIO = 0.3

# For each order, its supports; and whether each holds the value, and the slope.
SUPPORTS = {
    2: {"fixed": (1, 0), "free": (0, 0)},
    4: {"pinned": (1, 0), "clamped": (1, 1), "free": (0, 0)},
}
STIFF = 1e6  # a held edge's spring, over the leading coefficient
_ONE = REFERENCE_AREA**0.5  # the first coordinate of the constant 1


def _amounts(*slots: int | None, offset: Float[np.ndarray, " parts"] | float = 0.0) -> Factor:
    """One constant for each part of a term, or none."""
    shapes = np.column_stack([np.arange(COUNT) == slot for slot in slots]) * 1.0
    return Factor(shapes[..., None], np.reshape(offset, (-1, 1)))


class _Tables(NamedTuple):
    """All that is the same whatever the edges."""

    bulk: tuple[Term, ...]
    springs: Float[np.ndarray, "2 size points"]  # values and normal slopes along the edges
    edge: np.ndarray  # of each of those points


@functools.lru_cache(maxsize=6)
def _tables(reference: Region, order: int, size: int) -> _Tables:
    shape, degree = shape_of(reference), polynomials.degree_of(size)
    edges, slopes = shape.edge_rule(2 * degree + 1), polynomials.derivatives(reference, size)
    values = polynomials.basis(reference, edges.points, size) * np.sqrt(edges.weights)
    springs = np.stack([values, np.sum(slopes @ values * edges.normals.T[:, None], axis=0)])
    lower = Term(
        (_amounts(*range(FLOW.start, REACTION + 1)),), np.stack([*slopes.mT, np.eye(size)])
    )
    if order == 2:
        points, weights = shape.rule(2 * degree + 4)
        basis = polynomials.basis(reference, points, size)
        gradients = np.hstack(slopes @ (basis * np.sqrt(weights)))
        grades = np.zeros((COUNT, 1, gradients.shape[1]))
        grades[GRADING, 0] = np.tile(resized(basis[1:], COUNT - GRADING.start), 2)
        a = _amounts(LEADING), Factor(grades, law=exponential)
        return _Tables((lower, Term(a, gradients.T[None], gradients)), springs, edges.edge)
    dx, dy = slopes
    xx, xy, yy = dx @ dx, dx @ dy, dy @ dy
    bending = xx @ xx.T + 2 * xy @ xy.T + yy @ yy.T  # at Poisson's ratio zero
    both = np.stack([bending, (xx + yy) @ (xx + yy).T - bending])
    ratio = _amounts(None, RATIO, offset=np.array([1, USUAL_RATIO]))
    return _Tables((lower, Term((_amounts(LEADING), ratio), both)), springs, edges.edge)


@dataclasses.dataclass(frozen=True)
class RegionOperator(StaticOperator):
    reference: Region
    highest: int  # derivative
    ends: tuple[str, ...]  # each edge's support

    fewest: ClassVar[int] = Plane.forcing_size

    @property
    def space(self) -> Space:
        return space_of(self.reference)

    @property
    def order(self) -> int:
        return self.highest

    def assembly(self, constants: Constants, size: int) -> Assembly:
        bulk, springs, edge = _tables(self.reference, self.order, size)
        holds = np.array([SUPPORTS[self.order][name] for name in self.ends])[edge].T
        held = np.hstack(springs * holds[:, None])
        support = STIFF * held @ held.T
        # The load, and the pull of the springs' far ends.
        amounts = _amounts(LOAD, LEVEL), _amounts(None, LEADING, offset=np.array([1.0, 0.0]))
        standing = Term(amounts, _ONE * np.stack([np.eye(size, 1), support[:, :1]]))
        terms = *bulk, Term((_amounts(LEADING),), support[None])
        return Assembly(size, terms, standing, _amounts(LEADING))

    def probes(self, constants: Constants, size: int, forcing: Forcing, x: Points | int) -> Probes:
        forced = Term((_amounts(None, offset=1.0),), forcing.coordinates(size).T)
        sensing = np.eye(x, size) if isinstance(x, int) else self.space.basis(x, size).T
        return Probes(forced, sensing, None)
