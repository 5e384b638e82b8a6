"""From the bytes of a text file to its lines."""

import codecs
import os
import re
from io import BufferedIOBase

from ..support.limits import MAX_TABLE_BYTES
from .files import FileFormatError, PathLike

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_BINARY = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\x1f\x8b": "a gzip archive",
    b"\x93NUMPY": "a .npy array",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 5.0 MAT": "a MATLAB file",
    b"MATLAB 7.3 MAT": "a MATLAB file",
    b"%PDF": "a PDF",
}
_CONTROL = re.compile("[\0-\x08\x0e-\x19]")


def _encoding(raw: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    # A table is mostly ASCII, so in unmarked UTF-16 every other byte is zero.
    head = raw[:4096]
    for encoding, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) // 4:
            return encoding
    return None


def _decode(path: PathLike, raw: bytes) -> str:
    marked = _encoding(raw)
    try:
        return raw.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            raise FileFormatError(
                f"{path}: corrupt or truncated {marked} text at byte {error.start}"
            ) from None
    # Only the numbers matter, and legacy code pages all spell those in ASCII. This one maps every
    # byte, and reads the no-break space and the dash of the Windows pages rightly.
    return raw.decode("cp1252", errors="replace")


def read_lines(path: PathLike, file: BufferedIOBase) -> list[str]:
    """The lines of a file. The last is empty if the file ends with a line break."""
    size = file.seek(0, os.SEEK_END)
    if size > MAX_TABLE_BYTES:
        raise FileFormatError(f"{path}: {size:,} bytes; the limit is {MAX_TABLE_BYTES:,}")
    file.seek(0)
    raw = file.read()
    for signature, kind in _BINARY.items():
        if raw.startswith(signature):
            raise FileFormatError(f"{path}: this is {kind}, not a CSV or TSV table")
    text = _decode(path, raw).rstrip("\x1a")
    lines = re.split("\r*\n|\r", text.replace("\ufeff", "").replace("\u200b", ""))
    for number, line in enumerate(lines, 1):
        if _CONTROL.search(line):
            raise FileFormatError(
                f"{path}, line {number}: binary data; the format is not supported"
            )
    return lines
