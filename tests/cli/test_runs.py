"""From a table of runs to a library, and on to a new θ."""

import json
import os
from pathlib import Path

import numpy as np
import pytest
from closed_forms import sine_model

import chebgreen_jax as cg
from chebgreen_jax.cli import fitting
from chebgreen_jax.io.runs import read_runs
from chebgreen_jax.io.storage import save_with

X = np.linspace(0.02, 0.98, 14)
FIT = "fit", "--runs", "lab/runs.csv", "-o", "library.npz", "--learner", "spectral", "--size", 24
FIT += "--loads", "point", "--domain", 0, 1.3


def kernel(c):
    """Of −u″ + cu on [0, 1], with held ends."""
    k, low, high = c**0.5, np.minimum.outer(X, X), np.maximum.outer(X, X)
    return np.sinh(k * low) * np.sinh(k * (1 - high)) / (k * np.sinh(k))


@pytest.fixture
def fits(chebgreen, monkeypatch):
    """Four runs, and a list that grows with each fit."""
    Path("lab").mkdir()
    np.savetxt("lab/f.csv", np.column_stack([X, np.eye(14)]), delimiter=",")
    rows = ["name,c,forcing,response"]
    for name, c in zip("abcd", (1, 4, 7, 10), strict=True):
        np.savetxt(f"lab/{name}.csv", np.column_stack([X, kernel(c)]), delimiter=",")
        rows.append(f"{name},{c},f.csv,{name}.csv")
    Path("lab/runs.csv").write_text("\n".join(rows))
    calls, fit = [], fitting.checked_fit
    monkeypatch.setattr(fitting, "checked_fit", lambda *a, **k: calls.append(1) or fit(*a, **k))
    return calls


@pytest.mark.full
def test_a_bad_run_loses_nothing_and_the_library_keeps_loads_and_warnings(chebgreen, fits):
    os.rename("lab/b.csv", "b.csv")
    code, _, err = chebgreen(*FIT)
    assert (code, len(fits)) == (1, 3)
    assert "error: run b (line 3): lab/b.csv: No such file" in err
    assert "[4/4] run d" in err

    os.rename("b.csv", "lab/b.csv")
    code, out, err = chebgreen(*FIT)
    assert (code, len(fits)) == (0, 4)
    assert "warning: run c (line 4): " in err
    assert sorted(os.listdir()) == ["lab", "library.npz"]
    assert all(cg.load("library.npz").uncertainties)
    assert "a (line 2): spectral" in chebgreen("show", "library.npz")[1]

    assert json.loads(chebgreen(*FIT, "--json")[1])["parameters"] == ["c"]
    assert len(fits) == 4

    code, out, err = chebgreen("interpolate", "library.npz", "--at", 5, "-o", "m.npz")
    assert code == 0
    assert [line.split()[0] for line in out.splitlines()[:3]] == ["stiefel", "operator", "kriging"]
    record = cg.read_metadata("m.npz")
    assert record["settings"]["loads"] == "point"
    assert "run a (line 2): " in record["warnings"][0]
    assert record["warnings"][0] in err
    found = cg.load("m.npz")(X[:, None], X)
    assert np.linalg.norm(found - kernel(5)) < 0.04 * np.linalg.norm(kernel(5))
    kriged = chebgreen(
        "interpolate", "library.npz", "--at", 5, "-o", "m.npz", "--scheme", "kriging"
    )
    assert "%  c\n" in kriged[1]


def test_libraries_whose_parameters_differ_are_not_mixed(chebgreen):
    model = cg.GreenModel(cg.SVE(line := cg.Quasimatrix(np.eye(2), (0, 1)), np.ones(2), line))
    for name, parameters in (("a.npz", ["k", "c"]), ("b.npz", ["c", "k"])):
        library = cg.Library([(1, 2), (2, 1)], [model, model])
        save_with(name, library, None, {"parameters": parameters})
    code, _, err = chebgreen("interpolate", "a.npz", "b.npz", "--at", "1,1", "-o", "m.npz")
    assert code == 1
    assert "different parameters, or orders: (c, k) and (k, c)" in err


