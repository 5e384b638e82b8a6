"""Named arrays in .npz and MATLAB files. Shapes are read first, so that size can be refused."""

import contextlib
import math
import zipfile
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..support.limits import MAX_VALUES
from .files import FileFormatError, PathLike, reading

_HDF5 = b"\x89HDF\r\n\x1a\n"


class Entry(NamedTuple):
    shape: tuple[int, ...]
    load: Callable[[], Any]


def container_kind(path: PathLike) -> str | None:
    """What the first bytes say the file is, whatever its name: "npz", "mat", "mat73" or None."""
    with open(path, "rb") as file:
        head = file.read(520)
    if head.startswith(b"PK"):
        return "npz"
    if head[512:] == _HDF5:
        return "mat73"
    binary_header = head[126:128] in (b"IM", b"MI") and b"\0" in head[124:126]
    return "mat" if binary_header or head.startswith((b"MATLAB 5.0", b"MATLAB 7.3")) else None


@contextlib.contextmanager
def npz_entries(path: PathLike) -> Iterator[dict[str, Entry]]:
    with reading(path, ".npz file"), zipfile.ZipFile(path) as archive:

        def entry(member: str) -> Entry:
            with archive.open(member) as file:
                old = np.lib.format.read_magic(file) == (1, 0)
                header = (
                    np.lib.format.read_array_header_1_0
                    if old
                    else np.lib.format.read_array_header_2_0
                )
                shape, _, dtype = header(file)

            def load() -> np.ndarray:
                if dtype.hasobject:
                    raise FileFormatError(
                        f"{path}: {member[:-4]} holds pickled objects, which are never loaded"
                    )
                if dtype.itemsize * math.prod(shape) > 16 * MAX_VALUES:
                    raise FileFormatError(f"{path}: {member[:-4]} is past the limit on size")
                with archive.open(member) as file:
                    return np.lib.format.read_array(file, allow_pickle=False)

            return Entry(shape, load)

        names = archive.namelist()
        if "[Content_Types].xml" in names or "mimetype" in names:
            raise FileFormatError(f"{path}: spreadsheets are not supported; export it as CSV")
        yield {name[:-4]: entry(name) for name in names if name.endswith(".npy")}


@contextlib.contextmanager
def _mat_entries(path: PathLike) -> Iterator[dict[str, Entry]]:
    import scipy.io
    import scipy.sparse

    with reading(path, "MATLAB file"), open(path, "rb") as file:

        def entry(name: str, shape: tuple[int, ...]) -> Entry:
            def load() -> Any:
                value = scipy.io.loadmat(file, variable_names=[name])[name]
                return value.toarray() if scipy.sparse.issparse(value) else value

            return Entry(shape, load)

        _require_whole_mat(file)
        yield {name: entry(name, shape) for name, shape, _ in scipy.io.whosmat(file)}


def _require_whole_mat(file: Any) -> None:
    """A cut between or inside variables would otherwise be reported as a missing one."""
    end = file.seek(0, 2)
    file.seek(126)
    order: Any = "little" if file.read(2) == b"IM" else "big"
    while len(tag := file.read(8)) == 8:
        if file.seek(int.from_bytes(tag[4:], order), 1) > end:
            raise EOFError(f"it ends inside a variable, at byte {end}")
    if tag or end < 128:
        raise EOFError(f"it ends inside a header, at byte {end}")


@contextlib.contextmanager
def _mat73_entries(path: PathLike) -> Iterator[dict[str, Entry]]:
    import h5py

    with reading(path, "MATLAB v7.3 file"), h5py.File(path, "r") as file:

        def entry(name: str) -> Entry:
            node = file[name]
            plain = isinstance(node, h5py.Dataset) and not node.external and not node.is_virtual

            def load() -> np.ndarray:
                if not plain or node.attrs.get("MATLAB_class") in (
                    b"char",
                    b"cell",
                    "char",
                    "cell",
                ):
                    raise FileFormatError(f"{path}: {name} is not a plain numeric array")
                if node.dtype.names:
                    raise FileFormatError(f"{path}: {name} is complex; only real data is supported")
                # MATLAB writes columns first, so HDF5 sees the transpose.
                return np.zeros((0, 0)) if node.attrs.get("MATLAB_empty") else node[()].T

            return Entry(node.shape[::-1] if plain else (), load)

        # Links to other files are not followed.
        names = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
        yield {name: entry(name) for name in names if not name.startswith("#")}


OPENERS = {"npz": npz_entries, "mat": _mat_entries, "mat73": _mat73_entries}
