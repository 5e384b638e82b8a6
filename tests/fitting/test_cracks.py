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


def fit(kernel, sensors, loads, learner, noise=0.01, gains=0.0):
    """The result, and its true error."""
    x, s, rng = (np.arange(sensors) + 0.5) / sensors, (np.arange(loads) + 0.4) / loads, generator()
    u = kernel(x, s)
    u = (u + noise * u.mean() * rng.normal(size=u.shape)) * (1 + gains * rng.normal(size=sensors))
    data = cg.Dataset(x, s, np.eye(loads), u, loads="point", domain=(0, 1))
    result = checked_fit(data, learner, boundary="unknown", sound=None, size=None)
    f = rng.normal(size=(60, 30)) @ np.cos(np.outer(np.pi * np.arange(30), FINE))
    truth = cg.Dataset(FINE, FINE, f, f @ kernel(FINE, FINE) / len(FINE), domain=(0, 1))
    return result, float(cg.response_error(result.model, truth))


def codes(result):
    return {warning.code for warning in result.warnings}


def blames_a_sensor(result):
    errors = result.instrument.gain, result.instrument.shift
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
