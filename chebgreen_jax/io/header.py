"""The names of a table's columns: whatever stands above the numbers and lines up with them."""

import re

from .cells import COMMENT, all_cells, is_number, trimmed

Name = tuple[str, ...]  # one column's cells in the rows of the header, from the top

_MOST_ROWS = 4
_REST = r"([\s_(\[/].*)?"  # such as a unit
POSITION = re.compile(r"(x|s|pos|position|x_value)\s*([(\[].*)?", re.IGNORECASE)
PLACE = re.compile(
    rf"([xszt]|pos|position|depth|height|distance|length|location|time|zeit){_REST}", re.IGNORECASE
)
_PLACED = "pos(ition)?|coord(inate)?s?|loc(ation|al)?|points?|node|sensor|probe|grid|mesh|global"
_BEFORE = rf"(({_PLACED})[\W_]*){{,3}}"
_AFTER = rf"([\W_]*({_PLACED}|axis|value|in|[cmµun]?m)){{,3}}"
_AXIS = re.compile(rf"{_BEFORE}(?P<axis>[xyz]){_AFTER}\s*([(\[/].*)?", re.IGNORECASE)
_EXTRA = re.compile(r"(comment|note|remark)s?", re.IGNORECASE)


def is_named(name: Name, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.fullmatch, name))


def spelled(name: Name) -> str:
    return " ".join(filter(None, name))


def axes_in(names: list[Name]) -> dict[str, int]:
    """The column of each of x, y and z that is named once: as "pos_y (mm)", or like the first."""
    first, found = spelled(names[0]).lower(), []
    like_first = {re.sub(r"(?<![a-z])[xyz](?![a-z])", axis, first, count=1): axis for axis in "xyz"}
    for name in names:
        stated = (match["axis"].lower() for match in map(_AXIS.fullmatch, name) if match)
        found.append(next(stated, len(like_first) > 1 and like_first.get(spelled(name).lower())))
    return {axis: found.index(axis) for axis in "xyz" if found.count(axis) == 1}


def header_cells(text: str, separator: str) -> list[str]:
    """Less an empty column for comments at the end, as LabVIEW writes."""
    cells = all_cells(text, separator)
    named = trimmed(cells)
    return named[:-1] if named and _EXTRA.fullmatch(named[-1]) else cells


def _splits(text: str, separator: str) -> list[list[str]]:
    """The ways to cut a line into names, the likeliest first."""
    by_spaces = [re.split(r"\s{2,}|\t", text.strip()), re.split(r"\s+(?![\s(\[])", text.strip())]
    own = [
        all_cells(text, separator),
        header_cells(text, separator),
        *by_spaces * (separator == " "),
    ]
    # A header typed by hand may have its own separator. Its first name tells it from a title.
    others = [*(all_cells(text, mark) for mark in "\t;,"), *by_spaces]
    return own + [cells for cells in others if PLACE.fullmatch(cells[0])]


def _lined_up(text: str, separator: str, width: int, *, loosely: bool) -> list[str] | None:
    """`loosely` allows one cell too many or too few."""
    splits = [cells[: max(len(trimmed(cells)), width)] for cells in _splits(text, separator)]
    for cells in sorted(splits, key=lambda cells: len(cells) != width):
        if len(cells) == width:
            return cells
        if loosely and len(cells) == width - 1 > 1:  # R leaves out the cell above its row names
            return ["", *cells]
        if loosely and len(cells) == width + 1:
            labelled = PLACE.fullmatch(cells[1]) and not PLACE.fullmatch(cells[0])  # "Columns: x a"
            return cells[1:] if labelled else cells[:-1]
    return None


def names_in(above: list[str], separator: str, width: int) -> list[Name]:
    """One for each of `width` columns, from the lines above the first row."""
    rows: list[list[str]] = []
    for line in reversed(above[-_MOST_ROWS:]):
        text, complete = COMMENT.sub("", line, count=1), any(PLACE.fullmatch(r[0]) for r in rows)
        cells = _lined_up(text, separator, width, loosely=not complete)
        # A rule of dashes has no names, and nor has a row that was switched off.
        if cells and re.search(r"\w", text) and not is_number(cells[0]):
            rows.insert(0, cells)
    for row in rows[:-1]:  # a spreadsheet writes a merged cell once
        for column in range(2, width):
            row[column] = row[column] or row[column - 1]
    return [tuple(row[column] for row in rows) for column in range(width)]
