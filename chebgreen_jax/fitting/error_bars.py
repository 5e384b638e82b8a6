"""How far a fit may be from the truth, by one method for every learner.

1. The posterior of the learner's unknowns. It covers white noise, and what no forcing probed.
2. Errors that a pair's readings share. Pairs are independent, so give each pair's residual a
   random sign and refit to first order, keeping what exceeds the posterior.
3. What compression dropped, which is known.
4. The learner's own bias: the misfit that follows the forcing, or shows on held-out pairs.
"""

import dataclasses
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..learners.evidence import Posterior
from ..learners.solution import Solution
from ..learners.spectral.spectral import Spectral
from ..learners.task import Task
from ..model import GreenModel
from ..support.arrays import nonzero, resized, squared
from ..support.stages import stage
from ..uncertainty import (
    ALTERNATING,
    SPREAD_SAMPLES,
    SPREAD_SIZE,
    Uncertainty,
    assembled,
    likely_errors,
    varied_forcings,
    with_length,
)
from .plan import Job
from .probing import unprobed_places, unprobed_shapes
from .run import Outcome, learn, outcome_of

# A prior is fitted where the forcings probed, and is trusted this many times less elsewhere.
_DOUBT_OF_SHAPES, _DOUBT_OF_PLACES = 1.3, 1.7
_MUCH_UNPROBED = 0.08  # of the kernel's norm
# A smooth misfit up to this size is counted as the model's, whatever it follows.
_ALWAYS_BIAS = 3e-4
_SMOOTH_DEGREE = 256


@stage
def spread_of(
    solution: Solution,
    posterior: Posterior,
    task: Task,
    residual: Inexact[np.ndarray | Array, "samples x"],
    normal: Inexact[np.ndarray | Array, "k unknowns"],
    signs: Float[np.ndarray | Array, "k samples"],
) -> Inexact[Array, "k n columns"]:
    shared = solution.surface.scores(
        task, jnp.asarray(residual), jnp.asarray(signs), normal.shape[1]
    )
    shared = shared @ posterior.whitener.T
    seen = squared(shared).sum() / len(shared)
    excess = jnp.sqrt(jnp.maximum(1 - posterior.noise * posterior.freedom / nonzero(seen), 0))
    steps = (jnp.sqrt(posterior.noise) * normal + excess * shared) @ posterior.whitener.conj()
    changes = solution.surface.changes(steps, SPREAD_SIZE)
    return solution.in_users_units(changes.at[..., -1].multiply(task.offset))


def _forcing_units(task: Task, size: int) -> Float[np.ndarray, " columns"]:
    """From the task's units to the user's, for each of a forcing's coordinates."""
    return np.tile(np.asarray(task.forcing_scale), size)


def _sampled_errors(job: Job, outcome: Outcome, rng: np.random.Generator) -> np.ndarray:
    task, posterior = outcome.task, outcome.learned.posterior
    assert posterior is not None
    normal = rng.normal(size=(2, SPREAD_SAMPLES, len(posterior.whitener)))
    is_complex = np.iscomplexobj(task.response)
    spread = np.array(
        spread_of(
            outcome.solution,
            posterior,
            task,
            resized(outcome.residual, *task.response.shape),
            (normal[0] + 1j * normal[1]) / 2**0.5 if is_complex else normal[0],
            rng.choice([-1.0, 1.0], (SPREAD_SAMPLES, len(task.response))),
        )
    )
    if not job.learner.parametric:
        units = _forcing_units(task, SPREAD_SIZE)
        forced = spread[..., :-1] * units
        forced += (_DOUBT_OF_SHAPES - 1) * forced @ unprobed_shapes(outcome)
        spread[..., :-1] = (forced + (_DOUBT_OF_PLACES - 1) * forced @ unprobed_places(job)) / units
    return spread


@stage
def _coarse_matrix(solution: Solution) -> Inexact[Array, "n columns"]:
    return solution.matrix(SPREAD_SIZE)


def _mostly_probed(outcome: Outcome, matrix: Inexact[np.ndarray, "n columns"]) -> bool:
    task = outcome.task
    kernel = matrix[:, :-1] * (_forcing_units(task, SPREAD_SIZE) / float(task.response_scale))
    unprobed = np.linalg.norm(kernel @ unprobed_shapes(outcome))
    return bool(unprobed <= _MUCH_UNPROBED * np.linalg.norm(kernel))


def _errors_of(
    job: Job, output: int, outcome: Outcome, matrix: np.ndarray, rng: np.random.Generator
) -> Inexact[np.ndarray, "samples n columns"]:
    """Trained features can do anything where nothing probed them. If much is unprobed, their
    error is taken as their distance from the polynomials' fit, plus the error of that.
    """
    if not job.learner.trains_features or _mostly_probed(outcome, matrix):
        return _sampled_errors(job, outcome, rng)
    degree = 24 if len(outcome.task.forcing_scale) < 3 else 12
    job = dataclasses.replace(job, learner=Spectral(degree=degree, correct=False))
    other = outcome_of(job, output, outcome.task, learn(job, outcome.task, None), outcome.set_aside)
    distance = matrix - np.asarray(_coarse_matrix(other.solution))
    return _sampled_errors(job, other, rng) + ALTERNATING[:, None, None] * distance


