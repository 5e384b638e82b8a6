"""Choosing a learner by trying them."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator
from typing import Any, ClassVar

import equinox as eqx
import numpy as np
from jax.sharding import Mesh
from jaxtyping import PRNGKeyArray

from ..dataset import Dataset
from ..support.checks import TrainingError
from .equation.equation import Equation
from .learner import Learned, Learner
from .network.network import Network
from .spectral.spectral import Spectral
from .task import Task

_FOLDS = 5
_NEGLIGIBLE = 1e-4  # an error that is not worth improving
_CLEAR = 3.0  # standard errors
_RUNS = 20  # neighbouring readings err alike, so a fold's are compared in this many runs


class Auto(Learner):
    """Tries the learners, and keeps the one that predicts held-out readings best.

    They go in order of their unknowns, fewest first: `Equation()`, `Spectral()`, `Network()`. It
    stops at an equation that leaves only noise, or at any learner whose error is negligible.
    Otherwise it cross-validates until the winner is clear, which may take several fits of each.
    `result.settings["learner"]` names the winner, and `result.notes` says why.
    """

    name: ClassVar[str] = "auto"
    learners: tuple[Learner, ...] = eqx.field(
        default_factory=lambda: (Equation(), Spectral(), Network()), kw_only=True
    )

    def __check_init__(self) -> None:
        if not self.learners or not all(isinstance(each, Learner) for each in self.learners):
            raise TypeError(
                f"learners must be a tuple of one or more learners, got {self.learners!r}"
            )

    def select(self, attempt: Callable[[Learner], Any]) -> Any:
        entries: list[_Entry] = []
        failures: list[tuple[str, str]] = []
        reason = None
        for learner in self.learners:
            try:
                entries.append(_Entry(learner.select(attempt)))
            except (ValueError, TrainingError) as error:
                failures.append((learner.name, str(error)))
                continue
            if reason := _sufficient(entries[-1].attempt.result):
                break
        if not entries:
            causes = "; ".join(dict.fromkeys(cause for _, cause in failures))
            raise ValueError(f"no learner can fit these data: {causes}")
        winner, reason = (entries[-1], reason) if reason else _contest(entries)
        result = winner.attempt.result
        notes = [f"chose the {winner.name} learner: {reason}", *result.notes]
        notes += [f"could not use the {name} learner: {cause}" for name, cause in failures]
        settings = result.settings | {"tried": [entry.name for entry in entries]}
        result = dataclasses.replace(result, settings=settings, notes=tuple(notes))
        return dataclasses.replace(winner.attempt, result=result)

    def train(self, task: Task, key: PRNGKeyArray) -> Learned:
        raise TypeError(
            "Auto() chooses by trial, which train cannot do: name a learner, or use fit"
        )

    def check_enough(self, data: Dataset, usable: np.ndarray, forcing: np.ndarray) -> None:
        """Each learner answers for itself, when it is tried."""

    @property
    def rounds(self) -> None:
        return None

    def learn_on_mesh(self, datasets: Iterable, key: PRNGKeyArray, mesh: Mesh) -> Iterator:
        """None, since choosing is eager."""
        return iter(())


@dataclasses.dataclass(eq=False)
class _Entry:
    attempt: Any  # see `fitting.pipeline.Attempt`
    squares: list[np.ndarray] = dataclasses.field(default_factory=list)  # held out, by fold

    @property
    def name(self) -> str:
        return self.attempt.result.settings["learner"]


def _sufficient(result: Any) -> str | None:
    """Why no other learner need be tried, if so."""
    if result.equation is not None and result.equation.fits:
        return "its residual is only noise, and no other learner has fewer unknowns"
    if result.expected_error is not None and result.expected_error < _NEGLIGIBLE:
        return f"its expected error is only {result.expected_error:.4%}"
    return None


def _contest(entries: list[_Entry]) -> tuple[_Entry, str]:
    """The winner, and why. A learner leaves as soon as it is clearly behind."""
    running = sorted(entries, key=lambda entry: entry.attempt.result.training_error)
    judge, verdicts = running[0].attempt, list[str]()
    for index in range(_FOLDS):
        if len(running) == 1:
            break
        fold, tested = judge.fold(index, _FOLDS), list[_Entry]()
        for entry in running:
            seen = [*entry.squares, entry.attempt.squares(fold, judge, refit=False)]
            if any(_hopeless(seen, other.squares) for other in tested):
                verdicts.append(f"{entry.name} did worse even on readings that it had seen")
                continue
            try:
                entry.squares.append(entry.attempt.squares(fold, judge, refit=True))
                tested.append(entry)
            except (ValueError, TrainingError) as error:
                verdicts.append(f"{entry.name} failed with some readings held out ({error})")
        if not tested:
            return running[0], "its training error is the least; " + "; ".join(verdicts)
        leader, *others = sorted(tested, key=lambda entry: np.concatenate(entry.squares).sum())
        beaten = [e for e in others if index == _FOLDS - 1 or _behind(e.squares, leader.squares)]
        verdicts += [
            f"{e.name} had {_error(e)} where {leader.name} had {_error(leader)}" for e in beaten
        ]
        running = [entry for entry in (leader, *others) if entry not in beaten]
    if not verdicts:
        return running[0], "no other learner can take these data"
    opening = f"on held-out readings its error was {_error(running[0])}"
    return running[0], "; ".join([opening, *verdicts])


def _error(entry: _Entry) -> str:
    return f"{np.concatenate(entry.squares).mean() ** 0.5:.3%}"


def _behind(squares: list[np.ndarray], others: list[np.ndarray]) -> bool:
    gaps = np.concatenate(squares) - np.concatenate(others)
    runs = np.array([run.sum() for run in np.array_split(gaps, _RUNS * len(squares))])
    return bool(runs.mean() > _CLEAR * runs.std() / len(runs) ** 0.5)


def _hopeless(seen: list[np.ndarray], held_out: list[np.ndarray]) -> bool:
    """One that loses by far on readings that it has seen need not be fitted without them."""
    return bool(seen[-1].sum() > 1.5 * held_out[-1].sum()) and _behind(seen, held_out)
