"""Tables of numbers: sensor positions in the first column, and one sample in each further one.

Whatever comes before the first row of numbers is a title or a header. After it, every line must be
a row of the same length, a comment or blank. Nothing is guessed where two readings are possible.
"""

import contextlib
import re
import statistics
import warnings
from io import BufferedIOBase

import numpy as np
from jaxtyping import Float, Inexact

from ..support.checks import one_of, whole_number
from ..support.limits import check_extent
from .cells import (
    COMMENT,
    SPELLING,
    NumberReader,
    all_cells,
    find_separator,
    is_failed_number,
    is_number,
    is_text,
    split,
    trimmed,
)
from .columns import Table, monotonic
from .files import FileFormatError, PathLike, atomic_write, checking, opened
from .header import PLACE, Name, header_cells, is_named, names_in
from .text import Line, read_lines

_TRAILING_COMMENT = re.compile(r"(?<=\S)\s+#\s.*")
_SEPARATOR_HINT = re.compile(r'"?sep=([,;\t|])"?', re.IGNORECASE)
_WORD = re.compile(r"(?<![\d.,])[^\W\d_]")


def read_table(
    path: PathLike,
    decimal: str | None = None,
    *,
    gaps: bool = False,
    planar: bool = False,
    most: tuple[int, int] | None = None,
    file: BufferedIOBase | None = None,
) -> Table:
    """`gaps` allows missing values, and `planar` is for positions in two columns.

    A table of channels has its own limits, on the `most` rows and columns, and numbers for names.
    `file` is the path, if that is already `opened`.
    """
    if decimal is not None:
        one_of("decimal", decimal, (".", ","))
    with opened(path) if file is None else contextlib.nullcontext(file) as source:
        every, last = read_lines(path, source)
    spelled = ((n, text if text.isascii() else text.translate(SPELLING)) for n, text in every)
    every = [Line(n, _TRAILING_COMMENT.sub("", text)) for n, text in spelled]
    lines = [line for line in every if not COMMENT.match(line.text)]
    hint = _SEPARATOR_HINT.fullmatch(lines[0].text.strip(" ")) if lines else None
    reader = NumberReader(path, hint[1] if hint else find_separator(lines), decimal, gaps)
    reader.skipped = _text_columns(reader, lines)
    first, width = _first_row(reader, lines)
    with checking(path):
        if most is None:
            check_extent("the table", width - 1, len(lines) - first)
        else:
            whole_number("the number of rows", len(lines) - first, 1, most[0])
            whole_number("the number of columns", width - 1, 1, most[1])
    above = [line.text for line in every if line.number < lines[first].number]
    names = _names(reader, above, width)
    # Between spaces, the words of a title can pass for names.
    headed = is_named(names[0], PLACE) if reader.separator == " " else names[0]
    first += not headed and _is_numeric_header(reader, lines[first:], planar)
    if gaps:
        width = _width_with_gaps(reader, lines, first, width)
    _require_true_comments(reader, sorted(set(every) - set(lines)), lines[first], width)
    numbers = np.array([reader.row(line, width) for line in lines[first:]])
    reader.require_decided()
    if lines[-1].number == last:
        _require_whole_last_cell(reader, lines[first:])
    if 0 in reader.skipped and not monotonic(numbers[:, 0]):
        cause = "holds text, and the next column is not sorted; positions belong in the first"
        raise FileFormatError(f"{path}, line {lines[first].number}, column 1: {cause}")
    if first and not (most and names[0] and re.match(r"[^\W\d_]", names[0][-1])):
        _require_true_header(reader, lines[first - 1], lines[first], width)
    for column in reader.skipped:
        warnings.warn(f"{path}: column {column + 1} holds only text, and was skipped", stacklevel=6)
    places = [reader.place(column + 1) for column in range(width)]
    plain = bool(first and above and above[-1] == lines[first - 1].text)
    return Table(path, numbers, _names(reader, above, width), places, "\n".join(above), plain)


def _names(reader: NumberReader, above: list[str], width: int) -> list[Name]:
    names = names_in(above, reader.separator, width + len(reader.skipped))
    return [name for column, name in enumerate(names) if column not in reader.skipped][:width]


