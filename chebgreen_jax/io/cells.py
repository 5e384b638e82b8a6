"""Cutting a line of a table into cells, and reading a cell as a number."""

import contextlib
import csv
import math
import re

import numpy as np
from jaxtyping import Inexact

from .files import FileFormatError, PathLike
from .text import Line

# The last form is Fortran's, which drops the letter when the exponent has three digits.
_NUMBER = re.compile(
    r"[+-]?(?:(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:[eEdD][+-]?\d+)?|\d*\.\d+([+-]\d{3}))", re.ASCII
)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NAN = re.compile(r"[+-]?(nan(\(\w*\))?|1\.#(ind|qnan)0*)", re.IGNORECASE)
# The last are the spreadsheets' "not available" in several languages.
_MISSING = re.compile(rf"|{_NAN.pattern}|n/?a|<na>|missing|#(n/[abd]|nv|н/д)", re.IGNORECASE)
_FAILED = re.compile(r"[+-]?(inf|infinity)|null|none|-+|\?|#.*|err:\d+", re.IGNORECASE)
_COMPLEX = re.compile(
    r"(?:(.*[\d.nN])(?=[+-]))?(?:\+(?=-))?([+-]?)(?:(.*?)\*?(?:im|[ijIJ])|[ij]\*?(.+))"
)
_SPACE_IN_COMPLEX = re.compile(r" *([+*-]) *| +(?=[ijIJ]|$)")
# Between spaces, "1 + 2i" and "1 +2 i" are each one cell; but a position stands alone.
_PART = r"(?:[\d.,]+(?:[eEdD][+-]?\d+)?|nan|NaN)"
_SPACED_COMPLEX = re.compile(
    rf"(?<=\S )(\(?[+-]?{_PART}) ((?:\+ -|[+-]) ?{_PART}?) ?(\*?(?:im|[ij])\)?)(?= |$)"
)
_NOT_TEXT = re.compile(r"[+-]?[ij]|im|[+±]|\+/?-")  # pieces of a number
COMMENT = re.compile(r'\s*"?(#+|%+|//|!) *')
_PLAIN = {mark: re.compile(rf"[-+0-9eE{mark}]*") for mark in ".,"}
SPELLING = str.maketrans({"\u2212": "-", "\u2013": "-", "\xa0": " ", "\u202f": " "})
_TO_PYTHON = str.maketrans("dD,", "ee.")


def _complex_parts(cell: str) -> tuple[str, str] | None:
    """The text of each part, which is a number or a NaN."""
    bare = cell[1:-1].strip() if cell[:1] + cell[-1:] == "()" else cell
    found = len(bare) < 100 and _COMPLEX.fullmatch(_SPACE_IN_COMPLEX.sub(r"\1", bare))
    if not found:
        return None
    parts = found[1] or "0", found[2] + (found[3] or found[4] or "1")
    return parts if all(_NUMBER.fullmatch(p) or _NAN.fullmatch(p) for p in parts) else None


def _is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell)) or any(map(_NAN.fullmatch, _complex_parts(cell) or ()))


def is_number(cell: str) -> bool:
    """Not a bare i, which could be a name, though among the rows it is read as a number."""
    return bool(
        _NUMBER.fullmatch(cell)
        or (not cell[:1].isalpha() and _complex_parts(cell) and not _is_missing(cell))
    )


def is_failed_number(cell: str) -> bool:
    """Whether a cell stands where a number should, as NaN does, and is no label."""
    return bool(_is_missing(cell) or _FAILED.fullmatch(cell))


def is_text(cell: str) -> bool:
    wordy = cell[:1].isalpha() or not any(map(str.isdigit, cell))
    return wordy and not is_failed_number(cell) and not _NOT_TEXT.fullmatch(cell)


def all_cells(text: str, separator: str) -> list[str]:
    if separator == " ":
        text = " ".join(text.split())
        if "i" in text or "j" in text:
            text = _SPACED_COMPLEX.sub(lambda cell: cell[0].replace(" ", ""), text)
    cells = text.split(separator)
    if '"' in text:
        with contextlib.suppress(csv.Error):
            cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
    return [cell.strip().strip("'") for cell in cells]


