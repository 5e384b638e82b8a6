"""Runs a command, and turns its failures into one line."""

import os
import sys
import warnings
from pathlib import Path
from typing import Any

import jax

from ..fitting.result import TrainingError
from .commands import app
from .options import note


def _cache_compilations() -> None:
    """Compiling takes longer than most commands, so keep the results between runs."""
    try:
        if not os.environ.get("JAX_COMPILATION_CACHE_DIR"):
            root = os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache"
            folder = Path(root) / "chebgreen"
            folder.mkdir(parents=True, exist_ok=True)
            jax.config.update("jax_compilation_cache_dir", str(folder))
    except (OSError, RuntimeError):  # no writable home: slower, but no less right
        return
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    note(f"warning: {message}")


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return " ".join(str(error).split()) or "out of memory"


def run() -> None:
    _cache_compilations()
    with warnings.catch_warnings():
        warnings.showwarning = _show_warning
        try:
            app(prog_name="chebgreen")
        except (
            ValueError,
            OSError,
            TrainingError,
            MemoryError,
            jax.errors.JaxRuntimeError,
        ) as error:
            note(f"error: {_describe(error)}")
            sys.exit(1)
