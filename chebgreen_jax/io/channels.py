"""Tables with a row for each frequency or time, whose header says where each column was read."""

import re
from io import BufferedIOBase
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from ..support.limits import MAX_CHANNELS, MAX_TIMES
from .cells import SPELLING
from .columns import Table
from .files import PathLike, atomic_write
from .header import POSITION, is_named, spelled
from .parts import paired
from .table import read_table

# A number that follows a letter or a caret is a channel's or a unit's, as in "ch2" and "m/s^2".
_NUMBER = r"(?<![^\W_])(?<![.^])[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?"
_LOAD = re.compile(
    rf"\b(?:s|load|ref)\s*(?:[=:@]|\bat\b)?\s*(\(?{_NUMBER}(?:[\s,;]+{_NUMBER})?)", re.I
)
_COUNTED = re.compile(
    r"(ch(annel)?|sensor|node|point|dof|no\.?|#)[\W_]*\d+(?![.\d])", re.IGNORECASE
)
_DRIVE = re.compile(r"(drive|force|load|input|f)(?![a-z])", re.IGNORECASE)
HERTZ = {r"rad\w*\s*/\s*s\w*": 1 / (2 * np.pi), "khz": 1e3, "rpm|cpm": 1 / 60}
SECONDS = {"ms(ec)?": 1e-3, "[µμu]s(ec)?": 1e-6, "min(utes?)?": 60.0, "h|hours?": 3600.0}
# A ² that was not saved as UTF-8 may have been lost.
_QUANTITIES = {
    "acceleration": r"accel|inertance|m\s*/\s*\(?s\s*(\^?2|[²\ufffd])|\bg\s*/\s*(n|lb)",
    "velocity": r"veloc|mobilit|m\s*/\s*\(?s\b(?!\s*(\^?2|[²\ufffd]))",
    "displacement": r"displace|complian|receptance",
}


class Channels(NamedTuple):
    rows: Float[np.ndarray, " rows"]  # in hertz, or in seconds
    table: Table


def quantity_in(text: str) -> str | None:
    """That which these words or units name."""
    return next((q for q, words in _QUANTITIES.items() if re.search(words, text, re.I)), None)


def read_channels(
    path: PathLike, units: dict[str, float], decimal: str | None, file: BufferedIOBase | None = None
) -> Channels:
    """`units` are those that the first column may name: `HERTZ` or `SECONDS`."""
    table = read_table(path, decimal, gaps=True, most=(MAX_TIMES, 2 * MAX_CHANNELS), file=file)
    name, what = spelled(table.names[0]), "frequencies" if units is HERTZ else "times"
    other = r"t|time|zeit" if units is HERTZ else r"hz|freq\w*"
    misplaced = is_named(table.names[0], POSITION) and (units is HERTZ or name.lower() != "s")
    if (
        misplaced
        or re.match(rf"({other}|index|unnamed)\b", name, re.IGNORECASE)
        or (table.header and not name)
    ):
        raise table.error(
            0, f"the first column must hold the {what}, with a column for each sensor"
        )
    factors = [
        f for unit, f in units.items() if re.search(rf"(?<![a-z])({unit})(?![a-z])", name, re.I)
    ]
    if units is HERTZ and not factors and re.match(r"(omega|ω|w)\b(?!.*hz)", name, re.IGNORECASE):
        raise table.error(0, "in hertz, or in radians a second? Add (Hz) or (rad/s) to its name")
    table = paired(table, None) if units is HERTZ else table
    return Channels(table.positions * (factors or [1.0])[0], table)


def _numbers(text: str) -> list[float]:
    text = text if "." in text else re.sub(r"(?<=\d),(?=\d)", ".", text)
    return list(map(float, re.findall(_NUMBER, re.sub(r"\b[xys](?=-?[\d.])", "", text))))


