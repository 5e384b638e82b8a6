"""Tables of numbers: sensor positions in the first column, and one sample in each further one.

Whatever comes before the first row of numbers is a title or a header. After it, every line must be
a row of the same length, a comment or blank. Nothing is guessed where two readings are possible.
"""

import re
import statistics
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ..support.checks import one_of
from ..support.limits import check_extent
from .cells import Line, NumberReader, find_separator, is_failed_number, is_number, split
from .files import FileFormatError, PathLike, atomic_write, checking
from .text import read_lines

# Excel's #N/A and #DIV/0! are damaged cells, not comments.
_COMMENT = re.compile(r'\s*"?(#(?!N/A|(DIV/0|VALUE|REF|NUM|NULL)!|NAME\?)|%|//|!)')
_TRAILING_COMMENT = re.compile(r"\s#\s.*")
_SEPARATOR_HINT = re.compile(r'"?sep=([,;\t|])"?', re.IGNORECASE)
_SPELLING = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " "})
_POSITION_LABEL = re.compile(r"(x|s|y|pos|position)\s*([(\[].*)?", re.IGNORECASE)
_INDEX_LABELS = ("", "index", "row", "unnamed: 0")


class Table(NamedTuple):
    numbers: Float[np.ndarray, "rows columns"]
    labels: list[str] | None  # of the samples, if there is a header


def read_table(path: PathLike, decimal: str | None = None) -> Table:
    if decimal is not None:
        one_of("decimal", decimal, (".", ","))
    texts = read_lines(path)
    lines = [
        Line(
            number, _TRAILING_COMMENT.sub("", text if text.isascii() else text.translate(_SPELLING))
        )
        for number, text in enumerate(texts, 1)
        if text.strip(' \t,;|"\xa0\f') and not _COMMENT.match(text)
    ]
    hint = _SEPARATOR_HINT.fullmatch(lines[0].text.strip(" ")) if lines else None
    reader = NumberReader(path, hint[1] if hint else find_separator(lines), decimal)
    first, width = _first_row(reader, lines)
    with checking(path):
        check_extent("the table", width - 1, len(lines) - first)
    first += _is_numeric_header(reader, lines, first)
    numbers = np.array([reader.row(line, width) for line in lines[first:]])
    reader.require_decided()
    if lines[-1].number == len(texts):
        _require_whole_last_cell(reader, lines[first:])
    labels = _labels(reader, lines[first - 1], lines[first], numbers) if first else None
    return Table(numbers, labels)


def _first_row(reader: NumberReader, lines: list[Line]) -> tuple[int, int]:
    """Where the numbers start, with damaged rows counted in, and how many a row has."""
    last = [split(line.text, reader.separator) for line in lines[-9:]]
    widths = [len(cells) for cells in last if len(cells) > 1 and is_number(cells[0])]
    if widths:
        width = max(statistics.multimode(widths))
        for index, line in enumerate(lines):
            position, *values = split(line.text, reader.separator) or [""]
            numeric = [is_number(cell) or is_failed_number(cell) for cell in values]
            row_like = len(values) + 1 == width or 2 * sum(numeric) > len(values)
            if is_number(position) and (row_like or not values):
                return index, width
    raise _no_rows(reader, lines)


def _no_rows(reader: NumberReader, lines: list[Line]) -> FileFormatError:
    """Points at a cell of the last line, since units or brackets can spoil every row alike."""
    cause = "no rows of numbers; expected a sensor position, then one value a sample"
    for line in lines[-1:]:
        separator = next((mark for mark in ";\t|," if mark in line.text), " ")
        for column, cell in enumerate(split(line.text, separator), 1):
            if not is_number(cell):
                return reader.error(line, column, f"{cell[:40]!r} is not a number, leaving {cause}")
    return FileFormatError(f"{reader.path}: {cause}")


def _counts_up(values: list[str] | list[float]) -> bool:
    spelled = [value if isinstance(value, str) else f"{value:g}" for value in values]
    return any(spelled == [str(i + start) for i in range(len(values))] for start in (0, 1))


