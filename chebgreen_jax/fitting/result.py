"""What a fit returns, or raises."""

import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Array, Float

from ..learners.learner import Learner
from ..model import GreenModel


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


def diverged(learner: Learner, evidence: str) -> TrainingError:
    return TrainingError(
        f"training diverged: {evidence}. Try a lower learning_rate or another key ({learner!r})"
    )


def require_finite(learner: Learner, values: Array) -> None:
    if not np.isfinite(values).all():
        raise diverged(learner, "it reached a value that is not finite")
