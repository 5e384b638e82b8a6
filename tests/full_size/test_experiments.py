"""A figure from each script in its quick mode, and the cache of fits."""

import ast
import csv
import dataclasses
import functools
import importlib
import json
import operator
from pathlib import Path

import numpy as np
import pytest

import chebgreen_jax as cg
from experiments.__main__ import make
from experiments.harness import ROOT, Run
from experiments.public_data import cochlea, gallery, heated_plate, measured_beam, mirror


@pytest.fixture(scope="module")
def cache(tmp_path_factory):
    return tmp_path_factory.mktemp("fits")


@pytest.fixture
def run(tmp_path, cache):
    return Run(quick=True, out=tmp_path / "out", cache=cache)


# For each script: a file, the place of a figure in it, and its bounds. Errors are in per cent.
FIGURES = {
    "paper.mode_swap": ("mode_swap.json", ["largest_kernel_error_percent", "Operator"], 0, 1e-5),
    "paper.error_orders": (
        "error_orders.json",
        ["order_at_the_three_smallest_steps", "polar retraction"],
        2.9,
        3.1,
    ),
    "studies.exact_interpolation": ("exact_interpolation.csv", [0, "stiefel"], 0.3, 0.45),
    "paper.poisson": ("poisson.json", ["kernel_error_percent", "median"], 0.6, 18),
    "paper.poisson_studies": (
        "poisson_samples.json",
        ["kernel_error_percent", "spectral", 0],
        0.6,
        0.7,
    ),
    "paper.interpolation": (
        "interpolation.json",
        ["advection_diffusion", "stiefel", "test_error_percent"],
        0.3,
        5,
    ),
    "paper.interpolation_noise": (
        "interpolation_noise.json",
        ["test_error_percent", "stiefel", 0],
        1,
        25,
    ),
    "studies.gradient_in_theta": (
        "gradient_in_theta.json",
        ["median_derivative_error_percent", "operator"],
        0,
        12,
    ),
    "studies.sensitivity": ("sensitivity.json", ["elasticity_at_7", "operator", 1], 0.55, 0.61),
    "studies.damper_placement": ("damper_placement.json", ["shaking_over_least"], 0.99, 1.05),
    "benchmarks.motion": ("motion.json", ["sweep 236 × 9", "unseen_percent"], 0, 0.1),
    "benchmarks.devices": (
        "devices.json",
        ["cpu", "a response at 10,000 frequencies", "first_millimetres"],
        0.003,
        0.0045,
    ),
    "paper.tables": ("table1.csv", [0, "auto"], 0, 0.1),
    "studies.complex_plane": ("complex_plane.json", ["kernel_error_at_resonance_percent"], 0, 0.1),
    "studies.next_measurements": ("next_measurements.json", ["suggested_percent"], 0, 1.5),
    "studies.equations": ("equations.csv", [1, "test error"], 0, 0.8),
    "studies.calibration": ("calibration.csv", [0, "claimed over true"], 0.5, 2),
    "studies.interpolation_bars": (
        "interpolation_bars.csv",
        [0, "median claimed over true"],
        0.5,
        2,
    ),
    "studies.joints": ("joints.csv", [-1, "error"], 0, 0.6),
    "studies.regions": ("regions.csv", [0, "median error"], 0, 0.1),
    "studies.poisson_benchmark": (
        "poisson_benchmark.json",
        ["error_percent", "Auto()", "2"],
        0,
        10,
    ),
}


@pytest.mark.parametrize("name", FIGURES)
def test_a_script_gives_its_figure_in_files_that_the_repository_holds(run, name):
    importlib.import_module(f"experiments.{name}").main(run)
    file, place, low, high = FIGURES[name]
    text = (run.out / file).read_text(encoding="utf-8")
    figures = json.loads(text) if file.endswith(".json") else [*csv.DictReader(text.splitlines())]
    assert low < float(functools.reduce(operator.getitem, place, figures)) < high
    held = {path.name for path in (ROOT / "paper_figures" / name.split(".")[0]).iterdir()}
    assert {path.name for path in run.out.iterdir()} <= held


