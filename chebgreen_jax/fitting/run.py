"""Learn each output, judge its readings by the result, and learn again if that changes them."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from jaxtyping import Array, Inexact

from ..learners.learner import Learned
from ..learners.solution import Solution, solved
from ..learners.task import FORCING_SIZE, Task
from ..learners.weighting import CONSTANTS
from ..support.arrays import squared
from ..support.stages import stage
from . import screening
from .misfit import Misfit, analyse
from .plan import Job
from .result import require_finite
from .screening import Mask, Suspects, Table

Report = Callable[[str], None]

_MOST_FITS = 3
_NOTABLE_SHARED_ERROR = 3e-3  # of the forced response
_COMPONENTS_SIZE = 192  # coordinates of the forcings that their principal components use
_INFLATION_POWER = 0.9


@dataclasses.dataclass(frozen=True)
class Outcome:
    """One output, learned."""

    task: Task
    learned: Learned
    solution: Solution
    response: Table
    predicted: Table  # for every pair, held out or not
    forcing: Inexact[np.ndarray, "samples columns"]  # as `Forcing.with_constant`, in task units
    set_aside: Suspects

    @property
    def believed(self) -> Table:
        """The response, with NaN for what was set aside."""
        return np.where(self.set_aside.readings, np.nan, self.response)

    @functools.cached_property
    def weights(self) -> Table:
        return np.asarray(self.task.weights)[: len(self.response), : self.response.shape[1]]

    @functools.cached_property
    def residual(self) -> Table:
        """In task units, and zero where there is no reading."""
        scale = float(self.task.response_scale)
        return np.nan_to_num(self.believed - self.predicted) / scale

    @functools.cached_property
    def misfit(self) -> Misfit:
        pairs, sensors = self.weights.any(axis=1), self.weights.any(axis=0)
        roots = np.sqrt(np.asarray(self.task.pair_weights))[: len(self.response), None]
        leading = self.forcing[:, :-1][:, : _COMPONENTS_SIZE * self.task.forcing.inputs]
        weighted = np.sqrt(self.weights) * self.residual
        return analyse(weighted[pairs][:, sensors], (roots * leading)[pairs])


@stage(light=True)
def completed(solution: Solution, task: Task, predicted: Array) -> tuple[Array, Array]:
    whole = solution.completed(predicted, task.forcing, task.x)
    return whole, task.forcing.with_constant(FORCING_SIZE)


def outcome_of(job: Job, output: int, task: Task, learned: Learned, aside: Suspects) -> Outcome:
    response, (solution, predicted) = (
        job.response(output),
        solved(job.learner, task, learned.surface),
    )
    whole, forcing = (np.asarray(a)[: len(response)] for a in completed(solution, task, predicted))
    whole = whole[:, : response.shape[1]]
    require_finite(job.learner, whole)
    return Outcome(task, learned, solution, response, whole, forcing, aside)


def learn(job: Job, task: Task, report: Report | None) -> Learned:
    def each_round(losses: np.ndarray) -> None:
        require_finite(job.learner, losses)
        if report is not None:
            report(f"training, loss {losses.mean():.1e}")

    return job.learner.learn(task, job.key, each_round)


def first_task(job: Job, output: int) -> Task:
    return job.task(output, job.suspects[output].readings)


def run(job: Job, output: int, task: Task, report: Report, first: Learned | None = None) -> Outcome:
    """`task` is the `first_task`, and `first` the result of learning it, if that is at hand."""
    aside = job.suspects[output]
    outcome = outcome_of(job, output, task, first or learn(job, task, report), aside)
    if job.learner.literal:
        return outcome
    options: dict[str, Any] = {}
    for fits in range(1, _MOST_FITS + 1):
        judged = screening.verdict(outcome.response, outcome.predicted, aside, _loaded(job))
        fitted, present = outcome.weights > 0, ~np.isnan(outcome.response)
        cleared = (aside.readings & ~judged.readings & present)[job.training].sum()
        # Under noise, a few readings wrongly left out of very many are not worth another fit.
        noisy = outcome.misfit.total > _NOTABLE_SHARED_ERROR**2
        again = (judged.readings & fitted).any() or cleared > 0.005 * fitted.sum() * noisy
        if not again and not options:
            again = bool(options := _shared_error_options(outcome))
        if not again or fits == _MOST_FITS or not (fitted & ~judged.readings).any():
            return dataclasses.replace(outcome, set_aside=judged)
        aside, task = judged, job.task(output, judged.readings, **options)
        outcome = outcome_of(job, output, task, learn(job, task, report), aside)
    return outcome


def _loaded(job: Job) -> Mask:
    """The readings on either side of a point load."""
    data = job.data
    near = np.zeros((len(data), len(data.x)), bool)
    if data.loads == "point":
        pairs, places = np.nonzero(np.atleast_3d(np.asarray(data.forcing)).any(axis=2))
        after = np.searchsorted(np.asarray(data.x), np.asarray(data.s))[places]
        for sensor in (after - 1, after):
            near[pairs, np.clip(sensor, 0, len(data.x) - 1)] = True
    return near


def _shared_error_options(outcome: Outcome) -> dict[str, Any]:
    """If a pair's readings share an error, weight the pairs by it, and count fewer readings.

    Its variance is modelled as the white noise's is: the response's mean square plus a constant.
    The first fit leaned on the weakest pairs and hid their errors, so that constant is never small.
    """
    misfit, weights = outcome.misfit, outcome.weights
    pairs = weights.any(axis=1)
    if misfit.shared < _NOTABLE_SHARED_ERROR**2 or pairs.sum() < 12:
        return {}
    shares = weights[pairs].sum(axis=1) / (weights[pairs] > 0).sum(axis=1)
    sizes = squared(outcome.predicted / float(outcome.task.response_scale))[pairs].mean(axis=1)
    models = sizes / np.median(sizes) + CONSTANTS[CONSTANTS >= 1, None]
    errors = misfit.lowest / shares
    variances = models[np.argmin(np.log((errors / models).mean(axis=1)) + np.log(models).mean(1))]
    variances *= np.mean(squared(outcome.residual[pairs]).mean(axis=1) / variances)
    pattern = shares[:, None] / np.where(weights[pairs] > 0, weights[pairs], shares[:, None])
    sigma = np.ones(weights.shape)
    sigma[pairs] = np.sqrt(variances[:, None] * pattern)
    crowding = misfit.lowest.mean() * np.count_nonzero(weights) / misfit.total
    return {
        "sigma": sigma * float(outcome.task.response_scale),
        "inflation": max(crowding, 1.0) ** _INFLATION_POWER,
    }
