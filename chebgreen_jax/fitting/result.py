"""What a fit returns."""

import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Array, Bool, Float

from ..dynamics.equation import DynamicEquation
from ..equation.plane import PlaneEquation
from ..equation.value import DifferentialEquation
from ..instrument import Instrument
from ..model import GreenModel
from ..uncertainty.expected import in_words


@dataclasses.dataclass(frozen=True, repr=False, eq=False)
class FitResult:
    """A model, and how far to trust it. Errors are fractions, as in `response_error`.

    `validation_error` is on the held-out pairs (None if there were none), and includes their
    noise: a perfect model would score `noise_floor`. `noise_level` estimates the ζ of
    `problems.add_noise`. `compression_error` is how much compression changed the predictions.

    `expected_error` is the likely error on new, varied forcings, free of noise; it is infinite if
    the data cannot bound it. `uncertainty` has the error bars, and `instrument` the sensors' own
    errors. `Network.paper()` gives none of the three. `rejected` marks the readings of
    `data.response` that were set aside. `notes` say what was done with the data, and `warnings`
    why the result may be unsound; each is a `str` with a stable `.code`. `equation` is what
    `Equation()` found. It is a report, and not a pytree: pass its fields through `jit`.
    """

    model: Any  # a GreenModel, or of a sweep or a record a DynamicModel
    history: Float[Array, " steps"]
    training_error: float
    validation_error: float | None
    noise_level: float
    noise_floor: float
    compression_error: float
    held_out: tuple[int, ...]
    warnings: tuple[Any, ...]
    settings: dict[str, Any]
    notes: tuple[str, ...] = ()
    rejected: Bool[np.ndarray, "..."] | None = None
    uncertainty: Any = None  # an Uncertainty, or a DynamicUncertainty
    expected_error: float | None = None
    equation: DifferentialEquation | PlaneEquation | DynamicEquation | None = None
    instrument: Instrument | None = None

    def __repr__(self) -> str:
        validation = "none" if self.validation_error is None else f"{self.validation_error:.3%}"
        expected = "none" if self.expected_error is None else in_words(self.expected_error)
        figures = [f"expected error={expected}", f"noise level={self.noise_level:.2g}"]
        if isinstance(self.model, GreenModel):
            compression = f"compression error={self.compression_error:.3%}"
            figures = [f"validation error={validation}", *figures, compression]
        summary = f"FitResult({self.model}, {', '.join(figures)})"
        return "\n".join([summary, *(f"  note: {note}" for note in self.notes)])
