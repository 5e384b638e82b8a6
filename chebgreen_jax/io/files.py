"""What every reader and writer shares: errors that name the file, and writes that cannot tear."""

import contextlib
import errno
import io
import os
import secrets
import shutil
import stat
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from ..support.limits import MAX_TABLE_BYTES

PathLike = str | os.PathLike[str]

NAME_THE_REGION = "give the region: --rectangle, --disk or --polygon, or domain= in Python"


class FileFormatError(ValueError):
    """A file cannot be read. The message is one line: the file, the place and the cause."""


@contextlib.contextmanager
def reading(path: PathLike, kind: str) -> Iterator[None]:
    """Turn whatever goes wrong while decoding a file into a `FileFormatError` that names it."""
    try:
        yield
    except (FileFormatError, FileNotFoundError, IsADirectoryError, PermissionError):
        raise
    # The decoders raise a dozen kinds of exception on damaged input, and document none.
    except Exception as error:
        detail = " ".join(str(error).split())[:160] or type(error).__name__
        raise FileFormatError(f"{path}: corrupt or truncated {kind} ({detail})") from error


@contextlib.contextmanager
def checking(place: PathLike) -> Iterator[None]:
    """Put the file's name in front of a complaint about its contents."""
    try:
        yield
    except FileFormatError:
        raise
    except ValueError as error:
        raise FileFormatError(f"{place}: {error}") from None


@contextlib.contextmanager
def opened(path: PathLike) -> Iterator[io.BufferedIOBase]:
    """A file that can be rewound. A pipe can be read only once, so it is read whole."""
    with open(path, "rb") as file:
        if stat.S_ISREG(os.fstat(file.fileno()).st_mode):
            yield file
            return
        content = file.read(MAX_TABLE_BYTES + 1)
    if len(content) > MAX_TABLE_BYTES:
        raise FileFormatError(f"{path}: the limit is {MAX_TABLE_BYTES:,} bytes")
    yield io.BytesIO(content)


def _sibling(path: Path) -> Path:
    return path.with_name(f".{path.name[:64]}.{secrets.token_hex(4)}.tmp")


def require_writable(path: PathLike) -> None:
    """Fail now, and not after the work, if `atomic_write` could not write here."""
    try:
        mode = os.stat(path).st_mode
    except OSError as error:
        if error.errno not in (errno.ENOENT, errno.ENOTDIR):
            raise OSError(f"cannot write {path}: {error.strerror}") from None
    else:
        # Renaming would replace even a file that its owner has protected.
        if stat.S_ISREG(mode) and not (mode & 0o222 and os.access(path, os.W_OK)):
            raise PermissionError(f"cannot write {path}: it is read-only")
    target = Path(path).resolve()
    if target.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {target.parent}")
    if target.exists() and not target.is_file():
        raise OSError(f"cannot write {path}: it is not a regular file")
    probe = _sibling(target)
    try:
        probe.touch(exist_ok=False)
    except OSError as error:
        raise type(error)(f"cannot write {path}: {error.strerror}") from None
    probe.unlink()


@contextlib.contextmanager
def atomic_write(path: PathLike) -> Iterator[BinaryIO]:
    """Write beside the target and rename, so a kill or a full disk leaves the old file whole."""
    require_writable(path)
    target = Path(path).resolve()
    temporary = _sibling(target)
    try:
        with temporary.open("xb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, temporary)
        os.replace(temporary, target)
    finally:
        temporary.unlink(missing_ok=True)