def _text_columns(reader: NumberReader, lines: list[Line]) -> list[int]:
    """Those with words in some rows, and nothing else in any."""

    def is_row(cells: list[str]) -> bool:
        return sum(map(is_number, cells)) > 1

    def cells(line: Line) -> list[str]:
        return all_cells(line.text, reader.separator)

    rows = lines[next((i for i, line in enumerate(lines) if is_row(cells(line))), len(lines)) :]
    wordy = (cells(line) for line in rows if _WORD.search(line.text))
    columns = {i for row in wordy if is_row(row) for i, cell in enumerate(row) if is_text(cell)}
    for line in rows:
        if not columns:
            break
        row = cells(line)
        columns = {
            i for i in columns if i >= len(row) or is_text(row[i]) or is_failed_number(row[i])
        }
    return sorted(columns)


def _require_true_comments(
    reader: NumberReader, comments: list[Line], first: Line, width: int
) -> None:
    """A spreadsheet writes its errors, in every language, as # and a word with no space between.

    So a comment that has the shape of a row must go on with a space or, if it is a row that was
    switched off, a number. Above the rows it may also be a header in lower case.
    """
    for line in comments:
        start, *values = reader.all_cells(line)
        rest = start.removeprefix("#")
        header = (
            line.number < first.number
            and (rest != rest.upper() or not rest)
            and rest[-1:] not in ("!", "?")
        )
        spaced = rest[:1].isspace() or (not rest and reader.separator == " ")
        if not start.startswith("#") or spaced or is_number(rest) or header:
            continue
        numeric = sum(is_number(cell) or is_failed_number(cell) for cell in values)
        if len(values) >= width - 1 and 2 * numeric > len(values):
            cause = f"{start[:40]!r} is not a number; if this line is a comment, start it with '# '"
            raise reader.error(line, 1, cause)


def _first_row(reader: NumberReader, lines: list[Line]) -> tuple[int, int]:
    """Where the numbers start, with damaged rows counted in, and how many a row has."""
    last = list(map(reader.cells, lines[-9:]))
    widths = [len(cells) for cells in last if len(cells) > 1 and is_number(cells[0])]
    if reader.gaps and not widths:  # the last sensors may have no readings at all
        widths = [len(c) for c in map(reader.cells, lines) if len(c) > 1 and is_number(c[0])]
    if widths:
        width = max(statistics.multimode(widths))
        for index, line in enumerate(lines):
            position, *values = reader.cells(line) or [""]
            numeric = [is_number(cell) or is_failed_number(cell) for cell in values]
            row_like = len(values) + 1 == width or 2 * sum(numeric) > len(values)
            if is_number(position) and (row_like or not values):
                return index, width
    raise _no_rows(reader, lines)


def _width_with_gaps(reader: NumberReader, lines: list[Line], first: int, width: int) -> int:
    """Empty cells at the ends of rows count, as far as a header or any row goes on."""
    room = statistics.median_high(len(reader.all_cells(line)) for line in lines[first:][-9:])
    if room == width:
        return width
    named = _named_columns(reader, lines[first - 1]) if first else 0
    return min(room, max(named, *(len(reader.cells(line)) for line in lines[first:])))


def _named_columns(reader: NumberReader, header: Line) -> int:
    count = len(trimmed(header_cells(header.text, reader.separator)))
    return count - sum(column < count for column in reader.skipped)


def _no_rows(reader: NumberReader, lines: list[Line]) -> FileFormatError:
    """Points at a cell of the last line, since units or brackets can spoil every row alike."""
    cause = "no rows of numbers; expected a sensor position, then one value a sample"
    for line in lines[-1:]:
        separator = next((mark for mark in ";\t|," if mark in line.text), " ")
        for column, cell in enumerate(split(line.text, separator), 1):
            if not is_number(cell):
                return reader.error(line, column, f"{cell[:40]!r} is not a number, leaving {cause}")
    return FileFormatError(f"{reader.path}: {cause}")


def _counts_up(values: list[str]) -> bool:
    return any(values == [str(i + start) for i in range(len(values))] for start in (0, 1))


