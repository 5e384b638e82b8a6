"""Runs a command, and turns its failures into one line."""

import sys
import warnings

from . import cache
from .commands import app
from .printing import allow_any_text, describe, note


def _show_warning(message: object, *_: object, **__: object) -> None:
    if not cache.absorb(str(message)):
        note(f"warning: {message}")


def _is_expected(error: RuntimeError) -> bool:
    import jax

    from ..support.checks import TrainingError

    return isinstance(error, TrainingError | jax.errors.JaxRuntimeError)


def run() -> None:
    allow_any_text()
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        warnings.filterwarnings("always", "Error reading persistent")
        try:
            app(prog_name="chebgreen")
        except (ValueError, OSError, MemoryError, RuntimeError) as error:
            if isinstance(error, RuntimeError) and not _is_expected(error):
                raise
            note(f"error: {describe(error)}")
            sys.exit(1)
