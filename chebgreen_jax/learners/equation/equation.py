"""The learner that finds a differential equation."""

import dataclasses
import numbers
from collections.abc import Iterable, Iterator
from typing import Any, ClassVar, cast

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh
from jaxtyping import PRNGKeyArray

from ...chebyshev.domain import describe, to_reference
from ...dataset import Dataset
from ...equation import ends as end_conditions
from ...equation.ends import MAX_ORDER
from ...equation.joints import LEAST_GAP, MAX_JOINTS, ORDERS
from ...forcing import Forcing
from ...spaces import Space
from ...support.checks import concrete, real_array, whole_number
from ..effects import Effects
from ..learner import Lack, Learned, Learner, Report
from ..task import Task
from ..units import Units
from . import placing, slots
from .criterion import PLENTY
from .fitter import Candidate, Fitter
from .jointing import Jointing
from .map import EquationMap
from .remarks import prior_of, remarks_on
from .search import Search
from .structure import Family, Structure

# `train` cannot adapt these to the data, so they are generous.
_SIZE, _STEPS, _TOLERANCE = 128, 60, 1e-13
_ROUNDING = 1e-13

Joints = int | tuple[float, ...] | None  # a count, their positions, or to be found


@dataclasses.dataclass(frozen=True, eq=False)
class _Memory:
    structure: Structure  # the winner's
    jointing: Jointing


def _checked_joints(joints: Any) -> Joints:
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


