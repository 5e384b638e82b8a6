"""A table that has been read, and which of its columns holds the positions."""

import math
import re
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from .files import NAME_THE_REGION, FileFormatError, PathLike
from .header import PLACE, POSITION, Name, axes_in, is_named, spelled

_INDEX = re.compile(r"|index|idx|id|row|row\.?names?|unnamed: ?\d+|level_0|\.\.\.1", re.IGNORECASE)


class Table(NamedTuple):
    path: PathLike
    numbers: Inexact[np.ndarray, "rows columns"]
    names: list[Name]
    places: list[int]  # each column's number in the file
    above: str  # all the text above the numbers
    header: bool  # whether the last line of that text is no comment
    kind: str = ""  # how the samples were put together, if they were
    points: Float[np.ndarray, "rows 2"] | None = None  # on a region; they stand for column 0

    @property
    def positions(self) -> Float[np.ndarray, "rows ..."]:
        return self.numbers[:, 0].real if self.points is None else self.points

    @property
    def samples(self) -> Inexact[np.ndarray, "rows samples"]:
        return self.numbers[:, 1:]

    def only(self, columns: list[int]) -> "Table":
        names, places = [self.names[c] for c in columns], [self.places[c] for c in columns]
        return self._replace(numbers=self.numbers[:, columns], names=names, places=places)

    def column(self, index: int) -> str:
        label = spelled(self.names[index])[:40]
        return f"column {self.places[index]}" + f" ({label!r})" * bool(label)

    def error(self, column: int | None, cause: str) -> FileFormatError:
        place = "" if column is None else f", {self.column(column)}"
        return FileFormatError(f"{self.path}{place}: {cause}")


def monotonic(values: Inexact[np.ndarray, " n"]) -> bool:
    steps = np.diff(values.real)
    return bool(not values.imag.any() and ((steps > 0).all() or (steps < 0).all()))


def _stem(name: Name) -> str:
    return re.sub(r"[\W\d_]", "", spelled(name).lower())


def _require_no_index(table: Table) -> None:
    """Whole numbers are positions if they are named so, or if nothing else could be."""
    first, names, (rows, columns) = table.numbers[:, 0].real, table.names, table.numbers.shape
    named = is_named(names[0], PLACE) or 0 in axes_in(names).values()
    if rows < 2 or (first % 1).any() or first.min() < 0 or named:
        return
    steps = np.diff(first)
    counts, unnamed = (steps == 1).all() and first[0] <= 1, _INDEX.fullmatch(spelled(names[0]))
    # Under a header, a column with no name is seldom evenly spaced positions.
    irregular = not monotonic(first) or (np.ptp(steps) and abs(steps).min() == 1)
    index = bool(names[0] and unnamed and (counts or irregular))
    if columns > 2:
        like_a_sample = names[1] != names[2] and _stem(names[1]) == _stem(names[2]) != ""
        ordered = rows > 2 and monotonic(table.numbers[:, 1]) and not like_a_sample
        alone = not all(map(monotonic, table.numbers.T[2:]))  # all of a step's responses may rise
        index |= is_named(names[1], PLACE) or (ordered and bool(counts or irregular or alone))
    if index:
        advice = "Save it without the index, or name this column x if it holds the positions"
        raise table.error(0, f"row numbers or positions? It may be an index. {advice}")


def _without_repeated_positions(table: Table) -> Table:
    """Some programs write the positions again before each channel."""
    (first, *others), (own, *names) = table.numbers.T, table.names
    again = [c for c, name in enumerate(names, 1) if _stem(own) and _stem(name) == _stem(own)]
    if not again:
        gap = np.median(np.abs(np.diff(first))) if len(first) > 1 else 0.0
        possible = (c for c, name in enumerate(names, 1) if not own or is_named(name, PLACE))
        again = [c for c in possible if np.abs(others[c - 1] - first).max() <= gap]
    period, width = min(again, default=1), len(table.names)
    if period == 1 or (width % period and not own) or again != list(range(period, width, period)):
        return table
    for column in again:
        if not np.array_equal(table.numbers[:, column], first):
            raise table.error(column, "these look like other positions; samples must share theirs")
    if width % period or (not own and len(again) == 1):
        raise table.error(again[-1], "the positions again, or a sample? Rename it, or delete it")
    return table.only([column for column in range(width) if not column or column % period])


