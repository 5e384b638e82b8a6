"""Cracks, which no equation of the family has, against kernels in closed form on [0, 1]."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from small import fit as checked_fit
from small import generator

import chebgreen_jax as cg

pytestmark = pytest.mark.full

FINE = (np.arange(400) + 0.5) / 400


def rod(place, give):
    """Held at both ends. The crack opens by `give` times the force."""

    def kernel(x, s):
        a, b = (t + give * (t > place) for t in (x, s))  # the resistance from the left end
        return np.minimum.outer(b, a) - np.outer(b, a) / (1 + give)

    return kernel


def beam(place, give):
    """Pinned, by the unit-load integral of its moments. The crack bends by `give` times its own."""
    moment = rod(place, 0.0)
    return lambda x, s: (
        moment(FINE, s) @ moment(x, FINE) / len(FINE)
        + give * moment(np.array([place]), s) @ moment(x, np.array([place]))
    )


def point_loads(kernel, sensors, loads, noise=0.01, gains=0.0):
    x, s, rng = (np.arange(sensors) + 0.5) / sensors, (np.arange(loads) + 0.4) / loads, generator()
    u = kernel(x, s)
    u = (u + noise * u.mean() * rng.normal(size=u.shape)) * (1 + gains * rng.normal(size=sensors))
    return cg.Dataset(x, s, np.eye(loads), u, loads="point", domain=(0, 1))


def smooth_loads(kernel, sensors, loads):
    x, rng = (np.arange(sensors) + 0.5) / sensors, generator()
    f = rng.normal(size=(loads, 12)) @ np.cos(np.outer(np.pi * np.arange(12), FINE))
    u = f @ kernel(x, FINE) / len(FINE)
    u += 0.01 * np.abs(u).mean() * rng.normal(size=u.shape)
    return cg.Dataset(x, FINE, f, u, domain=(0, 1))


def fit(kernel, sensors, loads, learner, measured=point_loads, **faults):
    """The result, and its true error."""
    data = measured(kernel, sensors, loads, **faults)
    result = checked_fit(data, learner, boundary="unknown", sound=None, size=None)
    f = generator().normal(size=(60, 30)) @ np.cos(np.outer(np.pi * np.arange(30), FINE))
    truth = cg.Dataset(FINE, FINE, f, f @ kernel(FINE, FINE) / len(FINE), domain=(0, 1))
    return result, float(cg.response_error(result.model, truth))


def codes(result):
    return {warning.code for warning in result.warnings}


def blames_a_sensor(result):
    errors = result.instrument.gain, result.instrument.offset, result.instrument.shift
    return np.any(errors) or any("sensor" in note for note in result.notes)


@pytest.mark.parametrize(("place", "sensors"), [(0.62, 24), (0.37, 24), (0.53, 40)])
def test_by_default_a_crack_is_placed_and_not_passed_as_fitting(place, sensors):
    result, error = fit(rod(place, 0.2), sensors, 10, cg.Auto())
    assert "no-equation" in codes(result)
    assert not blames_a_sensor(result)
    assert all(abs(joint.position - place) < 2 / sensors for joint in result.equation.joints)
    assert max(joint.deviation for joint in result.equation.joints) < 2 / sensors
    assert 0.3 < result.expected_error / error < 6


@pytest.mark.parametrize(("place", "sensors"), [(0.62, 24), (0.37, 24), (0.53, 40)])
def test_the_misfit_at_a_crack_is_not_blamed_on_the_sensor_beside_it(place, sensors):
    """Blamed, that sensor is moved, or is ten times as noisy as the rest."""
    result, error = fit(rod(place, 0.2), sensors, 10, cg.Spectral())
    assert "misfit" in codes(result)
    assert not blames_a_sensor(result)
    assert 0.005 < result.noise_level < 0.02
    assert result.expected_error > error / 3


def test_a_crack_is_not_passed_as_fitting():
    data = point_loads(rod(0.62, 0.15), 24, 12)
    assert not checked_fit(data, cg.Equation(), boundary="unknown", sound=False).equation.fits


def test_a_crack_is_not_blamed_on_the_sensor_beside_it():
    """Blamed, it moves that sensor by 0.7 of a spacing, and claims a third of the error."""
    kernel = rod(0.62, 0.15)
    result = checked_fit(point_loads(kernel, 24, 12), cg.Spectral(), boundary="unknown", sound=None)
    f = generator().normal(size=(30, 20)) @ np.sin(np.outer(np.pi * np.arange(1, 21), FINE))
    truth = cg.Dataset(FINE, FINE, f, f @ kernel(FINE, FINE) / len(FINE), domain=(0, 1))
    assert not np.any(result.instrument.shift)
    assert result.expected_error > cg.response_error(result.model, truth) / 2


def test_the_error_of_a_layer_that_imitates_a_crack_is_counted():
    """Its constants are well known, and alone they claim about half of the error."""
    result, error = fit(rod(0.62, 0.2), 24, 12, cg.Equation(), smooth_loads)
    assert 0.8 < result.expected_error / error < 5


@pytest.mark.parametrize("seed", [8016, 8102], ids=["as two noisy sensors", "as gains"])
def test_a_crack_does_not_pass_as_a_fault_of_the_instrument(rigs, seed):
    """Few random cracks can do that, so these two were picked."""
    rng = np.random.default_rng(seed)
    kernel = rod(rng.uniform(0.3, 0.7), rng.uniform(0.05, 0.3))
    sensors, loads = rng.choice([12, 24, 40]), rng.choice([6, 24])
    x = (np.arange(sensors) + 0.5 + rng.uniform(-0.3, 0.3, sensors)) / sensors
    f = rigs["forcings"](loads, 0.05, rng)(FINE).T
    u = f @ kernel(x, FINE) / len(FINE)
    u += 0.01 * np.abs(u).mean() * rng.normal(size=u.shape)
    data = cg.Dataset(x, FINE, f, u, domain=(0, 1))
    result = checked_fit(data, cg.Equation(), boundary="unknown", sound=False, size=None)
    assert not result.equation.fits
    assert not np.any(result.instrument.gain)


def test_faulty_gains_are_still_found_beside_a_crack():
    result, _ = fit(rod(0.53, 0.2), 40, 10, cg.Equation(), gains=0.03)
    assert not result.equation.fits
    assert 0.02 < np.std(result.instrument.gain) < 0.045


@pytest.mark.parametrize("place", [0.42, 0.58])
def test_a_cracked_beam_is_not_imitated_by_polynomials_and_false_gains(place):
    result, error = fit(beam(place, 0.6), 24, 16, cg.Equation(), noise=0.005)
    assert not result.equation.fits
    assert not blames_a_sensor(result)
    assert error < 0.008


def test_a_wide_insert_is_no_crack():
    """Four times as stiff from 0.4 to 0.6. The family has that, so the equation fits."""

    def kernel(x, s):
        a, b = (t - 0.75 * (np.clip(t, 0.4, 0.6) - 0.4) for t in (x, s))
        return np.minimum.outer(b, a) - np.outer(b, a) / 0.85

    result, _ = fit(kernel, 24, 16, cg.Equation())
    assert result.equation.fits
    assert_allclose([joint.position for joint in result.equation.joints], [0.4, 0.6], atol=0.02)
