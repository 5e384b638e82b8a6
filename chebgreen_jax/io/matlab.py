"""The variables of MATLAB files, as `arrays.Entry`."""

import contextlib
import io
import itertools
import math
import struct
import zlib
from collections.abc import Iterator
from io import BufferedIOBase
from typing import Any

import numpy as np

from .arrays import Entry, refused
from .files import PathLike, reading

_COMPRESSED = 15
_CHAR, _SPARSE, _OPAQUE, _NUMERIC = 4, 5, 17, range(5, 16)  # classes of variable
_COMPLEX = 0x800  # a flag
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_NUMERIC_NAMES = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_NOT_NUMERIC = "is a MATLAB {}, not a plain numeric array"


def _elements(variable: bytes, order: str) -> Iterator[tuple[int, bytes]]:
    """The type and the bytes of each: its flags, shape, name, and then its numbers."""
    at = 8
    while at < len(variable):
        kind, size = struct.unpack_from(order + "II", variable, at)
        small = kind >> 16  # a short element packs its size and data into the tag
        start = at + (4 if small else 8)
        yield kind & 0xFFFF, variable[start : start + (small or size)]
        at += 8 if small else 8 + size + -size % 8


def _description(head: bytes, order: str) -> tuple[str, int, tuple[int, ...]]:
    """The name, flags and shape in the first bytes of a variable.

    SciPy's `whosmat` would give these, but fails on any file that holds an object.
    """
    parts = [part for _, part in itertools.islice(_elements(head, order), 3)]
    (flags,) = struct.unpack_from(order + "I", parts[0])
    if flags & 0xFF == _OPAQUE:
        return parts[1].decode("latin1"), flags, ()
    return parts[2].decode("latin1"), flags, tuple(np.frombuffer(parts[1], order + "i4").tolist())


def _complex_array(variable: bytes, order: str, shape: tuple[int, ...]) -> np.ndarray:
    """MATLAB stores each part in the narrowest type that holds it. SciPy narrows the other too."""
    if struct.unpack_from(order + "I", variable)[0] == _COMPRESSED:
        variable = zlib.decompressobj().decompress(variable[8:], 4096 + 16 * math.prod(shape))
    parts = itertools.islice(_elements(variable, order), 3, 5)
    real, imaginary = (np.frombuffer(part, order + _TYPES[kind]) for kind, part in parts)
    values = real.astype(complex).reshape(shape, order="F")
    values.imag = imaginary.reshape(shape, order="F")
    return values


@contextlib.contextmanager
def mat_entries(path: PathLike, file: BufferedIOBase) -> Iterator[dict[str, Entry]]:
    import scipy.io
    import scipy.sparse

    def entry(name: str, flags: int, shape: tuple[int, ...], start: int, length: int) -> Entry:
        kind = flags & 0xFF
        if kind != _CHAR and kind not in _NUMERIC:
            what = {1: "cell array", 2: "struct"}.get(kind, "object (a string, date or table)")
            return refused(path, name, _NOT_NUMERIC.format(what))

        def load() -> Any:
            file.seek(start)
            if flags & _COMPLEX and kind != _SPARSE:
                return _complex_array(file.read(length), order, shape)
            value = scipy.io.loadmat(io.BytesIO(header + file.read(length)), spmatrix=False)[name]
            return value.toarray() if scipy.sparse.issparse(value) else value

        return Entry(shape, load, "text" if kind == _CHAR else "numbers")

    with reading(path, "MATLAB file"):
        header, end, entries, start = file.read(128), file.seek(0, 2), {}, 128
        order = "<" if header[126:] == b"IM" else ">"
        while start != end:
            file.seek(start)
            head = file.read(4096)
            if len(head) < 8:
                raise EOFError(f"it ends inside a header, at byte {end}")
            tag, size = struct.unpack_from(order + "II", head)
            if start + 8 + size > end:
                raise EOFError(f"it ends inside a variable, at byte {end}")
            if tag == _COMPRESSED:
                head = zlib.decompressobj().decompress(head[8:], 4096)
            name, flags, shape = _description(head, order)
            entries[name] = entry(name, flags, shape, start, 8 + size)
            start += 8 + size
        entries.pop("", None)  # where MATLAB keeps the contents of its objects
        yield entries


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
    if kind not in _NUMERIC_NAMES or "MATLAB_object_decode" in node.attrs:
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
