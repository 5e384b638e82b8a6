"""What a release offered is still offered, and what it saved still opens."""

import json
from pathlib import Path

import jax
import numpy as np
import pytest
from budget import full
from interface import command_line, public_names

import chebgreen_jax as cg
from chebgreen_jax.spaces.interval import Interval
from chebgreen_jax.uncertainty.errors import SPREAD_SAMPLES

FIXTURES = Path(__file__).parents[1] / "fixtures"


def fixture(name):
    return json.loads((FIXTURES / name).read_text(encoding="utf-8"))


RELEASED = fixture("interface.json")
# What the release that wrote each file read from it.
READINGS = fixture("readings_v2.json") | fixture("readings_v3.json") | fixture("readings_v4.json")


def accepts_every_old_call(old, new):
    def positional(parameters):
        return [name for name, by_position, _ in parameters if by_position]

    was, now = ({name: optional for name, _, optional in each} for each in (old, new))
    in_order = positional(new)[: len(positional(old))] == positional(old)
    needed_anew = [name for name in now if not now[name] and was.get(name, True)]
    return in_order and was.keys() <= now.keys() and not needed_anew


def test_the_comparison_notices_a_break():
    a, b = ["a", True, False], ["b", True, True]
    assert accepts_every_old_call([a], [a, b])
    for new in ([a], [b, a], [a, ["b", True, False]], [a, b, ["c", False, False]]):
        assert not accepts_every_old_call([a, b], new)


def test_released_names_take_the_same_calls():
    released, now = RELEASED["python"], public_names()
    assert [name for name in released if name not in now] == []
    signatures = {name: old for name, old in released.items() if old is not None}
    assert [n for n, old in signatures.items() if not accepts_every_old_call(old, now[n])] == []


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_released_commands_keep_their_flags(command):
    old, new = RELEASED["commands"][command], command_line()[command]
    was, now = ([p for p in each if not p["flags"]] for each in (old, new))
    assert [p | {"required": False} for p in now] == [p | {"required": False} for p in was]
    assert all(a["required"] >= b["required"] for a, b in zip(was, now, strict=True))
    options = {p["flags"][0]: p for p in new if p["flags"]}
    for option in (p for p in old if p["flags"]):
        now = options.pop(option["flags"][0])
        assert set(option["choices"]) <= set(now["choices"])
        assert now | {"choices": []} == option | {"choices": []}
    assert not any(added["required"] for added in options.values())


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*_v[12].npz")), ids=lambda path: path.stem)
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


@pytest.mark.parametrize("path", sorted(FIXTURES.glob("*_v[34].npz")), ids=lambda path: path.stem)
def test_saved_files_lose_no_number(path):
    """A joint's pieces are saved as rows of one array, so the shapes are not compared."""
    readers = cg.load, cg.read_uncertainty, cg.read_equation, cg.read_instrument
    read = np.concatenate([np.ravel(a) for a in jax.tree.leaves([r(path) for r in readers])])
    with np.load(path) as file:
        static = "metadata", "format_version", "domain", "disk", "polygon", "focused"
        static += "vertices", "triangles"
        names = [name for name in file.files if not name.endswith(static)]
        assert [n for n in names if not np.isin(file[n], [0, *read]).all()] == []


def readings_of(path, points):
    model, bars = cg.load(path), cg.read_uncertainty(path)
    if isinstance(model, cg.Library):
        model, bars = model.models[1], model.uncertainties[1]
    s = np.array(points) if points else np.linspace(*model.domain, 5)
    if isinstance(model, cg.DynamicModel):
        return {
            "response": model.response(77.0, x=s[1], s=s[2]),
            "response deviation": bars.response(77.0, x=s[1], s=s[2]),
            "resonances": model.modes(3).frequencies,
        }
    f = np.ones((len(s), *model.components[1:]))
    return {
        "kernel": model(s[1], s[2]),
        "response": model.predict(f, s=s, x=s[1]),
        "kernel deviation": bars(s[1], s[2]),
        "response deviation": bars.predict(f, s=s, x=s[1]),
    }


@pytest.mark.parametrize("name", [full(n) if "v4" in n else n for n in READINGS])
def test_saved_files_mean_what_they_meant(name):
    path, expected = FIXTURES / f"{name}.npz", READINGS[name]
    for key, value in readings_of(path, expected.get("points")).items():
        parts = np.ravel([np.real(value), np.imag(value)])
        # Version 4 solves for a mesh's basis, or a structure's modes, when it is read.
        np.testing.assert_allclose(
            parts, expected[key], 1e-6 if "v4" in name else 1e-9, err_msg=key
        )
    equation = cg.read_equation(path)
    assert (equation and str(equation)) == expected["equation"]


def test_saved_error_bars_do_not_depend_on_how_new_ones_are_sampled(tmp_path):
    path = FIXTURES / "fit_v2.npz"
    with np.load(path) as file:
        arrays = dict(file)
    (name,) = [name for name in arrays if name.endswith("spread")]
    count, size = 2 * SPREAD_SAMPLES, Interval.spread_size + 3
    np.savez(tmp_path / "m.npz", **arrays | {name: np.full((count, size, 1, size + 1), 1e-6)})
    bars = cg.read_uncertainty(tmp_path / "m.npz")
    assert bars.spread.shape[:2] == (count, size)
    assert bars(*bars.model.domain) > 0
