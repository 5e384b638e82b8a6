"""From the bytes of a text file to its lines."""

import re
from io import BufferedIOBase
from typing import NamedTuple

import chardet

from ..support.limits import MAX_TABLE_BYTES
from .files import FileFormatError, PathLike

# A table has few letters to judge by, so the choice is kept to Unicode and the commonest pages.
_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
_ENCODINGS += ["cp1250", "cp1251", "cp1252", "cp1253", "cp932", "gb18030"]
_BINARY: dict[bytes | tuple[bytes, ...], str] = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"\x93NUMPY": "a .npy array",
    b"\x89HDF": "an HDF5 file",
    (b"MATLAB 5.0 MAT", b"MATLAB 7.3 MAT"): "a MATLAB file",
    b"%PDF": "a PDF",
}


class Line(NamedTuple):
    number: int
    text: str


def read_lines(path: PathLike, file: BufferedIOBase) -> tuple[list[Line], int]:
    """Those that are not blank; and the number of the last, which has no line break."""
    if (size := file.seek(0, 2)) > MAX_TABLE_BYTES:
        raise FileFormatError(f"{path}: {size:,} bytes; the limit is {MAX_TABLE_BYTES:,}")
    file.seek(0)
    raw = file.read().rstrip(b"\x1a")
    for signature, kind in _BINARY.items():
        if raw.startswith(signature):
            raise FileFormatError(f"{path}: this is {kind}, not a CSV or TSV table")
    found = chardet.detect(raw, max_bytes=size + 1, include_encodings=_ENCODINGS)
    text = raw.decode(found["encoding"], "replace") if found["encoding"] else "\0"
    texts = re.split("\r*\n|\r", re.sub("[\ufeff\u200b\x1a]", "", text))
    lines = [Line(n, text) for n, text in enumerate(texts, 1) if text.strip(' \t,;|"\xa0\f')]
    for number, text in lines:
        if re.search("[\0-\x08\x0e-\x19]", text) or (number == len(texts) and text[-1] == "\ufffd"):
            raise FileFormatError(f"{path}, line {number}: binary data, or truncated text")
    return lines, len(texts)