def require_positions_first(table: Table) -> Table:
    """Unsorted positions are fine, but not beside a row or a column that is sorted."""
    if table.points is not None:
        return table
    numbers, names, (rows, columns) = table.numbers, table.names, table.numbers.shape
    in_order, by_chance = monotonic(numbers[:, 0]), math.factorial(min(rows, 20)) < 200 * columns
    if not in_order and columns >= 8 and monotonic(numbers[0]):
        cause = "the first row looks like the positions, and the first column does not"
        raise table.error(None, f"{cause}; transpose the table, or sort its rows by position")
    for column in range(1, 0 if is_named(names[0], POSITION) else columns):
        ordered = monotonic(numbers[:, column])
        claims = is_named(names[column], POSITION) and not is_named(names[0], PLACE)
        likely = not by_chance or is_named(names[column], PLACE)
        if (claims and (ordered or table.header)) or (ordered and likely and not in_order):
            cause = "this looks like the positions, which belong in the first column"
            raise table.error(column, f"{cause}. Move it there, or name the first column x")
    positions, counts = np.unique(numbers[:, 0].real, return_counts=True)
    if counts.max() > 1:
        raise table.error(0, f"repeated sensor at {positions[counts.argmax()]:.7g}")
    return table


def positioned(table: Table) -> Table:
    """On a line. Of the columns named x, y and z, only the one that varies is kept, first."""
    _require_no_index(table)
    table = _without_repeated_positions(table)
    axes, columns = list(axes_in(table.names).values()), range(len(table.names))
    samples = [column for column in columns[1:] if column not in axes]
    if not samples and (len(columns) == 2 or 0 not in axes):
        return table  # as in "x, y" or "t, x, y", where those can only be readings
    varying = [column for column in axes if np.ptp(table.numbers[:, column].real)]
    if 0 not in axes and varying and not is_named(table.names[0], PLACE):
        if monotonic(table.numbers[:, 0]) or not monotonic(table.numbers[:, varying[0]]):
            raise table.error(varying[0], "positions belong in the first column, with no index")
        samples = [0, *samples]
    position, *others = sorted({*varying, *{0} - {*axes, *samples}}) or [0]
    if others or not samples:
        cause = f"a sample, or a second position? Rename it, or delete it; or {NAME_THE_REGION}"
        raise table.error((others or [1])[0], cause)
    return table.only([position, *samples])


def with_points(table: Table, fewest: int = 1) -> Table:
    """On a region: the two coordinates that are named and vary, or else the first two columns."""
    (rows, columns), axes = table.numbers.shape, list(axes_in(table.names).values())
    axes = axes[:2] if columns == 3 and fewest else axes  # in "x, y, z" the last is a reading
    if columns < 2 + fewest:
        raise table.error(None, "on a region a table has columns for x and y, and then the samples")
    counts = rows > 2 and (np.diff(table.numbers[:, 0]) == 1).all()
    named = len(axes) > 1 and (table.numbers[:, 0].real % 1).any()  # so the first is no index
    if 0 not in axes and not named and (counts or max(axes, default=0) > 1):
        raise table.error(0, "x and y must come first; save it so, without the index")
    axes = axes if len(axes) > 1 else [0, 1]
    varying = [column for column in axes if np.ptp(table.numbers[:, column].real)]
    if len(varying) > 2:
        raise table.error(axes[2], "a third position? The points must lie in a plane of the axes")
    points = table.numbers[:, varying if len(varying) == 2 else axes[:2]]
    if points.imag.any() or np.isnan(points).any():
        raise table.error(axes[1], "every position must be a real number")
    samples = [column for column in range(columns) if column not in axes]
    return table.only([axes[0], *samples])._replace(points=points.real)
