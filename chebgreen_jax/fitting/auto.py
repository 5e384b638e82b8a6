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


def _held_out_squares(
    entry: _Entry, first: _Entry, held: Mask, report: Report
) -> Float[np.ndarray, " readings"]:
    """Relative to each pair's size, on the readings that the `first` entry believed."""
    job, squares = dataclasses.replace(entry.job, validation=0.0), []
    for output, (own, judge) in enumerate(zip(entry.outcomes, first.outcomes, strict=True)):
        task = job.task(output, held | own.set_aside.readings)
        predicted = outcome_of(job, output, task, learn(job, task, report), own.set_aside).predicted
        unit, believed = float(judge.task.response_scale), judge.believed
        sizes = squared(judge.predicted / unit).mean(axis=1, keepdims=True)
        sizes = np.maximum(sizes, 0.1 * np.median(sizes)) + 1e-30
        squares.append((squared((predicted - believed) / unit) / sizes)[held & ~np.isnan(believed)])
    return np.concatenate(squares)


def _cross_validated(entries: list[_Entry], report: Report) -> list[_Entry]:
    """Best first. A learner leaves the contest as soon as it is clearly behind."""
    running = list(entries)
    behind: list[_Entry] = []
    for held in _folds(entries[0].job):
        for entry in running:
            entry.errors.append(_held_out_squares(entry, entries[0], held, report))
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