class Equation(Learner):
    """Fits Σ aₖ(x) u⁽ᵏ⁾ = f + g and its end conditions, by solving it and comparing the responses.

    Choose it when the system may obey such an equation: it has a handful of unknowns, so one pair
    can be enough, and noise costs several times less. It also finds joints, where the material
    changes or a support acts. It fails, and warns, where the operator is not of this kind. It takes
    one input and one output, and uses no randomness.

    On a region it fits −∇·(a∇u) + b·∇u + cu = f + g with a smooth a, or the thin plate
    D∇⁴u + cu = f + g. There `degree` is that of log a, up to 6, and `ends` is one support for all
    edges, or one for each.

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
    """

    name: ClassVar[str] = "equation"
    order: int | None = eqx.field(static=True)
    degree: int | None = eqx.field(static=True)
    ends: Any = eqx.field(static=True)
    forcing_order: int = eqx.field(static=True)
    joints: Joints = eqx.field(static=True)

    def __init__(
        self,
        *,
        order: int | None = None,
        degree: int | None = None,
        ends: Any = None,
        forcing_order: int = 0,
        joints: Any = None,
    ) -> None:
        top = slots.MAX_DEGREE
        self.order = None if order is None else whole_number("order", order, 1, MAX_ORDER)
        self.degree = None if degree is None else whole_number("degree", degree, 0, top)
        self.ends = None if ends is None else end_conditions.checked_name(ends)
        most = min(self.order or MAX_ORDER, slots.MAX_FORCING_ORDER)
        self.forcing_order = whole_number("forcing_order", forcing_order, 0, most)
        self.joints = _checked_joints(joints)
        if self.joints and (self.forcing_order or self.order not in (None, *ORDERS)):
            raise ValueError("joints need order 2 or 4, and forcing_order 0")
        if not self._for_edges and not self._families("unknown"):
            raise ValueError(
                f"ends={ends!r} do not suit order {order}{' with joints' * bool(self.joints)}: "
                "fixed and free need order 2 or 4, pinned and clamped order 4, final order 1, and "
                "two left and two right order 3"
            )

    @property
    def _for_edges(self) -> bool:
        """Whether its ends can only be a region's."""
        return isinstance(self.ends, tuple) and len(self.ends) != 2

    def on(self, space: Space) -> Learner:
        from .plane.learner import OnRegion  # which is a subclass

        if not space.point_shape and self._for_edges:
            raise ValueError(f"an interval has two ends, but ends={self.ends!r}")
        return OnRegion(self) if space.point_shape else self

    def _families(self, boundary: str, origin: float = 0.0) -> list[Family]:
        orders = [self.order] if self.order else range(self.forcing_order + 1, MAX_ORDER + 1)
        degree = slots.MAX_DEGREE if self.degree is None else self.degree
        return [
            Family(ends, degree, self.forcing_order, origin)
            for order in orders
            for ends in end_conditions.choices(order, self.ends)
            if ends.suits(boundary) and (order in ORDERS or not self.joints)
        ]

    def check(self, data: Dataset, boundary: str) -> None:
        if data.components:
            raise ValueError(
                f"Equation() takes one input and one output, not a system of {data.components}; "
                "use Spectral(), Network() or Auto()"
            )
        if not self._families(boundary):
            raise ValueError(
                f"order={self.order} and ends={self.ends!r} do not suit boundary={boundary!r}"
            )
        if isinstance(self.joints, tuple):
            edges = np.concatenate([[-1], to_reference(np.array(self.joints), data.domain), [1]])
            if np.diff(edges).min() <= LEAST_GAP:
                raise ValueError(
                    f"joints={self.joints} must lie inside the domain {describe(data.domain)}, "
                    f"over {LEAST_GAP / 2:.0%} of its length from its ends and from each other"
                )
        if (known := concrete(data.response)) is not None:
            self._require_readings(int((~np.isnan(known)).sum()))

    def _require_readings(self, readings: int) -> None:
        unknowns = ((self.order or MAX_ORDER) + 1) * ((self.degree or 0) + 1) + self.forcing_order
        count = len(self.joints) if isinstance(self.joints, tuple) else self.joints or 0
        unknowns += count * ((self.order or MAX_ORDER) + 3)
        if readings <= unknowns + 1:
            raise ValueError(
                f"too few readings: {readings} for up to {unknowns} unknowns, where "
                f"{unknowns + 2} are needed. Measure more, or state a lower order or degree"
            )

    def check_enough(self, data: Dataset, usable: np.ndarray, forcing: np.ndarray) -> None:
        if not forcing.any():
            raise ValueError("every training forcing is zero, so the data cannot reveal a kernel")
        self._require_readings(int(usable.sum()))
        readings = np.ma.masked_invalid(np.asarray(data.response))
        # Where a sensor was read under several forcings, it is among those that it must vary.
        compared = (forcing != forcing[0]).any() and readings.count(axis=0).max() > 1
        usual = readings.mean(axis=0 if compared else None)
        if np.abs(readings - usual).max() <= _ROUNDING * np.abs(readings).max():
            raise ValueError(
                "the response never varies, so there is no effect for an equation to describe"
            )

    def spares(self, share: float) -> int:
        """None from a handful, where each pair may tell what no other does."""
        return int(share + 1e-9)

    def finds_homogeneous(self, forcing: Forcing, used: Any) -> Any:
        """Always, since the equation ties it to the kernel."""
        return np.float64(1)

    def allowing_for(self, task: Task, effects: Effects, errors: np.ndarray) -> Task:
        """It weighs them itself: corrected readings would bear out any term that they came from."""
        return dataclasses.replace(task, effects=effects)

    def adapted(self, task: Task, data: Dataset, units: Units, hidden: Any) -> Task:
        if not isinstance(self.joints, tuple):
            return task
        places = to_reference(np.array(self.joints), data.domain)
        return dataclasses.replace(task, landmarks=tuple(places.tolist()))

    def _require_stated(self) -> None:
        if self.order is None or self.degree is None or self.ends is None:
            raise ValueError(
                "train cannot choose an equation's terms: state order, degree and ends, or use fit"
            )

    def train(self, task: Task, key: PRNGKeyArray) -> Learned:
        """The one fit that a search would make if it had a single structure to choose from."""
        self._require_stated()
        family, fitter = self._families(task.boundary)[0], Fitter(task, self.forcing_order, _SIZE)
        degrees = {("a", k): family.degree for k in range(family.ends.order + 1)}
        structure = Structure.of(family, degrees, standing=True)
        guesses, losses = fitter.guesses(family, standing=True, thin=False)
        only = fitter.fitted(structure, guesses[jnp.argmin(losses)], _STEPS, _TOLERANCE)
        if isinstance(self.joints, tuple):
            only = placing.fitted(fitter, only, task.landmarks, _STEPS, _TOLERANCE)
        else:
            for _ in range(self.joints or 0):
                only = placing.fitted(fitter, only, (None,), _STEPS, _TOLERANCE)
        return Learned(fitter.map_of(only), None, jnp.ravel(only.minimum.loss))

    def learn(self, task: Task, key: PRNGKeyArray, report: Report) -> Learned:
        families = self._families(task.boundary, float(task.origin))
        jointing = self._smoothly(task, families, report)
        best = self._jointed(jointing, task)
        if best is None:
            raise ValueError("no equation with these joints gives a finite response to these data")
        search, best = jointing.resolved(best, families, stated=self.joints is not None)
        directions, prior = prior_of(best, search.criterion)
        stated = task.boundary != "unknown" or self.ends is not None
        return Learned(
            search.fitter.map_of(best, directions),
            prior,
            jax.device_put(np.array(search.history)),
            remarks_on(best, search.criterion, stated, _Memory(best.structure, jointing)),
        )

    def _smoothly(self, task: Task, families: list[Family], report: Report) -> Jointing:
        """The search without joints."""
        search = Search(task, self.forcing_order, report)
        self._require_readings(search.criterion.readings)
        first = search.opening(families)
        return Jointing(search, search.best(first, families), first)

    def _jointed(self, jointing: Jointing, task: Task) -> Candidate | None:
        if isinstance(self.joints, tuple):
            return jointing.at(task.landmarks)
        return jointing.numbering(self.joints or 0)

    def successor(self, learned: Learned, lack: Lack) -> tuple[Learner, bool]:
        """Joints are sought second: that is costly, and a sensor's error can look like one."""
        structure = learned.remarks.memory.structure
        evolves = structure.family.ends.name in ("initial", "rest")
        curved = structure.degree > 1  # which may be imitating a joint
        # The flaws that were tried are a rod's, so they cannot rule out a joint in a beam.
        hopeless = lack.foreign and not (curved and structure.family.ends.order == MAX_ORDER)
        if self.joints is not None or self.forcing_order or evolves or hopeless:
            return self, False
        return _JointFinder(self, learned, lack.something, lack.something), lack.something or curved

    @property
    def rounds(self) -> None:
        return None

    def learn_on_mesh(self, datasets: Iterable, key: PRNGKeyArray, mesh: Mesh) -> Iterator:
        """None, since a search is eager."""
        return iter(())


