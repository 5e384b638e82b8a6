"""One fit of a sweep or a record."""

import dataclasses
import functools
from collections.abc import Callable

import jax
import numpy as np

from ..chebyshev.domain import DomainLike
from ..dynamics import equation as equations
from ..dynamics.data import QUANTITIES, Motion, Record, on_domain
from ..dynamics.uncertainty import DynamicUncertainty
from ..learners.motion import Channels, Conclusion, MotionLearner, TrainedMotion
from ..noise.motion import judged
from ..spaces import space_of
from ..support.arrays import squared
from ..support.checks import on_host
from .learning import Progress
from .outline import Prepared, prepared
from .request import Calibrated, checked_calibrated
from .result import FitResult
from .telling import Outcome, instrument_of, notes_on, warnings_on

_FEWEST = 12  # readings
_MOST_ROUNDS = 6
_RIVALS, _LEAST_CHANCE = 3, 0.02  # that the error bars keep


def checked_motion(
    data: Motion,
    learner: MotionLearner,
    boundary: str,
    domain: DomainLike | None,
    size: int | None,
    rank: int | None,
    calibrated: Calibrated,
) -> Callable[[Progress], FitResult]:
    """Refuses a bad request now, and returns the rest of the fit."""
    if size is not None or rank is not None:
        raise ValueError("a dynamic model has no size or rank; give them to model.at(frequency)")
    data = data if domain is None else on_domain(data, domain)
    response = np.ma.masked_invalid(np.asarray(data.response))
    if response.count() < _FEWEST:
        raise ValueError(f"too few readings: {response.count()}, where {_FEWEST} are needed")
    if np.abs(response - response.mean(axis=0)).max() <= 1e-13 * np.abs(response).max():
        raise ValueError(
            "the response never varies, so there is nothing for an equation to describe"
        )
    ready = prepared(data, boundary, "gain" in checked_calibrated(calibrated))
    learner.check_motion(ready.task)
    return functools.partial(_fitted, data, learner, ready)


def _fitted(data: Motion, learner: MotionLearner, ready: Prepared, progress: Progress) -> FitResult:
    def report(losses: np.ndarray, work: str) -> None:
        progress(f"equation: {work}, loss {losses.mean():.1e}")

    lines, found, known = ready.lines, learner.learn_motion(ready.task, report), None
    if data.sigma is not None:
        sigma = np.asarray(data.sigma)[ready.order].reshape(lines.response.shape)
        known = sigma / (ready.unit * ready.load)
    before = None
    for count in range(_MOST_ROUNDS):
        noise = judged(lines, found.predicted(lines), found.flaws(lines), known)
        found = found.improved(weighted := noise.weighted(lines), widely=count == 1)
        if before is not None and noise.is_like(before):
            break
        before = noise
    conclusion = found.concluded()
    conclusion = conclusion._replace(white=conclusion.white and not noise.misfits)
    bars = _bars(data, ready, conclusion, noise.smooth.shares)
    return _result(
        learner, Outcome(data, ready, weighted, noise, found.predicted(lines), conclusion, bars)
    )


def _bars(
    data: Motion, ready: Prepared, conclusion: Conclusion, misfit: np.ndarray
) -> DynamicUncertainty:
    winner, *rivals = conclusion.equations
    kept = [winner, *(each for each in rivals[:_RIVALS] if each[0] > _LEAST_CHANCE)]
    units = ready.second, ready.unit, conclusion.chain.power
    chances = np.array([chance for chance, _ in kept])
    bars = DynamicUncertainty(
        tuple(equations.moved(each, data.domain, conclusion.white, *units) for _, each in kept),
        *jax.device_put((chances / chances.sum(), misfit, np.zeros(()))),
    )
    band = np.abs(ready.task.outline.tones.z) / (2 * np.pi * ready.second)
    hertz, points = (
        np.quantile(band, np.linspace(0.02, 0.98, 25)),
        space_of(data.domain).evenly(21)[1::2],
    )
    errors, sizes = (
        np.linalg.norm(each.response(hertz, x=points, s=points), axis=(1, 2))
        for each in (bars, bars.model)
    )
    return dataclasses.replace(bars, expected_error=jax.device_put(np.median(errors / sizes)))


def _result(learner: MotionLearner, outcome: Outcome) -> FitResult:
    data, ready, lines, noise, predicted, conclusion, bars = outcome
    used = np.asarray(lines.weights) > 0
    deviations = noise.noise.reshape(used.shape)

    def relative(table: Channels) -> float:
        """A sweep's median over its frequencies, or a record's over its sensors."""
        axes = (0, 1) if isinstance(data, Record) else (1, 2)
        errors, sizes = (
            np.sum(used * squared(each), axis=axes) for each in (table, lines.response)
        )
        return float(np.median(errors[sizes > 0] / sizes[sizes > 0]) ** 0.5)

    rejected = noise.set_aside[np.argsort(ready.order)].reshape(data.response.shape)
    return FitResult(
        model=bars.model,
        history=jax.device_put(conclusion.history),
        training_error=relative(lines.response - predicted),
        validation_error=None,
        noise_level=float(np.median(deviations[used]) / np.median(np.abs(predicted[used]))),
        noise_floor=relative(deviations),
        compression_error=0.0,
        held_out=(),
        warnings=warnings_on(outcome),
        settings={
            "learner": "equation",
            **dataclasses.asdict(learner),
            "boundary": ready.task.boundary,
            "calibrated": ["gain"] * ready.task.calibrated,
            "data": type(data).__name__.lower(),
            "quantity": QUANTITIES[conclusion.chain.power],
            "loads_at": np.asarray(data.s).tolist(),
            "sign": conclusion.chain.sign,
            "conjugated": conclusion.chain.conjugated,
            "delay": conclusion.chain.delay * float(ready.second),
            "band": (
                np.abs(ready.task.outline.tones.z.imag)[[0, -1]] / (2 * np.pi * ready.second)
            ).tolist(),
            "seed": None,
        },
        notes=tuple(notes_on(outcome)),
        rejected=rejected,
        uncertainty=bars,
        expected_error=float(bars.expected_error),
        equation=bars.equations[0],
        instrument=instrument_of(outcome),
    )


def train_motion(data: Motion, learner: MotionLearner, boundary: str) -> TrainedMotion:
    """The pure core of a dynamic fit, for `train`."""
    ready = prepared(data, boundary, True)
    lines = ready.lines if isinstance(data, Record) else None
    if data.sigma is not None:
        sigma = on_host(data.sigma)[ready.order].reshape(ready.lines.weights.shape)
        xp, present = sigma.__array_namespace__(), ready.lines.weights > 0
        lines = ready.lines._replace(
            weights=present * (ready.unit * ready.load / xp.where(present, sigma, 1.0)) ** 2
        )
    model, error = learner.train_motion(ready.task, lines)
    units = ready.second, ready.unit, ready.task.power
    constants = equations.in_units(model.constants, model.operator.time_order, *units)
    model = dataclasses.replace(model, constants=jax.device_put(constants), domain=data.domain)
    return TrainedMotion(model, error)
