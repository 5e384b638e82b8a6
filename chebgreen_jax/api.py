"""`fit` and `fit_library`, which drive the fitting shell and report to the user."""

import contextlib
import functools
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh
from jaxtyping import PRNGKeyArray, PyTree

from .chebyshev.domain import DomainLike, require_same_domain
from .chebyshev.function import require_same_components
from .dataset import Dataset
from .dynamics.data import Record, Sweep
from .fitting.learning import Learning, Progress
from .fitting.motion import checked_motion
from .fitting.pipeline import fit_with
from .fitting.request import Calibrated, Request, checked_request
from .fitting.result import FitResult
from .fitting.training import checked_learner
from .interpolation.collection import checked_thetas, refuse_motion
from .interpolation.library import Library
from .learners.learner import Learned, Learner
from .learners.sharding import train_on_mesh
from .support.checks import Numbers, TrainingError, require_eager
from .support.diagnosis import warn
from .support.progress import progress_bar
from .support.stages import quick_compilation
from .support.threads import one_blas_thread
from .uncertainty.thinning import thinned


def _eagerly(*arguments: PyTree) -> Any:
    """A context outside any mesh that the caller has set, which is for their own arrays."""
    refusal = "fit is eager; under jit, vmap or grad use train"
    require_eager(refusal, *arguments)
    try:
        return jax.set_mesh(None)
    except ValueError:  # under any transformation, even of other arguments
        raise ValueError(refusal) from None


def _requested(learner: Learner, *options: Any) -> Request:
    with quick_compilation():
        request = checked_request(*options)
    request.check(learner)
    return request


def _fitted(
    learner: Learner, request: Request, progress: Progress, first: Sequence[Learned] = ()
) -> FitResult:
    with quick_compilation(), one_blas_thread():
        return learner.select(lambda chosen: fit_with(chosen, request, progress, first))


def _rounds(learner: Learner, requests: Sequence[Request]) -> int | None:
    return learner.rounds and learner.rounds * sum(len(each.suspects) for each in requests)


def _head_starts(
    learner: Learner, requests: Sequence[Request], mesh: Mesh | None, progress: Progress
) -> Iterator[tuple[int, Sequence[Learned]]]:
    """Every request's index, with what the mesh's devices learned of it, if anything."""
    if mesh is None or learner.rounds is None:
        if mesh is not None:
            warnings.warn(
                f"mesh= is not used: the {learner.name} learner searches on the host, one dataset "
                "at a time. To share the fits out over devices, name Network() or Spectral()",
                stacklevel=3,
            )
        yield from enumerate([()] * len(requests))
        return
    tasks = (Learning(each, learner, progress).prepared.tasks for each in requests)
    for index, learned in train_on_mesh(learner, tasks, requests[0].key, mesh):
        for _ in range(_rounds(learner, [requests[index]]) or 0):
            progress("training")
        yield index, learned


def fit(
    data: Dataset | Sweep | Record,
    learner: Learner | None = None,
    *,
    boundary: str = "unknown",
    domain: DomainLike | None = None,
    key: PRNGKeyArray | None = None,
    validation: float = 0.05,
    size: int | None = None,
    rank: int | None = None,
    calibrated: Calibrated = False,
    progress: bool | None = None,
) -> FitResult:
    """Learn a Green's function and a homogeneous solution, and compress them to a `GreenModel`.

    Args:
        data: the pairs of forcing and response.
        learner: by default `Auto()`, which chooses; or `Equation()`, `Spectral()`, `Network()` or
            `Network.paper()`.
        boundary: "dirichlet" if the response is held fixed, at any value, at both ends of the
            domain; "periodic"; or "unknown". Knowing it helps most when the data are noisy.
        domain: (a, b), in place of the dataset's, which by default is the span of its sensors.
        key: the source of all randomness; `jax.random.key(0)` by default.
        validation: the fraction of pairs held out, at random, to judge the fit. From point
            loads, or for `Equation()`, it is rounded down, so a handful of pairs are all used.
        size: the model's polynomials each way; by default 320, or on a region 561.
        rank: its modes; by default 3/5 of the size.
        calibrated: True if the sensors are known to be right in "gain", "offset" and "shift", or
            some of those names. Such errors are then not sought.
        progress: show a bar on standard error. By default only a terminal gets one.

    Missing readings are skipped and outliers set aside, as the result's `notes` say.
    Warns with `AccuracyWarning` when the result looks unsound, and raises `TrainingError` if
    training diverged.
    """
    options = boundary, key, validation, size, rank, calibrated, domain
    return checked_fit(data, learner, *options)(progress)


