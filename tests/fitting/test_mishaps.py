"""What goes wrong in a laboratory, on the string −u″ + 5u = f."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from small import SPECTRAL, generator
from small import fit as checked_fit

import chebgreen_jax as cg

X, RATES = np.linspace(0, 1, 40), np.pi * np.arange(1, 13)
SINES, AMOUNTS = np.sin(np.outer(RATES, X)), generator().normal(size=(20, 12))
F, CLEAN = AMOUNTS @ SINES, AMOUNTS / (RATES**2 + 5) @ SINES
U = CLEAN + 0.01 * np.abs(CLEAN).mean() * np.random.default_rng(5).normal(size=CLEAN.shape)
LEARNERS = {"spectral": SPECTRAL, "equation": cg.Equation(order=2)}


def fit(f, u, name="equation"):
    return checked_fit(cg.Dataset(X, X, f, u), LEARNERS[name], validation=0, sound=None)


def error(result):
    return float(cg.response_error(result.model, cg.Dataset(X, X, F, CLEAN)))


def test_pairs_that_are_all_zero_change_nothing():
    plain, padded = fit(F, U), fit(np.vstack([0 * F[:2], F]), np.vstack([0 * U[:2], U]))
    assert_allclose(padded.equation.deviation(2, 0.5), plain.equation.deviation(2, 0.5), rtol=0.3)
    assert padded.expected_error < 2 * plain.expected_error


@pytest.mark.parametrize("name", LEARNERS)
@pytest.mark.parametrize(
    ("run", "values"),
    [(np.s_[10:24], -9999.0), (np.s_[:], 1e6), (np.s_[15:], 1e3 * generator().normal(size=25))],
    ids=["a run", "a whole pair", "random values"],
)
def test_wild_readings_side_by_side_are_set_aside(run, values, name):
    spoiled = U.copy()
    spoiled[3, run] = values
    result = fit(F, spoiled, name)
    assert_array_equal(result.rejected, spoiled != U)
    assert error(result) < 0.005


def test_a_strong_pair_is_not_wild():
    strengths = np.where(np.arange(20) == 3, 1e3, 1.0)[:, None]
    assert not fit(strengths * F, strengths * U).rejected.any()


@pytest.mark.parametrize("name", LEARNERS)
@pytest.mark.parametrize("ring", [[7, 20], [5, 18, 30]], ids=["two", "three"])
def test_swapped_cables_are_named(ring, name):
    spoiled = U.copy()
    spoiled[:, ring] = U[:, np.roll(ring, 1)]
    result = fit(F, spoiled, name)
    assert np.flatnonzero(result.rejected.any(axis=0)).tolist() == ring
    words = f"the sensor at {X[ring[1]]:.3g} reads what belongs at {X[ring[0]]:.3g}"
    assert words in str(result.notes)
    assert error(result) < 0.005


def rung(cycles, readings):
    t = np.linspace(0, 1, readings)
    u = np.exp(-2 * t) * np.sin(2 * np.pi * cycles * t) + 0.003 * generator().normal(size=readings)
    data = cg.Dataset(t, [0.0], [1.0], u, loads="point", domain=(0, 1))
    learner = cg.Equation(order=2, degree=0, ends="rest")
    return checked_fit(data, learner, boundary="unknown", sound=None).equation


@pytest.mark.full
def test_a_record_of_many_cycles_is_resolved():
    a0, a1, a2 = (a(0.5) for a in rung(25, 400).coefficients)
    assert_allclose([a1 / a2, a0 / a2], [4, (50 * np.pi) ** 2 + 4], rtol=0.01)


def test_one_of_too_many_is_refused():
    with pytest.raises(ValueError, match="about 200 cycles"):
        rung(200, 2000)


@pytest.mark.full
def test_one_moved_sensor_is_still_named_where_an_equation_fits():
    moved = np.where(np.arange(40) == 17, X + 0.01, X)
    u = U - CLEAN + AMOUNTS / (RATES**2 + 5) @ np.sin(np.outer(RATES, moved))
    assert_allclose(fit(F, u).instrument.shift, moved - X, atol=0.002)


@pytest.mark.full
def test_a_response_that_is_local_is_not_passed_as_a_thin_layer():
    """u = f has no derivative. A layer at one end imitates it, if the sensor there is moved."""
    x = np.linspace(0, 1, 100)
    f = generator().normal(size=(20, 16)) @ np.cos(np.outer(np.pi * np.arange(16), x))
    u = f + 0.1 * np.abs(f).mean() * np.random.default_rng(5).normal(size=f.shape)
    result = checked_fit(
        cg.Dataset(x, x, f, u), cg.Equation(order=1), boundary="unknown", sound=False
    )
    assert not result.equation.fits
    assert not np.any(result.instrument.shift)
