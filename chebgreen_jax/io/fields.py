"""The fields of a .mat or .npz dataset: finding them, and turning them the right way up."""

import itertools
import math
import warnings
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np

from ..plane.regions import KINDS, Region, region_of
from ..spaces.layout import LOADS
from ..support.checks import number_array, one_of, real_array
from ..support.limits import MAX_SENSORS, check_extent
from .arrays import Entry
from .files import NAME_THE_REGION, FileFormatError, PathLike

Side = tuple[tuple[str, ...], tuple[str, ...]]

FORCING: Side = ("Y", "s"), ("F", "forcing")
RESPONSE: Side = ("X",), ("U", "response")
DOMAIN = "fit_domain"
COMPONENTS = "fit_components"  # marks a 1 × 1 system, since a last axis of one is taken for none
SAMPLE_AXIS = "fit_samples"
# The variance of a step between neighbours, over that between any two: near one if independent.
_SMOOTH, _ROUGH, _FEWEST_TO_TELL = 0.2, 0.6, 8


class _Layout(NamedTuple):
    sensors: str
    values: str
    shape: tuple[int, ...]  # of the values, with two axes or three
    turned: bool | None  # from its name's convention; None if the shape cannot tell

    @property
    def by_column(self) -> bool:
        """F and U have one sample a column, and the long names follow `Dataset`."""
        return (len(self.values.strip()) == 1) != bool(self.turned)

    def arranged(self, table: np.ndarray) -> np.ndarray:
        table = table.reshape(self.shape)
        return table.swapaxes(0, 1) if self.by_column else table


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
    turned = (shape[0] == count) != (len(values.strip()) == 1)
    return _Layout(sensors, values, shape, None if shape[0] == shape[1] else turned)


def _best_layout(path: PathLike, entries: dict[str, Entry], side: Side, planar: bool) -> _Layout:
    """Of the fields whose shapes fit together, those with the most exact names."""
    fitting: list[tuple] = []
    complaints: list[tuple] = []
    named = [_candidates(path, entries, names) for names in side]
    for (a, sensors), (b, values) in itertools.product(*named):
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
    shape, first = best[0].shape, best[0].by_column
    check_extent(best[0].values, shape[first], shape[not first], *shape[2:])
    return best[0]


def _turned_by_its_values(points: np.ndarray, table: np.ndarray) -> bool | None:
    """Of a square table: neighbouring sensors read alike, and successive samples seldom do."""
    from scipy.spatial import KDTree  # slow to import

    places, table = points.reshape(len(points), -1), np.nan_to_num(table)
    nearest = KDTree(places).query(places, [2])[1][:, 0]
    table = table - table.mean(axis=0) - table.mean(axis=1, keepdims=True) + table.mean(axis=(0, 1))
    steps, whole = [np.var(table.take(nearest, axis) - table) for axis in (0, 1)], 2 * np.var(table)
    telling = min(steps) < _SMOOTH * whole and max(steps) > _ROUGH * whole
    return bool(steps[0] < steps[1]) if telling else None


def _loaded(entries: dict[str, Entry], layout: _Layout, planar: bool, gaps: bool) -> tuple:
    """The sensors, the values as stored, and whether those are turned, if the file shows it."""
    points = np.asarray(real_array(layout.sensors, entries[layout.sensors].load()))
    points = (points if points.shape[-1:] == (2,) else points.T).reshape(-1, *[2] * planar)
    table = np.asarray(number_array(layout.values, entries[layout.values].load(), gaps=gaps))
    if layout.turned is None and (stated := _text(entries, SAMPLE_AXIS, ("columns", "rows"))):
        return points, table, layout.by_column != (stated == "columns")
    if layout.turned is None and len(points) >= _FEWEST_TO_TELL:
        return points, table, _turned_by_its_values(points, layout.arranged(table))
    return points, table, layout.turned


def _text(entries: dict[str, Entry], name: str, choices: Collection[str]) -> str | None:
    if name not in entries or entries[name].kind == "numbers":
        return None
    return one_of(name, "".join(np.ravel(entries[name].load()).astype(str)).strip(), choices)


def read_fields(
    path: PathLike, entries: dict[str, Entry], planar: bool, *sides: Side
) -> tuple[dict[str, Any], list[str]]:
    """Arguments for `Dataset`, from these sides; and how each one's array was read, if square."""
    region = stored_region(entries)
    planar, fields, ways = planar or region is not None, dict[str, Any](), []
    layouts = {side: _best_layout(path, entries, side, planar) for side in sides}
    found = {side: _loaded(entries, layouts[side], planar, side is RESPONSE) for side in sides}
    shown = [turned for *_, turned in found.values() if turned is not None]
    for side, (points, table, turned) in found.items():
        layout = layouts[side]._replace(turned=any(shown) if turned is None else turned)
        sensors, values = ("x", "response") if side is RESPONSE else ("s", "forcing")
        fields[sensors], fields[values] = points, layout.arranged(table)
        way = f"with one sample a {'column' if layout.by_column else 'row'} of {layout.values}"
        ways.append(way if layouts[side].turned is None else "")
        if not shown and not np.allclose(fields[values], fields[values].swapaxes(0, 1), atol=0):
            advice = f"to settle it, save {SAMPLE_AXIS} = 'rows' or 'columns' in the file"
            warnings.warn(f"{path}: its square arrays were read {way}; {advice}", stacklevel=5)
    if RESPONSE in sides and "sigma" in entries:
        if entries["sigma"].shape == entries[layout.values].shape:
            fields["sigma"] = layout.arranged(entries["sigma"].load())
        else:
            cause = f"it lacks the shape of {layout.values}; if it holds deviations, pass --sigma"
            warnings.warn(f"{path}: sigma was not read, since {cause} (sigma=)", stacklevel=5)
    if COMPONENTS in entries:
        tables = fields.keys() & {"forcing", "response", "sigma"}
        fields |= {name: np.atleast_3d(fields[name]) for name in tables}
    if loads := _text(entries, "loads", LOADS):
        fields["loads"] = loads
    if region is not None:
        fields["domain"] = region
    elif DOMAIN in entries:
        fields["domain"] = np.ravel(entries[DOMAIN].load())
    return fields, ways


def stored_region(entries: dict[str, Entry]) -> Region | None:
    holes = entries["fit_holes"].load() if "fit_holes" in entries else None
    kinds = (kind for kind in KINDS if f"fit_{kind}" in entries)
    return next((region_of(kind, entries[f"fit_{kind}"].load(), holes) for kind in kinds), None)
