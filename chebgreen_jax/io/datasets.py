"""Datasets from files, and back."""

from pathlib import Path
from typing import Any

import numpy as np
from jaxtyping import Float

from ..dataset import Dataset
from .arrays import OPENERS, container_kind
from .fields import FORCING, RESPONSE, Measurements, read_measurements
from .files import FileFormatError, PathLike, atomic_write, checking
from .table import Table, read_table

_CONTAINERS = (".mat", ".npz")


def _read_container(path: PathLike, *sides: Any) -> list[Measurements]:
    kind = container_kind(path)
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
    with OPENERS[kind](path) as entries:
        return read_measurements(path, entries, *sides)


def _monotonic(values: Float[np.ndarray, " n"]) -> bool:
    return bool((np.diff(values) > 0).all() or (np.diff(values) < 0).all())


def _by_column(path: PathLike, table: Table) -> Measurements:
    numbers = table.numbers
    # Unsorted positions are fine, but not beside a first row that is sorted.
    if numbers.shape[1] >= 8 and _monotonic(numbers[0]) and not _monotonic(numbers[:, 0]):
        raise FileFormatError(
            f"{path}: the first row looks like the positions, and the first column does not; "
            "transpose the table, or sort its rows by position"
        )
    positions, counts = np.unique(numbers[:, 0], return_counts=True)
    if counts.max() > 1:
        raise FileFormatError(
            f"{path}, column 1: repeated sensor at {positions[counts.argmax()]:.7g}"
        )
    return numbers[:, 0], numbers[:, 1:].T


def _read_tables(forcing: PathLike, response: PathLike, decimal: str | None) -> list[Measurements]:
    f, u = read_table(forcing, decimal), read_table(response, decimal)
    (f_rows, f_columns), (u_rows, u_columns) = f.numbers.shape, u.numbers.shape
    if f_columns != u_columns:
        if f_rows == u_rows and all(
            _monotonic(t.numbers[0]) and not _monotonic(t.numbers[:, 0]) for t in (f, u)
        ):
            return [(table.numbers[0], table.numbers[1:]) for table in (f, u)]
        raise FileFormatError(
            f"{forcing} has {f_columns - 1} samples (columns) but {response} has {u_columns - 1}"
        )
    x, values = _by_column(response, u)
    if f.labels and u.labels and f.labels != u.labels and sorted(f.labels) == sorted(u.labels):
        raise FileFormatError(
            f"{forcing} and {response} have the same column names in different orders; "
            "samples are paired by position, so put them in one order"
        )
    return [_by_column(forcing, f), (x, values)]


def read_dataset(
    path: PathLike | None = None,
    *,
    forcing: PathLike | None = None,
    response: PathLike | None = None,
    domain: Any = None,
    quadrature: str = "trapezoid",
    decimal: str | None = None,
) -> Dataset:
    """Read one .mat or .npz file, or a pair of CSV or TSV tables, `forcing` and `response`.

    A .mat or .npz file holds X and Y, the sensors of the response and the forcing, and U and F,
    one sample a column. A table has positions in its first column and one sample in each other.
    `decimal` is "." or ",", for a table that leaves it open. Raises `FileFormatError`.
    """
    if path is not None and forcing is None and response is None:
        (s, f), (x, u) = _read_container(path, FORCING, RESPONSE)
    elif path is None and forcing is not None and response is not None:
        (s, f), (x, u) = _read_tables(forcing, response, decimal)
    else:
        raise ValueError("give one .mat or .npz file, or both a forcing and a response table")
    with checking(path or f"{forcing} and {response}"):
        return Dataset(x, s, f, u, domain=domain, quadrature=quadrature)


def read_forcing(path: PathLike, decimal: str | None = None) -> Measurements:
    """The forcings alone, from a table or a dataset file."""
    if container_kind(path) or Path(path).suffix.lower() in _CONTAINERS:
        return _read_container(path, FORCING)[0]
    return _by_column(path, read_table(path, decimal))


def dataset_suffix(path: PathLike) -> str:
    suffix = Path(path).suffix.lower()
    if suffix not in _CONTAINERS:
        raise ValueError(f"cannot write {path}: a dataset is saved as .mat or .npz")
    return suffix


def write_dataset(path: PathLike, data: Dataset) -> None:
    """Save the sensors and the pairs as X, Y, F and U, in a .mat or .npz file."""
    import scipy.io

    suffix = dataset_suffix(path)
    arrays = {"X": data.x[:, None], "Y": data.s[:, None], "F": data.forcing.T, "U": data.response.T}
    fields: dict[str, Any] = {name: np.asarray(array) for name, array in arrays.items()}
    with atomic_write(path) as file:
        if suffix == ".mat":
            scipy.io.savemat(file, fields)
        else:
            np.savez(file, **fields)
