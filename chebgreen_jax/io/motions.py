"""Sweeps and records from files."""

import itertools
import math
import os
from collections.abc import Mapping
from io import BufferedIOBase
from typing import Any

import numpy as np

from ..chebyshev.domain import DomainLike, describe
from ..dynamics.data import QUANTITIES, Motion, Record, Sweep, listed_points
from ..plane.regions import Region
from ..support.checks import Numbers, number_array, one_of, positive_number, real_array
from ..support.limits import MAX_MOTION_READINGS
from . import universal
from .arrays import Entry, container_kind
from .channels import HERTZ, SECONDS, drive_columns, gridded, places_in, quantity_in, read_channels
from .columns import Table
from .datasets import OPENERS
from .fields import stored_region
from .files import FileFormatError, PathLike, checking, opened
from .flattening import flattened, outline_of
from .table import read_table

Fields = dict[str, Any]  # the arguments of a Sweep or a Record
Nodes = PathLike | Mapping[int, Numbers]

_NAMES = {
    "x": ("x", "sensors"),
    "s": ("s", "loads"),
    "frequencies": ("frequencies", "frequency", "freq", "hz", "f"),
    "times": ("times", "time", "t"),
    "drive": ("drive", "force", "f"),
    "response": ("response", "frf", "h", "u"),
    "sigma": ("sigma",),
    "quantity": ("quantity",),
    "held": ("held",),
    "domain": ("domain", "fit_domain"),
}
_NO_LOAD = "where was the load? Give its position with s= (--load-at)"


def _arranged(name: str, array: Any, lengths: tuple[int, ...]) -> np.ndarray:
    """With its axes in this order, if it has them so or the lengths leave no doubt."""
    array = np.squeeze(number_array(name, array, gaps=True).__array__())
    wanted = tuple(n for n in lengths if n != 1)
    orders = [
        o for o in itertools.permutations(range(array.ndim)) if array.transpose(o).shape == wanted
    ]
    if not orders or (len(orders) > 1 and array.shape != wanted):
        raise ValueError(f"{name} has shape {array.shape}, but should have {lengths}")
    return array.transpose(orders[0]).reshape(lengths)


def _from_arrays(entries: dict[str, Entry], names: tuple[str, ...], given: Fields) -> Fields:
    fields, lowered = {}, {key.strip().lower(): key for key in sorted(entries)}
    for name in ("x", "s", "response", "sigma", "quantity", "domain", *names):
        key = next((lowered[each] for each in _NAMES[name] if each in lowered), None)
        if key is not None and math.prod(entries[key].shape) > MAX_MOTION_READINGS:
            raise ValueError(f"{key} is too large; the limit is {MAX_MOTION_READINGS:,} readings")
        if name in given or key is not None:
            fields[name] = given[name] if name in given else entries[str(key)].load()
        elif name in ("x", "s", "response", *names[:2]):
            present = ", ".join(map(ascii, list(entries)[:12])) or "nothing"
            raise ValueError(f"no field {' or '.join(_NAMES[name])}; the file has {present}")
    if "domain" not in given and (region := stored_region(entries)):
        fields["domain"] = region
    planar = isinstance(fields.get("domain"), Region)
    for name in ("x", "s", names[0]):
        values = np.squeeze(np.asarray(real_array(name, fields[name])))
        turned = planar and values.ndim == 2 and values.shape[1] != 2
        fields[name] = values.T if turned else np.atleast_1d(values)
    x, s = (len(listed_points(name, fields[name], fields.get("domain"))) for name in "xs")
    rows = len(fields[names[0]])
    shapes = dict.fromkeys(("response", "sigma"), (rows, x) if "drive" in names else (rows, s, x))
    for name, shape in (shapes | {"drive": (rows, s)}).items():
        if name in fields and name not in given and np.size(fields[name]) > 1:
            fields[name] = _arranged(name, fields[name], shape)
    if "quantity" in fields:
        fields["quantity"] = "".join(np.ravel(fields["quantity"]).astype(str)).strip().lower()
    if "domain" in fields and not planar:
        fields["domain"] = np.ravel(fields["domain"])
    return fields | ({"held": bool(np.all(fields["held"]))} if "held" in fields else {})


def _places(
    table: Table, columns: list[int], given: Fields
) -> tuple[np.ndarray, np.ndarray | None]:
    """Of each column's sensor; and of its load, if the header has that."""
    if "x" not in given:
        return places_in(table, columns, 1 + isinstance(given.get("domain"), Region))
    x = np.asarray(listed_points("x", given["x"], given.get("domain")))
    if len(x) != len(columns):
        raise table.error(None, f"it has {len(columns)} channels, but {len(x)} sensors were given")
    return x, None


