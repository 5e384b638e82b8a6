"""What a release offered is still offered, and what it saved still opens."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest
from interface import command_line, public_names

import chebgreen_jax as cg
from chebgreen_jax.cli.commands import app

FIXTURES = Path(__file__).parents[1] / "fixtures"
RELEASED = json.loads((FIXTURES / "interface_v1.json").read_text(encoding="utf-8"))


def accepts_every_old_call(old, new):
    def positional(parameters):
        return [p[0] for p in parameters if p[1].startswith("POSITIONAL")]

    now = {p[0]: p for p in new}
    kept = all(p[0] in now and now[p[0]][1] == p[1] and p[2] in (None, now[p[0]][2]) for p in old)
    added = [p for p in new if p[0] not in {q[0] for q in old} and not p[1].startswith("VAR")]
    in_order = positional(new)[: len(positional(old))] == positional(old)
    return kept and in_order and all(p[2] is not None for p in added)


def test_the_comparison_notices_a_break():
    a, b = ["a", "POSITIONAL_OR_KEYWORD", None], ["b", "POSITIONAL_OR_KEYWORD", "1"]
    assert accepts_every_old_call([a], [a, b])
    for new in ([a], [b, a], [a, [*b[:2], "2"]], [a, b, ["c", "KEYWORD_ONLY", None]]):
        assert not accepts_every_old_call([a, b], new)


def test_released_names_keep_their_signatures():
    now = public_names()
    assert [name for name in RELEASED["python"] if name not in now] == []
    signatures = {name: old for name, old in RELEASED["python"].items() if old is not None}
    assert [n for n, old in signatures.items() if not accepts_every_old_call(old, now[n])] == []


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_released_commands_keep_their_flags(command):
    old, new = RELEASED["commands"][command], command_line(app)[command]
    assert [p for p in new if not p["flags"]] == [p for p in old if not p["flags"]]
    options = {p["flags"][0]: p for p in new if p["flags"]}
    for option in (p for p in old if p["flags"]):
        now = options.pop(option["flags"][0])
        assert set(option["choices"]) <= set(now["choices"])
        assert now | {"choices": []} == option | {"choices": []}
    assert not any(added["required"] for added in options.values())


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*.npz")), ids=lambda path: path.stem)
def test_saved_files_open_bit_for_bit(path):
    item, extras = cg.load(path), (cg.read_uncertainty(path), cg.read_equation(path))
    with np.load(path) as file:
        stored = {name: file[name] for name in file.files}
    record = json.loads(str(stored.pop("metadata")))
    assert cg.read_metadata(path) == record | {"format_version": stored.pop("format_version")}
    assert all(tuple(stored.pop(name)) == item.domain for name in list(stored) if "domain" in name)
    read = {(a.shape, a.dtype, a.tobytes()) for a in jax.tree.leaves((item, extras))}
    assert read == {(a.shape, a.dtype, a.tobytes()) for a in stored.values()}
    if path.stem.endswith("v1"):
        assert extras == (None, None)
