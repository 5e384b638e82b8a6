"""The commands' work on sweeps, records and dynamic models."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from .. import plots
from ..dynamics.data import Motion, listed_points
from ..dynamics.model import DynamicModel
from ..equation.text import sum_of, term_of
from ..fitting.notes import counted
from ..io.channels import write_channels
from ..io.files import checking
from ..io.motions import described, loads_of, read_drive, read_record, read_sweep
from ..io.storage import Saved, read_saved
from ..spaces import space_of
from ..support.checks import whole_number
from ..support.limits import MAX_LINES, MAX_MOTION_READINGS
from .options import parse_theta
from .printing import say

_POINTS = 21  # of a prediction, where no sensors are known


def positions(flag: str, texts: list[str] | None) -> list[Any] | None:
    """Each is a number, or on a region x,y."""
    return [parse_theta(flag, text) for text in texts] if texts else None


def read_motion(sweep: Path | None, record: Path | None, **options: Any) -> tuple[Motion, str]:
    """The data, and a line that says what was read. `options` are by their names in Python."""
    flags = (
        {"drive": "--record", "held": "--record"}
        if sweep
        else dict.fromkeys(("nodes", "direction", "unit"), "--sweep")
    )
    if sweep and record:
        raise ValueError("give --sweep or --record, not both")
    for name, needed in flags.items():
        if options.pop(name) is not None:
            raise ValueError(f"--{name} needs {needed}")
    for name, flag in (("s", "load_at"), ("x", "sensor_at")):
        options[name] = positions(f"--{flag.replace('_', '-')}", options.pop(flag))
    if isinstance(options["sigma"], Path):
        raise ValueError("for a sweep or a record, --sigma is one number")
    data = read_sweep(sweep, **options) if sweep else read_record(Path(str(record)), **options)
    return data, described(data)


def modes(path: Path, count: int, as_json: bool) -> None:
    saved = read_saved(path)
    if not isinstance(saved.item, DynamicModel):
        raise ValueError(f"{path} holds no dynamic model; fit one with --sweep or --record")
    found = [np.asarray(each) for each in saved.item.modes(count)[:2]]
    bars = saved.uncertainty.modes(count)[:2] if saved.uncertainty else None
    if as_json:
        names = "frequencies", "damping", "frequency_deviations", "damping_deviations"
        tables = [np.asarray(each).tolist() for each in (*found, *(bars or ()))]
        say(json.dumps(dict.fromkeys(names) | dict(zip(names, tables, strict=False))))
        return
    errors = np.zeros((2, count)) if bars is None else np.asarray(bars)
    say(f"{'mode':<6}{'frequency (Hz)':<20}damping (%)")
    for index in range(count):
        hertz, ratio = (
            sum_of(term_of(factor * each[index], factor * own[index, None]))
            for factor, each, own in zip((1, 100), found, errors, strict=True)
        )
        say(f"{index + 1:<6}{hertz:<20}{ratio if found[0][index] else 'rigid'}")


def _sensors(saved: Saved, given: list[Any] | None, points: int | None) -> np.ndarray:
    """Those given, or so many evenly spread, or those that it was fitted to."""
    if given is not None and points is not None:
        raise ValueError("give --sensor-at or --points, not both")
    if given is None and (points or saved.instrument is None):
        return space_of(saved.item.domain).evenly(points or _POINTS)
    return np.asarray(listed_points("--sensor-at", given or saved.instrument.x, saved.item.domain))  # type: ignore[union-attr]


def predict(
    saved: Saved,
    sources: dict[Path, Any],
    drive: Path | None,
    points: int | None,
    decimal: str | None,
    frequencies: tuple[float, float, int] | None,
    load_at: list[str] | None,
    sensor_at: list[str] | None,
    quantity: str | None,
    held: bool | None,
) -> None:
    """`sources` has the model for the first file to write, and any error bars for the second."""
    if (drive is None) == (frequencies is None):
        raise ValueError("a dynamic model needs a table of a drive in time, or --frequencies")
    domain, fitted = saved.item.domain, saved.record.get("settings", {}).get("loads_at")
    x, s = (
        _sensors(saved, positions("--sensor-at", sensor_at), points),
        positions("--load-at", load_at),
    )
    options = {"x": x, "quantity": quantity or "displacement"}
    if frequencies is not None:
        if (s := s or fitted) is None:
            raise ValueError("where is the load? Give its position with --load-at")
        low, high, count = frequencies
        rows = np.linspace(
            low, high, whole_number("the count of --frequencies", count, 1, MAX_LINES)
        )
        loads = np.asarray(listed_points("--load-at", s, domain))
        _require_room(len(rows) * len(loads) * len(x))
        tables = [each.response(rows, s=loads, **options) for each in sources.values()]
    elif drive is not None:
        (rows, table), loads = read_drive(drive, decimal), None
        _require_room(len(rows) * len(x))
        with checking(drive):
            try:
                at = loads_of(table, list(range(1, len(table.names))), s, domain)
            except ValueError:
                if (at := fitted) is None:
                    raise
            arguments = rows, table.samples
            tables = [
                each.simulate(*arguments, s=at, held=bool(held), **options)
                for each in sources.values()
            ]
    name, what = ("time", "times") if drive else ("hz", "frequencies")
    for path, values, kind in zip(
        sources, tables, (options["quantity"], "deviations"), strict=False
    ):
        write_channels(path, name, rows, x, loads, np.asarray(values), str(kind))
        say(f"Wrote {path}: the {kind} at {len(rows):,} {what} and {counted(len(x), 'point')}")


def _require_room(readings: int) -> None:
    whole_number("the number of values to predict", readings, 1, MAX_MOTION_READINGS)


def draw(saved: Saved, figure: Any) -> None:
    """The response in the band and beyond it, and the modes."""
    fitted, settings = saved.uncertainty or saved.item, saved.record.get("settings", {})
    (left, right), x = figure.subfigures(1, 2), _sensors(saved, None, None)
    low, high = settings.get("band") or (0, float(saved.item.modes(6).frequencies[-1]))
    hertz, s = (
        np.linspace(low or high / 100, 1.5 * high, 1500),
        settings.get("loads_at", x[::-1][1:])[0],
    )
    plots.frequency_response(fitted, figure=left, x=x[len(x) // 3], s=s, frequencies=hertz)
    plots.mode_shapes(fitted, figure=right)
