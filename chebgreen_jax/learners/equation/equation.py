"""The learner that finds a differential equation."""

import dataclasses
import numbers
from collections.abc import Collection, Iterator, Sequence
from typing import ClassVar

import equinox as eqx
import numpy as np
from jaxtyping import PRNGKeyArray

from ...dataset import Dataset
from ...inference.gaussian import Prior
from ...operators import ends as end_conditions
from ...operators import slots
from ...operators.ends import MAX_ORDER
from ...operators.pieces import MAX_JOINTS, ORDERS
from ...operators.terms import StaticOperator
from ...plane.regions import Region
from ...spaces import Space, space_of
from ...support.arrays import resized
from ...support.checks import concrete, one_of, real_array, whole_number
from ...support.namespace import to_host
from ..learner import Earlier, Learned, Learner, Report, Rival, SearchState
from ..motion import Found, Lines, MotionLearner, MotionTask, TrainedMotion
from ..task import Task
from .criterion import Errors
from .dynamic import found as in_motion
from .interval.geometry import OnInterval, families_of
from .map import EquationMap
from .objective import Readings, StaticFitter
from .region import OnRegion
from .rivals import weighed
from .search import Findings, Search, StaticGeometry
from .spread import Spread, spread_of
from .stated import DAMPINGS, TERMS, EndNames, Joints, Stated
from .structure import Candidate, Structure

_ROUNDING = 1e-13
_WIDE = 100.0  # deviations


@dataclasses.dataclass(frozen=True, eq=False)
class Searched(SearchState):
    geometry: StaticGeometry
    findings: Findings
    sought_joints: bool
    was_lacking: bool  # whether the readings showed that an earlier winner lacked something

    def suspects_joints(self, lacking: bool, foreign: bool) -> bool | None:
        return self.geometry.suspects_joints(self.findings.winner, lacking, foreign)

    def has_more_to_try(self, lacking: bool, foreign: bool) -> bool:
        if self.sought_joints:
            return self.geometry.stated.joints is None and lacking and not self.was_lacking
        return bool(self.suspects_joints(lacking, foreign))


def _checked_joints(joints: object) -> Joints:
    if joints is None:
        return None
    if isinstance(joints, numbers.Integral):
        return whole_number("joints", joints, 0, MAX_JOINTS)
    positions = concrete(real_array("joints", joints))
    if positions is None or positions.ndim != 1 or len(positions) > MAX_JOINTS:
        raise ValueError(
            f"joints must be None, a count, or a list of up to {MAX_JOINTS} positions that are "
            f"plain numbers; got {joints!r}"
        )
    return tuple(sorted(positions.tolist())) or 0


def _checked_names(name: str, given: object, choices: Collection[str]) -> tuple[str, ...] | None:
    if given is None:
        return None
    each = given if isinstance(given, list | tuple | set) else [given]
    return tuple(sorted({one_of(name, item, choices) for item in each}))