@pytest.mark.parametrize(
    "text",
    [
        "k,data\n1.5,a b.mat\n-2,sub/c.mat\n",
        "\ufeffSeries 3\r\n\r\nk;Data file;\r\n1,5;a b.mat;\r\n−2;sub\\c.mat;\r\n;;\r\n",
        ',k,file\n0,1.5,"a b.mat"\n# 1,9,lost.mat\n2,-2,sub/c.mat',
        "# data from March\nk,data\n# the data, again\n1.5,a b.mat\n#7,lost.mat\n-2,sub/c.mat",
        "Rig data\n# k,data\n1.5,a b.mat\n-2,sub/c.mat",
        'name,k,data\n"#1",1.5,a b.mat\n"!2",-2,sub/c.mat',
        "# path\tk\na b.mat\t1.5\nsub/c.mat\t-2e0\n",
    ],
)
@pytest.mark.filterwarnings("ignore:.*not taken as a run")
def test_tables_as_people_save_them(tmp_path, text):
    (tmp_path / "runs.csv").write_text(text, encoding="utf-8", newline="")
    parameters, runs = read_runs(tmp_path / "runs.csv", None)
    assert parameters == ["k"]
    assert [run.theta for run in runs] == [[1.5], [-2]]
    assert [run.files for run in runs] == [{"path": tmp_path / n} for n in ("a b.mat", "sub/c.mat")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("1,a.mat\n2,b.mat", "no header names the files"),
        ("k,data\n1,a.mat", "1 run"),
        ("k,data\n1,a.mat\ntwo,b.mat", "line 3, column 1: 'two' is not a number"),
        ("k,data\n1,a.mat\n2", "line 3, column 2: empty cell"),
        ("k,data\n1,5,a.mat\n2,b.mat", "3 cells where the header has 2"),
        ("name,k,data\nA,1,a.mat\nB,2,b.mat\n#3,3,c.mat", "line 4, column 1: is '#3' a run"),
        ("k,data\n1,a.mat\n2,b.mat\n#N/A,c.mat", "line 4, column 1: is '#N/A' a run"),
        ("name,data\nx,a.mat\ny,b.mat", "no column holds a parameter"),
    ],
)
def test_tables_that_are_refused(tmp_path, text, cause):
    (tmp_path / "runs.csv").write_text(text)
    with pytest.raises(cg.FileFormatError, match=cause):
        read_runs(tmp_path / "runs.csv", None)


@pytest.mark.parametrize("row", ["# 3,c.mat", "#3,c.mat", "% 3,c.mat"])
def test_a_run_that_is_switched_off_is_named(tmp_path, row):
    (tmp_path / "runs.csv").write_text(f"k,data\n1,a.mat\n{row}\n2,b.mat")
    with pytest.warns(UserWarning, match="line 3: not taken as a run"):
        assert len(read_runs(tmp_path / "runs.csv", None)[1]) == 2


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("//nas/b.mat", "ascii"),
        ("#2.mat", "ascii"),
        ("~a.mat", "ascii"),
        ("образец_2.mat", "cp1251"),
        ("Prüfung größer.mat", "cp1252"),
        ("はりの試験データ.mat", "cp932"),
    ],
)
def test_any_name_of_a_file(tmp_path, name, encoding):
    (tmp_path / "runs.csv").write_text(f"data,k\na.mat,1\n{name},2\n", encoding)
    assert read_runs(tmp_path / "runs.csv", None)[1][1].files == {"path": tmp_path / name}


def test_repeated_data_are_queried_and_another_size_is_fitted_again(chebgreen, monkeypatch):
    sizes, model = [], sine_model([1.0])
    settings = {"learner": "auto", "seed": 0}
    result = cg.FitResult(model, model.kernel.values, 0.0, None, 0.0, 0.0, 0.0, (), (), settings)
    monkeypatch.setattr(
        fitting, "checked_fit", lambda *_, size, **__: lambda _: sizes.append(size) or result
    )
    cg.write_dataset("a.npz", cg.Dataset(X, X, kernel(1)[:3], kernel(2)[:3], domain=(0, 1)))
    Path("runs.csv").write_text("k,data\n1,a.npz\n2,a.npz")
    command = "fit", "--runs", "runs.csv", "-o", "library.npz"
    assert "run a.npz (line 3): its data are those of run a.npz (line 2)" in chebgreen(*command)[2]
    assert chebgreen(*command, "--size", 320)[0] == 0
    assert sizes == [None, 320]
