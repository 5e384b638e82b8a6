"""Fits on a region, against finite elements and closed forms."""

import functools
import json

import equinox as eqx
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from small import SEED, generator
from transformation_table import difference

import chebgreen_jax as cg
from experiments.truth.finite_elements import DISK, SQUARE, Sheet, plate_kernel, scattered

FULL_SIZE = True
pytestmark = pytest.mark.filterwarnings("error::chebgreen_jax.AccuracyWarning")


def graded(points):
    return np.exp(0.8 * points[..., 0] - 0.6 * np.sin(2.5 * points[..., 1]))


def error(result, sheet):
    return float(cg.response_error(result.model, sheet.pairs(20, 400, 0, 99)))


@functools.cache
def graded_fit():
    return cg.fit(Sheet(SQUARE, a=graded).pairs(20, 400, 0.1, SEED))


def test_auto_finds_a_graded_coefficient():
    result, points = graded_fit(), scattered(SQUARE, 200, generator(), 0.05)
    assert (result.settings["learner"], result.model.size) == ("equation", 561)
    assert (result.equation.order, result.equation.ends) == (2, ("fixed",) * 4)
    misses = result.equation.coefficients[2](points) - graded(points)
    assert np.sqrt(np.mean((misses / graded(points)) ** 2)) < 0.02
    assert np.mean(np.abs(misses) < 3 * result.equation.deviation(2, points)) > 0.8
    true = error(result, Sheet(SQUARE, a=graded))
    assert result.expected_error / 3 < true < min(0.008, 3 * result.expected_error)
    assert cg.kernel_error(result.equation.model(), result.model) < 1e-6


def test_it_is_saved_and_drawn(tmp_path):
    result = graded_fit()
    cg.save(path := tmp_path / "m.npz", result)
    found = cg.read_equation(path), cg.read_uncertainty(path), cg.read_instrument(path)
    assert eqx.tree_equal(found, (result.equation, result.uncertainty, result.instrument))
    named = dict(zip(("equation", "uncertainty", "instrument"), found, strict=True))
    assert len(cg.plots.overview(result.model, **named).axes) == 10
    assert cg.plots.prediction(result.model, Sheet(SQUARE).pairs(1, 50, 0, 0)).collections
    assert result.uncertainty.suggest(2, s=result.instrument.x).shape == (2, 400)


def test_flow_a_free_edge_and_faulty_sensors():
    sheet = Sheet(SQUARE, b=(3, 0), fixed=lambda x: x[..., 0] < 1 - 1e-9)
    data, rng = sheet.pairs(20, 400, 0.01, SEED), generator()
    gains = 0.05 * rng.normal(size=400)
    response = np.asarray(data.response) * (1 + gains)
    central = np.argsort(np.linalg.norm(data.x - 0.5, axis=1))
    response[3, central[0]] += 10 * np.abs(response).max()
    response[:, central[30]], response[5, :40] = 0, np.nan
    result = cg.fit(
        eqx.tree_at(lambda d: d.response, data, jax.numpy.asarray(response)), validation=0
    )
    assert result.equation.ends == ("fixed", "free", "fixed", "fixed")
    assert_allclose(result.equation.coefficients[1]([0.5, 0.5]), [3, 0], atol=0.2)
    assert result.rejected[3, central[0]]
    assert result.rejected[6:, central[30]].all()
    assert result.rejected.sum() < 40
    assert np.corrcoef(result.instrument.gain, gains)[0, 1] > 0.9
    assert error(result, sheet) < 0.015


def test_spectral_needs_no_equation():
    result = cg.fit(Sheet(SQUARE, a=graded).pairs(40, 400, 0.1, SEED), cg.Spectral())
    true = error(result, Sheet(SQUARE, a=graded))
    assert result.expected_error / 3 < true < min(0.025, 3 * result.expected_error)


@pytest.mark.parametrize(
    "ends", [("pinned", "pinned", "free", "free"), ("clamped", "free", "free", "free")]
)
def test_a_plate_with_free_edges(ends):
    rng, box = generator(), cg.Rectangle((0, 1), (0, 0.7))
    x, s = scattered(box, 100, rng, 0.02), scattered(box, 12, rng, 0.05)
    u = plate_kernel(box, ends, x, s)
    u = u + 0.01 * np.abs(u).mean() * rng.normal(size=u.shape)
    equation = cg.fit(cg.Dataset(x, s, np.eye(12), u, domain=box, loads="point")).equation
    assert (equation.order, equation.ends) == (4, ends)
    assert_allclose(equation.coefficients[4](x), 1, rtol=0.005)


def test_a_triangle_close_to_resonance():
    triangle = cg.Polygon([(0, 0), (1.2, 0), (0.3, 1)])  # which resonates at c = −18.2
    sheet = Sheet(triangle, c=-20.0, fixed=lambda x: x[..., 1] > 1e-9)
    result = cg.fit(sheet.pairs(20, 200, 0.03, SEED))
    assert result.equation.ends == ("free", "fixed", "fixed")
    assert error(result, sheet) < 0.005