class _JointFinder(Equation):
    """`Equation` with `joints=None`, from its second fit of the same readings on."""

    earlier: Learned
    lacking: bool = eqx.field(static=True)  # whether its map lacked something
    provoked: bool = eqx.field(static=True)  # whether that or an earlier one did

    def __init__(self, first: Equation, earlier: Learned, lacking: bool, provoked: bool) -> None:
        super().__init__(order=first.order, degree=first.degree, ends=first.ends)
        self.earlier, self.lacking, self.provoked = earlier, lacking, provoked

    def _smoothly(self, task: Task, families: list[Family], report: Report) -> Jointing:
        before = self.earlier.remarks.memory.jointing
        same = before.smooth_search.fitter.task is task
        return before if same else super()._smoothly(task, families, report)

    def _jointed(self, jointing: Jointing, task: Task) -> Candidate:
        search, smooth = jointing.smooth_search, jointing.smooth
        structure = self.earlier.remarks.memory.structure
        needless = search.settles(smooth) and not (self.lacking or structure.places)
        if needless or search.criterion.readings < PLENTY:
            return smooth
        if not structure.places:
            return jointing.earned(None)
        start = np.asarray(cast(EquationMap, self.earlier.map).constants)
        return jointing.earned(jointing.search.fitted(structure, start, 6, 0.5))

    def successor(self, learned: Learned, lack: Lack) -> tuple[Learner, bool]:
        news = lack.something and not self.provoked
        return _JointFinder(self, learned, lack.something, news or self.provoked), news