def checked_fit(
    data: Dataset | Sweep | Record,
    learner: object,
    boundary: str,
    key: object,
    validation: float,
    size: int | None,
    rank: int | None,
    calibrated: Calibrated,
    domain: DomainLike | None = None,
) -> Callable[[bool | None], FitResult]:
    """Refuses a bad request now, and returns the rest of `fit`, which takes `progress`."""
    with _eagerly(data, key):
        chosen = checked_learner(learner)
        if isinstance(data, Sweep | Record):
            options = boundary, domain, size, rank, calibrated
            run, rounds = checked_motion(data, chosen.for_motion(), *options), None
        else:
            request = _requested(
                chosen, data, boundary, domain, key, validation, size, rank, calibrated
            )
            run, rounds = functools.partial(_fitted, chosen, request), _rounds(chosen, [request])

    def finish(progress: bool | None) -> FitResult:
        with _eagerly(), progress_bar(progress, rounds) as advance, one_blas_thread():
            result = run(advance)
        warn(result.warnings, stacklevel=3)
        return result

    return finish


@contextlib.contextmanager
def _naming(theta: np.ndarray | np.number) -> Iterator[None]:
    try:
        yield
    except (ValueError, TrainingError) as error:
        raise type(error)(f"at theta = {theta}: {error}") from error


def fit_library(
    thetas: Numbers,
    datasets: Sequence[Any],
    learner: Learner | None = None,
    *,
    boundary: str = "unknown",
    domain: DomainLike | None = None,
    key: PRNGKeyArray | None = None,
    validation: float = 0.05,
    size: int | None = None,
    rank: int | None = None,
    calibrated: Calibrated = False,
    progress: bool | None = None,
    mesh: Mesh | None = None,
    on_result: Callable[[int, FitResult], Any] | None = None,
) -> Library:
    """`fit` every dataset, with the same options and key, compiling once for each shape of data.

    The library keeps each fit's error bars. A θ may repeat.
    Given a `mesh`, its devices train one dataset each at a time; the count need not divide evenly.
    That needs `Network()` or `Spectral()`: the others search eagerly, and warn that it is unused.
    Under `jax.distributed` every process makes the same call and gets the whole library.
    `on_result(index, result)` receives each `FitResult` as it is ready, to log or to save.
    """
    learner = checked_learner(learner)
    refuse_motion(datasets)
    options = boundary, domain, key, validation, size, rank, calibrated
    requests, fitted = [], {}
    with _eagerly(thetas, datasets, key):
        nodes = np.asarray(checked_thetas(thetas, len(datasets), "datasets"))
        for index, (theta, data) in enumerate(zip(nodes, datasets, strict=True)):
            with _naming(theta):
                requests.append(_requested(learner, data, *options))
            first, last, both = requests[0].data, requests[-1].data, f"datasets 0 and {index}"
            require_same_domain(both, first.domain, last.domain)
            require_same_components(both, first.components, last.components)
        with progress_bar(progress, _rounds(learner, requests)) as advance:
            for index, learned in _head_starts(learner, requests, mesh, advance):
                with _naming(nodes[index]):
                    result = _fitted(learner, requests[index], advance, learned)
                place = f"at theta = {nodes[index]}"
                warn((concern.about(place) for concern in result.warnings), stacklevel=2)
                if on_result is not None:
                    on_result(index, result)
                bars = result.uncertainty and thinned(result.uncertainty, result.model)
                fitted[index] = result.model, bars
    return Library(nodes, *zip(*(fitted[index] for index in range(len(requests))), strict=True))
