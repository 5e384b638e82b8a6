"""Train a round at a time."""

from collections.abc import Callable
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from ..learners.learner import Learner, Surface
from ..learners.task import Task
from .plan import Job
from .result import require_finite


@jax.jit
def _start(learner: Learner, task: Task, key: PRNGKeyArray) -> Any:
    return learner.start(task, key)


@jax.jit
def _advance(learner: Learner, task: Task, fixed: Any, state: Any, index: Array) -> Any:
    return learner.advance(task, fixed, state, index)


@jax.jit
def _finish(learner: Learner, task: Task, fixed: Any, state: Any) -> Surface:
    return learner.finish(task, fixed, state)


def run(job: Job, report: Callable[[str], None]) -> tuple[Surface, Float[Array, " steps"]]:
    """`training.run_rounds`, a round at a time, so that it can report and be interrupted."""
    fixed, state = _start(job.learner, job.task, job.key)
    history = []
    for index in np.arange(job.learner.rounds):
        state, losses = _advance(job.learner, job.task, fixed, state, index)
        require_finite(job.learner, losses)
        history.append(np.asarray(losses))
        report(f"training, loss {history[-1].mean():.1e}")
    return _finish(job.learner, job.task, fixed, state), jax.device_put(np.concatenate(history))
