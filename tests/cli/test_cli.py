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
from chebgreen_jax.io.storage import save_with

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
    assert out.startswith("Read 20 samples: real forcing at 40 sensors from 0 to 1 in column 1;")
    assert "validation error" in out
    record = cg.read_metadata("m.npz")
    assert (record["theta"], record["seed"], record["learner"]) == (7, 4, "spectral")
    assert record["errors"]["validation_error"] < 1e-3
    assert json.loads(chebgreen("score", "m.npz", *tables, "--json")[1])["response_error"] < 1e-3
    assert json.loads(chebgreen("score", "m1.npz", *tables, "--json")[1])["response_error"] > 0.1
    assert chebgreen("plot", "m.npz", "-o", "m.png")[0] == 0
    assert Path("m.png").read_bytes().startswith(b"\x89PNG")

    printed = json.loads(
        chebgreen("fit", *tables, "--learner", "spectral", "--seed", 4, "--size", 48, "--json")[1]
    )
    assert printed["warning_codes"] == printed["warnings"] == []
    wide = "--learner", "spectral", "--size", 48, "--domain", 0, 2
    assert (
        "forcing-coverage"
        in json.loads(chebgreen("fit", *tables, *wide, "--json")[1])["warning_codes"]
    )
    assert printed["expected_error"] == record["errors"]["expected_error"]
    assert f"expected error     {printed['expected_error']:.4%}" in chebgreen("show", "m.npz")[1]
    assert chebgreen("suggest", "m.npz", "-o", "next.csv", "--count", 2, "--like", "f.csv")[0] == 0
    assert chebgreen("predict", "m.npz", "next.csv", "-o", "u2.csv", "--std", "d.csv")[0] == 0
    bars = cg.read_uncertainty("m.npz")
    written = np.loadtxt("d.csv", delimiter=",", skiprows=1)[:, 1:].T
    assert_allclose(written, bars.predict(bars.suggest(2, s=X), s=X), rtol=1e-6)


def test_predict_for_a_complex_system_under_point_loads(chebgreen):
    blocks = np.array([[1, 2j], [3, 4]])
    cg.save(
        "m.npz",
        cg.GreenModel.from_function(lambda x, s: (x * s)[..., None, None] * blocks, (0, 1), size=4),
    )
    Path("f.csv").write_text("s,f1_1,f1_2\n0.5,2,10\n")
    assert (
        chebgreen("predict", "m.npz", "f.csv", "-o", "u.csv", "--loads", "point", "--points", 2)[0]
        == 0
    )
    header, _, last = Path("u.csv").read_text().splitlines()
    assert header == "x,re u1_1,im u1_1,re u1_2,im u1_2"
    assert_allclose(list(map(float, last.split(","))), [1, 1, 10, 23, 0], atol=1e-12)


def test_predict_and_score_take_the_loads_of_the_fit(chebgreen):
    x = np.array([0.2, 0.5, 0.7])
    kernel = 2 * np.outer(np.sin(np.pi * x), np.sin(np.pi * x))
    for name, loads in (("point.npz", "point"), ("sampled.npz", "sampled")):
        save_with(name, sine_model([1.0]), None, {"settings": {"loads": loads}})
    np.savetxt("f.csv", np.column_stack([x, np.eye(3)]), delimiter=",")
    np.savetxt("u.csv", np.column_stack([x, kernel]), delimiter=",")
    tables = "--forcing", "f.csv", "--response", "u.csv"
    assert "error 0.0000%" in chebgreen("score", "point.npz", *tables)[1]
    assert "error 0.0000%" not in chebgreen("score", "point.npz", *tables, "--loads", "steps")[1]
    assert chebgreen("predict", "point.npz", "f.csv", "-o", "out.csv")[0] == 0
    assert_allclose(np.loadtxt("out.csv", delimiter=",", skiprows=1)[:, 1:], kernel)
    assert "what are the loads?" in chebgreen("score", "sampled.npz", *tables)[2]
    assert "what are the loads?" in chebgreen("fit", *tables)[2]


def test_interpolate_chooses_a_scheme_then_predict(chebgreen, files):
    code, out, err = chebgreen(
        "interpolate", "m10.npz", "m1.npz", "m5.npz", "--at", 7, "-o", "m7.npz"
    )
    assert (code, err) == (0, "")
    assert "leave-one-out" in out
    assert "with the operator scheme" in out
    assert "to measure next" in out
    assert cg.read_uncertainty("m7.npz").expected_error > 0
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
        ("fit --forcing one.csv --response one.csv --learner network", "too few samples"),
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
        ("predict m1.npz one.csv -o u2.csv --std d.csv", "holds no error bars"),
        ("suggest m1.npz -o next.csv", "holds no error bars"),
        ("fit absent.mat --order 2", "needs --learner equation"),
        ("fit --forcing f.csv --response u.csv --sigma 0", "sigma must be positive"),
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


def real_process(*arguments, **variables):
    environment = {k: v for k, v in os.environ.items() if not k.startswith("JAX_")} | variables
    done = subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True, check=False
    )
    assert (done.returncode, done.stderr) == (0, "")
    return done.stdout


@pytest.mark.full
def test_the_compilation_cache_is_filled_repaired_and_optional(files, tmp_path):
    command = "-m", "chebgreen_jax", "predict", "m1.npz", "one.csv", "-o", "out.csv"
    real_process(*command, XDG_CACHE_HOME=str(tmp_path))
    entry = max((tmp_path / "chebgreen").glob("*-cache"), key=lambda path: path.stat().st_size)
    entry.write_bytes(entry.read_bytes()[:100])
    real_process(*command, XDG_CACHE_HOME=str(tmp_path))
    assert entry.stat().st_size > 100
    real_process(*command, JAX_COMPILATION_CACHE_DIR=str(tmp_path / "m1.npz" / "no folder"))


@pytest.mark.full
def test_an_equation_prints_where_standard_output_is_not_unicode(tmp_path):
    path = str(Path(__file__).parents[1] / "fixtures/fit_v2.npz")
    shown = real_process(
        "-m", "chebgreen_jax", "show", path, PYTHONIOENCODING="cp1252", XDG_CACHE_HOME=str(tmp_path)
    )
    assert "0.9996(17) u'' - 25.00(5) x u = f" in shown


def test_help_needs_no_jax_which_still_gets_double_precision():
    script = (
        "import sys, contextlib, chebgreen_jax.cli\n"
        "sys.argv[1:] = ['fit', '--help']\n"
        "with contextlib.suppress(SystemExit): chebgreen_jax.cli.main()\n"
        "print('jax' in sys.modules)\n"
        "import jax; print(jax.numpy.ones(1).dtype)"
    )
    assert real_process("-c", script).split()[-2:] == ["False", "float64"]
