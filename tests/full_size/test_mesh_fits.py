"""Fits on meshed regions, and of anisotropy, against far finer meshes."""

import functools
import json

import equinox as eqx
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from small import SEED, generator

import chebgreen_jax as cg
from experiments.truth.finite_elements import HOLED, L_SHAPE, SQUARE, Sheet, scattered

FULL_SIZE = True
TURNED = Sheet(L_SHAPE, ratio=3, angle=30)


def error(result, sheet):
    return float(cg.response_error(result.model, sheet.pairs(10, 200, 0, 99, samples=900)))


@functools.cache
def turned_fit():
    return cg.fit(TURNED.pairs(12, 300, 0.03, SEED))


def test_anisotropy_on_an_l():
    result = turned_fit()
    assert result.equation.fits
    assert result.equation.ends == ("fixed",) * 6
    assert_allclose(result.equation.anisotropy, (3, 30), rtol=0.02)
    assert "anisotropic in the ratio" in str(result.equation)
    assert error(result, TURNED) < min(0.004, 4 * result.expected_error)


def test_the_deviations_are_large_near_a_load_and_small_away_from_it():
    result, rng = turned_fit(), generator()
    x, s = scattered(L_SHAPE, 1500, rng), scattered(L_SHAPE, 20, rng, 0.02)
    misses = np.asarray(result.model(x, s[:, None])) - TURNED.under_loads(x, s)[0]
    bars, distances = result.uncertainty(x, s[:, None]), np.linalg.norm(x - s[:, None], axis=2)
    for ring in distances < 0.03, distances > 0.3:
        assert 0.5 < np.linalg.norm(bars[ring]) / np.linalg.norm(misses[ring]) < 2
    assert_allclose(result.uncertainty.predict(np.eye(20), s=s, x=x, loads="point"), bars)


def test_it_is_saved_and_drawn(tmp_path):
    cg.save(path := tmp_path / "m.npz", result := turned_fit())
    found = cg.read_equation(path), cg.read_uncertainty(path)
    assert eqx.tree_equal(found, (result.equation, result.uncertainty))
    picture = cg.plots.kernel(result.model).collections[0]
    middles = np.array([each.vertices.mean(axis=0) for each in picture.get_paths()])
    assert middles.min(axis=1).max() < 0.5


def test_waves_round_a_free_hole_from_the_command_line(chebgreen):
    sheet = Sheet(HOLED, c=-60, fixed=lambda x: np.abs(x - 0.5).max(axis=-1) > 0.4)
    data = sheet.pairs(12, 300, 0.03, SEED)
    tables = {"f": np.c_[data.s, data.forcing.T], "u": np.c_[data.x, data.response.T]}
    for name, table in (tables | {"outline": HOLED.corners, "hole": HOLED.holes[0]}).items():
        np.savetxt(f"{name}.csv", table, delimiter=",")
    command = "fit --forcing f.csv --response u.csv --polygon outline.csv --hole hole.csv -o m.npz"
    code, out, _ = chebgreen(*command.split(), "--json")
    assert (code, json.loads(out)["equation"]["ends"]) == (0, ["fixed"] * 4 + ["free"])
    assert cg.response_error(cg.load("m.npz"), sheet.pairs(10, 200, 0, 99, samples=900)) < 0.005
    assert chebgreen("plot", "m.npz", "-o", "m.png")[0] == 0


def test_a_strip_is_not_taken_for_a_plate():
    sheet = Sheet(cg.Rectangle((0, 1), (0, 0.01)))
    result = cg.fit(sheet.pairs(20, 300, 0.01, SEED), cg.Equation(degree=0))
    assert (result.equation.order, result.warnings) == (2, ())
    assert error(result, sheet) < 0.001


@pytest.mark.filterwarnings("ignore::chebgreen_jax.AccuracyWarning")
def test_with_no_equation_it_beats_regression_between_the_sensors():
    inclusion = Sheet(
        L_SHAPE, a=lambda p: 1 + 9 * (np.hypot(p[..., 0] - 0.25, p[..., 1] - 0.4) < 0.15)
    )
    every = inclusion.pairs(80, 300, 0, SEED)
    data, test = cg.problems.add_noise(every[:60], 0.01, key=jax.random.key(SEED)), every[60:]
    gram = data.forcing @ data.forcing.T
    guesses = (
        test.forcing @ data.forcing.T @ np.linalg.solve(gram + penalty * np.eye(60), data.response)
        for penalty in np.geomspace(1e-4, 1e3, 15)
    )
    sizes = np.linalg.norm(test.response, axis=1)
    best = min(np.mean(np.linalg.norm(each - test.response, axis=1) / sizes) for each in guesses)
    assert cg.response_error(cg.fit(data, cg.Spectral()).model, test) < best / 2


@pytest.mark.parametrize("region", [SQUARE, L_SHAPE])
def test_a_sweep_of_an_anisotropic_sheet(region):
    rng, hertz, s = generator(), np.linspace(0.5, 2.5, 30), np.array([[0.2, 0.27]])
    x, z = scattered(region, 16, rng, 0.03), 2j * np.pi * hertz
    clean = Sheet(region, ratio=3, angle=30).under_loads(x, s, z**2 + 0.3 * z)
    noisy = clean * (1 + 0.02 * rng.normal(size=clean.shape))
    learner = cg.Equation(order=2, time_order=2, ends="fixed", degree=0)
    values = cg.fit(cg.Sweep(x, s, hertz, noisy, domain=region), learner).equation.values
    found = [values[name] for name in ("anisotropy ratio", "anisotropy angle", "inertia")]
    assert_allclose(found, [3, 30, 1], rtol=0.01)


def test_a_record_of_heat_on_an_l():
    rng, times, s = np.random.default_rng(0), np.linspace(0, 0.3, 40), np.array([[0.2, 0.27]])
    x, drive = scattered(L_SHAPE, 10, rng, 0.05), np.sin(10 * times) ** 2
    clean = Sheet(L_SHAPE).warmed(x, s, times, drive)
    noisy = clean + 0.02 * clean.mean() * generator().normal(size=clean.shape)
    learner = cg.Equation(order=2, time_order=1, ends="fixed", degree=0, terms=())
    result = cg.fit(cg.Record(x, s, times, drive, noisy, domain=L_SHAPE), learner)
    assert_allclose([result.equation.values[n] for n in ("stiffness", "inertia")], 1, rtol=0.02)
    found = result.model.simulate(times, drive, s=s, x=x)
    assert np.linalg.norm(found - clean) < 0.003 * np.linalg.norm(clean)


def test_train_under_jit_and_grad():
    data, test = TURNED.pairs(8, 60, 0, SEED), TURNED.pairs(1, 4, 0, 99)

    def value(gain):
        changed = eqx.tree_at(lambda d: d.response, data, gain * data.response)
        trained = cg.train(
            changed, cg.Equation(order=2, degree=0, ends="fixed"), key=jax.random.key(0)
        )
        return trained.predict(test.forcing[0], s=test.s, x=test.x) @ test.response[0]

    assert_allclose(jax.jit(jax.value_and_grad(value))(1.0), np.sum(test.response**2), rtol=0.02)
