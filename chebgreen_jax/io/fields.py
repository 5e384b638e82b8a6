"""The fields of a .mat or .npz dataset: finding them, and turning them the right way up."""

import itertools
import math
import warnings
from typing import Any, NamedTuple

import numpy as np

from ..plane.regions import KINDS, region_of
from ..spaces.space import LOADS
from ..support.checks import number_array, one_of, real_array
from ..support.limits import MAX_SENSORS, check_extent
from .arrays import Entry
from .files import NAME_THE_REGION, FileFormatError, PathLike

Side = tuple[tuple[str, ...], tuple[str, ...]]

FORCING: Side = ("Y", "s"), ("F", "forcing")
RESPONSE: Side = ("X",), ("U", "response")
DOMAIN = "fit_domain"
COMPONENTS = "fit_components"  # marks a 1 × 1 system, since a last axis of one is taken for none


class _Layout(NamedTuple):
    sensors: str
    values: str
    shape: tuple[int, ...]  # of the values, with two axes or three
    sensors_first: bool

    def arranged(self, table: np.ndarray) -> np.ndarray:
        table = table.reshape(self.shape)
        return table.swapaxes(0, 1) if self.sensors_first else table


def _candidates(path: PathLike, entries: dict[str, Entry], names: tuple[str, ...]) -> list[tuple]:
    """Each field with one of the names in any case, after its rank. Exact ones are first."""
    found = [
        ((place, name != wanted), name)
        for place, wanted in enumerate(names)
        for name in entries
        if name.strip().lower() == wanted.lower()
    ]
    if not found:
        present = ", ".join(map(ascii, list(entries)[:12])) or "nothing"
        raise FileFormatError(f"{path}: no field {' or '.join(names)}; the file has {present}")
    return sorted(found)


def _layout(entries: dict[str, Entry], sensors: str, values: str, planar: bool) -> _Layout:
    for name in (sensors, values):
        if entries[name].kind == "text":
            raise ValueError(f"{name} is text, not a plain numeric array")
        if entries[name].kind == "other":
            entries[name].load()  # raises, with the reason
    given, points = entries[values].shape, entries[sensors].shape
    count = math.prod(points) // (1 + planar)
    if count > MAX_SENSORS:
        raise ValueError(f"{sensors} has {count:,} sensors; the limit is {MAX_SENSORS:,}")
    if planar and (len(points) > 2 or 2 not in points):
        raise ValueError(f"on a region {sensors} must have shape (n, 2), got {points}")
    if not count or not (planar or count in (points or (1,))):
        hint = f"; for points of the plane, {NAME_THE_REGION}" * (len(points) == 2 and 2 in points)
        raise ValueError(f"{sensors} must be a vector of positions, got shape {points}{hint}")
    shape = (*given, 1, 1)[:2] if math.prod(given[2:]) == 1 else given
    if len(shape) > 3 or count not in shape[:2]:
        raise ValueError(f"{values} has shape {given}, but {sensors} has {count} sensors")
    # The long names are those of `Dataset`, and follow its layout when the shape cannot tell.
    first = len(values.strip()) == 1 if shape[0] == shape[1] else shape[0] == count
    return _Layout(sensors, values, shape, first)


def _best_layout(path: PathLike, entries: dict[str, Entry], side: Side, planar: bool) -> _Layout:
    """Of the fields whose shapes fit together, those with the most exact names."""
    fitting: list[tuple] = []
    complaints: list[tuple] = []
    for (a, sensors), (b, values) in itertools.product(
        *(_candidates(path, entries, n) for n in side)
    ):
        try:
            layout = _layout(entries, sensors, values, planar)
        except ValueError as complaint:
            complaints.append((math.prod(entries[values].shape) == 1, len(complaints), complaint))
        else:
            fitting.append(((math.prod(entries[sensors].shape) == 1, b, a), layout))
    if not fitting:
        raise min(complaints)[-1]
    best = [layout for rank, layout in fitting if rank == min(fitting)[0]]
    if len(best) > 1:
        names = sorted(set(best[0][:2]) ^ set(best[1][:2]))
        raise FileFormatError(f"{path}: ambiguous fields {' and '.join(names)}; keep one")
    shape, first = best[0][2:]
    check_extent(best[0].values, shape[first], shape[not first], *shape[2:])
    return best[0]


def read_fields(
    path: PathLike, entries: dict[str, Entry], planar: bool, *sides: Side
) -> dict[str, Any]:
    """Arguments for `Dataset`: those of each side, FORCING or RESPONSE, and what else is given."""
    kind = next((kind for kind in KINDS if f"fit_{kind}" in entries), None)
    planar = planar or kind is not None
    layouts = [_best_layout(path, entries, side, planar) for side in sides]
    square = any(layout.shape[0] == layout.shape[1] > 1 for layout in layouts)
    if square and len({layout.sensors_first for layout in layouts}) > 1:
        warnings.warn(
            f"{path}: one array is transposed and the other is square; the square one was "
            "read by the convention, which for F and U is one sample a column",
            stacklevel=5,
        )
    fields: dict[str, Any] = {}
    for side, layout in zip(sides, layouts, strict=True):
        sensors, values = ("x", "response") if side is RESPONSE else ("s", "forcing")
        points = np.asarray(real_array(layout.sensors, entries[layout.sensors].load()))
        by_row = points if points.shape[-1:] == (2,) else points.T
        fields[sensors] = by_row.reshape(-1, 2) if planar else points.ravel()
        table = number_array(layout.values, entries[layout.values].load(), gaps=side is RESPONSE)
        fields[values] = layout.arranged(np.asarray(table))
        if side is RESPONSE and "sigma" in entries:
            if entries["sigma"].shape == entries[layout.values].shape:
                fields["sigma"] = layout.arranged(entries["sigma"].load())
            else:
                warnings.warn(
                    f"{path}: sigma was not read as deviations, since it lacks the shape of "
                    f"{layout.values}; if it holds them, pass sigma= (--sigma)",
                    stacklevel=5,
                )
    if COMPONENTS in entries:
        tables = fields.keys() & {"forcing", "response", "sigma"}
        fields |= {name: np.atleast_3d(fields[name]) for name in tables}
    if "loads" in entries and entries["loads"].kind != "numbers":
        text = "".join(np.ravel(entries["loads"].load()).astype(str))
        fields["loads"] = one_of("loads", text.strip(), LOADS)
    if kind is not None:
        fields["domain"] = region_of(kind, entries[f"fit_{kind}"].load())
    elif DOMAIN in entries:
        fields["domain"] = np.ravel(entries[DOMAIN].load())
    return fields
