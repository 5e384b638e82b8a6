"""Datasets from files, and back."""

import os
from collections.abc import Sequence
from io import BufferedIOBase
from pathlib import Path
from typing import Any

import numpy as np

from ..chebyshev.domain import DomainLike
from ..dataset import Dataset
from ..plane.regions import Polygon, Region, numbers_of
from ..support.arrays import AnyArray
from ..support.checks import Numbers, one_of
from .arrays import container_kind, npz_entries
from .columns import Table, monotonic, positioned, require_positions_first, with_points
from .fields import COMPONENTS, DOMAIN, FORCING, RESPONSE, SAMPLE_AXIS, Side, read_fields
from .files import FileFormatError, PathLike, atomic_write, checking, opened
from .matlab import mat73_entries, mat_entries
from .pairing import in_order_of
from .parts import paired
from .table import read_table

_CONTAINERS = (".mat", ".npz")
OPENERS = {"npz": npz_entries, "mat": mat_entries, "mat73": mat73_entries}
COMPLEX_COLUMNS = ("forcing", "response", "both", "none")


def _read_container(
    path: PathLike, file: BufferedIOBase, planar: bool, *sides: Side
) -> tuple[dict[str, Any], list[str]]:
    if (kind := container_kind(file)) is None:
        named = Path(path).suffix.lower() in _CONTAINERS
        raise FileFormatError(
            f"{path}: {'corrupt, truncated or in an ' * named}unsupported format; give a .mat "
            "(v5 to v7.3) or .npz file, or two tables as forcing and response"
        )
    with OPENERS[kind](path, file) as entries, checking(path):
        return read_fields(path, entries, planar, *sides)


def _samples_in(
    path: PathLike, side: str, planar: bool, decimal: str | None, parts: str | None, **source: Any
) -> Table:
    """With one column of positions, and each other one a sample. `parts` is `complex_columns`."""
    table = read_table(path, decimal, gaps=side == "response", planar=planar, **source)
    table = with_points(table) if planar else positioned(table)
    return table if parts == "none" else paired(table, parts in (side, "both") if parts else None)


def _read_tables(
    forcing: PathLike, response: PathLike, planar: bool, *options: str | None
) -> tuple[dict[str, Any], list[str], Table | None]:
    """The fields of a dataset; where each table's positions were; and the response's table."""
    sides = {"forcing": forcing, "response": response}
    f, u = (_samples_in(path, side, planar, *options) for side, path in sides.items())
    (f_rows, f_count), (u_rows, u_count) = f.samples.shape, u.samples.shape
    names, both = ("s", "forcing", "x", "response"), [f.numbers, u.numbers]
    if f_count != u_count:
        across = all(monotonic(t[0]) and not monotonic(t[:, 0]) for t in both)
        if f_rows == u_rows and not planar and across:
            arrays = [part for table in both for part in (table[0].real, table[1:])]
            return dict(zip(names, arrays, strict=True)), ["in row 1"] * 2, None
        hint = "; if those are real and imaginary parts, say so with complex_columns="
        raise FileFormatError(
            f"{forcing} has {f_count} samples (columns) but {response} has {u_count}"
            + f"{hint} (--complex-columns)" * (u_count == 2 * f_count)
        )
    u = in_order_of(require_positions_first(f), require_positions_first(u))
    places = [
        ("in the plane" if planar else f"in {t.column(0)}")
        + f", {t.kind}" * bool(t.kind)
        + ", paired by name" * (t.places[1:] != sorted(t.places[1:]))
        for t in (f, u)
    ]
    arrays = [f.positions, f.samples.T, u.positions, u.samples.T]
    return dict(zip(names, arrays, strict=True)), places, u


def _read_sigma(path: PathLike, x: np.ndarray, decimal: str | None, like: Table | None) -> Any:
    table = require_positions_first(_samples_in(path, "response", x.ndim > 1, decimal, "none"))
    own, wanted = (np.lexsort(np.atleast_2d(each.T)) for each in (table.positions, x))
    if not np.array_equal(table.positions[own], x[wanted]):
        raise FileFormatError(f"{path}: its positions are not those of the response")
    return in_order_of(like or table, table).samples[own[np.argsort(wanted)]].T


def _described(name: str, sensors: AnyArray, values: AnyArray, place: str) -> str:
    kind = "complex" if np.iscomplexobj(values) else "real"
    parts = f" of {values.shape[2]} components" if values.ndim == 3 else ""
    ends = [", ".join(f"{n:.10g}" for n in np.ravel(end(sensors, 0))) for end in (np.min, np.max)]
    span = ("({}) to ({})" if sensors.ndim > 1 else "{} to {}").format(*ends)
    return f"{kind} {name}{parts} at {len(sensors):,} sensors from {span} {place}".strip()


