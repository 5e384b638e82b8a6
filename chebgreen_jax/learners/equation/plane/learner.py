"""What `Equation` does on a region."""

from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import PRNGKeyArray

from ....dataset import Dataset
from ....equation import weak_forms as forms
from ....equation.plane import PlaneEquation
from ....plane.shapes import shape_of
from ....support.checks import on_device, whole_number
from ...evidence import Prior
from ...learner import Lack, Learned, Learner, Remarks, Report
from ...task import Task
from ..criterion import LEAST_PENALTY
from ..equation import Equation
from .fitter import Fitter
from .map import COARSE, FINE, PlaneMap
from .search import Candidate, Search
from .terms import GRADES, Family, Judge, ridge_of

_STEPS, _TOLERANCE = 40, 1e-12  # `train` cannot adapt these to the data, so they are generous
_UNKNOWNS = 7  # at most, besides a grading


class OnRegion(Equation):
    earlier: Candidate | None  # the last fit of these readings, whose order and edges are kept

    def __init__(self, stated: Equation, earlier: Candidate | None = None) -> None:
        if stated.joints:
            raise ValueError("joints need an interval; on a region a coefficient may vary smoothly")
        if stated.forcing_order or stated.order not in (None, *forms.SUPPORTS):
            raise ValueError("on a region the order is 2 or 4, and forcing_order is 0")
        super().__init__(order=stated.order, degree=stated.degree, ends=stated.ends)
        whole_number("on a region, the degree", self.degree or 0, 0, forms.GRADING_DEGREE)
        self.earlier = earlier

    def _plane_families(self, domain: Any, boundary: str) -> dict[Family, Sequence[str]]:
        """Each with the supports that its edges may be changed to."""
        edges, stated = shape_of(domain).edges, self.ends
        found: dict[Family, Sequence[str]] = {}
        if isinstance(stated, tuple) and len(set(stated)) == 1:
            stated = stated[:1] * len(edges)
        if stated is not None and (isinstance(stated, str) or len(stated) != len(edges)):
            raise ValueError(
                f"ends={self.ends!r} do not suit {domain}: give one support, or one for each of "
                f"its edges ({', '.join(edges)})"
            )
        degree = forms.GRADING_DEGREE if self.degree is None else self.degree
        for order in [self.order] if self.order else forms.SUPPORTS:
            names = [n for n in forms.SUPPORTS[order] if n != "free" or boundary != "dirichlet"]
            ends = stated or (names[0],) * len(edges)
            ends = tuple("clamped" if (order, n) == (4, "fixed") else n for n in ends)
            if set(ends) <= set(names):
                found[Family(order, ends, degree)] = () if stated else names
        if not found:
            raise ValueError(
                f"order={self.order} and ends={self.ends!r} do not suit boundary={boundary!r}; an "
                "edge is fixed or free, or for a plate pinned, clamped or free"
            )
        return found

    def check(self, data: Dataset, boundary: str) -> None:
        self._plane_families(data.domain, boundary)

    def _require_readings(self, readings: int) -> None:
        if readings < 2 * _UNKNOWNS:
            raise ValueError(f"too few readings: {readings}, where a region needs {2 * _UNKNOWNS}")

    def train(self, task: Task, key: PRNGKeyArray) -> Learned:
        """Every term, with a grading up to the stated degree that the noise alone restrains."""
        self._require_stated()
        (family,) = self._plane_families(task.forcing.space.domain, task.boundary)
        constants, left = Fitter(task, family.order, COARSE).scanned(family.ends)
        ridge = left / 10 / task.count * ridge_of(family.ample, 1.0)
        minimum = Fitter(task, family.order, FINE).fitted(
            family.ends, family.ample > 0, ridge, constants, _STEPS, _TOLERANCE
        )
        return Learned(_map_of(task, family, minimum.constants), None, jnp.ravel(minimum.loss))

    def learn(self, task: Task, key: PRNGKeyArray, report: Report) -> Learned:
        search, space = Search(task, report), task.forcing.space
        start = self.earlier or search.coarsely(self._plane_families(space.domain, task.boundary))
        best = search.finely(start)
        family, variances, minimum = best.family, best.variances, best.minimum
        errors = Judge(minimum, search.criterion).errors(variances)
        free = np.isinf(variances)
        wide = np.exp(LEAST_PENALTY) * np.sum(np.abs(errors) ** 2, axis=0)
        # A term that is present is as free as the criterion's penalty implies.
        prior = Prior(
            minimum.constants * ~free,
            np.where(free, wide, variances),
            np.column_stack([GRADES > 0, GRADES / 4]),
        )
        constants, errors = on_device((minimum.constants, errors))
        equation = PlaneEquation(constants, errors, space.domain, family.order, family.ends, True)
        return Learned(
            _map_of(task, family, minimum.constants),
            prior,
            jax.device_put(np.array(search.history)),
            Remarks(equation, extrapolates=True, memory=best),
        )

    def successor(self, learned: Learned, lack: Lack) -> tuple[Learner, bool]:
        return OnRegion(self, None if lack.something else learned.remarks.memory), False


def _map_of(task: Task, family: Family, constants: Any) -> PlaneMap:
    constants, holds = on_device((constants, forms.holds_of(family.order, family.ends)))
    return PlaneMap(constants, holds, family.order, task.forcing.space)
