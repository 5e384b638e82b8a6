"""`fit` and `fit_library`, which drive the fitting shell and report to the user."""

import contextlib
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh
from jaxtyping import PRNGKeyArray

from .chebyshev.chebfun import require_same_components
from .chebyshev.domain import require_same_domain
from .cli.progress import progress_bar
from .dataset import Dataset
from .fitting.auto import Auto, choose
from .fitting.plan import Job, plan, require_enough
from .fitting.result import FitResult, TrainingError
from .fitting.run import Report
from .fitting.sharding import learn_on_mesh
from .fitting.whole import fit_job
from .interpolation.library import Library, checked_thetas
from .learners.learner import Learned, Learner
from .learners.training import checked_learner
from .model import DEFAULT_SIZE
from .support.checks import AccuracyWarning, is_traced
from .support.stages import quick_compilation


def _eagerly(*arguments: Any) -> Any:
    """A context outside any mesh that the caller has set, which is for their own arrays."""
    if is_traced(arguments):
        raise ValueError("fit needs concrete data; under jit, vmap or grad use train")
    return jax.set_mesh(None)


def _planned(data: Dataset, learner: Learner | Auto | None, *options: Any) -> Job:
    automatic = isinstance(learner, Auto)
    with quick_compilation():
        job = plan(
            data,
            learner.learners[0] if isinstance(learner, Auto) else checked_learner(learner),
            *options,
        )
    if not automatic:
        require_enough(job)
    return job


def _rounds(job: Job, learner: Learner | Auto | None) -> int | None:
    return None if isinstance(learner, Auto) else job.learner.rounds * len(job.suspects)


def _fitted(
    job: Job, learner: Learner | Auto | None, report: Report, first: list[Learned] | None = None
) -> FitResult:
    with quick_compilation():
        if isinstance(learner, Auto):
            return choose(learner, job, report)
        return fit_job(job, report, first)[0]


def fit(
    data: Dataset,
    learner: Learner | Auto | None = None,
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
        learner: `Network()` (the default), `Spectral()`, `Equation()`, `Network.paper()`, or
            `Auto()` to have one chosen.
        boundary: "dirichlet" if the response is held fixed, at any value, at both ends of the
            domain; "periodic"; or "unknown". Knowing it helps most when the data are noisy.
        domain: (a, b), in place of the dataset's, which by default is the span of its sensors.
        key: the source of all randomness; `jax.random.key(0)` by default.
        validation: the fraction of pairs held out, at random, to judge the fit. From point
            loads, or for `Equation()`, it is rounded down, so a handful of pairs are all used.
        size, rank: polynomials each way, and modes, in the model. The rank defaults to 3/5 size.
        progress: show a bar on standard error. By default only a terminal gets one.

    Missing readings are skipped and outliers set aside, as the result's `notes` say.
    Warns with `AccuracyWarning` when the result looks unsound, and raises `TrainingError` if
    training diverged.
    """
    with _eagerly(data, key):
        job = _planned(data, learner, boundary, domain, key, validation, size, rank)
        with progress_bar(progress, _rounds(job, learner)) as report:
            result = _fitted(job, learner, report)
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
    learner: Learner | Auto | None = None,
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
    `Equation()` and `Auto()` search eagerly, and do not use it.
    Under `jax.distributed` every process makes the same call and gets the whole library.
    `on_result(index, result)` receives each `FitResult` as it is ready, to log or to save.
    """
    nodes = np.asarray(checked_thetas(thetas, len(datasets), "datasets"))
    jobs, models = [], {}
    with _eagerly(datasets, key):
        for index, (theta, data) in enumerate(zip(nodes, datasets, strict=True)):
            with _naming(theta):
                jobs.append(_planned(data, learner, boundary, domain, key, validation, size, rank))
            first, last, both = jobs[0].data, jobs[-1].data, f"datasets 0 and {index}"
            require_same_domain(both, first.domain, last.domain)
            require_same_components(both, first.components, last.components)
        rounds = _rounds(jobs[0], learner)
        with progress_bar(progress, rounds and len(jobs) * rounds) as report:
            work: Iterable[tuple[int, Any]] = ((index, None) for index in range(len(jobs)))
            if mesh is not None and rounds and not jobs[0].learner.parametric:
                work = learn_on_mesh(jobs, mesh, report)
            for index, learned in work:
                with _naming(nodes[index]):
                    result = _fitted(jobs[index], learner, report, learned)
                for concern in result.warnings:
                    message = f"at theta = {nodes[index]}: {concern}"
                    warnings.warn(message, AccuracyWarning, stacklevel=2)
                if on_result is not None:
                    on_result(index, result)
                models[index] = result.model
    return Library(nodes, [models[index] for index in range(len(jobs))])
