"""A table with a row for each run, which gives its parameters and its files."""

import itertools
import os
import warnings
from pathlib import Path
from typing import NamedTuple

from ..support.limits import MAX_MODELS
from .cells import COMMENT, SPELLING, NumberReader, is_failed_number, is_number, is_text, split
from .files import FileFormatError, opened
from .text import Line, read_lines

# The keyword of `read_dataset` that a column of files stands for.
_FILES = dict.fromkeys(("data", "dataset", "file", "filename", "path"), "path")
_FILES |= {name: name for name in ("forcing", "response", "sigma")}
_LABELS = "name", "run", "id", "label", "specimen"


class Run(NamedTuple):
    name: str
    theta: list[float]
    files: dict[str, Path | float]  # a sigma may be a number


def _role(heading: str) -> str:
    """As "forcing", of "Forcing file"."""
    words = heading.lower().replace("_", " ").split()
    return " ".join(words[:-1] if words[1:] and words[-1] in ("file", "path", "name") else words)


def _is_row(text: str, separator: str, roles: list[str]) -> bool:
    """Whether it has the shape of one: a file's name where one belongs, and a number."""
    cells = split(text.translate(SPELLING), separator)
    files = [cell for cell, role in zip(cells, roles, strict=False) if cell and role in _FILES]
    fits = len(cells) <= len(roles) or any(Path(cell).suffix for cell in files)
    return bool(files) and fits and any(is_number(c) or is_failed_number(c) for c in cells if c)


def _header(path: Path, lines: list[Line]) -> tuple[int, str, list[str]]:
    """Of the lines that name a column of files, the one that most rows line up with."""
    found = []
    for index, separator in itertools.product(range(min(len(lines), MAX_MODELS)), ",;\t| "):
        cells = split(lines[index].text.lstrip("#% "), separator)
        roles = list(map(_role, cells))
        if cells[1:] and ("path" in map(_FILES.get, roles) or {"forcing", "response"} <= {*roles}):
            rows = sum(_is_row(text, separator, roles) for _, text in lines[index + 1 :][:20])
            found.append(((rows, not COMMENT.match(lines[index].text), index), separator, cells))
    if not found:
        raise FileFormatError(
            f"{path}: no header names the files. It needs a column for each parameter, and either "
            "'data' or both 'forcing' and 'response', as in: theta,forcing,response"
        )
    (*_, index), separator, cells = max(found, key=lambda each: each[0])
    return index, separator, cells


def _located(folder: Path, cell: str) -> Path:
    """A table that was written on Windows has its separators."""
    places = [folder / name for name in (cell, os.path.expanduser(cell.replace("\\", "/")))]
    return places[not os.path.exists(places[0])]


def _is_run(reader: NumberReader, line: Line, roles: list[str], above_header: bool) -> bool:
    """A line with a comment's mark may be a remark, a run switched off, or a run such as "#3"."""
    mark = found[0] if (found := COMMENT.match(line.text)) else ""
    if not mark and not above_header:
        return True
    if not _is_row(
        line.text if mark[-1:] != " " else line.text[len(mark) :], reader.separator, roles
    ):
        return False
    rest = split(line.text, reader.separator)[0].removeprefix(mark.strip(' "'))
    if roles[0] in _FILES:
        switched_off = os.path.exists(_located(Path(reader.path).parent, rest))
    else:
        switched_off = roles[0] not in _LABELS and is_number(rest.translate(SPELLING))
    if switched_off or above_header or mark.endswith(" "):
        warnings.warn(f"{reader.path}, line {line.number}: not taken as a run", stacklevel=2)
        return False
    if roles[0] not in _FILES and '"' not in mark:
        cause = (
            f"is {mark + rest!r} a run? If so put it in quotes; if not, put a space after {mark}"
        )
        raise reader.error(line, 1, cause)
    return True


def read_runs(path: Path, decimal: str | None) -> tuple[list[str], list[Run]]:
    """The names of the parameters, and the runs. Files are found from the table's own folder."""
    with opened(path) as file:
        lines = read_lines(path, file)[0]
    first, separator, headings = _header(path, lines)
    reader, roles = NumberReader(path, separator, decimal, False), list(map(_role, headings))
    rows = [t for i, t in enumerate(lines) if i != first and _is_run(reader, t, roles, i < first)]
    if not 2 <= len(rows) <= MAX_MODELS:
        raise FileFormatError(f"{path}: {len(rows):,} run(s); a library has 2 to {MAX_MODELS:,}")
    table = [_cells(reader, line, len(headings)) for line in rows]
    files = {column: _FILES[role] for column, role in enumerate(roles) if role in _FILES}
    if len(set(files.values())) < len(files):
        raise FileFormatError(f"{path}: two columns name the same kind of file; keep one")
    parameters = _parameters(path, headings, table)
    labels = [column for column, role in enumerate(roles) if role in _LABELS]

    runs = []
    for line, cells in zip(rows, table, strict=True):
        theta = [reader.real(line, c + 1, cells[c].translate(SPELLING)) for c in parameters]
        own: dict[str, Path | float] = {
            keyword: reader.real(line, column + 1, cells[column])
            if keyword == "sigma" and is_number(cells[column])
            else _located(path.parent, cells[column])
            for column, keyword in files.items()
            if cells[column]
        }
        if not own.keys() - {"sigma"}:
            raise reader.error(line, min(files) + 1, "empty cell, where a file should be named")
        data = [cells[column] for column, keyword in files.items() if keyword != "sigma"]
        name = next(filter(None, [cells[column] for column in labels] + data[::-1]))
        runs.append(Run(f"{name} (line {line.number})", theta, own))
    reader.require_decided()
    return [headings[column] for column in parameters], runs


def _cells(reader: NumberReader, line: Line, width: int) -> list[str]:
    cells = split(line.text, reader.separator)
    if len(cells) > width:
        raise reader.error(line, width + 1, f"{len(cells)} cells where the header has {width}")
    return cells + [""] * (width - len(cells))


def _parameters(path: Path, headings: list[str], table: list[list[str]]) -> list[int]:
    """Every other column that has a name, and holds more than remarks."""
    found = []
    for column, heading in enumerate(headings):
        if not heading or heading.startswith("Unnamed: ") or _role(heading) in (*_FILES, *_LABELS):
            continue
        if all(is_text(cells[column]) or not cells[column] for cells in table):
            warnings.warn(f"{path}: skipped {heading!r}, which holds only text", stacklevel=2)
        else:
            found.append(column)
    if not found:
        raise FileFormatError(f"{path}: no column holds a parameter")
    return found
