"""Cutting a line of a table into cells, and reading a cell as a number."""

import contextlib
import csv
import math
import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from .files import FileFormatError, PathLike

# The last form is Fortran's, which drops the letter when the exponent has three digits.
_NUMBER = re.compile(
    r"[+-]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?|\d*\.\d+([+-]\d{3}))", re.ASCII
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_MISSING = re.compile(r"|[+-]?(nan|inf|infinity)|n/?a|null|none|-+|\?|#.*", re.IGNORECASE)
_COMPLEX = re.compile(r"\(?[-+\d.,eE ]*\d[ij]\)?")
_PLAIN = {mark: re.compile(rf"[-+0-9eE{mark}]*") for mark in ".,"}
_TO_PYTHON = str.maketrans("dD,", "ee.")


class Line(NamedTuple):
    number: int
    text: str


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def is_failed_number(cell: str) -> bool:
    """Whether a cell stands where a number should, as NaN does, and is no label."""
    return bool(_MISSING.fullmatch(cell) or _COMPLEX.fullmatch(cell))


def split(text: str, separator: str) -> list[str]:
    """The trimmed cells of a line, less any empty ones at its end."""
    if separator == " ":
        text = " ".join(text.split())
    cells = text.split(separator)
    if '"' in text:
        with contextlib.suppress(csv.Error):
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def find_separator(lines: list[Line]) -> str:
    """The separator that finds the most numbers in the last lines, which are surely data."""

    def score(separator: str) -> int:
        rows = [split(line.text[:4096], separator) for line in lines[-8:]]
        # Splitting "0,5 1,5" at its commas also finds numbers, but leaves wreckage between them.
        return sum(2 * sum(map(is_number, row)) - len(row) for row in rows if len(row) > 1)

    for separator in ";\t|":
        inner = [separator in line.text.strip().strip(separator) for line in lines[-8:]]
        if 2 * sum(inner) > len(inner) and score(separator) > 0:
            return separator
    return max(",;\t| ", key=score)


class NumberReader:
    """Reads the cells of one table, and holds them to one decimal mark."""

    def __init__(self, path: PathLike, separator: str, decimal: str | None) -> None:
        self.path, self.separator, self.decimal = path, separator, decimal
        self._undecided: tuple[Line, int, str] | None = None

    def error(self, line: Line, column: int | None, cause: str) -> FileFormatError:
        place = "" if column is None else f", column {column}"
        return FileFormatError(f"{self.path}, line {line.number}{place}: {cause}")

    def row(self, line: Line, width: int) -> Float[np.ndarray, " width"]:
        cells = split(line.text, self.separator)
        if len(cells) == width and self.decimal and _PLAIN[self.decimal].fullmatch("".join(cells)):
            with contextlib.suppress(ValueError):  # the careful route below names the cell
                values = np.array([float(cell.replace(",", ".")) for cell in cells])
                if np.isfinite(values).all():
                    return values
        numbers = [self._number(line, column, cell) for column, cell in enumerate(cells, 1)]
        if len(cells) < width:
            cause = (
                f"empty cell or truncated row: {len(cells)} values where other rows have {width}"
            )
            raise self.error(line, len(cells) + 1, cause)
        if len(cells) > width:
            raise self.error(line, width + 1, f"{len(cells)} values where other rows have {width}")
        return np.array(numbers)

    def _number(self, line: Line, column: int, cell: str) -> float:
        match = _NUMBER.fullmatch(cell)
        if not match:
            cause = (
                "is complex; only real data is supported"
                if _COMPLEX.fullmatch(cell)
                else "is not a number"
            )
            raise self.error(line, column, f"{cell[:40]!r} {cause}" if cell else "empty cell")
        self._check_mark(line, column, cell)
        text = f"{cell[:-4]}e{match[1]}" if match[1] else cell
        value = float(text.translate(_TO_PYTHON))
        if not math.isfinite(value):
            raise self.error(line, column, f"{cell[:40]!r} is too large")
        return value

    def _check_mark(self, line: Line, column: int, cell: str) -> None:
        mark = "," if "," in cell else "." if "." in cell else None
        if mark is None:
            return
        if self.decimal is None:
            if self._undecided and mark not in self._undecided[2]:
                raise self._clash(*self._undecided, mark)
            if not _GROUPED.fullmatch(cell):
                self.decimal = mark
            self._undecided = self._undecided or (line, column, cell)
        elif mark != self.decimal:
            raise self._clash(line, column, cell, self.decimal)

    def _clash(self, line: Line, column: int, cell: str, decimal: str) -> FileFormatError:
        return self.error(
            line,
            column,
            f"{cell[:40]!r} does not use this table's decimal mark {decimal!r}; "
            "save it with one mark and no thousands separators",
        )

    def require_decided(self) -> None:
        """1,234 may be a fraction or a thousand, unless another cell shows which.

        So may 1.234 between semicolons, which mark a locale with decimal commas.
        """
        if self._undecided and self.decimal is None:
            line, column, cell = self._undecided
            if "," in cell or self.separator == ";":
                cause = (
                    f"{cell!r} is ambiguous: a decimal mark or a thousands separator? "
                    "Give the decimal mark (--decimal, or decimal=)"
                )
                raise self.error(line, column, cause)