class Equation(Learner, MotionLearner):
    """Fits Σ aₖ(x) u⁽ᵏ⁾ = f + g and its end conditions, by solving it and comparing the responses.

    Choose it when the system may obey such an equation: it has a handful of unknowns, so one pair
    can be enough, and noise costs several times less. It also finds joints, where the material
    changes or a support acts. It fails, and warns, where the operator is not of this kind. It takes
    one input and one output, and uses no randomness.

    On a region it fits −∇·(A∇u) + b·∇u + cu = f + g, where A is a constant tensor times a smooth
    a; or, if the region has no mesh, the thin plate D∇⁴u + cu = f + g. There `degree` is that of
    log a, up to 6, and `ends` is one support for all edges, or one for each.

    What is not stated is found. `train` finds nothing, and needs the first three.

    Args:
        order: from 1 to 4.
        degree: the highest degree of a coefficient in x, up to 8.
        ends: "initial" (every condition at the left end), "rest" (it starts in the steady state
            of zero forcing), "periodic", or one support or a (left, right) pair: "fixed" or
            "free" for order 2 or 4, and "pinned" or "clamped" for order 4. Order 1 may have its
            condition at the right end, "final"; and order 3 may have "two left" or "two right",
            with one at the other end. Values at the ends, and Robin terms, are added where the
            data call for them.
        forcing_order: the highest derivative of f on the right side.
        joints: their number, up to 3, or their positions. They need order 2 or 4, and no
            `forcing_order`. Under `train` there are none unless they are stated.
        time_order: for a sweep or a record, 1 for diffusion or 2 for waves.
        damping: for those, any of "viscous", "stiffness-proportional" and "hysteretic"; or ().
        terms: and any of "loss", "flow", "rotary inertia", "tension", "end mass" and
            "anisotropy"; or ().
    """

    name: ClassVar[str] = "equation"
    remedy: ClassVar[str] = "other terms; fit chooses them, and checks a sweep's quantity too"
    parametric: ClassVar[bool] = True
    order: int | None = eqx.field(static=True)
    degree: int | None = eqx.field(static=True)
    ends: EndNames | None = eqx.field(static=True)
    forcing_order: int = eqx.field(static=True)
    joints: Joints = eqx.field(static=True)
    time_order: int | None = eqx.field(static=True)
    damping: tuple[str, ...] | None = eqx.field(static=True)
    terms: tuple[str, ...] | None = eqx.field(static=True)

    def __init__(
        self,
        *,
        order: int | None = None,
        degree: int | None = None,
        ends: str | Sequence[str] | None = None,
        forcing_order: int = 0,
        joints: object = None,
        time_order: int | None = None,
        damping: str | Sequence[str] | None = None,
        terms: str | Sequence[str] | None = None,
    ) -> None:
        top = slots.MAX_DEGREE
        self.order = None if order is None else whole_number("order", order, 1, MAX_ORDER)
        self.degree = None if degree is None else whole_number("degree", degree, 0, top)
        self.ends = None if ends is None else end_conditions.checked_name(ends)
        most = min(self.order or MAX_ORDER, slots.MAX_FORCING_ORDER)
        self.forcing_order = whole_number("forcing_order", forcing_order, 0, most)
        self.joints = _checked_joints(joints)
        self.time_order = (
            None if time_order is None else whole_number("time_order", time_order, 1, 2)
        )
        self.damping = _checked_names("damping", damping, DAMPINGS)
        self.terms = _checked_names("terms", terms, TERMS)
        if self.joints and (self.forcing_order or self.order not in (None, *ORDERS)):
            raise ValueError("joints need order 2 or 4, and forcing_order 0")
        of_edges = isinstance(self.ends, tuple) and len(self.ends) != 2
        if not of_edges and not families_of(self._stated("unknown")):
            raise ValueError(
                f"ends={ends!r} do not suit order {order}{' with joints' * bool(self.joints)}: "
                "fixed and free need order 2 or 4, pinned and clamped order 4, final order 1, and "
                "two left and two right order 3"
            )

    def _stated(self, boundary: str) -> Stated:
        return Stated(boundary=boundary, **dataclasses.asdict(self))

    def _geometry(self, space: Space, boundary: str) -> StaticGeometry:
        """It refuses what does not suit the space."""
        if isinstance(space.domain, Region):
            return OnRegion(self._stated(boundary), space.domain)
        return OnInterval(self._stated(boundary), space.domain)

    def check(self, data: Dataset, boundary: str) -> None:
        if (self.time_order, self.damping, self.terms) != (None, None, None):
            raise ValueError("time_order, damping and terms need a Sweep or a Record")
        if data.components:
            raise ValueError(
                f"Equation() takes one input and one output, not a system of {data.components}; "
                "use Spectral(), Network() or Auto()"
            )
        geometry = self._geometry(space_of(data.domain), boundary)
        if (known := concrete(data.response)) is not None:
            _require_readings(geometry, int((~np.isnan(known)).sum()))

    def check_enough(self, data: Dataset, usable: np.ndarray, forcing: np.ndarray) -> None:
        if not forcing.any():
            raise ValueError("every training forcing is zero, so the data cannot reveal a kernel")
        _require_readings(self._geometry(space_of(data.domain), "unknown"), int(usable.sum()))
        readings = np.ma.masked_invalid(np.asarray(data.response))
        # Where a sensor was read under several forcings, it is among those that it must vary.
        compared = (forcing != forcing[0]).any() and readings.count(axis=0).max() > 1
        usual = readings.mean(axis=0 if compared else None)
        if np.abs(readings - usual).max() <= _ROUNDING * np.abs(readings).max():
            raise ValueError(
                "the response never varies, so there is no effect for an equation to describe"
            )

    def train(self, task: Task, key: PRNGKeyArray) -> Learned:
        """The one fit that a search would make if it had a single structure to choose from."""
        if self.order is None or self.degree is None or self.ends is None:
            raise ValueError(
                "train cannot choose an equation's terms: state order, degree and ends, or use fit"
            )
        geometry = self._geometry(task.space, task.boundary)
        (structure, minimum, _), size = geometry.trained(task, StaticFitter(Readings.of(task)))
        return Learned(
            EquationMap(_static(structure), minimum.point, size), None, minimum.loss[None]
        )

    def learn(
        self, task: Task, key: PRNGKeyArray, report: Report, earlier: Earlier | None = None
    ) -> Learned:
        """Joints that were not stated are sought only in a later search, once the instrument is
        known: that is costly, and a sensor's error can look like one.
        """
        task, geometry = to_host(task), self._geometry(task.space, task.boundary)
        before = earlier.learned.remarks.search if earlier else None
        lacking, seeks, findings = bool(earlier and earlier.lacking), bool(self.joints), None
        if earlier and isinstance(before, Searched):
            seeks |= before.sought_joints or before.suspects_joints(*earlier[1:]) is not None
            findings = before.findings
        fitter, size = StaticFitter(Readings.of(task)), geometry.first_size(task)
        search = Search(geometry, task, fitter, size, report, seeks, lacking)
        _require_readings(geometry, search.criterion.readings)
        with np.errstate(all="ignore"):  # a trial may overflow, and is then passed over
            search, winner, findings = search.run(findings)
            winner, others = weighed(search, winner)
            rivals = tuple(_rivals(geometry, search, others))
            spread = spread_of(search, winner)
            directions, prior = _prior_of(search, winner, spread)
        was_lacking = lacking or (isinstance(before, Searched) and before.was_lacking)
        state = Searched(geometry, findings._replace(winner=winner), seeks, was_lacking)
        return Learned(
            _map(search, winner, directions),
            prior,
            np.fmin.accumulate([each.loss for each in search.finished if np.isfinite(each.loss)]),
            dataclasses.replace(geometry.remarks(search, winner, spread.errors), search=state),
            rivals,
        )

    def for_motion(self) -> "Equation":
        return self

    def check_motion(self, task: MotionTask) -> None:
        in_motion.geometry_of(self._stated(task.boundary), task)

    def learn_motion(self, task: MotionTask, report: Report) -> Found:
        return in_motion.Searched.of(self._stated(task.boundary), task, report)

    def train_motion(self, task: MotionTask, lines: Lines | None) -> TrainedMotion:
        if None in (self.order, self.time_order, self.degree, self.ends):
            raise ValueError(
                "train cannot choose an equation's terms: state order, time_order, degree and "
                "ends, or use fit"
            )
        return in_motion.trained(self._stated(task.boundary), task, lines)

    @property
    def rounds(self) -> None:
        return None


