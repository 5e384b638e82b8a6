"""What the columns of a table mean: positions, an index, real and imaginary parts."""

import math
import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Inexact

from .fields import Measurements
from .files import FileFormatError, PathLike

POSITION_LABEL = re.compile(r"(x|s|y|pos|position)\s*([(\[].*)?", re.IGNORECASE)
_PLACE_WORD = re.compile(
    r"([xsyzt]|pos|position|depth|height|distance|length|location|time)([\s_(\[].*)?", re.IGNORECASE
)
_PART = re.compile(r"(?<![^\W\d_])(?:(real|re)|imaginary|imag|im)(?![^\W\d_])", re.IGNORECASE)
INDEX_ADVICE = "Save it without the index, or name this column x if it holds the positions"


class Table(NamedTuple):
    numbers: Inexact[np.ndarray, "rows columns"]
    labels: list[str] | None  # of the samples, if there is a header
    places: list[int]  # each column's number in the file
    named_positions: bool = False


def monotonic(values: Inexact[np.ndarray, " n"]) -> bool:
    steps = np.diff(values.real)
    return bool(not values.imag.any() and ((steps > 0).all() or (steps < 0).all()))


def _whole(values: Inexact[np.ndarray, " n"]) -> bool:
    return bool(((values == np.round(values.real)) & (values.real >= 0)).all())


def could_be_index(numbers: Inexact[np.ndarray, "rows columns"], second_label: str) -> bool:
    """For an unnamed first column. Whole numbers are positions only if they are evenly spaced,
    by more than one, and the next column does not look like positions itself.
    """
    first = numbers[:, 0].real
    if not _whole(first) or len(first) < 2:
        return False
    steps = np.diff(first)
    counts = (steps == 1).all() and first[0] <= 1
    beside = numbers.shape[1] > 2 and (
        monotonic(numbers[:, 1]) or _PLACE_WORD.fullmatch(second_label)
    )
    return bool(
        counts or beside or not monotonic(first) or (np.ptp(steps) and abs(steps).min() == 1)
    )


def require_no_shared_index(path: PathLike, forcing: Table, response: Table) -> None:
    """Whatever the header, whole numbers before one sorted column that both tables share."""
    f, u = forcing.numbers, response.numbers
    alike = (
        len(f) == len(u) > 2 and min(f.shape[1], u.shape[1]) > 2 and (f[:, :2] == u[:, :2]).all()
    )
    if alike and _whole(f[:, 0]) and monotonic(f[:, 1]) and not forcing.named_positions:
        raise FileFormatError(
            f"{path}, column {forcing.places[0]}: this looks like an index, and the next column, "
            f"which the response shares, like the positions. {INDEX_ADVICE}"
        )


def paired(path: PathLike, table: Table, asked: bool) -> Table:
    """With real and imaginary columns joined, if that is asked or the header says so."""
    labels, count = table.labels or [], table.numbers.shape[1] - 1
    parts: dict[bool, list[tuple[str, int]]] = {True: [], False: []}
    for column, label in enumerate(labels, 1):
        if found := _PART.search(label):
            parts[bool(found[1])].append((_PART.sub("", label, count=1).strip(" _.-()[]"), column))
    real, imaginary = parts[True], parts[False]
    if 2 * len(imaginary) == 2 * len(real) == count:
        names = [name for name, _ in real]
        if len(set(names)) == len(names):
            imaginary.sort(key=lambda part: names.index(part[0]) if part[0] in names else count)
    if 2 * len(real) == count and [name for name, _ in real] == [name for name, _ in imaginary]:
        first, second = ([column for _, column in part] for part in (real, imaginary))
        labels = [name for name, _ in real]
    elif asked and count % 2 == 0:
        first, second, labels = list(range(1, count, 2)), list(range(2, count + 1, 2)), []
    elif asked:
        raise FileFormatError(f"{path}: {count} columns cannot be real and imaginary parts in turn")
    elif imaginary:
        column = imaginary[0][1]
        raise FileFormatError(
            f"{path}, column {table.places[column]}: {labels[column - 1]!r} names an imaginary "
            "part, but the columns do not all pair up. Name them as in 're 1', 'im 1'"
        )
    else:
        return table
    if np.iscomplexobj(table.numbers):
        raise FileFormatError(f"{path}: it has complex cells, and columns for imaginary parts too")
    values = table.numbers[:, first] + 1j * table.numbers[:, second]
    places = [table.places[column] for column in (0, *first)]
    return Table(np.column_stack([table.numbers[:, 0], values]), labels or None, places, True)


def by_column(path: PathLike, table: Table) -> Measurements:
    """Unsorted positions are fine, but not beside a row or a column that is sorted."""
    numbers, (rows, columns) = table.numbers, table.numbers.shape
    if not monotonic(numbers[:, 0]):
        if columns >= 8 and monotonic(numbers[0]):
            raise FileFormatError(
                f"{path}: the first row looks like the positions, and the first column does not; "
                "transpose the table, or sort its rows by position"
            )
        by_chance = math.factorial(min(rows, 20)) < 200 * columns
        for column in range(1, columns * (not table.named_positions)):
            label = table.labels[column - 1] if table.labels else ""
            if monotonic(numbers[:, column]) and (not by_chance or _PLACE_WORD.fullmatch(label)):
                raise FileFormatError(
                    f"{path}, column {table.places[column]}{f' ({label!r})' * bool(label)}: this "
                    "looks like the positions, and the first column does not. Move it to the "
                    "front, or name the first column x"
                )
    positions, counts = np.unique(numbers[:, 0].real, return_counts=True)
    if counts.max() > 1:
        place = f"column {table.places[0]}: repeated sensor at {positions[counts.argmax()]:.7g}"
        raise FileFormatError(f"{path}, {place}")
    return numbers[:, 0].real, numbers[:, 1:].T
