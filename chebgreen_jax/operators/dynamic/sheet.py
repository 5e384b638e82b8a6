"""The terms of a membrane, a plate or a conductor on a region."""

import dataclasses
import functools

import numpy as np
from jaxtyping import Float

from ...plane import polynomials
from ...plane.regions import Region
from ...plane.shapes import shape_of
from ...spaces.space import Points
from ...support.arrays import AnyArray, resized
from ...support.namespace import namespace
from .. import region
from ..terms import Constants, Factor, Term
from . import slots
from .operator import LEVELS, DynamicOperator, Probes, amount

_CORE = 2e-3  # a point load's radius on the reference, without which its response would be infinite

# Where the constants of the static operator on a region are found.
_STATIC = np.zeros((slots.COUNT, region.COUNT))
_STATIC[slots.FLOW, range(region.FLOW.start, region.FLOW.stop)] = 1
_STATIC[slots.GRADINGS[0], region.GRADING.start + np.arange(slots.GRADINGS.shape[1])] = 1
_STATIC[slots.RATIO, region.RATIO] = 1


@functools.lru_cache(maxsize=4)
def _region_terms(static: region.RegionOperator, time_order: int, size: int) -> tuple[Term, ...]:
    def moved(factor: Factor) -> Factor:
        shapes = np.tensordot(_STATIC, factor.shapes, 1)
        return Factor(shapes, factor.offset + factor.shapes[region.LEADING], factor.law)

    terms, identity = static.assembly(np.zeros(region.COUNT), size).terms, np.eye(size)[None]
    return (
        *(term._replace(factors=(LEVELS[0], *map(moved, term.factors))) for term in terms),
        Term((LEVELS[0], amount(slots.LOSS)), identity),
        Term((LEVELS[1],), identity, power=time_order),
    )


def _logarithm(reference: Region, x: Points, s: Points) -> Float[AnyArray, "s x"]:
    """The response of the whole plane to each load, and to its opposite beyond the nearest edge."""
    shape, xp = shape_of(reference), namespace(x, s)
    images = shape.reflections(s)[np.arange(len(s)), xp.argmin(shape.depths(s), axis=1)]
    near, far = (((x - each[:, None]) ** 2).sum(axis=2) + _CORE**2 for each in (s, images))
    return xp.log(far / near) / (4 * np.pi)


@functools.lru_cache(maxsize=4)
def _held_all_round(reference: Region, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points of the edge; from values there to their harmonic function; and the inverse of −∇²."""
    edges = shape_of(reference).edge_rule(2 * polynomials.degree_of(size) + 1)
    slopes, values = (
        polynomials.derivatives(reference, size),
        polynomials.basis(reference, edges.points, size),
    )
    pulls = region.STIFF * values * edges.weights
    inverse = np.linalg.inv((slopes @ slopes.mT).sum(axis=0) + pulls @ values.T)
    return edges.points, pulls.T @ inverse, inverse


@dataclasses.dataclass(frozen=True)
class Sheet(DynamicOperator):
    """It has the static operator's terms, and a uniform inertia."""

    reference: Region

    def terms(self, constants: Constants, size: int) -> tuple[Term, ...]:
        static = region.RegionOperator(self.reference, self.order, self.ends)
        return _region_terms(static, self.time_order, size)

    def probes(self, constants: Constants, size: int, x: Points, s: Points) -> Probes:
        sensing, loading = self.space.basis(x, size).T, self.space.basis(s, size).T
        if self.order == 4:
            return Probes(sensing, loading, None)
        # With every edge held, the Green's function is a logarithm and a smooth part that brings
        # it to zero there. The polynomials hold the second, and miss most of the first.
        edge, smooth_part, inverse = _held_all_round(self.reference, size)
        amounts = _logarithm(self.reference, edge, s) @ smooth_part + loading @ inverse
        missed = _logarithm(self.reference, x, s) - amounts @ sensing.T
        return Probes(sensing, loading, self.remainder(constants, missed, x, s))

    def coordinates(self, constants: Constants, size: int, count: int) -> AnyArray:
        return np.eye(count, size)

    def logarithms(self, constants: Constants, t: Points) -> AnyArray:
        grades = self.space.basis(t, slots.GRADINGS.shape[1] + 1)[1:]
        graded = np.eye(slots.COUNT)[:, slots.GRADINGS[0]] @ grades
        return resized(graded[None], 2) + np.eye(2, slots.COUNT)[..., None]
