"""Datasets from files, and back."""

import os
from io import BufferedIOBase
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..dataset import Dataset
from ..plane.regions import Region, numbers_of, region_of
from ..spaces.space import LOADS
from ..support.checks import one_of
from .arrays import container_kind, npz_entries
from .columns import (
    Table,
    monotonic,
    points_in,
    require_no_index,
    require_positions_first,
    without_repeated_positions,
    without_second_position,
)
from .fields import COMPONENTS, DOMAIN, FORCING, RESPONSE, Side, read_fields
from .files import FileFormatError, PathLike, atomic_write, checking, opened
from .header import spelled
from .matlab import mat73_entries, mat_entries
from .parts import paired
from .table import read_table

_CONTAINERS = (".mat", ".npz")
_OPENERS = {"npz": npz_entries, "mat": mat_entries, "mat73": mat73_entries}
COMPLEX_COLUMNS = ("forcing", "response", "both", "none")


def _read_container(
    path: PathLike, file: BufferedIOBase, planar: bool, *sides: Side
) -> dict[str, Any]:
    kind = container_kind(file)
    if kind is None and Path(path).suffix.lower() in _CONTAINERS:
        raise FileFormatError(
            f"{path}: corrupt, truncated or in an unsupported format; "
            "expected MATLAB v5 to v7.3, or .npz"
        )
    if kind is None:
        raise FileFormatError(
            f"{path}: unsupported format; give a .mat or .npz file, "
            "or two tables as forcing and response"
        )
    with _OPENERS[kind](path, file) as entries, checking(path):
        return read_fields(path, entries, planar, *sides)


class _Samples(NamedTuple):
    table: Table  # with one column of positions, and each other one a sample
    points: np.ndarray | None  # on a region

    def by_column(self) -> tuple[np.ndarray, np.ndarray]:
        if self.points is None:
            require_positions_first(self.table)
        positions = self.table.numbers[:, 0].real if self.points is None else self.points
        return positions, self.table.samples.T


def _samples_in(
    path: PathLike,
    side: str,
    planar: bool,
    decimal: str | None,
    complex_columns: str | None,
    **options: Any,
) -> _Samples:
    table = read_table(path, decimal, gaps=side == "response", planar=planar, **options)
    points = None
    if planar:
        table, points = without_second_position(table)
    else:
        require_no_index(table)
        table = without_repeated_positions(table)
    if complex_columns != "none":
        stated = None if complex_columns is None else complex_columns in (side, "both")
        table = paired(table, stated)
    return _Samples(table, points)


def _read_tables(
    forcing: PathLike, response: PathLike, planar: bool, *options: str | None
) -> tuple[dict[str, Any], list[str]]:
    """The fields of a dataset, and where the positions of each table were."""
    sides = {"forcing": forcing, "response": response}
    found = [_samples_in(path, side, planar, *options) for side, path in sides.items()]
    tables = [each.table for each in found]
    (f_rows, f_count), (u_rows, u_count) = (table.samples.shape for table in tables)
    names, both = ("s", "forcing", "x", "response"), [table.numbers for table in tables]
    if f_count != u_count:
        if (
            f_rows == u_rows
            and not planar
            and all(monotonic(t[0]) and not monotonic(t[:, 0]) for t in both)
        ):
            arrays = [part for table in both for part in (table[0].real, table[1:])]
            return dict(zip(names, arrays, strict=True)), ["in row 1"] * 2
        hint = "; if those are real and imaginary parts, say so with complex_columns="
        raise FileFormatError(
            f"{forcing} has {f_count} samples (columns) but {response} has {u_count}"
            + f"{hint} (--complex-columns)" * (u_count == 2 * f_count)
        )
    arrays = [part for each in found for part in each.by_column()]
    f_names, u_names = ([spelled(name[-2:]) for name in table.names[1:]] for table in tables)
    if f_names != u_names and sorted(f_names) == sorted(u_names):
        raise FileFormatError(
            f"{forcing} and {response} have the same column names in different orders; "
            "samples are paired by position, so put them in one order"
        )
    places = [
        ("in columns 1 and 2" if planar else f"in {t.column(0)}") + f", {t.kind}" * bool(t.kind)
        for t in tables
    ]
    return dict(zip(names, arrays, strict=True)), places


def _read_sigma(path: PathLike, x: np.ndarray, decimal: str | None) -> np.ndarray:
    positions, sigma = _samples_in(path, "response", x.ndim > 1, decimal, "none").by_column()
    own, wanted = (np.lexsort(np.atleast_2d(each.T)) for each in (positions, x))
    if not np.array_equal(positions[own], x[wanted]):
        raise FileFormatError(f"{path}: its positions are not those of the response")
    return sigma[:, own[np.argsort(wanted)]]


def _described(data: Dataset, places: list[str]) -> str:
    def side(name: str, sensors: Any, values: Any, place: str) -> str:
        kind = "complex" if np.iscomplexobj(values) else "real"
        parts = f" of {values.shape[2]} components" if data.components else ""
        first, last = (
            ", ".join(f"{number:.10g}" for number in np.ravel(end))
            for end in (np.min(sensors, 0), np.max(sensors, 0))
        )
        ends = f"({first}) to ({last})" if sensors.ndim > 1 else f"{first} to {last}"
        span = f"{len(sensors):,} sensors from {ends} {place}"
        return f"{kind} {name}{parts} at {span}".strip()

    forcing = side("forcing", data.s, data.forcing, places[0])
    response = side("response", data.x, data.response, places[1])
    return f"Read {len(data):,} sample{'s' * (len(data) > 1)}: {forcing}; {response}"


