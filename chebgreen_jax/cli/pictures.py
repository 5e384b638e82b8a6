"""Figures for the command line, which never opens a window."""

import io
from pathlib import Path

from matplotlib.figure import Figure

from ..io.files import atomic_write


def new_figure(width: float, height: float) -> Figure:
    return Figure(figsize=(width, height), layout="constrained")


def _format(path: Path) -> str:
    return path.suffix[1:].lower() or "png"


def check_format(path: Path) -> None:
    """Some formats need a program that may be missing, and only drawing shows it."""
    trial = Figure(figsize=(1, 1))
    trial.text(0, 0, "θ")
    try:
        trial.savefig(io.BytesIO(), format=_format(path))
    except Exception as error:  # each back end has its own
        raise ValueError(f"cannot write {path}: {str(error).splitlines()[0]}") from None


def save_figure(path: Path, figure: Figure) -> None:
    with atomic_write(path) as file:
        figure.savefig(file, format=_format(path), dpi=110)
