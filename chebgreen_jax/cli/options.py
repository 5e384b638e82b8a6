"""Arguments that several commands share, and their checks."""

import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..io.files import atomic_write, require_writable
from ..io.storage import load
from ..model import GreenModel

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]
Model = Annotated[Path, typer.Argument(metavar="MODEL", help="A saved model.")]
Data = Annotated[Path | None, typer.Argument(metavar="[DATA]", help="A .mat or .npz dataset.")]
ForcingTable = Annotated[Path | None, typer.Option(help="A table of forcings, in place of DATA.")]
ResponseTable = Annotated[Path | None, typer.Option(help="The table of their responses.")]
Decimal = Annotated[
    str | None, typer.Option(help="The decimal mark, '.' or ',', if a table leaves it open.")
]
Seed = Annotated[int, typer.Option(min=0, max=2**63 - 1, help="Seeds all randomness.")]


def note(text: str) -> None:
    """Standard output is for results alone."""
    print(text, file=sys.stderr)


def parse_theta(option: str, text: str) -> float | list[float]:
    try:
        values = [float(part) for part in text.split(",")]
    except ValueError:
        values = [math.nan]
    if not all(map(math.isfinite, values)):
        raise ValueError(f"{option} must be a number, or several with commas between; got {text!r}")
    return values[0] if len(values) == 1 else values


def check_output(output: Path, *inputs: Path | None) -> None:
    require_writable(output)
    if output.exists() and any(path and path.exists() and output.samefile(path) for path in inputs):
        raise ValueError(f"cannot write {output}: it is also an input")


def load_model(path: Path) -> GreenModel:
    item = load(path)
    if not isinstance(item, GreenModel):
        raise ValueError(f"{path} holds a library; run 'chebgreen interpolate' on it first")
    return item


def new_figure(width: float, height: float) -> "Figure":
    from matplotlib.figure import Figure  # not pyplot, which may look for a screen

    return Figure(figsize=(width, height), layout="constrained")


def save_figure(path: Path, figure: "Figure") -> None:
    with atomic_write(path) as file:
        figure.savefig(file, format=path.suffix[1:].lower() or "png", dpi=110)
