"""A table with a row for each run, which gives its parameters and its files."""

import warnings
from pathlib import Path
from typing import NamedTuple

from ..support.limits import MAX_MODELS
from .cells import COMMENT, Line, NumberReader, all_cells, is_number, is_text, trimmed
from .files import FileFormatError, opened
from .table import SPELLING
from .text import read_lines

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


def _header(path: Path, lines: list[Line]) -> tuple[int, str, list[str]]:
    """The first line that names a column of files; its separator; and its cells."""
    for index, line in enumerate(lines):
        for separator in ",;\t| ":
            cells = trimmed(all_cells(line.text.lstrip("#% "), separator))
            named = {_FILES.get(_role(cell)) for cell in cells}
            if len(cells) > 1 and ("path" in named or {"forcing", "response"} <= named):
                return index, separator, cells
    raise FileFormatError(
        f"{path}: no header names the files. It needs a column for each parameter, and either "
        "'data' or both 'forcing' and 'response', as in: theta,forcing,response"
    )


def _located(folder: Path, cell: str) -> Path:
    """A table that was written on Windows has its separators."""
    plain = folder / Path(cell).expanduser()
    return plain if plain.exists() else folder / Path(cell.replace("\\", "/")).expanduser()


def read_runs(path: Path, decimal: str | None) -> tuple[list[str], list[Run]]:
    """The names of the parameters, and the runs. Files are found from the table's own folder."""
    with opened(path) as file:
        numbered = enumerate(read_lines(path, file), 1)
    lines = [Line(number, text) for number, text in numbered if text.strip(' \t,;|"\xa0\f')]
    first, separator, headings = _header(path, lines)
    rows = [line for line in lines[first + 1 :] if not COMMENT.match(line.text)]
    if not 2 <= len(rows) <= MAX_MODELS:
        raise FileFormatError(f"{path}: {len(rows):,} run(s); a library has 2 to {MAX_MODELS:,}")
    reader, roles = NumberReader(path, separator, decimal, False), list(map(_role, headings))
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
    cells = trimmed(all_cells(line.text, reader.separator))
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
            warnings.warn(
                f"{path}: column {heading!r} holds only text, and was skipped", stacklevel=2
            )
        else:
            found.append(column)
    if not found:
        raise FileFormatError(f"{path}: no column holds a parameter")
    return found