def _is_numeric_header(reader: NumberReader, lines: list[Line], first: int) -> bool:
    """A data frame with unnamed columns is saved under the header 0, 1, 2, …"""
    cells = split(lines[first].text, reader.separator)
    if first or len(cells) < 3 or not _counts_up(cells):
        return False
    # Positions cannot repeat, so if this one comes again it was no position.
    again = re.compile(rf"[+-]?{cells[0]}([.,]0*)?([eEdD][+-]?0+)?")
    if any(
        again.fullmatch(cell)
        for line in lines[1:]
        for cell in split(line.text, reader.separator)[:1]
    ):
        return True
    if len(cells) > 3:
        cause = "ambiguous: column numbers or data? Delete the line, or put a header above it"
        raise reader.error(lines[0], None, cause)
    return False


def _labels(
    reader: NumberReader, line: Line, row: Line, numbers: Float[np.ndarray, "rows columns"]
) -> list[str] | None:
    """The samples' names, if the line above the numbers is a header and not a damaged row."""
    cells, width = split(line.text, reader.separator), numbers.shape[1]
    if len(cells) == width and 2 * sum(map(is_number, cells[1:])) > width - 1:
        named = cells[0][:1].isalpha() and not is_failed_number(cells[0])
        if not (_counts_up(cells[1:]) or (named and all(map(str.isdigit, cells[1:])))):
            cause = f"{cells[0][:40]!r} is not a number" if cells[0] else "empty cell"
            raise reader.error(line, 1, f"{cause}; if this line is a header, start it with #")
    placed = [bool(_POSITION_LABEL.fullmatch(cell)) for cell in cells]
    if len(cells) == width and sum(placed) == 1 and not placed[0]:
        column = placed.index(True)
        cause = f"{cells[column]!r} names positions, which belong in the first column"
        raise reader.error(line, column + 1, cause)
    unnamed = len(cells) == width and cells[0].lower() in _INDEX_LABELS
    if (unnamed or len(cells) == width - 1 > 1) and _counts_up(numbers[:, 0].tolist()):
        cause = "ambiguous: row numbers or positions? Save without the index, or name this column x"
        raise reader.error(line, 1, cause)
    if width < len(cells) <= row.text.count(reader.separator) + 1 and reader.separator != " ":
        raise reader.error(row, width + 1, f"empty cell under the header {cells[width][:40]!r}")
    return cells[1:] if len(cells) == width else None


def _require_whole_last_cell(reader: NumberReader, lines: list[Line]) -> None:
    """With no final line break, a last number shorter than the fixed format above it was cut."""

    def form(line: Line) -> str:
        cell = split(line.text, reader.separator)[-1]
        return re.sub("[0-9+-]", "0", cell.lstrip("+-0123456789"))

    above, last = set(map(form, lines[-21:-1])), form(lines[-1])
    if len(lines) > 3 and len(above) == 1:
        usual = above.pop()
        # A short decimal may only have lost its trailing zeros; an exponent or a long one has not.
        if usual != last and usual.startswith(last) and (usual.strip(".,0") or len(lines) > 20):
            cause = (
                "the last number looks truncated; if it is whole, end the file with a line break"
            )
            raise reader.error(lines[-1], None, cause)


def write_table(
    path: PathLike,
    positions: Float[np.ndarray, " sensors"],
    values: Float[np.ndarray, "samples sensors"],
) -> None:
    """Responses in the layout that `read_table` takes, to full precision. A .tsv gets tabs."""
    separator = "\t" if str(path).lower().endswith(".tsv") else ","
    header = separator.join(["x", *(f"u{i + 1}" for i in range(len(values)))])
    with atomic_write(path) as file:
        np.savetxt(
            file,
            np.column_stack([positions, values.T]),
            "%.17g",
            separator,
            header=header,
            comments="",
        )