def _sweep_table(
    path: PathLike, file: BufferedIOBase, decimal: str | None, given: Fields
) -> Fields:
    hertz, table = read_channels(path, HERTZ, decimal, file)
    columns, domain = list(range(1, len(table.names))), given.get("domain")
    if (
        "x" in given
        and "s" not in given
        and len(listed_points("x", given["x"], domain)) == 1 < len(columns)
    ):
        # One sensor, so the header has the places that a hammer struck.
        s = places_in(table, columns, 1 + isinstance(domain, Region))[0]
        x, loads = np.repeat(np.asarray(listed_points("x", given["x"], domain)), len(s), axis=0), s
    else:
        x, named = _places(table, columns, given)
        if named is None and "s" not in given:
            raise table.error(None, _NO_LOAD)
        loads = named if named is not None else np.asarray(listed_points("s", given["s"], domain))
        if len(loads) not in (1, len(x)):
            raise table.error(
                None, "with several loads, name each column's too, as in 're x=0.2 s=0.5'"
            )
    x, s, response = gridded(x, np.broadcast_to(loads, x.shape), table.samples)
    if "s" in given and not np.array_equal(
        np.unique(listed_points("s", given["s"], domain), axis=0), s
    ):
        raise table.error(None, "its header names other loads than those given")
    return (
        given
        | {"x": x, "s": s, "frequencies": hertz, "response": response}
        | _stated(table.above, given)
    )


def _stated(text: str, given: Fields) -> Fields:
    return {"quantity": given.get("quantity") or quantity_in(text) or QUANTITIES[0]}


def _nodes(
    source: Nodes | None, sets: universal.Sets, decimal: str | None
) -> tuple[dict[int, np.ndarray], universal.Sets]:
    """Their positions in space, and the sets that have their axes."""
    if source is None:
        return universal.nodes_in(sets), sets
    if isinstance(source, str | os.PathLike):
        with opened(source) as file, checking(source):
            if universal.is_universal(file):
                return universal.nodes_in(own := universal.read_sets(source, file)), own
            rows = read_table(source, decimal, planar=True, file=file).numbers.real
            if rows.shape[1] > 4 or (rows[:, 0] % 1).any() or len(set(rows[:, 0])) < len(rows):
                raise ValueError(
                    "a table of nodes has each one's number, once, and then its x, y and z"
                )
        source = {int(row[0]): row[1:] for row in rows}
    points = {node: np.ravel(real_array(f"node {node}", point)) for node, point in source.items()}
    if any(not 1 <= len(point) <= 3 for point in points.values()):
        raise ValueError(
            "nodes must map each node's number to its x, or to its (x, y) or (x, y, z)"
        )
    return {node: np.append(point, np.zeros(3))[:3] for node, point in points.items()}, sets


def _sweep_universal(
    nodes: dict[int, np.ndarray], functions: list[universal.Function], given: Fields
) -> Fields:
    used = {node for each in functions for node in each[:2]}
    if missing := sorted(used - nodes.keys()):
        raise ValueError(
            f"node {missing[0]} has no position (set 15 or 2411); give a table of nodes, or the "
            "file that has them, with nodes= (--nodes)"
        )
    if len(quantities := {each.quantity for each in functions}) > 1:
        raise ValueError(
            f"it mixes quantities ({', '.join(sorted(map(str, quantities)))}); keep one"
        )
    if len(used) == 1 and isinstance(given.get("domain"), Region):
        places, every = {node: nodes[node][:2] for node in used}, np.zeros(0)
    else:
        places, every = flattened(nodes, used if len(used) > 1 else set(nodes))
    if isinstance(given.get("domain"), Region) and every.ndim == 1 and len(every):
        raise ValueError("its nodes lie on a line, but the domain is a region")
    hertz = np.unique(np.concatenate([each.frequencies for each in functions]))
    if len(hertz) * len(functions) > MAX_MOTION_READINGS:
        raise ValueError(f"it has too many readings; the limit is {MAX_MOTION_READINGS:,}")
    columns = np.full((len(hertz), len(functions)), np.nan, complex)
    for column, each in zip(columns.T, functions, strict=True):
        column[np.searchsorted(hertz, each.frequencies)] = each.values
    sensors = np.array([places[each.sensor] for each in functions])
    x, s, response = gridded(sensors, np.array([places[f.load] for f in functions]), columns)
    found: Fields = {"x": x, "s": s, "frequencies": hertz, "response": response}
    found |= {} if "domain" in given else {"domain": outline_of(every)}
    return {"quantity": quantities.pop() or QUANTITIES[0]} | given | found


def _given(**options: object) -> Fields:
    return {name: value for name, value in options.items() if value is not None}


