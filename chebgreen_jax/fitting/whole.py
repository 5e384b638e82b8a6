"""A whole fit by one learner."""

import numpy as np

from ..learners.learner import Learned
from ..learners.solution import solved
from ..learners.task import Task
from ..support.stages import rehearsal
from ..uncertainty import SPREAD_SAMPLES, SPREAD_SIZE
from .conclude import compress, conclude
from .diagnostics import pair_errors
from .error_bars import spread_of
from .plan import Job
from .result import FitResult
from .run import Outcome, Report, completed, first_task, run


def fit_job(
    job: Job, report: Report, first: list[Learned] | None = None
) -> tuple[FitResult, list[Outcome]]:
    """`first` has each output's `first_task`, learned, if that was done elsewhere."""
    outcomes = []
    for output in range(len(job.suspects)):
        task = first_task(job, output)
        if not output and first is None:
            _rehearse(job, task)
        outcomes.append(run(job, output, task, report, first[output] if first else None))
    return conclude(job, outcomes), outcomes


def _rehearse(job: Job, task: Task) -> None:
    """Start compiling every stage at once. One that is left out is compiled when it is reached."""
    samples, kind = len(task.response), task.response.dtype
    with rehearsal():
        surface, posterior = job.learner.rehearse(task, job.key)
        solution, predicted = solved(job.learner, task, surface)
        completed(solution, task, predicted)
        compress([solution] * len(job.suspects), job.size, job.rank, bool(job.data.components))
        series = np.zeros((samples, job.size + SPREAD_SIZE), kind)
        pair_errors(task, predicted, predicted, series, task.weights)
        if posterior is not None:
            normal = np.zeros((SPREAD_SAMPLES, posterior.whitener.shape[0]), kind)
            signs = np.zeros((SPREAD_SAMPLES, samples))
            spread_of(solution, posterior, task, predicted, normal, signs)
