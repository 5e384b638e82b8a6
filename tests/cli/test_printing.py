import errno
import io
import os
import sys
import zlib

import jax
import pytest

from chebgreen_jax.cli import cache, printing


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        ("cp1252", b"u'' - x^2 a0 r\xe9 \\u4f4d \\udcff\n"),
        ("ascii", b"u'' - x^2 a0 r\\xe9 \\u4f4d \\udcff\n"),
        ("utf-8", "u″ − x² a₀ ré 位 \\udcff\n".encode()),
    ],
)
def test_any_text_prints_in_any_encoding(monkeypatch, encoding, expected):
    stream = io.TextIOWrapper(io.BytesIO(), encoding, newline="\n")
    monkeypatch.setattr(sys, "stdout", stream)
    monkeypatch.setattr(sys, "stderr", None)
    printing.allow_any_text()
    printing.say("u″ − x² a₀ ré 位 \udcff")
    assert stream.buffer.getvalue() == expected


def test_a_reader_that_has_gone_fails_nothing(monkeypatch):
    reading, writing = os.pipe()
    os.close(reading)
    with open(writing, "w") as stream:
        monkeypatch.setattr(sys, "stdout", stream)
        printing.say("one")
        assert os.path.samestat(os.fstat(writing), os.stat(os.devnull))


def test_a_full_disk_fails_nothing_and_is_named(monkeypatch, capsys):
    class Full(io.StringIO):
        def write(self, text):
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", Full())
        printing.say("one")
        patch.setattr(sys, "stderr", Full())
        printing.say("two")
    assert capsys.readouterr().err.count("could not print the results: No space left") == 1


def test_only_the_damaged_entry_of_the_cache_is_deleted(tmp_path):
    whole = zlib.compress(bytes(range(200)))
    for name, content in {"a-cache": whole, "b-cache": whole[:50]}.items():
        (tmp_path / f"jit_f-{name}").write_bytes(content)
    before = jax.config.jax_compilation_cache_dir
    jax.config.update("jax_compilation_cache_dir", str(tmp_path))
    try:
        assert cache.absorb("Error reading persistent compilation cache entry for 'jit_f': oops")
    finally:
        jax.config.update("jax_compilation_cache_dir", before)
    assert sorted(os.listdir(tmp_path)) == ["jit_f-a-cache"]


@pytest.mark.parametrize(("limit", "most"), [("_MOST_ENTRIES", 2), ("_MOST_BYTES", 25)])
def test_the_cache_keeps_the_entries_that_were_used_last(tmp_path, monkeypatch, limit, most):
    monkeypatch.setattr(cache, limit, most)
    for name, used in {"a-cache": 3, "b-cache": 1, "c-cache": 4, "d-cache": 2}.items():
        (tmp_path / name).write_bytes(bytes(10))
        os.utime(tmp_path / name, (used, 0))
    cache._trim(tmp_path)
    assert sorted(os.listdir(tmp_path)) == ["a-cache", "c-cache"]
