"""From one dataset for each θ to a library."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from jax.sharding import Mesh
from jaxtyping import PRNGKeyArray

from ..chebyshev.domain import require_same_domain
from ..dataset import Dataset
from ..fitting.fit import FitResult, TrainingError, conclude, plan, progress_bar
from ..fitting.sharding import run_all
from ..learners.learner import Learner
from ..model import DEFAULT_SIZE
from ..support.checks import AccuracyWarning
from .library import Library, checked_thetas


@contextlib.contextmanager
def _naming(theta: Any) -> Iterator[None]:
    try:
        yield
    except (ValueError, TrainingError) as error:
        raise type(error)(f"at theta = {theta}: {error}") from error


def fit_library(
    thetas: Any,
    datasets: Sequence[Dataset],
    learner: Learner | None = None,
    *,
    boundary: str = "unknown",
    domain: Any = None,
    key: PRNGKeyArray | None = None,
    validation: float = 0.05,
    size: int = DEFAULT_SIZE,
    rank: int | None = None,
    progress: bool | None = None,
    mesh: Mesh | None = None,
    on_result: Callable[[int, FitResult], Any] | None = None,
) -> Library:
    """`fit` every dataset, with the same options and key, compiling once for each shape of data.

    Given a `mesh`, its devices train one dataset each at a time; the count need not divide evenly.
    Under `jax.distributed` every process makes the same call and gets the whole library.
    `on_result(index, result)` receives each `FitResult` as it is ready, to log or to save.
    """
    nodes = np.asarray(checked_thetas(thetas, len(datasets), "datasets"))
    jobs = []
    for index, (theta, data) in enumerate(zip(nodes, datasets, strict=True)):
        with _naming(theta):
            jobs.append(plan(data, learner, boundary, domain, key, validation, size, rank))
        require_same_domain(f"datasets 0 and {index}", jobs[0].data.domain, jobs[-1].data.domain)
    models = {}
    with progress_bar(progress, len(jobs) * jobs[0].learner.rounds) as report:
        for index, outcome in run_all(jobs, mesh, report):
            with _naming(nodes[index]):
                result = conclude(jobs[index], *outcome)
            for concern in result.warnings:
                warnings.warn(
                    f"at theta = {nodes[index]}: {concern}", AccuracyWarning, stacklevel=2
                )
            if on_result is not None:
                on_result(index, result)
            models[index] = result.model
    return Library(nodes, [models[index] for index in range(len(jobs))])