def physical_forcing(outcome: Outcome, size: int) -> Inexact[np.ndarray, "samples columns"]:
    """As `Forcing.with_constant`, in the user's units."""
    units = _forcing_units(outcome.task, size)
    forced = resized(outcome.forcing[:, :-1], len(outcome.forcing), len(units))
    return np.column_stack([forced * units, outcome.forcing[:, -1]])


def _bias(job: Job, outcome: Outcome, claimed: float) -> float:
    """As a fraction of the response. `claimed` is what the posterior has for the same forcings."""
    misfit, scale = outcome.misfit, float(outcome.task.response_scale)
    signal = np.sum(outcome.weights * squared(outcome.predicted / scale)) or 1.0
    square = misfit.bias
    if outcome.solution.correction is not None and np.asarray(outcome.solution.correction).any():
        square = max(square, misfit.absorbed - claimed**2 * signal)  # it has no posterior
    square = max(square, min(misfit.smooth, _ALWAYS_BIAS**2))
    read = ~np.isnan(outcome.believed)
    held = job.held_out[read[job.held_out].any(axis=1)]
    if held.size:
        # Held-out pairs are few, so only a misfit far above the training pairs' says anything.
        norms = squared(outcome.predicted / scale * read).sum(axis=1)
        norms = np.maximum(norms, np.median(norms))  # a weak pair has little but noise
        errors = squared(outcome.residual).sum(axis=1) / np.where(norms > 0, norms, np.inf)
        beyond = np.median(errors[held]) - 10 * errors[job.training].mean() - claimed**2
        square = max(square, beyond * signal)
    return float(np.sqrt(square / signal))


def _separable(matrix: Inexact[np.ndarray, "size columns"]) -> tuple[np.ndarray, np.ndarray]:
    """a and b such that the table of aₚb_q has the norms of this matrix's rows and columns."""
    # Each column in its own unit, since inputs may differ by any factor.
    units = np.abs(matrix).max(axis=0)
    columns = units * np.linalg.norm(matrix / np.where(units > 0, units, 1.0), axis=0)
    rows = np.linalg.norm(matrix / (units.max() or 1.0), axis=1)
    return rows / (np.linalg.norm(rows) or 1.0), columns


def error_bars(
    job: Job,
    outcomes: Sequence[Outcome],
    model: GreenModel,
    whole: Inexact[np.ndarray, "size outputs columns"],
    kept: Inexact[np.ndarray, "size outputs columns"],
) -> tuple[Uncertainty, float]:
    """The uncertainty, and the error that it implies for forcings like those of the data.

    `whole` and `kept` are the response matrices before and after compression.
    """
    rng = np.random.default_rng(np.asarray(jax.random.key_data(job.key)).ravel())
    size, outputs, length = whole.shape
    coarse = with_length(whole, SPREAD_SIZE, length // size)
    spread = np.stack(
        [_errors_of(job, i, o, coarse[:, i], rng) for i, o in enumerate(outcomes)], axis=2
    )
    forcing = physical_forcing(outcomes[0], size)[job.training[:256]]
    rows, columns = np.zeros((2 * outputs, size, outputs)), np.zeros((2 * outputs, length))
    claimed = likely_errors(whole, spread, rows[:0], columns[:0], forcing)
    amplitudes = _amplitudes(job, forcing[:, :-1].reshape(len(forcing), size, -1))
    varied = varied_forcings(amplitudes, size)

    def claim(row: np.ndarray, column: np.ndarray, forcings: np.ndarray) -> np.ndarray:
        return likely_errors(whole, 0 * spread[:1], row[None], column[None], forcings)

    for index, outcome in enumerate(outcomes):
        first, second, matrix = 2 * index, 2 * index + 1, whole[:, index]
        rows[first, :, index], columns[first] = _separable(matrix - kept[:, index])
        # Smooth forcings meet the dropped modes less than they would independent entries.
        smooth = np.arange(length) < min(_SMOOTH_DEGREE * len(amplitudes), length - 1)
        parts = np.array([smooth, ~smooth]) * columns[first]
        low, high = (claim(rows[first], part, varied)[index] for part in parts)
        actual = likely_errors(whole, (whole - kept)[None], rows[:0], columns[:0], varied)[index]
        columns[first, smooth] *= min(
            1.0, np.sqrt(max(actual**2 - high**2, actual**2 / 4)) / (low or 1.0)
        )
        # The bias is given the model's own shape, scaled to its measured size.
        rows[second, :, index], columns[second] = _separable(matrix)
        unit = claim(rows[second], columns[second], forcing)
        columns[second] *= _bias(job, outcome, claimed[index]) / (unit[index] or 1.0)
    familiar = float(likely_errors(whole, spread, rows, columns, forcing).mean())
    return assembled(model, kept, spread, rows, columns, amplitudes), familiar


def _amplitudes(
    job: Job, coordinates: Inexact[np.ndarray, "pairs size inputs"]
) -> Float[np.ndarray, " inputs"]:
    """The forcings' root mean square. A point load has none, so it is smoothed first."""
    coordinates = coordinates[:, : SPREAD_SIZE if job.data.loads == "point" else None]
    units = np.abs(coordinates).max(axis=(0, 1))
    return units * np.sqrt(squared(coordinates / units).sum(axis=1).mean(axis=0) / 2)
