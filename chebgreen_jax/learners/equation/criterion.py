"""Which of two equations is better, and which changes to one promise most."""

import dataclasses
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from jaxtyping import Inexact

from ..task import Task
from .descent import Minimum
from .fitter import Candidate
from .problem import LOW_FREQUENCIES
from .structure import Structure

PLENTY = 40  # readings, to start from more terms than are likely
LEAST_PENALTY = 9.0  # a term must be three deviations from zero


class Move(NamedTuple):
    change: float  # in the criterion, as the quadratic model of the loss predicts it
    structure: Structure
    constants: Inexact[np.ndarray, " count"]
    groups: dict


@dataclasses.dataclass(frozen=True)
class Criterion:
    """Schwarz's, made stricter for few readings and for the many terms that are tried."""

    readings: int
    pairs: int
    parts: int  # real numbers in a reading
    floor: float  # a loss that the solver's own error could leave, and no term should be added for

    @classmethod
    def of(cls, task: Task, floor: float) -> "Criterion":
        read, parts = np.asarray(task.weights) > 0, 1 + np.iscomplexobj(task.response)
        return cls(int(read.sum()), int(read.any(axis=1).sum()), parts, floor)

    def independent(self, minimum: Minimum) -> float:
        """How many readings the data are worth: fewer, if the residual is smooth."""
        chance = 1 + 3 * (2 / (LOW_FREQUENCIES * self.pairs)) ** 0.5
        smoothness = minimum.lowest * self.readings / (self.pairs * (minimum.loss + self.floor))
        return max(self.readings / max(smoothness / chance, 1.0), min(self.readings, PLENTY))

    def white(self, minimum: Minimum) -> bool:
        return bool(self.independent(minimum) == self.readings)

    def exact(self, minimum: Minimum) -> bool:
        return bool(minimum.loss < self.floor)

    def penalty(self, independent: float) -> float:
        """The price of one term."""
        return max(np.log(independent) + 2, LEAST_PENALTY) * self.parts**0.5

    def __call__(self, loss: float, structure: Structure, independent: float) -> float:
        spare = self.readings - structure.unknowns - 1
        if spare < 1 or not np.isfinite(loss):
            return np.inf
        fit = self.parts * independent * np.log(max(loss, 0.0) + self.floor)
        return fit + self.penalty(independent) * (self.readings / spare) ** 0.5 * structure.cost

    def ranked(self, candidates: Iterable[Candidate]) -> list[Candidate]:
        """Best first."""
        ranked = list(candidates)
        count = self.independent(min((c.minimum for c in ranked), key=lambda m: m.loss))
        return sorted(ranked, key=lambda c: self(float(c.minimum.loss), c.structure, count))

    def moves(self, candidate: Candidate) -> list[Move]:
        """Each change to one group of terms, and the likeliest swaps of two; best first."""
        (structure, minimum), count = candidate, self.independent(candidate.minimum)
        now = self(float(minimum.loss), structure, count)

        def judged(groups: dict) -> Move:
            other = structure.changed(groups)
            constants, loss = _quadratic_minimum(minimum, other)
            return Move(self(loss, other, count) - now, other, constants, groups)

        single = sorted(map(judged, structure.changes()), key=lambda move: move.change)
        fewer = [m.groups for m in single if m.structure.unknowns < structure.unknowns]
        more = [m.groups for m in single if m.structure.unknowns == structure.unknowns + 1]
        swaps = [judged(a | b) for a in fewer[:6] for b in more[:12] if not a.keys() & b.keys()]
        return sorted(single + swaps, key=lambda move: move.change)


def unit_hessian(minimum: Minimum, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The Hessian along the directions, with a diagonal of ones; and the factors that gave it."""
    hessian = directions.T @ minimum.hessian @ directions
    scale = 1 / np.sqrt(np.maximum(hessian.diagonal().real, 1e-200))
    return scale[:, None] * hessian * scale, scale


def independent_errors(hessian: np.ndarray, scale: np.ndarray, noise: float) -> np.ndarray:
    """One a row, from a Hessian with a diagonal of ones and the factors that gave it."""
    values, vectors = np.linalg.eigh(hessian)
    return (scale[:, None] * vectors * np.sqrt(noise / np.maximum(values, 1e-14))).T


def _quadratic_minimum(
    minimum: Minimum, structure: Structure
) -> tuple[Inexact[np.ndarray, " count"], float]:
    """The least of the quadratic model that the structure allows: where it is, and its loss."""
    (here, loss, gradient, curvature, _), directions = minimum, structure.directions
    hessian, scale = unit_hessian(minimum, directions)
    ridge = 1e-12 * np.eye(len(scale))
    nearest = directions @ np.linalg.solve(directions.T @ directions + ridge, directions.T @ here)
    nearest += structure.fixed
    pull = scale * (directions.T @ (gradient + curvature @ (nearest - here)))
    constants = nearest - directions @ (scale * np.linalg.solve(hessian + ridge, pull))
    step = constants - here
    return constants, float(loss + np.vdot(step, 2 * gradient + curvature @ step).real)
