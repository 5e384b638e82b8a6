"""The fields of a .mat or .npz dataset: finding them, and turning them the right way up."""

import math
import warnings

import numpy as np
from jaxtyping import Float

from ..support.checks import real_array
from ..support.limits import MAX_SENSORS, check_extent
from .arrays import Entry
from .files import FileFormatError, PathLike, checking

Measurements = tuple[Float[np.ndarray, " sensors"], Float[np.ndarray, "samples sensors"]]

FORCING = ("Y", "s"), ("F", "forcing")
RESPONSE = ("X",), ("U", "response")


def _find(path: PathLike, entries: dict[str, Entry], names: tuple[str, ...]) -> str:
    for wanted in names:
        found = [name for name in entries if name.strip().lower() == wanted.lower()]
        if len(found) > 1:
            raise FileFormatError(f"{path}: ambiguous fields {' and '.join(found)}; keep one")
        if found:
            return found[0]
    present = ", ".join(map(ascii, list(entries)[:12])) or "nothing"
    raise FileFormatError(f"{path}: no field {' or '.join(names)}; the file has {present}")


def _sensors_first(name: str, shape: tuple[int, ...], sensor_name: str, count: int) -> bool:
    if len(shape) > 2:
        raise ValueError(f"{name} has shape {shape}: systems of equations are not supported")
    if count not in shape:
        raise ValueError(f"{name} has shape {shape}, but {sensor_name} has {count} sensors")
    # The long names are those of `Dataset`, and follow its layout when the shape cannot tell.
    return len(name.strip()) == 1 if shape == (count, count) else shape[0] == count


def read_measurements(
    path: PathLike, entries: dict[str, Entry], *sides: tuple[tuple[str, ...], tuple[str, ...]]
) -> list[Measurements]:
    """For each side, FORCING or RESPONSE, its sensors and one sample a row."""
    plans = []
    with checking(path):
        for side in sides:
            sensors, name = (_find(path, entries, names) for names in side)
            shape, count = entries[name].shape, math.prod(entries[sensors].shape)
            if count > MAX_SENSORS:
                raise ValueError(f"{sensors} has {count:,} sensors; the limit is {MAX_SENSORS:,}")
            if count < 2 or count not in entries[sensors].shape:
                raise ValueError(
                    f"{sensors} must be a vector of positions, got shape {entries[sensors].shape}"
                )
            shape = shape[:2] if math.prod(shape[2:]) == 1 else shape
            columns = _sensors_first(name, shape, sensors, count)
            check_extent(name, math.prod(shape) // count, count)
            plans.append((sensors, name, count, columns, shape == (count, count)))
        if len({columns for *_, columns, _ in plans}) > 1 and any(plan[-1] for plan in plans):
            warnings.warn(
                f"{path}: one array is transposed and the other is square; the square one was "
                "read by the convention, which for F and U is one sample a column",
                stacklevel=3,
            )
        result = []
        for sensors, name, count, columns, _ in plans:
            positions, values = (
                np.asarray(real_array(n, entries[n].load())) for n in (sensors, name)
            )
            result.append(
                (
                    positions.ravel(),
                    values.reshape(count, -1).T if columns else values.reshape(-1, count),
                )
            )
    return result
