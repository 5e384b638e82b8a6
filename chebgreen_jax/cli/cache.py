"""Compiling takes longer than most commands, so its results are kept between runs."""

import contextlib
import glob
import os
import re
import sys
import uuid
import zlib
from pathlib import Path

_MOST_BYTES, _MOST_ENTRIES = 128 << 20, 2000
_ZSTANDARD = b"\x28\xb5\x2f\xfd"
_TROUBLE = re.compile(r"Error (reading|writing) persistent compilation cache entry for '([^']*)'")


def enable() -> None:
    """Or carry on without it: slower, but no less right."""
    import jax

    chosen = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    if chosen and "://" in chosen:
        return
    try:
        folder = Path(
            chosen or Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "chebgreen"
        )
        folder.mkdir(parents=True, exist_ok=True)
        # Not `tempfile`: where Windows denies writing, it tries billions of other names.
        (probe := folder / uuid.uuid4().hex).touch(exist_ok=False)
        probe.unlink()
        if not chosen:  # a folder of the user's own may be shared, and is theirs to bound
            _trim(folder)
    except (OSError, RuntimeError):
        jax.config.update("jax_enable_compilation_cache", False)
        return
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)


def _trim(folder: Path) -> None:
    """Keep the entries used last. JAX's own bound would read the whole folder at every write."""
    with contextlib.suppress(FileNotFoundError):  # another command is trimming it
        entries = {path: path.stat() for path in folder.glob("*-*")}
        newest_first, room = sorted(entries, key=lambda path: -entries[path].st_atime), _MOST_BYTES
        for count, path in enumerate(newest_first):
            room -= entries[path].st_size
            if room < 0 or count >= _MOST_ENTRIES:
                path.unlink()


def _is_damaged(entry: Path) -> bool:
    """JAX compresses an entry with Zstandard where it has that, and otherwise with zlib."""
    content, decompress = entry.read_bytes(), zlib.decompress
    if content.startswith(_ZSTANDARD):
        found = next(filter(sys.modules.get, ("compression.zstd", "zstandard")), None)
        if found is None:
            return False  # another installation's
        decompress = sys.modules[found].decompress
    try:
        decompress(content)
    except Exception:  # each library has its own
        return True
    return False


def absorb(warning: str) -> bool:
    """Whether this is JAX's complaint about the cache. A damaged entry is deleted, since JAX would
    never write over it. The complaint names only a function, which may have many entries.
    """
    import jax

    trouble = _TROUBLE.search(warning)
    if trouble and trouble[1] == "reading":
        with contextlib.suppress(OSError):
            folder = Path(jax.config.values["jax_compilation_cache_dir"])
            for entry in filter(_is_damaged, folder.glob(f"{glob.escape(trouble[2])}-*-cache")):
                entry.unlink()
    return bool(trouble)
