"""What a learner provides. Only `name` and `train` are required; the rest have defaults."""

import abc
from collections.abc import Callable
from typing import ClassVar, NamedTuple, TypeVar

import equinox as eqx
import numpy as np
from jaxtyping import Bool, Float, Inexact, PRNGKeyArray

from ..dataset import Dataset
from ..equation.fitted import FittedEquation
from ..inference.gaussian import Prior
from ..response import ResponseMatrix
from ..support.arrays import AnyArray
from ..support.diagnosis import Concern
from .map import Map, MatrixMap
from .motion import MotionLearner, Report
from .task import LeftOut, Task
from .units import Units

Result = TypeVar("Result")

_FEWEST_PAIRS = 3
_FEWEST_SENSORS = 4


class Rival(NamedTuple):
    """Another map that the readings allow. Its unknowns are its own errors, standard normal."""

    chance: float
    map: Map
    unknowns: int
    equation: FittedEquation


class SearchState(abc.ABC):
    """What a learner that searches leaves for its next fit of the same readings."""

    @abc.abstractmethod
    def has_more_to_try(self, lacking: bool, foreign: bool) -> bool:
        """Whether it wants one, even if the readings' weights stay as they are. See `Earlier`."""


class Remarks(eqx.Module):
    """What only the learner knows about its map."""

    equation: FittedEquation | None = None
    doubt: str | None = eqx.field(static=True, default=None)  # a sign that the equation is wrong
    warnings: tuple[Concern, ...] = eqx.field(static=True, default=())
    # Whether it holds beyond its sensors, and for forcings that were never tried.
    extrapolates: bool = eqx.field(static=True, default=False)
    search: SearchState | None = eqx.field(static=True, default=None)


class Learned(NamedTuple):
    """What a learner's `train` returns. Make one with `from_matrix`."""

    map: Map
    prior: Prior | None  # without one, no reading is judged and there are no error bars
    history: Float[AnyArray, " steps"]
    remarks: Remarks = Remarks()
    rivals: tuple[Rival, ...] = ()  # likeliest first; what their chances leave of one is the map's

    @classmethod
    def from_matrix(
        cls,
        task: Task,
        kernel: Inexact[AnyArray, "size columns"],
        homogeneous: Inexact[AnyArray, " size"] | None = None,
    ) -> "Learned":
        """The map that predicts `(task.coordinates(size) @ kernel.T + homogeneous) @
        task.basis(size)`. It gets no error bars.
        """
        size, inputs = len(kernel), task.forcing.inputs
        if kernel.shape != (size, size * inputs):
            raise ValueError(f"kernel has shape {kernel.shape}, not {(size, size * inputs)}")
        homogeneous = 0 * kernel[:, 0] if homogeneous is None else homogeneous
        matrix = ResponseMatrix(kernel.reshape(size, 1, size, inputs), homogeneous[:, None])
        map = MatrixMap(matrix, task.forcing.space)
        return cls(map, None, task.loss(map.respond(task.forcing, task.x))[None])


class Earlier(NamedTuple):
    """A fit of the same readings, and what they showed of it."""

    learned: Learned
    lacking: bool  # it leaves more than noise
    foreign: bool  # and that is like an operator of another kind, and not like a local flaw

    @property
    def has_more_to_try(self) -> bool:
        search = self.learned.remarks.search
        return search is not None and search.has_more_to_try(self.lacking, self.foreign)


class Learner(eqx.Module):
    """Subclass it to make a learner of your own: give it a `name`, static settings and `train`."""

    name: eqx.AbstractClassVar[str]
    remedy: ClassVar[str] = "another learner"  # what to try if it diverges
    # Whether it has a handful of unknowns, and not a kernel of any shape. If so it ties the
    # homogeneous part to the kernel, gets the user's own `Task.space`, and weighs `Task.effects`.
    parametric: ClassVar[bool] = False
    contends_from: ClassVar[int] = 0  # readings, below which `Auto` prefers any other learner

    @property
    def rounds(self) -> int | None:
        """How often `learn` reports. None if it searches, which cannot be shared out to devices."""
        return 1

    @abc.abstractmethod
    def train(self, task: Task, key: PRNGKeyArray) -> Learned:
        """Learn one output. It must be pure, for `jit`, `vmap` and `grad`."""

    def learn(
        self, task: Task, key: PRNGKeyArray, report: Report, earlier: Earlier | None = None
    ) -> Learned:
        """`train`, eagerly. So it can report each round, and choose shapes."""
        learned = self.train(task, key)
        report(np.asarray(learned.history), "solving")
        return learned

    def correction(
        self, task: Task, predicted: Inexact[AnyArray, "samples x"]
    ) -> tuple[ResponseMatrix, Inexact[AnyArray, "samples x"]] | None:
        """A part that has no prior, fitted last to what the map leaves; and what it predicts for
        each pair when the pair is left out. It is pure.
        """
        return None

    def select(self, attempt: "Callable[[Learner], Result]") -> Result:
        """The fit to keep, where `attempt(learner)` makes a whole one."""
        return attempt(self)

    def check(self, data: Dataset, boundary: str) -> None:
        """Refuse a kind of data that it cannot take."""

    def check_enough(
        self, data: Dataset, usable: Bool[np.ndarray, "outputs pairs x"], forcing: np.ndarray
    ) -> None:
        """Refuse training pairs, with this forcing and these readings, that could not teach it."""
        for output, read in enumerate(usable):
            which = f" of output {output}" * bool(data.components)
            pairs, sensors = read.any(axis=1).sum(), read.any(axis=0).sum()
            if pairs < _FEWEST_PAIRS:
                raise ValueError(
                    f"too few samples{which}: {len(data)}, of which {len(data) - len(read)} held "
                    f"out for validation and {pairs} left with readings; training needs at least "
                    f"{_FEWEST_PAIRS}. Equation() needs only one"
                )
            if min(sensors, len(data.s)) < _FEWEST_SENSORS:
                raise ValueError(
                    f"too few sensors: {len(data.s)} for the forcing and {sensors} with readings"
                    f"{which}; each needs at least {_FEWEST_SENSORS}"
                )
        if (same := np.atleast_1d((forcing == forcing[0]).all(axis=(0, 1)))).any():
            which = f" in input {same.argmax()}" * bool(data.components)
            raise ValueError(
                f"every training forcing is the same{which}, so the data cannot reveal a kernel"
            )

    def for_motion(self) -> MotionLearner:
        """What fits a sweep or a record in its name."""
        raise ValueError(
            f"the {self.name} learner fits one kernel, and a sweep or a record has one for each "
            "frequency. Use Equation() or Auto(); or fit one frequency as a Dataset"
        )

    def adapted(self, task: Task, data: Dataset, units: Units, hidden: LeftOut) -> Task:
        """For a learner with its own loss. It must not fit the readings that are `hidden`."""
        return task
