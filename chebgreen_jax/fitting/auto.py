"""Choosing a learner by trying them."""

import dataclasses
from collections.abc import Iterator

import equinox as eqx
import numpy as np
from jaxtyping import Float

from ..learners.equation.equation import Equation
from ..learners.learner import Learner
from ..learners.network.network import Network
from ..learners.spectral.spectral import Spectral
from ..support.arrays import squared
from .plan import Job, require_enough
from .result import FitResult, TrainingError
from .run import Outcome, Report, learn, outcome_of
from .screening import Mask
from .whole import fit_job

_FOLDS = 5
_FEWEST_PAIRS = 10  # to hold out whole pairs; from fewer, single readings are held out
_NEGLIGIBLE = 1e-4  # an error that is not worth improving
_CLEAR = 3.0  # standard errors


class Auto(eqx.Module):
    """Tries the learners, and keeps the one that predicts held-out readings best.

    They go in order of their unknowns, fewest first: `Equation()`, `Spectral()`, `Network()`. It
    stops at an equation that leaves only noise, or at any learner whose error is negligible.
    Otherwise it cross-validates until the winner is clear, which may take several fits of each.
    `result.settings["learner"]` names the winner, and `result.notes` says why.
    """

    learners: tuple[Learner, ...] = eqx.field(
        default_factory=lambda: (Equation(), Spectral(), Network()), kw_only=True
    )

    def __check_init__(self) -> None:
        if not self.learners or not all(isinstance(each, Learner) for each in self.learners):
            raise TypeError(
                f"learners must be a tuple of one or more learners, got {self.learners!r}"
            )


@dataclasses.dataclass
class _Entry:
    job: Job
    result: FitResult
    outcomes: list[Outcome]
    errors: list[np.ndarray] = dataclasses.field(default_factory=list)  # held-out squares, by fold

    @property
    def name(self) -> str:
        return self.job.learner.name


def _folds(job: Job) -> Iterator[Mask]:
    """Whole pairs where there are enough, since a pair's readings may share an error."""
    pairs, sensors = len(job.data), len(job.data.x)
    place = np.argsort(job.order)[:, None] + np.arange(sensors) * (pairs < _FEWEST_PAIRS)
    return (place % _FOLDS == fold for fold in range(_FOLDS))


def _squares(
    predictions: list[np.ndarray], judge: _Entry, held: Mask
) -> Float[np.ndarray, " readings"]:
    """Relative to each pair's size, on the held readings that the judge believed."""
    squares = []
    for predicted, outcome in zip(predictions, judge.outcomes, strict=True):
        unit, read = float(outcome.task.response_scale), ~np.isnan(outcome.believed)
        believed = np.nan_to_num(outcome.believed) / unit
        sizes = squared(believed).sum(axis=1) / np.maximum(read.sum(axis=1), 1)
        sizes = np.maximum(sizes, 0.1 * np.median(sizes))[:, None] + 1e-30
        squares.append((squared(predicted / unit - believed) / sizes)[held & read])
    return np.concatenate(squares)


def _predictions_without(entry: _Entry, held: Mask, report: Report) -> list[np.ndarray]:
    job, predictions = dataclasses.replace(entry.job, validation=0.0), []
    for output, own in enumerate(entry.outcomes):
        task = job.task(output, held | own.set_aside.readings)
        refitted = outcome_of(job, output, task, learn(job, task, report), own.set_aside)
        predictions.append(refitted.predicted)
    return predictions


def _cross_validated(entries: list[_Entry], report: Report) -> list[_Entry]:
    """Best first. A learner leaves the contest as soon as it is clearly behind."""
    running, judge = list(entries), min(entries, key=lambda entry: entry.result.training_error)
    behind: list[_Entry] = []
    for held in _folds(entries[0].job):
        best = np.inf
        for entry in sorted(running, key=lambda entry: entry.result.training_error):
            # One that loses even on readings that it has seen need not be fitted without them.
            squares = _squares([each.predicted for each in entry.outcomes], judge, held)
            if squares.sum() < 1.5 * best:
                squares = _squares(_predictions_without(entry, held, report), judge, held)
            entry.errors.append(squares)
            best = min(best, squares.sum())
        running.sort(key=lambda entry: np.concatenate(entry.errors).sum())
        for entry in running[:0:-1]:
            gaps = np.concatenate(entry.errors) - np.concatenate(running[0].errors)
            # Neighbouring readings err alike, so they are taken in runs.
            runs = np.array([run.sum() for run in np.array_split(gaps, 20 * len(entry.errors))])
            if runs.mean() > _CLEAR * runs.std() / len(runs) ** 0.5:
                running.remove(entry)
                behind.insert(0, entry)
        if len(running) == 1:
            break
    return running + behind


def _settled(entry: _Entry) -> str | None:
    """Why no other learner need be tried, if so."""
    result = entry.result
    if result.equation is not None and result.equation.fits:
        return "its residual is only noise, and no other learner has fewer unknowns"
    if result.expected_error is not None and result.expected_error < _NEGLIGIBLE:
        return f"its expected error is only {result.expected_error:.4%}"
    return None


def choose(auto: Auto, job: Job, report: Report) -> FitResult:
    entries: list[_Entry] = []
    refusals: list[Exception] = []
    reason = None
    for learner in auto.learners:
        own = dataclasses.replace(job, learner=learner)
        try:
            require_enough(own)
            entries.append(_Entry(own, *fit_job(own, report)))
        except (ValueError, TrainingError) as refusal:
            refusals.append(refusal)
            continue
        if reason := _settled(entries[-1]):
            break
    if not entries:
        reasons = "; ".join(dict.fromkeys(map(str, refusals)))
        raise ValueError(f"no learner can fit these data: {reasons}")
    winner = entries[-1]
    if reason is None and len(entries) == 1:
        reason = "no other learner can take these data"
    elif reason is None:
        winner, *others = _cross_validated(entries, report)

        def error(entry: _Entry, folds: int) -> str:
            return f"{np.concatenate(entry.errors[:folds]).mean() ** 0.5:.3%}"

        reason = "on held-out readings its error was " + ", and ".join(
            f"{error(winner, len(e.errors))} against {error(e, len(e.errors))} for {e.name}"
            for e in others
        )
    result = winner.result
    settings = result.settings | {"tried": [entry.name for entry in entries]}
    notes = f"chose the {winner.name} learner: {reason}", *result.notes
    return dataclasses.replace(result, settings=settings, notes=notes)