def test_a_pinned_plate_from_tables_of_point_loads(chebgreen):
    rng, plate = generator(), cg.problems.Plate(box := cg.Rectangle((0, 2), (0, 1.5)), 3.0)
    x, s = scattered(box, 100, rng, 0.02), scattered(box, 12, rng, 0.1)
    u = np.asarray(plate.kernel(x[:, None], s))
    u = u + 0.01 * np.abs(u).mean() * rng.normal(size=u.shape)
    np.savetxt("f.csv", np.column_stack([s, np.eye(12)]), delimiter=",")
    np.savetxt("u.csv", np.column_stack([x, u]), delimiter=",")
    np.savetxt("corners.csv", [(0, 0), (2, 0), (2, 1.5), (0, 1.5)], delimiter=",")
    options = "--loads", "point", "--polygon", "corners.csv", "-o", "m.npz", "--json"
    code, out, err = chebgreen("fit", "--forcing", "f.csv", "--response", "u.csv", *options)
    assert (code, err) == (0, "")
    assert json.loads(out)["equation"]["text"].endswith("∇⁴u = f,  pinned all round")
    assert_allclose(cg.read_equation("m.npz").coefficients[4](x), 3, rtol=0.005)
    expected = plate.kernel(x[:, None], x)
    assert np.linalg.norm(cg.load("m.npz")(x[:, None], x) - expected) < 0.005 * np.linalg.norm(
        expected
    )


@pytest.mark.parametrize(
    "learner", [cg.Equation(order=2, degree=0, ends="fixed"), cg.Spectral(degree=8, ridge=1e-8)]
)
def test_train_under_jit_vmap_and_grad(learner):
    sheet = Sheet(DISK, c=-10.0)
    data, test = sheet.pairs(8, 60, 0, SEED), sheet.pairs(1, 4, 0, 99)

    def value(t):
        changed = eqx.tree_at(lambda d: d.response, data, data.response * (1 + t * data.x[:, 0]))
        trained = cg.train(changed, learner, key=jax.random.key(0))
        return trained.predict(test.forcing[0], s=test.s, x=test.x) @ test.response[0]

    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(value)))(np.array([-1e-3, 0, 1e-3]))
    assert_allclose(values[1], np.sum(test.response**2), rtol=0.1)
    assert_allclose(slopes[1], difference(lambda t: values[1 + t], 0, 1) / 1e-3, rtol=0.01)


def stiff_disk(points):
    return 1 + 4 * (np.hypot(points[..., 0] - 0.4, points[..., 1] - 0.55) < 0.15)


def test_a_stiff_disk_is_not_blamed_on_the_sensors_round_it():
    """Blamed, it moves them by up to half a spacing, and claims half of the error."""
    pairs = Sheet(SQUARE, a=stiff_disk).pairs(40, 200, 0, SEED + 8)
    data = cg.problems.add_noise(pairs[:20], 0.01, key=jax.random.key(SEED + 8))
    with pytest.warns(cg.AccuracyWarning, match="well above the noise"):
        result = cg.fit(data, cg.Spectral())
    assert not np.any([result.instrument.gain, *result.instrument.shift.T])
    assert 0.6 < result.expected_error / cg.response_error(result.model, pairs[20:]) < 1.6


@pytest.mark.parametrize("seed", [SEED, SEED + 4])
def test_the_misfit_round_a_stiff_disk_is_not_taken_for_noise(seed):
    """Taken so, the level is five times too high. A correction that fits the noise hides it."""
    sheet = Sheet(SQUARE, a=stiff_disk)
    # The claim is for the whole square, where the error is twice that at the 80 sensors.
    pairs, truth = sheet.pairs(60, 80, 0, seed), sheet.pairs(20, 900, 0, seed + 100)
    data = cg.problems.add_noise(pairs[:40], 0.005, key=jax.random.key(seed))
    with pytest.warns(cg.AccuracyWarning, match="well above the noise"):
        result = cg.fit(data, cg.Spectral())
    assert all("may be the structure" in note for note in result.notes if "by sensor" in note)
    assert 0.005 / 3 < result.noise_level < 0.005 * 3
    assert 0.75 < result.expected_error / cg.response_error(result.model, truth) < 1.6


def test_sensors_that_are_all_misplaced_are_found():
    pairs = Sheet(SQUARE, a=graded).pairs(40, 80, 0.005, SEED)
    stated = np.clip(pairs.x + 0.006 * generator().normal(size=(80, 2)), 0, 1)
    data = cg.Dataset(stated, pairs.s, pairs.forcing, pairs.response, domain=SQUARE)
    found = cg.fit(data, cg.Spectral()).instrument
    misses = found.x + found.shift - pairs.x
    assert np.std(misses) < 0.006 / 2
