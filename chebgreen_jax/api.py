"""`fit` and `fit_library`, which drive the fitting shell and report to the user."""

import contextlib
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from jax.sharding import Mesh
from jaxtyping import PRNGKeyArray

from .chebyshev.domain import require_same_domain
from .cli.progress import progress_bar
from .dataset import Dataset
from .fitting.conclude import conclude
from .fitting.plan import plan
from .fitting.result import FitResult, TrainingError
from .fitting.run import run
from .fitting.sharding import run_all
from .interpolation.library import Library, checked_thetas
from .learners.learner import Learner
from .model import DEFAULT_SIZE
from .support.checks import AccuracyWarning


def fit(
    data: Dataset,
    learner: Learner | None = None,
    *,
    boundary: str = "unknown",
    domain: Any = None,
    key: PRNGKeyArray | None = None,
    validation: float = 0.05,
    size: int = DEFAULT_SIZE,
    rank: int | None = None,
    progress: bool | None = None,
) -> FitResult:
    """Learn a Green's function and a homogeneous solution, and compress them to a `GreenModel`.

    Args:
        learner: `Network()` (the default), `Network.paper()` or `Spectral()`.
        boundary: "dirichlet" if the response is held fixed, at any value, at both ends of the
            domain; "periodic"; or "unknown". Knowing it helps most when the data are noisy.
        domain: (a, b), in place of the dataset's, which by default is the span of its sensors.
        key: the source of all randomness; `jax.random.key(0)` by default.
        validation: the fraction of pairs held out, at random, to judge the fit.
        size, rank: polynomials each way, and modes, in the model. The rank defaults to 3/5 size.
        progress: show a bar on standard error. By default only a terminal gets one.

    Warns with `AccuracyWarning` when the result looks unsound, and raises `TrainingError` if
    training diverged.
    """
    job = plan(data, learner, boundary, domain, key, validation, size, rank)
    with progress_bar(progress, job.learner.rounds) as report:
        result = conclude(job, *run(job, report))
    for concern in result.warnings:
        warnings.warn(concern, AccuracyWarning, stacklevel=2)
    return result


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