def _require_readings(geometry: StaticGeometry, readings: int) -> None:
    if readings < geometry.fewest_readings:
        raise ValueError(
            f"too few readings: {readings}, where {geometry.fewest_readings} are needed for its "
            "unknowns. Measure more, or state a lower order or degree"
        )


def _static(structure: Structure) -> StaticOperator:
    assert isinstance(structure.operator, StaticOperator)
    return structure.operator


def _map(search: Search, candidate: Candidate, directions: Errors) -> EquationMap:
    geometry = search.geometry
    size = geometry.first_size(search.task) if isinstance(geometry, OnRegion) else search.size
    return EquationMap(_static(candidate.structure), candidate.constants, size, directions)


def _rivals(
    geometry: StaticGeometry, search: Search, others: list[tuple[float, Candidate]]
) -> Iterator[Rival]:
    for chance, each in others:
        errors = spread_of(search, each).errors
        if np.isfinite(errors).all():
            equation = geometry.remarks(search, each, errors).equation
            assert equation is not None
            yield Rival(chance, _map(search, each, errors), len(errors), equation)


def _prior_of(search: Search, winner: Candidate, spread: Spread) -> tuple[Errors, Prior]:
    """Changes in the constants, and a prior on how much of each there is. One that is free in the
    winner gets the room that it had in the search.
    """
    structure, bound = winner.structure, np.isfinite(winner.structure.variances)
    free, room = spread_of(search, winner, free_only=True) if bound.any() else spread
    variances = np.append(structure.variances[bound], np.minimum(room, _WIDE) ** 2)
    values = (structure.unknowns_of @ winner.constants)[bound]
    values, traits = (resized(each, len(variances)) for each in (values, structure.traits[bound]))
    return np.vstack([structure.directions.T[bound], free]), Prior(values, variances, traits)
