"""The terms of a membrane and of a thin plate on a reference region, by Galerkin's method:

    −∇·(A∇u) + b·∇u + cu = f + g;        D∇⁴u + cu = f + g,

where A = a [[1 + α, β], [β, 1 − α]], and a = a₀ exp(Σ γᵢpᵢ) with the region's polynomials pᵢ.

An edge that is held rests on a very stiff spring, at the level u₀; and a free edge is the weak
form's natural one. The unknowns are the coordinates of u.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ..forcing import Forcing
from ..plane import basis, polynomials
from ..plane.loops import REFERENCE_AREA
from ..plane.regions import Region
from ..plane.shapes import shape_of
from ..spaces import Space, space_of
from ..spaces.plane import Plane
from ..spaces.space import Points
from ..support.arrays import AnyArray
from ..support.limits import MAX_PLANE_TERMS
from .logarithm import PRODUCTS, STIFF, missed
from .terms import (
    Assembly,
    Constants,
    Factor,
    Probes,
    StaticOperator,
    Term,
    exponential,
    reciprocal,
)

# Where each constant sits in one vector. RATIO is Poisson's ratio less its usual value.
LEADING, FLOW, REACTION, LOAD, LEVEL, RATIO = 0, slice(1, 3), 3, 4, 5, 6
GRADING_DEGREE = 6
GRADING = slice(7, 6 + polynomials.size_of(GRADING_DEGREE))
ANISOTROPY = GRADING.stop, GRADING.stop + 1  # α and β
COUNT = GRADING.stop + 2
USUAL_RATIO = 0.3

# For each order, its supports; and whether each holds the value, and the slope.
SUPPORTS = {
    2: {"fixed": (1, 0), "free": (0, 0)},
    4: {"pinned": (1, 0), "clamped": (1, 1), "free": (0, 0)},
}
_ONE = REFERENCE_AREA**0.5  # the first coordinate of the constant 1


def _amounts(*slots: int | None, offset: Float[np.ndarray, " parts"] | float = 0.0) -> Factor:
    """One constant for each part of a term, or none."""
    shapes = np.column_stack([np.arange(COUNT) == slot for slot in slots]) * 1.0
    return Factor(shapes[..., None], np.reshape(offset, (-1, 1)))


def _log_grading(reference: Region, t: Points) -> Float[AnyArray, "count 1 points"]:
    grades = polynomials.basis(reference, t, GRADING.stop - GRADING.start + 1)[1:]
    return (np.eye(COUNT)[:, GRADING] @ grades)[:, None]


# Their product has the terms of a quadratic in α and β.
QUADRATIC = tuple(
    _amounts(*[(None, *ANISOTROPY)[i] for i in each], offset=(each == 0) * 1.0) for each in PRODUCTS
)
# A over a, in each of many directions.
_ANGLES = np.linspace(0, 2 * np.pi, 48, endpoint=False)
_DIRECTED = Factor(
    (np.eye(COUNT)[:, ANISOTROPY] @ [np.cos(_ANGLES), np.sin(_ANGLES)])[:, None], 1.0
)


class _Tables(NamedTuple):
    """All that is the same whatever the edges."""

    bulk: tuple[Term, ...]
    springs: Float[np.ndarray, "2 size points"]  # values and normal slopes along the edges
    edge: np.ndarray  # of each of those points


@functools.lru_cache(maxsize=6)
def _tables(reference: Region, order: int, size: int) -> _Tables:
    edges = shape_of(reference).edge_rule(2 * polynomials.degree_of(size) + 1)
    slopes = basis.derivatives(reference, size)
    values = basis.values(reference, edges.points, size) * np.sqrt(edges.weights)
    springs = np.stack([values, np.sum(slopes @ values * edges.normals.T[:, None], axis=0)])
    lower = Term(
        (_amounts(*range(FLOW.start, REACTION + 1)),), np.stack([*slopes.mT, np.eye(size)])
    )
    if order == 2:
        (points, weights), gradients = basis.gradients(reference, size)
        x, y = (gradients * np.sqrt(weights)).mT
        fluxes = np.stack([np.vstack(flux) for flux in [(x, y), (x, -y), (y, x)]])
        grading = Factor(np.tile(_log_grading(reference, points), 2), law=exponential)
        a = _amounts(LEADING), _amounts(None, *ANISOTROPY, offset=np.eye(3)[0]), grading
        return _Tables((lower, Term(a, fluxes, fluxes[0].T)), springs, edges.edge)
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

    @property
    def fewest(self) -> int:
        return self.enough_for(Plane.forcing_size)

    @property
    def space(self) -> Space:
        return space_of(self.reference)

    @property
    def order(self) -> int:
        return self.highest

    def enough_for(self, count: int) -> int:
        """Holding the edges uses up about four degrees of polynomials."""
        if self.reference.mesh:
            return super().enough_for(count)
        return min(polynomials.size_of(polynomials.degree_of(count) + 4), MAX_PLANE_TERMS)

    def assembly(self, constants: Constants, size: int) -> Assembly:
        bulk, springs, edge = _tables(self.reference, self.order, size)
        holds = np.array([SUPPORTS[self.order][name] for name in self.ends])[edge].T
        held = np.hstack(springs * holds[:, None])
        support = STIFF * held @ held.T
        # The load, and the pull of the springs' far ends.
        amounts = _amounts(LOAD, LEVEL), _amounts(None, LEADING, offset=np.array([1.0, 0.0]))
        standing = Term(amounts, _ONE * np.stack([np.eye(size, 1), support[:, :1]]))
        terms = *bulk, Term((_amounts(LEADING),), support[None])
        return Assembly(size, terms, standing, _DIRECTED)

    def probes(self, constants: Constants, size: int, forcing: Forcing, x: Points | int) -> Probes:
        forced = Term((_amounts(None, offset=1.0),), forcing.coordinates(size).T)
        sensing = np.eye(x, size) if isinstance(x, int) else self.space.basis(x, size).T
        if forcing.positions is None or isinstance(x, int) or self.order == 4:
            return Probes(forced, sensing, None)
        rest = missed(self.reference, size, x, forcing.positions).mT @ forcing.values[..., 0].T
        grading = Factor(-_log_grading(self.reference, x), law=exponential)
        softness = _amounts(LEADING)._replace(law=reciprocal), grading
        return Probes(forced, sensing, Term((*softness, *QUADRATIC), rest))
