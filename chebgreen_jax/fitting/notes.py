"""What a fit did with the readings, and what the forcings left unexamined, in words."""

from collections.abc import Sequence

import numpy as np

from ..chebyshev.domain import Domain
from ..dataset import Dataset
from .plan import Job
from .probing import forcing_covariance, unforced_span
from .run import Outcome

_LISTED = 4
_FEW_SHAPES = 4
_EXPLAINED = 3e-4  # a smooth misfit that the solver and the interpolation of forcings can leave
_SUSPICIOUS_DEGREE = 7
_UNSURE, _MUCH_LESS_SURE = 0.02, 5.0


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def _some(phrases: list[str], count: int) -> str:
    return "; ".join(phrases) + (f"; and {count - len(phrases):,} more" * (count > len(phrases)))


def reading_notes(job: Job, outcomes: Sequence[Outcome]) -> list[str]:
    data, notes = job.data, []
    x = np.asarray(data.x)
    if missing := int(np.isnan(np.asarray(data.response)).sum()):
        notes.append(f"{_counted(missing, 'missing reading')} of {data.response.size:,}, left out")
    for index, outcome in enumerate(outcomes):
        which, response = f"output {index}: " * bool(data.components), outcome.response
        dead = np.flatnonzero(outcome.set_aside.dead)
        phrases = []
        for sensor in dead[: 2 * _LISTED]:
            values = response[~np.isnan(response[:, sensor]), sensor]
            fault = f"reads {values[0]:.6g} in every pair"
            fault = fault if (values == values[0]).all() else "does not follow the forcing"
            phrases.append(f"sensor at {x[sensor]:.{_digits(x, data.domain)}g} {fault}")
        if dead.size:
            notes.append(f"{which}set aside as dead: {_some(phrases, len(dead))}")
        spikes = np.argwhere(outcome.set_aside.spikes)
        phrases = [
            f"{response[i, j]:.4g} at {x[j]:.{_digits(x, data.domain)}g} in pair {i}"
            for i, j in spikes[:_LISTED]
        ]
        if spikes.size:
            count = _counted(len(spikes), "outlier")
            notes.append(f"{which}{count} set aside: {_some(phrases, len(spikes))}")
    if not float(outcomes[0].task.offset):
        notes.append(
            "equal point loads cannot tell the homogeneous part from the kernel, so it is taken "
            "as zero; add an unloaded pair, or loads of another size, to measure it"
        )
    return notes


def _digits(x: np.ndarray, domain: Domain) -> int:
    """Enough to tell the sensors apart."""
    return max(3, int(np.ceil(np.log10(np.abs(domain).max() / np.diff(x).min()))) + 1)


def one_hot_concerns(data: Dataset) -> list[str]:
    counts = np.atleast_3d(np.asarray(data.forcing) != 0).sum(axis=1).max(axis=1)
    if data.loads != "sampled" or len(data.s) < 4 or counts.max() > 1:
        return []
    return [
        "each forcing is zero at all sensors but one, and was read as samples of a smooth "
        'function. For weights, hammers or probes use loads="point" (--loads point)'
    ]


def probing_concerns(job: Job, outcome: Outcome, expected: float, familiar: float) -> list[str]:
    """`expected` and `familiar` are the claimed errors on varied forcings, and on the data's."""
    advice = (
        f"On varied forcings the error may be {expected:.2%}, against {familiar:.2%} on ones like "
        "these; uncertainty.suggest, or chebgreen suggest, says what to measure next"
    )
    if (span := unforced_span(job)) is not None:
        ends = (f"{end:.{_digits(np.array(span), span)}g}" for end in span)
        return [f"no forcing probed the part [{', '.join(ends)}] of the domain. {advice}"]
    values = np.linalg.eigvalsh(forcing_covariance(outcome))
    shapes = int((values > 1e-4 * values[-1]).sum())
    few = shapes <= _FEW_SHAPES * outcome.task.forcing.inputs
    if few or expected > max(_UNSURE, _MUCH_LESS_SURE * familiar):
        return [
            f"the forcings span only {_counted(shapes, 'independent shape')}, so the response to "
            f"any other was not probed. {advice}"
        ]
    return []


def equation_concerns(outcome: Outcome, misfits: bool) -> list[str]:
    """An equation is found only if it leaves nothing but noise, and by ordinary coefficients."""
    smooth, degree = outcome.misfit.smooth**0.5, outcome.learned.finding.degree
    if misfits or smooth > _EXPLAINED:
        evidence = "what it leaves is not white noise"
    elif degree >= _SUSPICIOUS_DEGREE:
        evidence = f"it needs a coefficient of degree {degree}"
    else:
        return []
    return [
        f"no equation of the family fits to the noise: the nearest is given, but {evidence}. The "
        "operator may be fractional or nonlinear, a coefficient may jump, or the readings may "
        "drift. Do not take its terms for the physics; Auto() compares it with the other learners"
    ]


def end_concerns(job: Job, outcome: Outcome) -> list[str]:
    stated = job.boundary != "unknown" or getattr(job.learner, "ends", None) is not None
    if (
        stated
        or outcome.weights.any(axis=1).sum() > 1
        or not outcome.learned.finding.has_end_values
    ):
        return []
    return [
        "one pair cannot tell which end conditions hold, since any would fit it with the right "
        "values. State them with ends=, or measure a second pair"
    ]