def trimmed(cells: list[str]) -> list[str]:
    """Less any empty ones at the end."""
    return cells[: next((len(cells) - i for i, cell in enumerate(reversed(cells)) if cell), 0)]


def split(text: str, separator: str) -> list[str]:
    return trimmed(all_cells(text, separator))


def find_separator(lines: list[Line]) -> str:
    """The separator that finds the most numbers in the last lines, which are surely data."""

    def is_wreckage(cell: str) -> bool:
        whole = is_failed_number(cell) or _NOT_TEXT.fullmatch(cell)
        return not whole and (not is_text(cell) or bool(re.search(r"[,;]\S", cell)))

    def score(separator: str) -> int:
        rows = [split(line.text[:4096], separator) for line in lines[-8:]]
        # Splitting "0,5 1,5" at its commas also finds numbers, but leaves wreckage between them.
        cells = [cell for row in rows if len(row) > 1 for cell in row]
        # "1 234,5" between tabs is a cell to refuse, and not two cells between spaces.
        whole = [c.replace(" ", "") for c in cells] if separator == "\t" else cells
        return sum(1 if is_number(c) else -is_wreckage(c) for c in whole)

    for separator in ";\t|":
        inner = [separator in line.text.strip().strip(separator) for line in lines[-8:]]
        if 2 * sum(inner) > len(inner) and score(separator) > 0:
            return separator
    return max(",;\t| ", key=score)


class NumberReader:
    """Reads the cells of one table, and holds them to one decimal mark.

    With `gaps`, a missing value is NaN. The columns in `skipped`, counted from zero, hold text.
    """

    def __init__(self, path: PathLike, separator: str, decimal: str | None, gaps: bool) -> None:
        self.path, self.separator, self.decimal, self.gaps = path, separator, decimal, gaps
        self.skipped: list[int] = []
        self._undecided: tuple[Line, int, str] | None = None

    def all_cells(self, line: Line) -> list[str]:
        cells = all_cells(line.text, self.separator)
        return [c for i, c in enumerate(cells) if i not in self.skipped] if self.skipped else cells

    def cells(self, line: Line) -> list[str]:
        return trimmed(self.all_cells(line))

    def place(self, column: int) -> int:
        """A column's number in the file, counting those skipped."""
        for skipped in self.skipped:
            column += skipped < column
        return column

    def error(self, line: Line, column: int | None, cause: str) -> FileFormatError:
        place = "" if column is None else f", column {self.place(column)}"
        return FileFormatError(f"{self.path}, line {line.number}{place}: {cause}")

    def row(self, line: Line, width: int) -> Inexact[np.ndarray, " width"]:
        cells = self.all_cells(line)
        cells = cells[: max(len(trimmed(cells)), width * self.gaps)]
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

    def _number(self, line: Line, column: int, cell: str) -> float | complex:
        if _NUMBER.fullmatch(cell):
            return self._real(line, column, cell)
        if _is_missing(cell):
            if self.gaps and column > 1:
                return math.nan
        elif (parts := _complex_parts(cell)) and not re.match(r"[ij]\d", cell):
            real, imaginary = (self._real(line, column, part) for part in parts)
            if column == 1 and imaginary:
                raise self.error(line, column, f"the position {cell[:40]!r} is complex")
            return complex(real, imaginary) if column > 1 else real
        cause = f"{cell[:40]!r} is not a number" if cell else "empty cell"
        if self.gaps and column > 1:
            cause += "; a missing reading is empty, NaN or NA"
        raise self.error(line, column, cause)

    def real(self, line: Line, column: int, cell: str) -> float:
        """A cell that must be one real number."""
        if not _NUMBER.fullmatch(cell):
            raise self.error(
                line, column, f"{cell[:40]!r} is not a number" if cell else "empty cell"
            )
        return self._real(line, column, cell)

    def _real(self, line: Line, column: int, cell: str) -> float:
        self._check_mark(line, column, cell)
        match = _NUMBER.fullmatch(cell)
        text = f"{cell[:-4]}e{match[1]}" if match and match[1] else cell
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
        cause = f"{cell[:40]!r} does not use this table's decimal mark {decimal!r}"
        return self.error(line, column, f"{cause}; use one mark, and no thousands separators")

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
