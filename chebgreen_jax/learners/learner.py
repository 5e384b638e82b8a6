"""What a learner provides. Only `name` and `train` are required; the rest have defaults."""

import abc
import dataclasses
from collections.abc import Callable, Iterable, Iterator
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import numpy as np
from jax.sharding import Mesh
from jaxtyping import Array, Bool, Float, Inexact, PRNGKeyArray

from ..dataset import Dataset
from ..forcing import Forcing
from ..response import ResponseMatrix
from ..spaces import Space
from ..support.checks import on_device
from ..support.diagnosis import Concern
from ..support.overlap import later
from .effects import Effects
from .evidence import Prior
from .homogeneous import totals_differ
from .map import Map
from .sharding import train_on_mesh
from .task import Task
from .units import Units

Report = Callable[[Float[np.ndarray, " steps"], str], None]  # gets a round's losses, and its work

_FEWEST_PAIRS = 3
_FEWEST_SENSORS = 4


class Remarks(eqx.Module):
    """What only the learner knows about its map."""

    equation: Any = None
    doubt: str | None = eqx.field(static=True, default=None)  # a sign that the equation is wrong
    warnings: tuple[Concern, ...] = eqx.field(static=True, default=())
    # Whether it holds beyond its sensors, and for forcings that were never tried.
    extrapolates: bool = eqx.field(static=True, default=False)
    memory: Any = eqx.field(static=True, default=None)  # for its `successor`


class Learned(NamedTuple):
    map: Map
    prior: Prior | None  # without one, no reading is judged and there are no error bars
    history: Float[Array, " steps"]
    remarks: Remarks = Remarks()


class Lack(NamedTuple):
    """What the readings show of a map."""

    something: bool  # it leaves more than noise
    foreign: bool  # and that is like an operator of another kind, and not like a local flaw


class Learner(eqx.Module):
    """Settings only, all static."""

    name: eqx.AbstractClassVar[str]
    remedy: ClassVar[str] = "another learner"  # what to try if it diverges
    contends_from: ClassVar[int] = 0  # readings, below which `Auto` prefers any other learner

    def on(self, space: Space) -> "Learner":
        """The learner that does its work on this kind of space."""
        return self

    @abc.abstractmethod
    def train(self, task: Task, key: PRNGKeyArray) -> Learned:
        """A pure function, for `jit`, `vmap` and `grad`."""

    def learn(self, task: Task, key: PRNGKeyArray, report: Report) -> Learned:
        """`train`, eagerly. So it can report each round, and choose shapes."""
        learned = self.train(task, key)

        def reported() -> Any:
            report(np.asarray(learned.history), "solving")
            return learned.history

        return learned._replace(history=later(reported, learned.history))

    def successor(self, learned: Learned, lack: Lack) -> tuple["Learner", bool]:
        """Who makes the next fit of these readings, and whether it wants one in any case."""
        return self, False

    def mending(
        self, task: Task, predicted: Inexact[Array, "samples x"]
    ) -> tuple[ResponseMatrix, Inexact[Array, "samples x"]] | None:
        """A part that has no prior, fitted last to what the map leaves; and what it predicts for
        each pair when the pair is left out. It is pure.
        """
        return None

    @property
    def rounds(self) -> int | None:
        """How often `learn` reports, if that is known."""
        return 1

    def learn_on_mesh(
        self, datasets: Iterable[list[Task]], key: PRNGKeyArray, mesh: Mesh
    ) -> Iterator[tuple[int, list[Learned]]]:
        """Those datasets that it can share out over devices: each one's index, and its outputs."""
        return train_on_mesh(self, datasets, key, mesh)

    def select(self, attempt: "Callable[[Learner], Any]") -> Any:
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

    def spares(self, share: float) -> int:
        """How many pairs it gives up for validation, when asked for this many."""
        return max(1, round(share))

    def finds_homogeneous(self, forcing: Forcing, used: Any) -> Any:
        """One if, from these pairs, it can tell the homogeneous part from the kernel; else zero."""
        return np.float64(1) if forcing.positions is None else totals_differ(forcing, used)

    def allowing_for(self, task: Task, effects: Effects, errors: np.ndarray) -> Task:
        """A task whose readings share these effects, which most likely made these errors."""
        response = np.where(np.asarray(task.weights) > 0, np.asarray(task.response) - errors, 0)
        return dataclasses.replace(task, response=on_device(response))

    def adapted(self, task: Task, data: Dataset, units: Units, hidden: Any) -> Task:
        """The task as it wants it. It must not fit the readings that are `hidden`."""
        return task
