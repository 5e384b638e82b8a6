import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from closed_forms import sine_model
from numpy.testing import assert_allclose

import chebgreen_jax as cg

X = np.linspace(0, 1, 40)
WAVES = np.sin(np.pi * np.arange(1, 9)[:, None] * X)
EIGENVALUES = (np.pi * np.arange(1, 9)) ** 2


@pytest.fixture
def files(chebgreen):
    """Models and data of −u″ + θu."""
    for theta in (1, 5, 10):
        cg.save(f"m{theta}.npz", sine_model(1 / (EIGENVALUES[:3] + theta)), theta=theta)
    cg.save("bare.npz", sine_model([1.0]))
    amplitudes = np.random.default_rng(0).normal(size=(20, 8))
    for name, values in (("f", amplitudes), ("u", amplitudes / (EIGENVALUES + 7))):
        np.savetxt(f"{name}.csv", np.column_stack([X, (values @ WAVES).T]), delimiter=",")
    np.savetxt("one.csv", np.column_stack([X, WAVES[1]])[::-1], delimiter=",")
    np.savetxt("wide.csv", np.column_stack([2 * X, WAVES[1]]), delimiter=",")


def test_fit_tables_then_score_and_plot(chebgreen, files):
    tables = "--forcing", "f.csv", "--response", "u.csv"
    code, out, err = chebgreen(
        "fit",
        *tables,
        "--learner",
        "spectral",
        "--theta",
        7,
        "--seed",
        4,
        "--size",
        48,
        "-o",
        "m.npz",
    )
    assert (code, err) == (0, "")
    assert "validation error" in out
    record = cg.read_metadata("m.npz")
    assert (record["theta"], record["seed"], record["learner"]) == (7, 4, "spectral")
    assert record["errors"]["validation_error"] < 1e-3
    assert json.loads(chebgreen("score", "m.npz", *tables, "--json")[1])["response_error"] < 1e-3
    assert json.loads(chebgreen("score", "m1.npz", *tables, "--json")[1])["response_error"] > 0.1
    assert chebgreen("plot", "m.npz", "-o", "m.png")[0] == 0
    assert Path("m.png").read_bytes().startswith(b"\x89PNG")


def test_interpolate_chooses_a_scheme_then_predict(chebgreen, files):
    code, out, err = chebgreen(
        "interpolate", "m10.npz", "m1.npz", "m5.npz", "--at", 7, "-o", "m7.npz"
    )
    assert (code, err) == (0, "")
    assert "leave-one-out" in out
    assert "with the operator scheme" in out
    assert chebgreen("predict", "m7.npz", "one.csv", "-o", "out.csv")[0] == 0
    expected = np.column_stack([X, WAVES[1] / (EIGENVALUES[1] + 7)])
    assert_allclose(np.loadtxt("out.csv", delimiter=",", skiprows=1), expected, atol=1e-6)
    code, _, err = chebgreen("interpolate", "m1.npz", "m5.npz", "--at", -1, "-o", "out.npz")
    assert code == 0
    assert "extrapolation" in err


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("fit absent.mat", "absent.mat: No such file"),
        ("fit absent.mat -o nowhere/m.npz", "there is no folder"),
        ("fit --forcing f.csv --response u.csv -o u.csv", "also an input"),
        ("fit --forcing f.csv", "both a forcing and a response"),
        ("fit f.csv", "unsupported format"),
        ("fit --forcing one.csv --response one.csv", "too few samples"),
        ("fit absent.mat --theta nan", "--theta must be a number"),
        ("generate airy -o d.mat", "needs --theta"),
        ("generate heat -o d.mat", "must be one of"),
        ("generate poisson -o d.csv", ".mat or .npz"),
        ("interpolate m1.npz bare.npz --at 2 -o m.npz", "bare.npz records no theta"),
        ("interpolate m1.npz m1.npz --at 2 -o m.npz", "same theta"),
        ("interpolate m1.npz m5.npz --at 2,5 -o m.npz", "--at has 2"),
        ("predict m1.npz wide.csv -o u2.csv", "outside the domain"),
        ("score f.csv u.csv", "f.csv: corrupt"),
        ("plot m1.npz -o m.xyz", "not supported"),
    ],
)
def test_errors_are_one_line(chebgreen, files, command, cause):
    before = sorted(os.listdir())
    code, out, err = chebgreen(*command.split())
    assert (code, out) == (1, "")
    assert err.startswith("error: ")
    assert cause in err
    assert err.count("\n") == 1
    assert sorted(os.listdir()) == before


def test_a_real_process_fills_the_compilation_cache(files, tmp_path):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("JAX_")}
    done = subprocess.run(
        [sys.executable, "-m", "chebgreen_jax", "predict", "m1.npz", "one.csv", "-o", "out.csv"],
        env=environment | {"XDG_CACHE_HOME": str(tmp_path)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert (done.returncode, done.stderr) == (0, "")
    assert any((tmp_path / "chebgreen").iterdir())