def read_dataset(
    path: PathLike | None = None,
    *,
    forcing: PathLike | None = None,
    response: PathLike | None = None,
    domain: Any = None,
    quadrature: str = "trapezoid",
    decimal: str | None = None,
    loads: str | None = None,
    sigma: Any = None,
    complex_columns: str | None = None,
) -> Dataset:
    """Read one .mat or .npz file, or a pair of CSV or TSV tables, `forcing` and `response`.

    A .mat or .npz file holds X and Y, the sensors of the response and the forcing, and U and F,
    one sample a column. A table has positions in its first column and one sample in each other.
    With a region as the `domain`, it has x and y in its first two. Raises `FileFormatError`.

    Args:
        decimal: "." or ",", for a table that leaves it open.
        loads: as for `Dataset`, in place of the file's.
        sigma: likewise; or the path of a table.
        complex_columns: "forcing", "response" or "both": the tables whose columns are real and
            imaginary parts in turn, where no header says so. "none" takes each column as a sample,
            whatever the header says.
    """
    options = domain, quadrature, decimal, loads, sigma, complex_columns
    return read_described(path, forcing, response, *options)[0]


def read_described(
    path: PathLike | None,
    forcing: PathLike | None,
    response: PathLike | None,
    domain: Any = None,
    quadrature: str = "trapezoid",
    decimal: str | None = None,
    loads: str | None = None,
    sigma: Any = None,
    complex_columns: str | None = None,
) -> tuple[Dataset, str]:
    """`read_dataset`, and a line that says what was read."""
    if complex_columns is not None:
        one_of("complex_columns", complex_columns, COMPLEX_COLUMNS)
    planar = isinstance(domain, Region)
    if loads is not None:
        one_of("loads", loads, LOADS)
    if path is not None and forcing is None and response is None:
        if complex_columns not in (None, "none"):
            raise ValueError("complex_columns is for tables; a .mat or .npz array can be complex")
        with opened(path) as file:
            fields, places = _read_container(path, file, planar, FORCING, RESPONSE), ["", ""]
    elif path is None and forcing is not None and response is not None:
        fields, places = _read_tables(forcing, response, planar, decimal, complex_columns)
    else:
        raise ValueError("give one .mat or .npz file, or both a forcing and a response table")
    if isinstance(sigma, str | os.PathLike):
        sigma = _read_sigma(sigma, fields["x"], decimal)
        sigma = sigma[..., None] if fields["response"].ndim == 3 else sigma
    given = {"domain": domain, "loads": loads, "sigma": sigma, "quadrature": quadrature}
    with checking(path or f"{forcing} and {response}"):
        data = Dataset(**fields | {name: v for name, v in given.items() if v is not None})
    return data, _described(data, places)


def read_forcing(
    path: PathLike,
    domain: Any = None,
    decimal: str | None = None,
    complex_columns: str | None = None,
) -> dict[str, Any]:
    """`s` and `forcing`, from a table or a dataset file; and `loads`, if the file says."""
    planar = isinstance(domain, Region)
    with opened(path) as file:
        if container_kind(file) or Path(path).suffix.lower() in _CONTAINERS:
            return _read_container(path, file, planar, FORCING)
        found = _samples_in(path, "forcing", planar, decimal, complex_columns, file=file)
    return dict(zip(("s", "forcing"), found.by_column(), strict=True))


def dataset_suffix(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in _CONTAINERS:
        raise ValueError(f"cannot write {path}: a dataset is saved as .mat or .npz")
    return suffix


def write_dataset(path: PathLike, data: Dataset) -> None:
    """Save the sensors and the pairs as X, Y, F and U, in a .mat or .npz file.

    Its `loads`, `sigma` and domain go with them, where they are not the defaults.
    """
    import scipy.io

    suffix, x, s = dataset_suffix(path), np.asarray(data.x), np.asarray(data.s)
    tables = {"F": data.forcing, "U": data.response, "sigma": data.sigma}
    fields: dict[str, Any] = {"X": x.reshape(len(x), -1), "Y": s.reshape(len(s), -1)}
    fields |= {name: np.asarray(t).swapaxes(0, 1) for name, t in tables.items() if t is not None}
    if data.loads != "sampled":
        fields["loads"] = data.loads
    if data.components == (1, 1):
        fields[COMPONENTS] = np.array(data.components)
    if isinstance(data.domain, Region):
        kind, numbers = numbers_of(data.domain)
        fields[f"fit_{kind}"] = numbers
    elif data.domain != (min(x[0], s[0]), max(x[-1], s[-1])):
        fields[DOMAIN] = np.array(data.domain)
    with atomic_write(path) as file:
        if suffix == ".mat":
            scipy.io.savemat(file, fields)
        else:
            np.savez(file, **fields)


def read_polygon(path: PathLike, decimal: str | None) -> Region:
    """From a table with a corner in each row."""
    table = read_table(path, decimal, planar=True)
    if (columns := table.numbers.shape[1]) != 2:
        raise table.error(None, f"it has {columns} columns, where corners have x and y")
    corners = points_in(table)
    with checking(path):
        return region_of("polygon", corners)
