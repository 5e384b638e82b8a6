"""Named arrays in .npz and MATLAB files.

Shapes are read first, so that size can be refused. Nothing else of a field is read until it is
needed, so an odd one that is not cannot spoil the file.
"""

import contextlib
import math
import zipfile
from collections.abc import Callable, Iterator
from io import BufferedIOBase
from typing import Any, NamedTuple

import numpy as np

from ..support.limits import MAX_VALUES
from .files import FileFormatError, PathLike, reading

_HDF5 = b"\x89HDF\r\n\x1a\n"


class Entry(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], Any]
    kind: str = "numbers"  # or "text", or "other", which `load` refuses


def refused(path: PathLike, name: str, what: str) -> Entry:
    def load() -> Any:
        raise FileFormatError(f"{path}: {name} {what}")

    return Entry((), load, "other")


def container_kind(file: BufferedIOBase) -> str | None:
    """What the first bytes say the file is, whatever its name: "npz", "mat", "mat73" or None."""
    head = file.read(520)
    file.seek(0)
    if head.startswith(b"PK"):
        return "npz"
    if head[512:] == _HDF5:
        return "mat73"
    binary_header = head[126:128] in (b"IM", b"MI") and b"\0" in head[124:126]
    return "mat" if binary_header or head.startswith((b"MATLAB 5.0", b"MATLAB 7.3")) else None


def _npz_entry(path: PathLike, archive: zipfile.ZipFile, member: str) -> Entry:
    npy, name = np.lib.format, member[:-4]
    with archive.open(member) as file:
        try:
            old = npy.read_magic(file) == (1, 0)
            read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
            shape, _, dtype = read_header(file)
        except ValueError:
            return refused(path, name, "is corrupt, or a record array and not a plain one")
    if dtype.hasobject:
        return refused(path, name, "holds pickled objects, which are never loaded")

    def load() -> np.ndarray:
        if dtype.itemsize * math.prod(shape) > 16 * MAX_VALUES:
            raise FileFormatError(f"{path}: {name} is past the limit on size")
        with archive.open(member) as file:
            array = npy.read_array(file, allow_pickle=False)
        if dtype == np.dtype("V2"):  # how NumPy saves bfloat16, the top half of a float32
            return (array.view("<u2").astype("<u4") << 16).view("<f4")
        return array

    return Entry(shape, load, "text" if dtype.kind in "US" else "numbers")


@contextlib.contextmanager
def npz_entries(path: PathLike, file: BufferedIOBase) -> Iterator[dict[str, Entry]]:
    with reading(path, ".npz file"), zipfile.ZipFile(file) as archive:
        names = archive.namelist()
        if "[Content_Types].xml" in names or "mimetype" in names:
            raise FileFormatError(f"{path}: spreadsheets are not supported; export it as CSV")
        yield {n[:-4]: _npz_entry(path, archive, n) for n in names if n.endswith(".npy")}
