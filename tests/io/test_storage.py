import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest
from closed_forms import sine_model
from numpy.testing import assert_allclose

import chebgreen_jax as cg

FIXTURES = Path(__file__).parents[1] / "fixtures"
MODEL = cg.GreenModel(sine_model([1.0, -0.3]).kernel, cg.Chebfun([0.1, 1 / 3], (0, 1)))
LIBRARY = cg.Library([[1 / 3, 2], [0, 1]], [MODEL, sine_model([2.0], size=20)])
MODES = cg.Quasimatrix(np.exp(1j * np.arange(24.0).reshape(4, 3, 2)), components=(3,))
SYSTEM = cg.GreenModel(cg.SVE(MODES, [2, 1], MODES, units=([1, 2, 3], [1e-6, 1, 1])))


@pytest.fixture
def saved(tmp_path):
    cg.save(tmp_path / "model.npz", MODEL, theta=0.1, metadata={"rig": "Ü3"})
    return tmp_path / "model.npz"


@pytest.mark.parametrize("item", [MODEL, LIBRARY, SYSTEM], ids=["model", "library", "system"])
def test_round_trip_is_bit_exact(tmp_path, item):
    cg.save(tmp_path / "no suffix", item)
    (before, shape), (after, new_shape) = map(
        jax.tree.flatten, (item, cg.load(tmp_path / "no suffix"))
    )
    assert shape == new_shape
    assert [a.tobytes() for a in before] == [a.tobytes() for a in after]


def test_metadata(saved):
    record = cg.read_metadata(saved)
    assert (record["theta"], record["notes"], record["format_version"]) == (0.1, {"rig": "Ü3"}, 4)
    assert record["package_version"] == cg.__version__


def test_version_1_files_open():
    """These files are never rewritten. Each holds Σₖ 2 sin kπx sin kπs / (k²π² + θ) and θ + x."""
    x, k = np.linspace(0, 1, 5), np.arange(1, 4)
    modes = np.sin(np.pi * x[:, None] * k)
    model, library = cg.load(FIXTURES / "model_v1.npz"), cg.load(FIXTURES / "library_v1.npz")
    assert_allclose(library.thetas, [1, 2, 4])
    assert cg.read_metadata(FIXTURES / "model_v1.npz")["theta"] == 2
    for theta, each in [(2, model), *zip([1, 2, 4], library.models, strict=True)]:
        expected = 2 * modes / ((k * np.pi) ** 2 + theta) @ modes.T
        assert_allclose(each(x[:, None], x), expected, atol=1e-12)
        assert_allclose(each.homogeneous(x), theta + x)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"format_version": 5}, "format version 5 is newer"),
        ({"metadata": "{"}, "corrupt metadata"),
        ({"metadata": json.dumps({"kind": "other"})}, "corrupt metadata"),
        ({"values": [np.nan, 1]}, "values has a NaN"),
        ({"values": [1.0]}, "one value a mode"),
        ({"values": np.ones(3000)}, "limit"),
        ({"values": np.array([1, None])}, "pickled"),
        ({"domain": [1.0, 0.0]}, "a < b"),
        ({"left": None}, "has no 'left'"),
    ],
)
def test_bad_files_are_refused_by_name(saved, change, cause):
    with np.load(saved) as file:
        arrays = dict(file) | change
    np.savez(saved, **{name: value for name, value in arrays.items() if value is not None})
    with pytest.raises(cg.FileFormatError, match=rf"model\.npz: .*{cause}"):
        cg.load(saved)


def test_damaged_bytes_are_noticed(saved):
    whole = saved.read_bytes()
    middle = whole.index(np.asarray(MODEL.kernel.values).tobytes())
    for damaged in (whole[:-30], whole[:middle] + b"\x01" + whole[middle + 1 :], b""):
        saved.write_bytes(damaged)
        with pytest.raises(cg.FileFormatError, match=r"model\.npz: corrupt"):
            cg.load(saved)


def test_a_full_disk_leaves_the_old_file(saved, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        cg.save(saved, LIBRARY)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


def test_a_kill_leaves_the_old_file(saved):
    before = saved.read_bytes()
    script = (
        "import os, sys, numpy as np, chebgreen_jax as cg\n"
        "np.savez = lambda file, **_: (file.write(b'half'), file.flush(), os._exit(9))\n"
        "cg.save(sys.argv[1], cg.load(sys.argv[1]))"
    )
    assert subprocess.run([sys.executable, "-c", script, saved], check=False).returncode == 9
    assert saved.read_bytes() == before


def test_single_precision_is_refused(saved):
    with jax.enable_x64(False), pytest.raises(ValueError, match="64-bit mode"):
        cg.load(saved)


def test_a_read_only_file_and_a_loop_of_links_are_refused(saved):
    before = saved.read_bytes()
    saved.chmod(0o444)
    with pytest.raises(PermissionError, match="read-only"):
        cg.save(saved, LIBRARY)
    assert saved.read_bytes() == before
    (loop := saved.with_name("loop")).symlink_to(loop)
    with pytest.raises(OSError, match="cannot write"):
        cg.save(loop, MODEL)