def read_dataset(
    path: PathLike | None = None,
    *,
    forcing: PathLike | None = None,
    response: PathLike | None = None,
    domain: DomainLike | None = None,
    quadrature: str = "trapezoid",
    decimal: str | None = None,
    loads: str | None = None,
    sigma: Numbers | PathLike | None = None,
    complex_columns: str | None = None,
) -> Dataset:
    """Read one .mat or .npz file, or a pair of CSV or TSV tables, `forcing` and `response`.

    A .mat or .npz file holds X and Y, the sensors of the response and the forcing, and U and F,
    one sample a column. A table has positions in its first column and one sample in each other.
    With a region as the `domain`, it has x and y in its first two. Headers may name the
    coordinates, and the samples to be paired. Raises `FileFormatError`.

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
    domain: DomainLike | None = None,
    quadrature: str = "trapezoid",
    decimal: str | None = None,
    loads: str | None = None,
    sigma: Numbers | PathLike | None = None,
    complex_columns: str | None = None,
    usual_loads: str | None = None,
) -> tuple[Dataset, str]:
    """`read_dataset`, and a line that says what was read. `usual_loads` gives way to a file's."""
    if complex_columns is not None:
        one_of("complex_columns", complex_columns, COMPLEX_COLUMNS)
    planar, table = isinstance(domain, Region), None
    if path is not None and forcing is None and response is None:
        if complex_columns not in (None, "none"):
            raise ValueError("complex_columns is for tables; a .mat or .npz array can be complex")
        with opened(path) as file:
            fields, places = _read_container(path, file, planar, FORCING, RESPONSE)
    elif path is None and forcing is not None and response is not None:
        fields, places, table = _read_tables(forcing, response, planar, decimal, complex_columns)
    else:
        raise ValueError("give one .mat or .npz file, or both a forcing and a response table")
    if isinstance(sigma, str | os.PathLike):
        sigma = _read_sigma(sigma, fields["x"], decimal, table)
        sigma = sigma[..., None] if fields["response"].ndim == 3 else sigma
    loads = loads or fields.get("loads", usual_loads)
    given: dict[str, Any] = {
        "domain": domain,
        "loads": loads,
        "sigma": sigma,
        "quadrature": quadrature,
    }
    with checking(path or f"{forcing} and {response}"):
        data = Dataset(**fields | {name: v for name, v in given.items() if v is not None})
    sides = ("forcing", "response"), (data.s, data.x), (data.forcing, data.response), places
    both = "; ".join(map(_described, *sides))
    return data, f"Read {len(data):,} sample{'s' * (len(data) > 1)}: {both}"


def read_forcing(
    path: PathLike,
    domain: DomainLike | None = None,
    decimal: str | None = None,
    complex_columns: str | None = None,
) -> dict[str, Any]:
    """`s` and `forcing`, from a table or a dataset file; and `loads`, if the file says."""
    planar = isinstance(domain, Region)
    with opened(path) as file:
        if container_kind(file) or Path(path).suffix.lower() in _CONTAINERS:
            return _read_container(path, file, planar, FORCING)[0]
        found = _samples_in(path, "forcing", planar, decimal, complex_columns, file=file)
    return {"s": require_positions_first(found).positions, "forcing": found.samples.T}


def dataset_suffix(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in _CONTAINERS:
        raise ValueError(f"cannot write {path}: a dataset is saved as .mat or .npz")
    return suffix


def write_dataset(path: PathLike, data: Dataset) -> None:
    """Save the sensors and the pairs as X, Y, F and U, in a .mat or .npz file.

    Its `loads` go with them, and its `sigma` and domain where they are not the defaults.
    """
    import scipy.io

    suffix, x, s = dataset_suffix(path), np.asarray(data.x), np.asarray(data.s)
    tables = {"F": data.forcing, "U": data.response, "sigma": data.sigma}
    fields: dict[str, Any] = {"X": x.reshape(len(x), -1), "Y": s.reshape(len(s), -1)}
    fields |= {name: np.asarray(t).swapaxes(0, 1) for name, t in tables.items() if t is not None}
    fields |= {"loads": data.loads, SAMPLE_AXIS: "columns"}
    if data.components == (1, 1):
        fields[COMPONENTS] = np.array(data.components)
    if isinstance(data.domain, Region):
        fields |= {f"fit_{name}": numbers for name, numbers in numbers_of(data.domain).items()}
    elif data.domain != (min(x[0], s[0]), max(x[-1], s[-1])):
        fields[DOMAIN] = np.array(data.domain)
    with atomic_write(path) as file:
        if suffix == ".mat":
            scipy.io.savemat(file, fields)
        else:
            np.savez(file, **fields)


def read_polygon(path: PathLike, holes: Sequence[PathLike], decimal: str | None) -> Region:
    """From tables with a corner in each row."""
    tables = [
        with_points(read_table(each, decimal, planar=True), fewest=0) for each in (path, *holes)
    ]
    for table in tables:
        if table.samples.size:
            raise table.error(1, "a table of corners has only x and y")
    corners, *hollows = (np.asarray(table.points) for table in tables)
    with checking(path):
        return Polygon(corners, hollows)
