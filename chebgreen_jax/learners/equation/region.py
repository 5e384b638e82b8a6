"""What a region gives the search: its structures, its starts, and changes to its edges."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Iterable, Iterator, Sequence

import numpy as np
from jaxtyping import Float

from ...equation.plane import PlaneEquation
from ...operators import region as slots
from ...operators.region import COUNT, GRADING, LEADING, REACTION, SUPPORTS, RegionOperator
from ...operators.terms import Constants
from ...plane.polynomials import degrees, size_of
from ...plane.regions import STRIP, Region
from ...plane.shapes import reference_of, shape_of
from ...spaces import space_of
from ...support import lapack
from ...support.arrays import AnyArray, adjoint, nonzero, safe_sqrt, squared
from ...support.checks import on_device, whole_number
from ...support.limits import MAX_PLAIN_CORNERS
from ...support.namespace import held, namespace
from ..learner import Remarks
from ..task import Task
from .criterion import Errors
from .objective import StaticFitter
from .search import Move, Search, StaticGeometry
from .stated import Stated
from .structure import USUAL_RATE, Candidate, Change, Structure

Edges = tuple[str, ...]

COARSE, FINE = size_of(20), size_of(32)  # basis functions, for a search and for its winner
_USUAL_PERIMETER = 12.0  # of a reference region. A longer one has more functions along its edges.
_SMOOTH = 0.03  # the part of the forcings that may be finer than a search
_GRADES = np.zeros(COUNT)
_GRADES[GRADING] = degrees(GRADING.stop - GRADING.start + 1)[1:]
# The prior of the grading: the variance of its slope, and how fast that falls with the degree.
_SIZES, _DECAYS = 10.0 ** np.arange(-6, 0.1, 0.5), np.array([0.5, 1, 1.5, 2, 3, 4, 6])
_AMPLE = 11, 2  # among those: room for a to vary severalfold
_RIVALS = 3  # sets of edges, for each order, that are fitted with every term
_HOPELESS = 3.0  # a loss, over the least

_SCANNED_MODES, _SCANNED_PAIRS, _SCANNED_SENSORS = 48, 16, 256
# Where c is tried: between neighbouring resonances, and before the first in units of its gap.
_BETWEEN, _BEFORE = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98]), 2.0 ** np.arange(-7, 10, 0.5)
_CLOSER = np.linspace(-1, 1, 33)  # steps of that grid, about its best
_DAMPING = np.array([0, 0.1j, -0.1j])  # of complex data, over c


@dataclasses.dataclass(frozen=True)
class RegionStructure(Structure):
    """A group is ("one", slot), for a term; or ("grading", 0), set to a size and a decay."""

    supports: RegionOperator
    degree: int  # the highest in log a

    @classmethod
    def ample(cls, operator: RegionOperator, degree: int) -> "RegionStructure":
        """With every term."""
        bare = cls(
            frozenset({(("one", LEADING), (0, 0))}), operator, degree * (operator.order == 2)
        )
        grading: Change = {("grading", 0): _AMPLE if bare.degree else None}
        return bare.changed({("one", slot): (0, 0) for slot in bare._optional} | grading)

    @property
    def operator(self) -> RegionOperator:
        return self.supports

    @property
    def _optional(self) -> list[int]:
        order, ends = self.supports.order, self.supports.ends
        flow = [*range(slots.FLOW.start, slots.FLOW.stop), *slots.ANISOTROPY] * (order == 2)
        shows_ratio = order == 4 and ("free" in ends or ends == ("pinned",))
        is_held = set(ends) != {"free"}
        return [*flow, REACTION, slots.LOAD, *[slots.LEVEL] * is_held, *[slots.RATIO] * shows_ratio]

    @functools.cached_property
    def _prior(self) -> Float[np.ndarray, " count"]:
        variances = np.zeros(COUNT)
        for (kind, slot), (size, decay) in self.groups:
            if kind == "one":
                variances[slot] = np.inf
            else:
                used = np.isin(_GRADES, range(1, self.degree + 1))
                variances[used] = _SIZES[size] * np.exp(-_DECAYS[decay] * (_GRADES[used] - 1))
        return variances

    @functools.cached_property
    def directions(self) -> Float[np.ndarray, "count unknowns"]:
        return np.eye(COUNT)[:, self._prior > 0]

    @functools.cached_property
    def variances(self) -> Float[np.ndarray, " unknowns"]:
        return self._prior[self._prior > 0]

    @property
    def traits(self) -> Float[np.ndarray, "unknowns traits"]:
        return np.column_stack([_GRADES > 0, _GRADES / 4])[self._prior > 0]

    @property
    def cost(self) -> float:
        """A grading costs two terms: one for itself, and one for choosing its prior by the data."""
        return self.free + 2 * (self.free < len(self.variances))

    def scales(self, constants: np.ndarray) -> Float[np.ndarray, " count"]:
        scales, leading = np.ones(COUNT), abs(constants[LEADING]) + 1e-100
        scales[: REACTION + 1] = leading * USUAL_RATE ** np.array([0, 1, 1, self.supports.order])
        scales[[slots.RATIO, *slots.ANISOTROPY]] = 0.1, 0.2, 0.2
        return scales

    def changes(self) -> Iterator[Change]:
        groups = dict(self.groups)
        for slot in self._optional:
            yield {("one", slot): None if ("one", slot) in groups else (0, 0)}
        for setting in [None, *np.ndindex(len(_SIZES), len(_DECAYS))] * bool(self.degree):
            if setting != groups.get(("grading", 0)):
                yield {("grading", 0): setting}


def _scanned(
    fitter: StaticFitter, operator: RegionOperator, size: int
) -> tuple[Constants, Float[AnyArray, ""]]:
    """The best uniform equation without flow, and the share of the response that it leaves.

    The misfit has a minimum between every two resonances. One eigendecomposition tries them all.
    """
    readings, unit = held(fitter.readings), np.eye(COUNT)[LEADING]
    xp, system = namespace(readings.response), fitter.system(operator, unit, size)
    values, modes = lapack.eigh(system.matrices(unit[None])[0])
    pairs = xp.argsort(~readings.weights.any(axis=1))[:_SCANNED_PAIRS]
    sensors = slice(None, None, -(-len(readings.x) // _SCANNED_SENSORS))
    weights, response = readings.weights[pairs][:, sensors], readings.response[pairs][:, sensors]
    forcing = modes.T @ held(system.probes.forced.tables[0])[:, pairs]
    sensing = modes.T @ held(system.probes.sensing)[sensors].T

    def varying(tables: AnyArray) -> AnyArray:
        """Of enough pairs, what differs among them: the rest may be a load or a level."""
        mean = (weights * tables).sum(axis=-2, keepdims=True) / nonzero(weights.sum(axis=0))
        return safe_sqrt(weights) * (tables - (weights.any(axis=1).sum() > 3) * mean)

    columns = varying(forcing[..., None] * sensing[:, None]).reshape(len(values), -1)
    target = varying(response).ravel()
    gram, overlaps = columns.conj() @ columns.T, columns.conj() @ target
    total = nonzero(xp.vdot(target, target).real)

    def best_of(grid: AnyArray) -> tuple[AnyArray, ...]:
        """Its place in the grid, c, the gain and the loss."""
        trials = xp.outer(grid, 1 + _DAMPING) if np.iscomplexobj(response) else grid[:, None]
        amounts = 1 / (values[:, None] + trials.ravel())
        seen, sizes = adjoint(amounts) @ overlaps, (amounts.conj() * (gram @ amounts)).sum(0).real
        losses = xp.nan_to_num(1 - xp.abs(seen) ** 2 / nonzero(sizes) / total, nan=np.inf)
        best = xp.argmin(xp.where(losses > -1e-6, losses, np.inf))
        return best // trials.shape[1], trials.ravel()[best], (seen / sizes)[best], losses[best]

    low = xp.asarray(values[:_SCANNED_MODES])
    between = low[:-1, None] + _BETWEEN * xp.diff(low)[:, None]
    before = low[0] - _BEFORE * (low[3] - low[0])
    grid = xp.sort(-xp.concatenate([np.zeros(1), before, between.ravel()]))
    # Near a resonance a slightly wrong c is hidden by a very wrong gain, so look closer.
    _, c, gain, loss = best_of(xp.interp(best_of(grid)[0] + _CLOSER, np.arange(len(grid)), grid))
    return (unit + c * np.eye(COUNT)[REACTION]) / nonzero(gain), xp.maximum(loss, 0)


def neighbours(edges: Edges, supports: Sequence[str], at_once: int = 1) -> list[Edges]:
    """With so many edges given one support."""
    others = (
        tuple(name if edge in changed else own for edge, own in enumerate(edges))
        for changed in itertools.combinations(range(len(edges)), at_once)
        for name in supports
    )
    return [each for each in dict.fromkeys(others) if each != edges]


def descend(
    edges: Edges, supports: Sequence[str], loss: Callable[[Edges], float], at_once: int = 1
) -> None:
    while (best := min([edges, *neighbours(edges, supports, at_once)], key=loss)) != edges:
        edges = best


class OnRegion(StaticGeometry):
    fewest_readings = 14  # twice the unknowns, besides a grading

    def __init__(self, stated: Stated, domain: Region) -> None:
        if stated.joints:
            raise ValueError("joints need an interval; on a region a coefficient may vary smoothly")
        if stated.forcing_order or stated.order not in (None, *SUPPORTS):
            raise ValueError("on a region the order is 2 or 4, and forcing_order is 0")
        self.stated, most = stated, slots.GRADING_DEGREE
        self.degree = most if stated.degree is None else stated.degree
        whole_number("on a region, the degree", self.degree, 0, most)
        self.reference, names, ends = reference_of(domain), shape_of(domain).edges, stated.ends
        error, perimeter = (
            space_of(domain).negligible,
            shape_of(self.reference).edge_rule(0).weights.sum(),
        )
        self.coarse, orders = COARSE, [stated.order] if stated.order else [*SUPPORTS]
        if domain.mesh:
            if stated.order == 4 or {"pinned", "clamped"} & set(np.ravel(stated.ends or "")):
                raise ValueError(
                    "a plate needs a convex region with no holes, up to "
                    f"{MAX_PLAIN_CORNERS} corners, and a length under {STRIP:g} widths. A longer "
                    "strip is a beam: use an interval"
                )
            orders = [2]
            self.coarse = int(np.clip(COARSE * perimeter / _USUAL_PERIMETER, COARSE, FINE))
        self.solver_errors = dict.fromkeys([COARSE, self.coarse, FINE], error)
        self.least_loss = error**2
        if isinstance(ends, tuple) and len(set(ends)) == 1:
            ends = ends[:1] * len(names)
        if ends is not None and (isinstance(ends, str) or len(ends) != len(names)):
            raise ValueError(
                f"ends={stated.ends!r} do not suit {domain}: give one support, or one for each of "
                f"its edges ({', '.join(names)})"
            )
        # For each order: its first edges, and the supports that they may be changed to.
        self.choices: dict[int, tuple[Edges, Sequence[str]]] = {}
        for order in orders:
            allowed = [n for n in SUPPORTS[order] if n != "free" or stated.boundary != "dirichlet"]
            first = ends or (allowed[0],) * len(names)
            first = tuple("clamped" if (order, n) == (4, "fixed") else n for n in first)
            if set(first) <= set(allowed):
                self.choices[order] = first, () if ends else allowed
        if not self.choices:
            raise ValueError(
                f"order={stated.order} and ends={stated.ends!r} do not suit boundary="
                f"{stated.boundary!r}; an edge is fixed or free, or for a plate pinned, clamped "
                "or free"
            )
        self._scans: dict[RegionOperator, tuple[Constants, Float[AnyArray, ""]]] = {}

    def first_size(self, task: Task) -> int:
        squares = squared(np.asarray(task.forcing.coordinates(FINE)))
        return COARSE if squares[:, COARSE:].sum() < _SMOOTH**2 * squares.sum() else self.coarse

    def wanted_size(self, candidate: Candidate) -> float:
        return FINE

    def _scan(self, search: Search, order: int, edges: Edges) -> tuple[Constants, float]:
        if (operator := RegionOperator(self.reference, order, edges)) not in self._scans:
            self._scans[operator] = _scanned(search.fitter, operator, search.size)
        return self._scans[operator][0], float(self._scans[operator][1])

    def _ample(
        self, search: Search, order: int, edges: Edges, steps: int, *near: Constants
    ) -> Iterator[Candidate]:
        """With every term: from the scan's best, and from fits with other edges."""
        start, left = self._scan(search, order, edges)
        noise = max(left / 10, search.criterion.floor) / search.criterion.readings
        structure = RegionStructure.ample(RegionOperator(self.reference, order, edges), self.degree)
        return (search.fitted(structure, each, steps, 0.05, noise) for each in (start, *near))

    def _opening(self, search: Search, order: int) -> Candidate:
        (first, supports), seen = self.choices[order], dict[Edges, float]()

        def loss(edges: Edges) -> float:
            return seen.setdefault(edges, self._scan(search, order, edges)[1])

        loss(first)
        for name in supports:
            descend((name,) * len(first), supports, loss)
        # On a symmetric structure, changing one of two opposite edges makes the fit worse.
        descend(min(seen, key=loss), supports, loss, at_once=1 + (len(first) <= MAX_PLAIN_CORNERS))
        best = sorted(seen, key=loss)[:_RIVALS]
        fits = (each for edges in best for each in self._ample(search, order, edges, 12))
        return min(fits, key=lambda each: each.loss)

    def openings(self, search: Search) -> list[Candidate]:
        found = [self._opening(search, order) for order in self.choices]
        return [each for each in found if each.loss <= _HOPELESS * min(c.loss for c in found)]

    def moves(self, search: Search, winner: Candidate) -> Iterator[Iterable[Move]]:
        operator = winner.structure.operator
        assert isinstance(operator, RegionOperator)
        order, supports = operator.order, self.choices[operator.order][1]
        if self._scans or search.lacking:  # else an earlier search has settled the edges
            starts = (
                start
                for edges in neighbours(operator.ends, supports)
                for start in self._ample(search, order, edges, 4, winner.constants)
            )
            yield [Move(operator, (each for each in starts if each.loss < _HOPELESS * winner.loss))]

    def trained(self, task: Task, fitter: StaticFitter) -> tuple[Candidate, int]:
        """Every term, with a grading up to the stated degree that the noise alone restrains."""
        ((order, (edges, _)),) = self.choices.items()
        operator = RegionOperator(self.reference, order, edges)
        (start, left), ample = (
            _scanned(fitter, operator, self.coarse),
            RegionStructure.ample(operator, self.degree),
        )
        return fitter.fitted(ample, FINE, start, 40, 1e-12, left / 10 / task.count), FINE

    def remarks(self, search: Search, winner: Candidate, errors: Errors) -> Remarks:
        operator = winner.structure.operator
        assert isinstance(operator, RegionOperator)
        constants, errors = on_device((winner.constants, errors))
        equation = PlaneEquation(
            constants, errors, self.reference, operator.order, operator.ends, True
        )
        return Remarks(equation, extrapolates=True)
