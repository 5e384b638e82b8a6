"""Arguments that several commands share, and their checks."""

import math
from pathlib import Path
from typing import Annotated, Literal

import typer

from ..io.files import require_writable
from ..support.limits import MAX_SENSORS

Output = Annotated[Path, typer.Option("--output", "-o", help="The file to write.")]
Model = Annotated[Path, typer.Argument(metavar="MODEL", help="A saved model.")]
Data = Annotated[Path | None, typer.Argument(metavar="[DATA]", help="A .mat or .npz dataset.")]
ForcingTable = Annotated[Path | None, typer.Option(help="A table of forcings, in place of DATA.")]
ResponseTable = Annotated[Path | None, typer.Option(help="The table of their responses.")]
Decimal = Annotated[
    str | None, typer.Option(help="The decimal mark, '.' or ',', if a table leaves it open.")
]
Seed = Annotated[int, typer.Option(min=0, max=2**63 - 1, help="Seeds all randomness.")]
Json = Annotated[bool, typer.Option("--json", help="Print JSON, errors as fractions.")]
Loads = Annotated[
    Literal["sampled", "point", "steps"] | None,
    typer.Option(help="By default as the dataset says, or else as the model was fitted."),
]
ComplexColumns = Annotated[
    Literal["forcing", "response", "both", "none"] | None,
    typer.Option(help="Which tables have real and imaginary columns in turn; or none is complex."),
]
Points = Annotated[
    int | None, typer.Option(min=2, max=MAX_SENSORS, help="Use this many equally spaced points.")
]
LoadAt = Annotated[
    list[str] | None, typer.Option(help="A load's position, or x,y; repeat it for each.")
]
SensorAt = Annotated[list[str] | None, typer.Option(help="A sensor's position, likewise.")]
Quantity = Annotated[
    Literal["displacement", "velocity", "acceleration"] | None,
    typer.Option(help="Which derivative in time the response is."),
]
Held = Annotated[
    bool | None, typer.Option("--held", help="The drive keeps each value until the next.")
]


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


def check_table_output(output: Path, *inputs: Path | None) -> None:
    check_output(output, *inputs)
    if output.suffix.lower() in (".mat", ".npz", ".xlsx"):
        raise ValueError(f"cannot write {output}: the result is a table; name it .csv or .tsv")
