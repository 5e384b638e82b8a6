"""What every reader and writer shares: errors that name the file, and writes that cannot tear."""

import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

PathLike = str | os.PathLike[str]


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


def _sibling(path: Path) -> Path:
    return path.with_name(f".{path.name[:64]}.{secrets.token_hex(4)}.tmp")


def require_writable(path: PathLike) -> None:
    """Fail now, and not after the work, if `atomic_write` could not write here."""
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