def read_sweep(
    path: PathLike,
    *,
    s: Numbers | None = None,
    x: Numbers | None = None,
    quantity: str | None = None,
    domain: DomainLike | None = None,
    sigma: Numbers | None = None,
    decimal: str | None = None,
    nodes: Nodes | None = None,
    direction: str | None = None,
    unit: float | None = None,
) -> Sweep:
    """Read a universal file (UFF), a table, or a .mat or .npz file. Raises `FileFormatError`.

    A table has a row for each frequency, and the sensors' positions in its header. What is given
    here takes the place of what the file says, and is as for `Sweep`.

    Args:
        s: the load's position, for a table that does not name it.
        x: the sensors' positions, for a header that lacks them. If there is just one, the header
            has the loads' positions, as from a roving hammer.
        decimal: "." or ",", for a table that leaves it open.
        nodes: for a universal file without them: a table of their numbers and coordinates, another
            universal file, or a dictionary.
        direction: "x", "y" or "z", for one whose loads have several.
        unit: what one of its values is in SI units, if the file is in doubt.
    """
    given = _given(s=s, x=x, quantity=quantity, domain=domain, sigma=sigma)
    direction = None if direction is None else one_of("direction", direction, ("x", "y", "z"))
    with opened(path) as file, checking(path):
        if universal.is_universal(file):
            if given.keys() & {"x", "s"}:
                raise ValueError("its positions are those of its nodes; give nodes= (--nodes)")
            sets = universal.read_sets(path, file)
            places, geometry = _nodes(nodes, sets, decimal)
            factor = None if unit is None else positive_number("unit", unit)
            functions = list(universal.functions_in(sets, geometry, direction, factor))
            return Sweep(**_sweep_universal(places, functions, given))
        if _given(nodes=nodes, direction=direction, unit=unit):
            raise ValueError("nodes, direction and unit are for a universal file, and this is none")
        if kind := container_kind(file):
            with OPENERS[kind](path, file) as entries, checking(path):
                return Sweep(**_from_arrays(entries, ("frequencies",), given))
        return Sweep(**_sweep_table(path, file, decimal, given))


def read_drive(path: PathLike, decimal: str | None) -> tuple[np.ndarray, Table]:
    """The times, and a table with a column for each load."""
    times, table = read_channels(path, SECONDS, decimal)
    if (gaps := np.argwhere(np.isnan(table.samples))).size:
        raise table.error(
            gaps[0, 1] + 1, f"the drive has no value at {table.positions[gaps[0, 0]]:g}"
        )
    return times, table


def loads_of(
    table: Table, columns: list[int], s: Numbers | None, domain: DomainLike | None
) -> Numbers:
    """The positions of the loads whose drives are in these columns."""
    if s is not None:
        return s
    try:
        return places_in(table, columns, 1 + isinstance(domain, Region))[0]
    except FileFormatError:
        raise table.error(None, _NO_LOAD) from None


def read_record(
    path: PathLike,
    *,
    drive: PathLike | None = None,
    s: Numbers | None = None,
    x: Numbers | None = None,
    quantity: str | None = None,
    domain: DomainLike | None = None,
    sigma: Numbers | None = None,
    held: bool | None = None,
    decimal: str | None = None,
) -> Record:
    """Read a table with a row for each time, or a .mat or .npz file. Raises `FileFormatError`.

    `drive` is a second table, with the same times and a column for each load. Without it, the
    columns named "drive", "force" or "load" are the drive. The rest is as for `read_sweep`.
    """
    given = _given(s=s, x=x, quantity=quantity, domain=domain, sigma=sigma, held=held)
    with opened(path) as file, checking(path):
        if universal.is_universal(file):
            raise ValueError("a universal file is read as a sweep; export a record as a table")
        if kind := container_kind(file):
            if drive is not None:
                raise ValueError("a .mat or .npz file holds its own drive")
            with OPENERS[kind](path, file) as entries, checking(path):
                return Record(**_from_arrays(entries, ("times", "drive", "held"), given))
        times, table = read_channels(path, SECONDS, decimal, file)
        driving = [] if drive else drive_columns(table)
        columns = [c for c in range(1, len(table.names)) if c not in driving]
        own, drives = read_drive(drive, decimal) if drive else (times, table)
        driving = list(range(1, len(drives.names))) if drive else driving
        if not driving:
            raise table.error(
                None, "it has no drive. Name its column 'drive', or give drive= (--drive)"
            )
        if own.shape != times.shape or np.abs(own - times).max() > 1e-3 * np.ptp(times) / len(
            times
        ):
            raise drives.error(0, f"its times are not those of {path}")
        fields: Fields = {
            "x": _places(table, columns, given)[0],
            "s": loads_of(drives, driving, s, domain),
        }
        fields |= {"drive": drives.numbers[:, driving], "response": table.numbers[:, columns]}
        return Record(times=times, **given | fields | _stated(table.above, given))


def described(data: Motion) -> str:
    """A line that says what was read."""
    rows = np.asarray(data.frequencies if isinstance(data, Sweep) else data.times)
    what, unit = ("frequencies", " Hz") if isinstance(data, Sweep) else ("times", "")
    counts = [
        f"{len(p):,} {n}{'s' * (len(p) > 1)}" for n, p in (("load", data.s), ("sensor", data.x))
    ]
    return (
        f"Read the {data.quantity} at {len(rows):,} {what} from {rows.min():.6g} to "
        f"{rows.max():.6g}{unit}: {' and '.join(counts)}, on the domain {describe(data.domain)}"
    )
