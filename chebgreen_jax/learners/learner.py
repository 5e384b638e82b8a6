"""What a learner must provide, and the two ways to drive one."""

import abc
from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ..dataset import Dataset
from ..support.stages import quick_compilation, stage
from .evidence import Posterior
from .surface import Surface
from .task import Task

_MAX_ROUNDS = 50


class Learned(NamedTuple):
    surface: Surface
    posterior: Posterior | None
    history: Float[Array, " steps"]
    finding: Any = None  # what an eager search found, beyond the surface


class Learner(eqx.Module):
    """Settings only, all static. Training is `start`, then `rounds` × `advance`, then `finish`."""

    name: eqx.AbstractClassVar[str]
    # A parametric kernel needs few readings, and holds even where no forcing probed it.
    parametric: ClassVar[bool] = False
    # Its posterior is given features that it fitted, and so says little of what was not probed.
    trains_features: ClassVar[bool] = False
    # The paper's recipe takes the data as they come: no screening, weights or error bars.
    literal: ClassVar[bool] = False

    @property
    def rounds(self) -> int:
        return 1

    def check(self, data: Dataset, boundary: str) -> None:
        """Refuse data that it cannot take."""

    @abc.abstractmethod
    def start(self, task: Task, key: PRNGKeyArray) -> tuple[Any, Any]:
        """What stays fixed during training, and the first state."""

    @abc.abstractmethod
    def advance(
        self, task: Task, fixed: Any, state: Any, index: Int[Array, ""]
    ) -> tuple[Any, Float[Array, " steps"]]:
        """The next state, and the loss at each step of the round."""

    @abc.abstractmethod
    def finish(self, task: Task, fixed: Any, state: Any) -> tuple[Surface, Posterior | None]: ...

    def correction(self, task: Task, predicted: Any) -> Any:
        """A response matrix to add to the surface's, fitted to what that missed."""
        return None

    def learn_purely(self, task: Task, key: PRNGKeyArray) -> Learned:
        fixed, state = self.start(task, key)
        state, losses = jax.lax.scan(
            lambda state, index: self.advance(task, fixed, state, index),
            state,
            jnp.arange(self.rounds),
        )
        return Learned(*self.finish(task, fixed, state), losses.ravel())

    def rehearse(self, task: Task, key: PRNGKeyArray) -> tuple[Any, Any]:
        """Call the stages of `learn` in a `rehearsal`, for the shapes of what `finish` gives."""
        fixed, state = _start(self, task, key)
        self._round(task, fixed, state, np.int64(0))
        return _finish(self, task, fixed, state)

    def _round(self, task: Task, fixed: Any, state: Any, index: np.int64) -> Any:
        with quick_compilation(self.rounds == 1):  # a long run repays the compiler's effort
            return _advance(self, task, fixed, state, index)

    def learn(self, task: Task, key: PRNGKeyArray, report: Callable[..., None]) -> Learned:
        """The same a round at a time, so that it can `report` its losses and be interrupted."""
        fixed, state = _start(self, task, key)
        history = []
        for index in np.arange(self.rounds):
            state, losses = self._round(task, fixed, state, index)
            history.append(np.asarray(losses))
            report(history[-1])
        surface, posterior = _finish(self, task, fixed, state)
        return Learned(surface, posterior, jax.device_put(np.concatenate(history)))


@stage
def _start(learner: Learner, task: Task, key: PRNGKeyArray) -> Any:
    return learner.start(task, key)


@stage(light=True)
def _advance(learner: Learner, task: Task, fixed: Any, state: Any, index: Array) -> Any:
    return learner.advance(task, fixed, state, index)


@stage
def _finish(learner: Learner, task: Task, fixed: Any, state: Any) -> Any:
    return learner.finish(task, fixed, state)


def equal_rounds(steps: int, shortest: int) -> int:
    """The most rounds, none shorter than asked, that divide the steps evenly."""
    most = max(1, min(_MAX_ROUNDS, steps // shortest))
    return max(count for count in range(1, most + 1) if steps % count == 0)
