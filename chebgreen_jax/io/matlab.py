"""The variables of MATLAB files, as `arrays.Entry`."""

import contextlib
import re
import struct
import zlib
from collections.abc import Iterator
from io import BufferedIOBase, BytesIO
from typing import Any

import numpy as np

from .arrays import Entry, refused
from .files import PathLike, reading

_COMPRESSED, _OBJECT = 15, 17
_TYPES = dict(zip((1, 2, 3, 4, 5, 6, 7, 9, 12, 13), "bBhHiIfdqQ", strict=True))  # to NumPy's
_NUMERIC = re.compile(r"double|single|logical|sparse|u?int\d+")
_NOT_NUMERIC = "is a MATLAB {}, not a plain numeric array"


def _elements(content: bytes, most: int) -> Iterator[np.ndarray]:
    """The parts of a file's one variable, for the two things that SciPy gets wrong."""
    order, body, at = "<" if content[126:128] == b"IM" else ">", content[128:], 8
    if struct.unpack_from(order + "I", body)[0] == _COMPRESSED:
        body = zlib.decompressobj().decompress(body[8:], most)
    while at < len(body):
        kind, size = struct.unpack_from(order + "II", body, at)
        small = kind >> 16  # a short element packs its size and data into the tag
        data = body[at + 4 : at + 4 + small] if small else body[at + 8 : at + 8 + size]
        yield np.frombuffer(data, order + _TYPES.get(kind & 0xFFFF, "B"))
        at += 8 if small else 8 + size + -size % 8


def _mat_entry(path: PathLike, name: str, file: BytesIO) -> tuple[str, Entry]:
    import scipy.io

    parts = _elements(file.getvalue(), 4096)
    if next(parts)[0] & 0xFF == _OBJECT:  # SciPy cannot list one, and not every version names it
        name = next(parts).tobytes().decode("latin1")
        return name, refused(path, name, _NOT_NUMERIC.format("object (a string, date or table)"))
    ((_, shape, kind),) = scipy.io.whosmat(file)
    if file.tell() > len(file.getvalue()):  # SciPy has gone to where it should end
        raise EOFError(f"it ends inside {name}")
    if kind != "char" and not _NUMERIC.fullmatch(kind):
        return name, refused(path, name, _NOT_NUMERIC.format(kind))

    def load() -> np.ndarray:
        value = scipy.io.loadmat(file, spmatrix=False)[name]
        if not isinstance(value, np.ndarray):
            return value.toarray()
        if value.dtype == np.complex64:  # SciPy narrows both parts if MATLAB narrowed the real one
            *_, real, imaginary = _elements(file.getvalue(), 4096 + 16 * value.size)
            return (real + 1j * imaginary.astype(float)).reshape(shape, order="F")
        return value

    return name, Entry(shape, load, "text" if kind == "char" else "numbers")


@contextlib.contextmanager
def mat_entries(path: PathLike, file: BufferedIOBase) -> Iterator[dict[str, Entry]]:
    from scipy.io.matlab import varmats_from_mat

    with reading(path, "MATLAB file"):
        # The one without a name is where MATLAB keeps the contents of its objects.
        yield dict(_mat_entry(path, name, part) for name, part in varmats_from_mat(file) if name)


def _numbers(node: Any) -> np.ndarray:
    values = node[()]
    if not values.dtype.names:
        return values
    real, imaginary = sorted(values.dtype.names, reverse=True)
    return values[real] + 1j * values[imaginary]


def _hdf5_entry(path: PathLike, name: str, node: Any) -> Entry:
    import h5py
    import scipy.sparse

    def own(parent: Any, part: str) -> bool:
        """Links and data in other files are not followed."""
        if not isinstance(parent.get(part, getlink=True), h5py.HardLink):
            return False
        data = parent[part]
        return isinstance(data, h5py.Dataset) and not data.external and not data.is_virtual

    kind = node.attrs.get("MATLAB_class", "double")
    kind = kind.decode("latin1") if isinstance(kind, bytes) else str(kind)
    plain = own(node.parent, name)
    if kind == "char" and plain:
        return Entry(node.shape[::-1], lambda: "".join(map(chr, node[()].ravel())), "text")
    if not _NUMERIC.fullmatch(kind) or "MATLAB_object_decode" in node.attrs:
        return refused(path, name, _NOT_NUMERIC.format(kind))
    if "MATLAB_sparse" in node.attrs and all(own(node, part) for part in node):
        shape = int(node.attrs["MATLAB_sparse"]), node["jc"].size - 1

        def load() -> np.ndarray:
            if "data" not in node:
                return np.zeros(shape)
            parts = tuple(_numbers(node[part]).ravel() for part in ("data", "ir", "jc"))
            matrix = scipy.sparse.csc_array(parts, shape)
            matrix.check_format()
            return matrix.toarray()

        return Entry(shape, load)
    if not plain or set(node.dtype.names or ("real", "imag")) != {"real", "imag"}:
        return refused(path, name, _NOT_NUMERIC.format("group or record"))
    if node.attrs.get("MATLAB_empty"):
        return Entry((0, 0), lambda: np.zeros((0, 0)))
    # MATLAB writes columns first, so HDF5 sees the transpose.
    return Entry(node.shape[::-1], lambda: _numbers(node).T)


@contextlib.contextmanager
def mat73_entries(path: PathLike, file: BufferedIOBase) -> Iterator[dict[str, Entry]]:
    import h5py

    with reading(path, "MATLAB v7.3 file"), h5py.File(file, "r") as root:
        names = [name for name in root if isinstance(root.get(name, getlink=True), h5py.HardLink)]
        yield {n: _hdf5_entry(path, n, root[n]) for n in names if not n.startswith("#")}