def test_gallery_leaves_no_row_out(run, tmp_path):
    cg.write_dataset(tmp_path / "laplace.mat", run.data(cg.problems.Poisson(), 0, samples=24))
    (tmp_path / "broken.mat").write_text("not MATLAB")
    gallery.main(dataclasses.replace(run, folder=tmp_path))
    rows = (run.out / "gallery.csv").read_text().splitlines()
    assert [row.split(",")[0] for row in rows] == ["dataset", "laplace", "laplace", "broken"]
    assert {"spectral kernel", "equation", "auto chose"} <= set(rows[0].split(","))


def test_the_heated_plate(run, measured):
    heated_plate.main(dataclasses.replace(run, folder=measured))
    assert json.loads((run.out / "heated_plate.json").read_text())["error_celsius"] < 4.6


def test_the_measured_beam(run, measured):
    measured_beam.main(dataclasses.replace(run, folder=measured))
    numbers = json.loads((run.out / "measured_beam.json").read_text())
    beam = numbers["beam"]
    np.testing.assert_allclose(beam["resonances_hertz"], [111.99, 306.86, 596.4], rtol=0.01)
    assert beam["error_percent"] < 8 < 20 < beam["spline_error_percent"]
    assert beam["within_two_deviations"] > 0.75


def test_the_cochleae(run, measured):
    cochlea.main(dataclasses.replace(run, folder=measured))
    medians = json.loads((run.out / "cochlea.json").read_text())["median_error_percent"]
    assert medians["Kriging()"] < min(30, medians["the mean table"])


@pytest.mark.filterwarnings("ignore::chebgreen_jax.AccuracyWarning")
def test_every_library_of_cochleae_chooses_kriging(run, measured):
    """Of 48 specimens, where it misses by at least 15 % less than the others. On 16 they tie."""
    run = dataclasses.replace(run, folder=measured, quick=False)
    schemes = [library.scheme for library, _, _ in cochlea.folds(run, cochlea.specimens(run))]
    assert schemes == [cg.Kriging()] * cochlea.FOLDS


def test_the_mirror(run, measured):
    mirror.main(dataclasses.replace(run, folder=measured))
    assert json.loads((run.out / "mirror.json").read_text())["error_percent"] < 5.8


def test_the_cache_is_reused_only_for_the_same_settings(tmp_path):
    run = Run(quick=True, cache=tmp_path)
    data, learner = run.data(cg.problems.Airy(1.0), 0), run.learners["spectral"]

    def files_after(data=data, **change):
        run.fit(data, learner, **{"boundary": "dirichlet", "seed": 0} | change)
        return {path: path.stat().st_mtime_ns for path in tmp_path.iterdir()}

    assert files_after() == files_after()
    assert len(files_after(seed=1)) == 2
    assert len(files_after(boundary="unknown")) == 3
    assert (
        len(files_after(cg.Dataset(data.x, data.s, data.forcing, np.nextafter(data.response, 1))))
        == 4
    )


def test_a_finished_script_is_skipped_unless_asked_again(run):
    picture = run.out / "paper/pivots.png"
    make(run, "paper.construction", again=False)
    picture.unlink()
    make(run, "paper.construction", again=False)
    assert not picture.exists()
    make(run, "paper.construction", again=True)
    assert picture.exists()


def test_loss_history_is_drawn(run):
    result = cg.fit(
        run.data(cg.problems.Airy(1.0), 0),
        run.learners["network"],
        boundary="dirichlet",
        size=run.size,
    )
    np.testing.assert_array_equal(cg.plots.history(result).lines[0].get_ydata(), result.history)


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("experiments/**/*.py")), ids=lambda path: path.stem
)
def test_scripts_use_only_public_names(path: Path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom) and "chebgreen_jax" in (node.module or ""):
            assert node.module == "chebgreen_jax"
            assert {alias.name for alias in node.names} <= set(cg.__all__)
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "cg":
            assert node.attr in [*cg.__all__, "__file__"]
