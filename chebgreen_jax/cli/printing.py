"""Printing, which must never fail a command."""

import codecs
import contextlib
import functools
import io
import os
import sys
import unicodedata
from typing import Any

_IN_ASCII = {"−": "-", "′": "'", "″": "''", "‴": "'''", "⁗": "''''", "²": "^2", "³": "^3"}
_IN_ASCII |= {
    "θ": "theta",
    "×": "x",
    "±": "+/-",
    "…": "...",
    "∇": "del",
    "∂": "d",
    "·": ".",
    "⁴": "^4",
}
_IN_ASCII |= {digit: unicodedata.normalize("NFKC", digit) for digit in "₀₁₂₃₄"}


def _fallback(encoding: str, error: UnicodeError) -> tuple[bytes, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = "".join(_IN_ASCII.get(c, c) for c in error.object[error.start : error.end])
    return text.encode(encoding, "backslashreplace"), error.end


def allow_any_text() -> None:
    """Outside Unicode, mathematics is printed in ASCII, and other letters as best they can be."""
    for stream in (sys.stdout, sys.stderr):
        if not isinstance(stream, io.TextIOWrapper):
            continue
        if (encoding := codecs.lookup(stream.encoding).name).startswith("utf"):
            stream.reconfigure(errors="backslashreplace")
        else:
            codecs.register_error(f"chebgreen-{encoding}", functools.partial(_fallback, encoding))
            stream.reconfigure(encoding="ascii", errors=f"chebgreen-{encoding}")


def _print(text: str, stream: Any) -> None:
    try:
        print(text, file=stream, flush=True)
    except OSError as error:
        # What is still buffered must go somewhere at exit.
        with contextlib.suppress(OSError):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        # A reader that has gone, as `head` does, misses nothing that it wanted.
        if stream is not sys.stderr and not isinstance(error, BrokenPipeError):
            note(f"warning: could not print the results: {error.strerror or error}")


def describe(error: Exception) -> str:
    """In one line."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return " ".join(str(error).split()) or "out of memory"


def say(*lines: object) -> None:
    _print("\n".join(map(str, lines)), sys.stdout)


def note(text: str) -> None:
    """Standard output is for results alone."""
    _print(text, sys.stderr)
