"""The terms of a membrane, a plate or a conductor on a region."""

import dataclasses
import functools

import numpy as np

from ...plane import polynomials
from ...plane.regions import Region
from ...spaces.space import Points
from ...support.arrays import AnyArray, resized
from .. import region
from ..logarithm import missed
from ..terms import Constants, Factor, Term
from . import slots
from .operator import LEVELS, DynamicOperator, Probes, amount

# Where the constants of the static operator on a region are found.
_STATIC = np.zeros((slots.COUNT, region.COUNT))
_STATIC[slots.FLOW, range(region.FLOW.start, region.FLOW.stop)] = 1
_STATIC[slots.GRADINGS[0], region.GRADING.start + np.arange(slots.GRADINGS.shape[1])] = 1
_STATIC[slots.ANISOTROPY, region.ANISOTROPY] = 1
_STATIC[slots.RATIO, region.RATIO] = 1


def _moved(factor: Factor) -> Factor:
    shapes = np.tensordot(_STATIC, factor.shapes, 1)
    return Factor(shapes, factor.offset + factor.shapes[region.LEADING], factor.law)


@functools.lru_cache(maxsize=4)
def _region_terms(static: region.RegionOperator, time_order: int, size: int) -> tuple[Term, ...]:
    terms, identity = static.assembly(np.zeros(region.COUNT), size).terms, np.eye(size)[None]
    return (
        *(term._replace(factors=(LEVELS[0], *map(_moved, term.factors))) for term in terms),
        Term((LEVELS[0], amount(slots.LOSS)), identity),
        Term((LEVELS[1],), identity, power=time_order),
    )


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
        rest = self.remainder(constants, missed(self.reference, size, x, s), x, s)
        factors = *rest.factors, *map(_moved, region.QUADRATIC)
        return Probes(sensing, loading, rest._replace(factors=factors))

    def coordinates(self, constants: Constants, size: int, count: int) -> AnyArray:
        return np.eye(count, size)

    def logarithms(self, constants: Constants, t: Points) -> AnyArray:
        grades = polynomials.basis(self.reference, t, slots.GRADINGS.shape[1] + 1)[1:]
        graded = np.eye(slots.COUNT)[:, slots.GRADINGS[0]] @ grades
        return resized(graded[None], 2) + np.eye(2, slots.COUNT)[..., None]