def places_in(
    table: Table, columns: list[int], dimension: int
) -> tuple[np.ndarray, np.ndarray | None]:
    """For each of these columns its sensor's position; and its load's, if they all name one."""
    sensors, loads = [], []
    for column in columns:
        text = spelled(table.names[column]).translate(SPELLING)
        text = re.sub(r"(?<![^\W_])(re|im|real|imag|mag|phase)(?=[\d.-])", "", text, flags=re.I)
        load = _LOAD.search(text)
        numbers = _numbers(_COUNTED.sub("", _LOAD.sub("", text)))
        if len(numbers) != dimension:
            example = "0.25" if dimension == 1 else "0.25 0.4"
            region = "; for x and y, give the region" * (dimension == 1 and len(numbers) == 2)
            raise table.error(
                column,
                f"its name must hold its sensor's position, as in 'u {example}' or 're {example}'; "
                f"or give the positions with x= (--sensor-at){region}",
            )
        sensors.append(numbers)
        loads.append(_numbers(load[1]) if load else [])
    if (
        dimension == 1
        and len(sensors) > 2
        and np.ravel(sensors).tolist()
        in (list(range(start, start + len(sensors))) for start in (0, 1))
        and not any("." in spelled(table.names[c]) for c in columns)
    ):
        cause = "do the names count the sensors, or give their positions? Write 1 as 1.0"
        raise table.error(None, f"{cause}, or give the positions with x= (--sensor-at)")
    if any(loads) and (lacking := [len(each) != dimension for each in loads]).count(True):
        raise table.error(
            columns[lacking.index(True)], "it lacks its load's position, as in 's=0.5'"
        )
    shape = (len(columns), *[2] * (dimension - 1))
    return np.reshape(sensors, shape), np.reshape(loads, shape) if any(loads) else None


def drive_columns(table: Table) -> list[int]:
    return [c for c in range(1, len(table.names)) if _DRIVE.match(spelled(table.names[c]))]


def gridded(
    x: np.ndarray, s: np.ndarray, columns: Inexact[np.ndarray, "rows channels"]
) -> tuple[np.ndarray, np.ndarray, Inexact[np.ndarray, "rows s x"]]:
    """The distinct sensors and loads, and the table of them all, with NaN for what was not read."""
    (x, at), (s, on) = (np.unique(each, axis=0, return_inverse=True) for each in (x, s))
    pairs, counts = np.unique(np.column_stack([at.ravel(), on.ravel()]), axis=0, return_counts=True)
    if counts.max() > 1:
        sensor, load = pairs[counts.argmax()]
        raise ValueError(
            f"the sensor at {x[sensor]} is there twice under the load at {s[load]}; keep one, or "
            "their mean"
        )
    if len(x) * len(s) > MAX_CHANNELS:
        raise ValueError(
            f"it has {len(s):,} loads × {len(x):,} sensors; the limit is {MAX_CHANNELS:,} channels"
        )
    table = np.full((len(columns), len(s), len(x)), np.nan, columns.dtype)
    table[:, on.ravel(), at.ravel()] = columns
    return x, s, table


def write_channels(
    path: PathLike,
    name: str,
    rows: np.ndarray,
    x: np.ndarray,
    s: np.ndarray | None,
    values: np.ndarray,
    what: str,
) -> None:
    """In the layout that is read, to full precision. `values` is (rows, s, x), or (rows, x)."""

    def spelled_point(point: np.ndarray | np.generic) -> str:
        return " ".join(map(repr, np.ravel(point).tolist()))

    loads = [""] if s is None else [f" s={spelled_point(point)}" for point in s]
    labels = [f"{what} x={spelled_point(point)}{load}" for load in loads for point in x]
    columns = np.ascontiguousarray(values).reshape(len(rows), -1)
    if np.iscomplexobj(columns):
        labels, columns = (
            [f"{p} {label}" for label in labels for p in ("re", "im")],
            columns.view(float),
        )
    separator = "\t" if str(path).lower().endswith(".tsv") else ","
    with atomic_write(path) as file:
        header = separator.join([name, *labels])
        np.savetxt(
            file, np.column_stack([rows, columns]), "%.17g", separator, header=header, comments=""
        )
