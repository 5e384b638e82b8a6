"""Choosing a learner by trying them."""

import dataclasses
from collections.abc import Callable
from typing import Any, ClassVar

import equinox as eqx
import numpy as np
from jaxtyping import PRNGKeyArray

from ..dataset import Dataset
from ..support.checks import TrainingError
from .equation.equation import Equation
from .learner import Learned, Learner
from .motion import MotionLearner
from .network.network import Network
from .spectral.spectral import Spectral
from .task import Task

_NEGLIGIBLE = 1e-4  # an error that is not worth improving
_CLEARLY_WORSE = 1.5  # an error on the held-out pairs, over the least


class Auto(Learner):
    """Tries the learners, and keeps the one whose expected error is least.

    They go in order of their unknowns, fewest first: `Equation()`, `Spectral()`, `Network()`. It
    stops at an equation that leaves only noise, or at any learner whose error is negligible. On a
    small table it skips the network, which seldom wins there.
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
        """Each attempt is a `FitResult`."""
        results: list[Any] = []
        failures: list[tuple[str, str]] = []
        reason = None
        for learner in self.learners:
            if results and results[0].rejected.size < learner.contends_from:
                continue
            try:
                results.append(learner.select(attempt))
            except (ValueError, TrainingError) as error:
                failures.append((learner.name, str(error)))
                continue
            if reason := _sufficient(results[-1]):
                break
        if not results:
            causes = "; ".join(dict.fromkeys(cause for _, cause in failures))
            raise ValueError(f"no learner can fit these data: {causes}")
        winner, reason = (results[-1], reason) if reason else _best(results)
        notes = [f"chose the {_name(winner)} learner: {reason}", *winner.notes]
        notes += [f"could not use the {name} learner: {cause}" for name, cause in failures]
        settings = winner.settings | {"tried": list(map(_name, results))}
        return dataclasses.replace(winner, settings=settings, notes=tuple(notes))

    def train(self, task: Task, key: PRNGKeyArray) -> Learned:
        raise TypeError(
            "Auto() chooses by trial, which train cannot do: name a learner, or use fit"
        )

    def check_enough(self, data: Dataset, usable: np.ndarray, forcing: np.ndarray) -> None:
        """Each learner answers for itself, when it is tried."""

    def for_motion(self) -> MotionLearner:
        able = (each for each in self.learners if isinstance(each, MotionLearner))
        return next(able, None) or self.learners[0].for_motion()

    @property
    def rounds(self) -> None:
        return None


def _name(result: Any) -> str:
    return result.settings["learner"]


def _sufficient(result: Any) -> str | None:
    """Why no other learner need be tried, if so."""
    if result.equation is not None and result.equation.fits:
        return "its residual is only noise, and no other learner has fewer unknowns"
    if result.expected_error is not None and result.expected_error < _NEGLIGIBLE:
        return f"its expected error is only {result.expected_error:.4%}"
    return None


def _score(result: Any) -> tuple[bool, float, str]:
    """Lower is better. Without an expected error it is the error on the readings, noise and all.
    One that the data cannot bound comes after any other.
    """
    if result.expected_error is not None and np.isfinite(result.expected_error):
        return False, result.expected_error, f"an expected error of {result.expected_error:.3%}"
    seen = result.training_error if result.validation_error is None else result.validation_error
    unbounded = result.expected_error is not None
    return unbounded, seen, f"an error of {seen:.3%} on the readings" + ", and no bound" * unbounded


def _best(results: list[Any]) -> tuple[Any, str]:
    """The winner, and why."""
    seen = [result.validation_error for result in results]
    least = np.inf if None in seen else min(seen)
    # An expected error rests on the learner's own assumptions, which a plain misfit disproves. But
    # a learner that copies the sensors' errors must not refute one that leaves them out.
    refuted = [
        result
        for result in results
        if (result.validation_error or 0.0) > _CLEARLY_WORSE * max(least, result.noise_floor)
    ]
    winner, *others = sorted((r for r in results if all(r is not x for x in refuted)), key=_score)
    rest = [f"{_name(other)} had {_score(other)[-1]}" for other in others]
    rest += [f"{_name(r)} missed the held-out pairs by {r.validation_error:.3%}" for r in refuted]
    if not rest:
        return winner, "no other learner suits these data"
    return winner, f"it had {_score(winner)[-1]}, where {', and '.join(rest)}"
