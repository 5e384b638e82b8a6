"""Pictures of models and fits. Each function draws on `ax`, or on a new figure, and returns it."""

from .canvas import singular_values
from .line import (
    blocks,
    coefficient,
    deviation,
    function,
    history,
    instrument,
    kernel,
    modes,
    overview,
    phase_portrait,
    prediction,
)
from .motion import frequency_response, mode_shapes, record
from .plane import field

__all__ = [
    "blocks",
    "coefficient",
    "deviation",
    "field",
    "frequency_response",
    "function",
    "history",
    "instrument",
    "kernel",
    "mode_shapes",
    "modes",
    "overview",
    "phase_portrait",
    "prediction",
    "record",
    "singular_values",
]