def _is_numeric_header(reader: NumberReader, rows: list[Line], planar: bool) -> bool:
    """A data frame with unnamed columns is saved under the header 0, 1, 2, …"""
    cells = reader.cells(rows[0])
    if len(rows) < 3 or not _counts_up(cells) or cells == ["1", "2"]:
        return False
    # On a line positions cannot repeat, so if this one comes again it was no position.
    again = re.compile(rf"[+-]?{cells[0]}([.,]0*)?([eEdD][+-]?0+)?")
    if not planar and any(again.fullmatch(c) for line in rows[1:] for c in reader.cells(line)[:1]):
        return True
    cause = "ambiguous: column numbers or data? Delete the line, or put a header above it"
    raise reader.error(rows[0], None, cause)


def _require_true_header(reader: NumberReader, line: Line, row: Line, width: int) -> None:
    """The line above the numbers must not be a damaged row, nor name a column that is empty."""
    cells = reader.cells(line)
    if len(cells) == width and 2 * sum(map(is_number, cells[1:])) > width - 1:
        named = is_text(cells[0]) and all(map(str.isdigit, cells[1:]))
        indexed = is_text(cells[1]) and not cells[0]  # a data frame, which is refused later
        if not (_counts_up(cells[1:]) or named or indexed):
            cause = f"{cells[0][:40]!r} is not a number" if cells[0] else "empty cell"
            raise reader.error(line, 1, f"{cause}; if this line is a header, start it with '# '")
    mark = reader.decimal or "."
    fractions, expected = (len(re.findall(rf"[{mark}]\d", t.text)) for t in (line, row))
    if fractions >= max(expected, 2) and len(re.findall(r"[^\W\deE]", line.text)) <= 1:
        raise reader.error(line, None, "a damaged row; if this line is a title, start it with '# '")
    if (
        width < _named_columns(reader, line) <= len(reader.all_cells(row))
        and reader.separator != " "
    ):
        raise reader.error(row, width + 1, f"empty cell under the header {cells[width][:40]!r}")


def _require_whole_last_cell(reader: NumberReader, lines: list[Line]) -> None:
    """With no final line break, a last number shorter than the fixed format above it was cut."""

    def form(line: Line) -> str:
        cell = ["", *reader.cells(line)][-1]
        return re.sub("[0-9+-]", "0", cell.lstrip("+-0123456789"))

    above, last = set(map(form, lines[-21:-1])), form(lines[-1])
    if len(lines) > 3 and len(above) == 1:
        usual = above.pop()
        # A short decimal may only have lost its trailing zeros; an exponent or a long one has not.
        if (
            usual != last
            and usual.startswith(last)
            and not is_failed_number(reader.all_cells(lines[-1])[-1])
            and (usual.strip(".,0") or len(lines) > 20)
        ):
            cause = (
                "the last number looks truncated; if it is whole, end the file with a line break"
            )
            raise reader.error(lines[-1], None, cause)


def write_table(
    path: PathLike,
    positions: Float[np.ndarray, "sensors ..."],
    values: Inexact[np.ndarray, "samples sensors *components"],
    names: tuple[str, str] = ("x", "u"),
) -> None:
    """In the layout that `read_table` takes, to full precision. A .tsv gets tabs.

    A sample of a system has a column for each component, and a complex one has two for each.
    """
    separator = "\t" if str(path).lower().endswith(".tsv") else ","
    suffixes = [f"_{i + 1}" for i in range(values.shape[2])] if values.ndim == 3 else [""]
    labels = [f"{names[1]}{i + 1}{suffix}" for i in range(len(values)) for suffix in suffixes]
    columns = values.swapaxes(0, 1).reshape(len(positions), -1)
    if np.iscomplexobj(columns):
        labels = [f"{part} {label}" for label in labels for part in ("re", "im")]
        columns = np.ascontiguousarray(columns).view(float)
    header = separator.join([*(names[:1] if positions.ndim == 1 else "xy"), *labels])
    with atomic_write(path) as file:
        table = np.column_stack([positions, columns])
        np.savetxt(file, table, "%.17g", separator, header=header, comments="")
