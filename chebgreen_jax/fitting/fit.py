"""The eager shell around training: validate, split, show progress, compress, assess."""

import contextlib
import dataclasses
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ..dataset import Dataset
from ..learners.learner import Learner, Surface
from ..learners.task import BOUNDARIES, Task, make_task
from ..learners.training import Trained, checked_learner
from ..model import DEFAULT_SIZE, GreenModel, size_and_rank
from ..support.checks import AccuracyWarning, one_of
from . import diagnostics

_FEWEST_PAIRS = 3
_FEWEST_SENSORS = 4
# Predicting zero scores 1, so a training error far above that is no fit at all.
_DIVERGED = 3.0


class TrainingError(RuntimeError):
    """Training diverged, and there is no model to return."""


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class FitResult:
    """A model, and how far to trust it. Errors are fractions, as in `response_error`.

    `validation_error` is on the held-out pairs (None if there were none), and includes their
    noise: a perfect model would score `noise_floor`. `noise_level` estimates the ζ of
    `problems.add_noise`. `compression_error` is how much compression changed the predictions.
    """

    model: GreenModel
    history: Float[Array, " steps"]
    training_error: float
    validation_error: float | None
    noise_level: float
    noise_floor: float
    compression_error: float
    held_out: tuple[int, ...]
    warnings: tuple[str, ...]
    settings: dict[str, Any]

    def __repr__(self) -> str:
        validation = "none" if self.validation_error is None else f"{self.validation_error:.3%}"
        return (
            f"FitResult({self.model}, validation error={validation}, "
            f"noise level={self.noise_level:.2g}, compression error={self.compression_error:.3%})"
        )


@dataclasses.dataclass(frozen=True)
class Job:
    """One checked request to fit, with its pairs split."""

    data: Dataset
    learner: Learner
    key: PRNGKeyArray
    task: Task
    held_out: Int[np.ndarray, " held"]
    size: int
    rank: int


def plan(
    data: Dataset,
    learner: Learner | None,
    boundary: str,
    domain: Any,
    key: PRNGKeyArray | None,
    validation: float,
    size: int,
    rank: int | None,
) -> Job:
    if not isinstance(data, Dataset):
        raise TypeError(f"data must be a Dataset, got {type(data).__name__}")
    if domain is not None:
        arrays = data.x, data.s, data.forcing, data.response
        data = Dataset(*arrays, domain=domain, quadrature=data.quadrature)
    learner, (size, rank) = checked_learner(learner), size_and_rank(size, rank)
    one_of("boundary", boundary, BOUNDARIES)
    key = jax.random.key(0) if key is None else key
    if not isinstance(key, jax.Array):
        raise TypeError(f"key must be a JAX key, such as jax.random.key(0); got {key!r}")
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((data, key))):
        raise ValueError("fit needs concrete data; under jit, vmap or grad use train")
    if not 0 <= validation < 1:
        raise ValueError(f"validation must be a fraction in [0, 1), got {validation}")
    held = max(1, round(validation * len(data))) if validation else 0
    if len(data) - held < _FEWEST_PAIRS:
        raise ValueError(
            f"too few samples: {len(data)}, of which {held} held out for validation; "
            f"training needs at least {_FEWEST_PAIRS}"
        )
    if min(len(data.x), len(data.s)) < _FEWEST_SENSORS:
        raise ValueError(
            f"too few sensors: {len(data.s)} for the forcing and {len(data.x)} for the response; "
            f"each needs at least {_FEWEST_SENSORS}"
        )
    order = np.argsort(np.asarray(jax.random.uniform(key, (len(data),))))
    training = data[np.sort(order[held:])]
    if not np.ptp(np.asarray(training.forcing), axis=0).any():
        raise ValueError("every training forcing is the same, so the data cannot reveal a kernel")
    return Job(data, learner, key, make_task(training, boundary), np.sort(order[:held]), size, rank)


def conclude(job: Job, surface: Surface, history: Float[Array, " steps"]) -> FitResult:
    data, task = job.data, job.task
    trained = Trained(surface, task.forcing_scale, task.response_scale, history, data.domain)
    uncompressed = trained.predict(data.forcing, s=data.s, x=data.x)
    _require_finite(job.learner, uncompressed)
    model = trained.compress(size=job.size, rank=job.rank)
    points = np.concatenate([data.x, data.domain])
    compressed, at_ends = np.hsplit(
        np.asarray(model.predict(data.forcing, s=data.s, x=points)), [-2]
    )
    assessor = diagnostics.Assessor(data, uncompressed, compressed)
    training = assessor.quality(np.delete(np.arange(len(data)), job.held_out))
    if training.uncompressed_error > _DIVERGED:
        raise _diverged(job.learner, f"the training error is {training.uncompressed_error:.0%}")
    judged = assessor.quality(job.held_out) if job.held_out.size else training
    concerns = [
        *(assessor.dirichlet_concerns(at_ends) if task.boundary == "dirichlet" else []),
        *diagnostics.coverage_concerns("forcing", np.asarray(data.s), data.domain),
        *diagnostics.coverage_concerns("response", np.asarray(data.x), data.domain),
        *diagnostics.concerns(judged),
    ]
    return FitResult(
        model=model,
        history=history,
        training_error=training.error,
        validation_error=judged.error if job.held_out.size else None,
        noise_level=training.noise_level,
        noise_floor=judged.noise_floor,
        compression_error=judged.compression_error,
        held_out=tuple(job.held_out.tolist()),
        warnings=tuple(concerns),
        settings={
            "learner": job.learner.name,
            **dataclasses.asdict(job.learner),
            "boundary": task.boundary,
            "quadrature": data.quadrature,
            "samples": len(data),
            "held_out": len(job.held_out),
            "size": job.size,
            "rank": job.rank,
            "seed": _seed(job.key),
        },
    )


def _seed(key: PRNGKeyArray) -> int:
    """The n for which `jax.random.key(n)` is this key, under JAX's default generator."""
    return int(np.asarray(jax.random.key_data(key)).astype(">u4").view(">i8")[-1])


def _diverged(learner: Learner, evidence: str) -> TrainingError:
    return TrainingError(
        f"training diverged: {evidence}. Try a lower learning_rate or another key ({learner!r})"
    )


def _require_finite(learner: Learner, values: Array) -> None:
    if not np.isfinite(values).all():
        raise _diverged(learner, "it reached a value that is not finite")


@contextlib.contextmanager
def progress_bar(wanted: bool | None, total: int) -> Iterator[Callable[[str], None]]:
    """Yields a function that advances a bar on standard error, by default only on a terminal."""
    if not (sys.stderr.isatty() if wanted is None else wanted):
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=sys.stderr.isatty()) as bar:
        job = bar.add_task("compiling", total=total)
        yield lambda text: bar.update(job, advance=1, description=text)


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
        _require_finite(job.learner, losses)
        history.append(np.asarray(losses))
        report(f"training, loss {history[-1].mean():.1e}")
    return _finish(job.learner, job.task, fixed, state), jax.device_put(np.concatenate(history))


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
