"""Datasets from files, and back."""

import os
from io import BufferedIOBase
from pathlib import Path
from typing import Any

import numpy as np

from ..dataset import Dataset
from ..spaces.space import LOADS
from ..support.checks import one_of
from .arrays import container_kind, npz_entries
from .columns import by_column, monotonic, paired, require_no_shared_index
from .fields import DOMAIN, FORCING, RESPONSE, Side, read_fields
from .files import FileFormatError, PathLike, atomic_write, checking, opened
from .matlab import mat73_entries, mat_entries
from .table import read_table

_CONTAINERS = (".mat", ".npz")
_OPENERS = {"npz": npz_entries, "mat": mat_entries, "mat73": mat73_entries}
COMPLEX_COLUMNS = ("forcing", "response", "both")


def _read_container(path: PathLike, file: BufferedIOBase, *sides: Side) -> dict[str, Any]:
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
        return read_fields(path, entries, *sides)


def _read_tables(
    forcing: PathLike, response: PathLike, decimal: str | None, complex_columns: str | None
) -> dict[str, Any]:
    f, u = read_table(forcing, decimal), read_table(response, decimal, gaps=True)
    require_no_shared_index(forcing, f, u)
    f = paired(forcing, f, complex_columns in ("forcing", "both"))
    u = paired(response, u, complex_columns in ("response", "both"))
    (f_rows, f_columns), (u_rows, u_columns) = f.numbers.shape, u.numbers.shape
    if f_columns != u_columns:
        tables = f.numbers, u.numbers
        if f_rows == u_rows and all(monotonic(t[0]) and not monotonic(t[:, 0]) for t in tables):
            (s, values), (x, readings) = ((table[0].real, table[1:]) for table in tables)
            return {"s": s, "forcing": values, "x": x, "response": readings}
        hint = "; if those are real and imaginary parts, say so with complex_columns="
        raise FileFormatError(
            f"{forcing} has {f_columns - 1} samples (columns) but {response} has {u_columns - 1}"
            + f"{hint} (--complex-columns)" * (u_columns - 1 == 2 * (f_columns - 1))
        )
    x, readings = by_column(response, u)
    if f.labels and u.labels and f.labels != u.labels and sorted(f.labels) == sorted(u.labels):
        raise FileFormatError(
            f"{forcing} and {response} have the same column names in different orders; "
            "samples are paired by position, so put them in one order"
        )
    s, values = by_column(forcing, f)
    return {"s": s, "forcing": values, "x": x, "response": readings}


def _read_sigma(path: PathLike, x: np.ndarray, decimal: str | None) -> np.ndarray:
    positions, sigma = by_column(path, read_table(path, decimal, gaps=True))
    if not np.array_equal(np.sort(positions), np.sort(x)):
        raise FileFormatError(f"{path}: its positions are not those of the response")
    return sigma[:, np.argsort(positions)[np.argsort(np.argsort(x))]]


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
    Raises `FileFormatError`.

    Args:
        decimal: "." or ",", for a table that leaves it open.
        loads, sigma: as for `Dataset`, in place of the file's. `sigma` may also be a table's path.
        complex_columns: "forcing", "response" or "both": the tables whose columns are real and
            imaginary parts in turn, where no header says so.
    """
    if complex_columns is not None:
        one_of("complex_columns", complex_columns, COMPLEX_COLUMNS)
    if loads is not None:
        one_of("loads", loads, LOADS)
    if path is not None and forcing is None and response is None:
        if complex_columns is not None:
            raise ValueError("complex_columns is for tables; a .mat or .npz array can be complex")
        with opened(path) as file:
            fields = _read_container(path, file, FORCING, RESPONSE)
    elif path is None and forcing is not None and response is not None:
        fields = _read_tables(forcing, response, decimal, complex_columns)
    else:
        raise ValueError("give one .mat or .npz file, or both a forcing and a response table")
    if isinstance(sigma, str | os.PathLike):
        sigma = _read_sigma(sigma, fields["x"], decimal)
        sigma = sigma[..., None] if fields["response"].ndim == 3 else sigma
    given = {"domain": domain, "loads": loads, "sigma": sigma, "quadrature": quadrature}
    with checking(path or f"{forcing} and {response}"):
        return Dataset(**fields | {name: v for name, v in given.items() if v is not None})


def read_forcing(
    path: PathLike, decimal: str | None = None, complex_columns: bool = False
) -> dict[str, Any]:
    """`s` and `forcing`, from a table or a dataset file; and `loads`, if the file says."""
    with opened(path) as file:
        if container_kind(file) or Path(path).suffix.lower() in _CONTAINERS:
            return _read_container(path, file, FORCING)
        table = paired(path, read_table(path, decimal, file=file), complex_columns)
    return dict(zip(("s", "forcing"), by_column(path, table), strict=True))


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
    fields: dict[str, Any] = {"X": x[:, None], "Y": s[:, None]}
    fields |= {name: np.asarray(t).swapaxes(0, 1) for name, t in tables.items() if t is not None}
    if data.loads != "sampled":
        fields["loads"] = data.loads
    if data.domain != (min(x[0], s[0]), max(x[-1], s[-1])):
        fields[DOMAIN] = np.array(data.domain)
    with atomic_write(path) as file:
        if suffix == ".mat":
            scipy.io.savemat(file, fields)
        else:
            np.savez(file, **fields)
