"""Learners that take many small steps."""

import abc
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree

from ..dataset import Dataset
from ..plane.regions import Region
from ..support.stages import stage
from .learner import Earlier, Learned, Learner, Report
from .task import Task

_MOST_ROUNDS = 50


class SteppedLearner(Learner):
    """`start`, then `steps` × `step`, then `finish`: all pure."""

    remedy: ClassVar[str] = "a lower learning_rate or another key"
    steps: eqx.AbstractVar[int]

    def check(self, data: Dataset, boundary: str) -> None:
        if isinstance(data.domain, Region):
            raise ValueError(
                "Network() is built for the kink of a kernel on an interval, and cannot take a "
                "region; use Auto(), Equation() or Spectral()"
            )

    @abc.abstractmethod
    def start(self, task: Task, key: PRNGKeyArray) -> tuple[Any, Any]:
        """What stays fixed during training, and the first state."""

    @abc.abstractmethod
    def step(
        self, task: Task, fixed: PyTree, state: PyTree, index: Int[Array, ""]
    ) -> tuple[Any, Float[Array, ""]]:
        """The next state, and the loss."""

    @abc.abstractmethod
    def finish(self, task: Task, fixed: PyTree, state: PyTree, history: Array) -> Learned:
        """What was learned, from the state after the last step."""

    @property
    def rounds(self) -> int:
        return min(self.steps, _MOST_ROUNDS)

    def train(self, task: Task, key: PRNGKeyArray) -> Learned:
        fixed, state = self.start(task, key)
        state, history = jax.lax.scan(
            lambda state, index: self.step(task, fixed, state, index), state, jnp.arange(self.steps)
        )
        return self.finish(task, fixed, state, history)

    def learn(
        self, task: Task, key: PRNGKeyArray, report: Report, earlier: Earlier | None = None
    ) -> Learned:
        """A round at a time, so that it can be watched and interrupted."""
        fixed, state = _start(self, task, key)
        history = []
        for indices in np.array_split(np.arange(self.steps), self.rounds):
            state, losses = _round(self, task, fixed, state, indices[0], len(indices))
            history.append(np.asarray(losses)[: len(indices)])
            report(history[-1], "training")
        return _finish(self, task, fixed, state, np.concatenate(history))


@stage
def _start(learner: SteppedLearner, task: Task, key: PRNGKeyArray) -> Any:
    return learner.start(task, key)


@stage(effort="full")
def _round(
    learner: SteppedLearner, task: Task, fixed: PyTree, state: PyTree, first: Array, count: Array
) -> Any:
    """The count is traced, so that rounds of unequal length share one compilation."""

    def step(index: Array, carry: tuple[Any, Array]) -> tuple[Any, Array]:
        state, loss = learner.step(task, fixed, carry[0], first + index)
        return state, jax.lax.dynamic_update_index_in_dim(carry[1], loss, index, 0)

    return jax.lax.fori_loop(
        0, count, step, (state, jnp.zeros(learner.steps // learner.rounds + 1))
    )


@stage(effort="least")
def _finish(
    learner: SteppedLearner, task: Task, fixed: PyTree, state: PyTree, history: Array
) -> Learned:
    return learner.finish(task, fixed, state, history)
