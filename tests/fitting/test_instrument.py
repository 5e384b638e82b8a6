"""Faults of the instrument: found, named, saved, and kept out of the model."""

import functools
import re

import equinox as eqx
import jax
import numpy as np
import pytest
from budget import full
from closed_forms import poisson
from numpy.testing import assert_allclose
from pairs import DATA, changed, codes, error, exact_model, unspoiled, with_fault
from small import LEARNERS, NETWORK, SEED, SPECTRAL, fit, generator

import chebgreen_jax as cg

X, U = np.asarray(DATA.x), np.asarray(DATA.response)
SIZE = np.abs(U).mean()
WHITE, DRAWN = (
    generator().normal(size=U.shape),
    np.random.default_rng(3).normal(size=60).clip(-2, 2),
)
DRAWN[[0, 25, 59]] = 0, 4, 0
TRUTH = {"gain": 0.04 * DRAWN, "offset": 0.1 * SIZE * DRAWN, "shift": 0.007 * DRAWN}
WORDS = {
    "gain": r"gains differ by [345]\.?\d? %; the one at -0.153 reads 1[1-8] % high",
    "offset": r"zeros are off by about 0\.\d+; the one at -0.153 by \+0",
    "shift": r"positions are off by about 0\.00[5-9]\d?; the one at -0.153 by \+0.0[23]",
}
ALL = LEARNERS | {"equation": cg.Equation(order=2, degree=0)}


@functools.cache
def misread(fault, name="spectral"):
    true = {each: TRUTH[each] * (each == fault) for each in TRUTH}
    u = exact_model().predict(DATA.forcing, s=DATA.s, x=X + true["shift"])
    response = (1 + true["gain"]) * u + true["offset"] + 0.005 * SIZE * WHITE
    return fit(changed(response=response), ALL[name])


@pytest.mark.parametrize("name", ["spectral", full("network"), full("equation")])
@pytest.mark.parametrize("fault", TRUTH)
def test_a_sensors_own_error_is_found_and_named(fault, name):
    result = misread(fault, name)
    found = getattr(result.instrument, fault)
    # A network's kernel follows the smoother half of the gains, and takes it for the system's.
    follows = name == "network" and fault != "offset"
    missed = np.linalg.norm(found - TRUTH[fault]) / np.linalg.norm(TRUTH[fault])
    assert missed < (0.6 if follows else 0.35)
    assert re.search(WORDS[fault], str(result.notes)), result.notes
    assert_allclose(result.instrument.noise, 0.005 * SIZE, rtol=0.15)
    assert error(result) < min(0.03 if follows else 0.012, 2.5 * result.expected_error)


def test_an_error_that_is_ruled_out_is_not_sought():
    data = changed(response=(1 + TRUTH["gain"]) * U + 0.005 * SIZE * WHITE)
    assert fit(data, SPECTRAL, calibrated=["offset", "shift"]).instrument.gain.any()
    result = fit(data, SPECTRAL, calibrated=True, sound=None)
    assert not np.any([getattr(result.instrument, fault) for fault in TRUTH])
    with pytest.raises(ValueError, match="calibrated, if not True or False, must be one of"):
        fit(data, SPECTRAL, calibrated="gains")


def test_a_sound_instrument_has_no_errors_and_no_notes():
    result = unspoiled("spectral")
    assert not np.any([getattr(result.instrument, fault) for fault in TRUTH])
    assert result.notes == ()


def test_a_noisy_sensor_is_named_and_discounted():
    deviations = 0.002 * SIZE * np.where(np.arange(60) % 3, 1, 30) * (1 + (np.arange(60) == 24))
    result = fit(changed(response=U + deviations * WHITE), SPECTRAL)
    assert_allclose(result.instrument.noise, deviations, rtol=0.5)
    assert "the noise differs by sensor; the one at -0.186 has" in str(result.notes)
    assert error(result) < 0.003


@pytest.mark.parametrize(
    ("fault", "words"), [("drift", "as from drift"), ("noisy forcing", "noise on the forcing")]
)
def test_what_a_pair_shares_is_named_and_no_end_is_said_to_move(fault, words):
    result = fit(with_fault(fault), SPECTRAL, sound=None)
    assert words in str(result.notes)
    assert "not-dirichlet" not in codes(result)


@pytest.mark.full
def test_a_spring_that_the_learner_cannot_follow_is_not_blamed_on_the_sensors():
    def kernel(x, s):
        """Of a string with a spring at 0.2, by the formula of Sherman and Morrison."""
        through = poisson((x + 1) / 2, 0.6) * poisson(0.6, (s + 1) / 2)
        return poisson((x + 1) / 2, (s + 1) / 2) - through / (1 / 20 + poisson(0.6, 0.6))

    s, x = np.linspace(-0.93, 0.93, 24), np.linspace(-0.98, 0.98, 40)
    u = kernel(x, s[:, None])
    u += 0.02 * np.abs(u).mean() * WHITE[:24, :40]
    data = cg.Dataset(x, s, np.eye(24), u, loads="point", domain=(-1, 1))
    result = fit(data, cg.Spectral(), boundary="unknown", sound=None)
    assert not result.instrument.gain.any()
    grid = np.linspace(-0.9, 0.9, 50)
    misses = np.abs(result.model(grid, grid[:, None] + 0.01) - kernel(grid, grid[:, None] + 0.01))
    assert np.mean(misses < 2 * result.uncertainty(grid, grid[:, None] + 0.01)) > 0.85


def test_it_is_saved_and_drawn(tmp_path):
    result = misread("gain")
    cg.save(tmp_path / "m.npz", result)
    assert eqx.tree_equal(cg.read_instrument(tmp_path / "m.npz"), result.instrument)
    _, gains = cg.plots.instrument(result.instrument).axes
    assert_allclose(gains.lines[-1].get_ydata(), 100 * result.instrument.gain)
    cg.save(tmp_path / "bare.npz", result.model)
    assert cg.read_instrument(tmp_path / "bare.npz") is None


def test_where_the_data_cannot_bound_the_error_no_figure_is_given(tmp_path):
    # u″ + 16u = f on [−1, 1] has a resonance between the second sine and the third.
    rates = np.pi / 2 * np.arange(1, 4)[:, None]
    amplitudes, sines = generator().normal(size=(40, 3)), np.sin(rates * (X + 1))
    u = amplitudes @ (sines / (16 - rates**2))
    data = changed(forcing=amplitudes @ sines, response=u + 0.05 * np.abs(u).mean() * WHITE)
    result = fit(data, SPECTRAL, sound=False)
    assert result.expected_error == np.inf
    assert "expected error=not bounded by these data" in repr(result)
    assert "cannot be bounded" in result.warnings[codes(result).index("few-shapes")]
    unseen = np.sin(2 * np.pi * (X + 1))
    miss = np.abs(result.model.predict(unseen, s=X) - unseen / (16 - 4 * np.pi**2))
    assert (miss < 2 * result.uncertainty.predict(unseen, s=X))[1:-1].all()
    assert result.uncertainty.predict(data.forcing, s=X).mean() < 0.03 * np.abs(u).mean()
    cg.save(tmp_path / "m.npz", result)
    assert cg.read_uncertainty(tmp_path / "m.npz").expected_error == np.inf
    assert cg.read_metadata(tmp_path / "m.npz")["bounded"] is False


@pytest.mark.full
def test_offsets_that_a_standing_load_could_imitate_are_kept(rigs):
    _, data, test = rigs["rig"](43)  # twelve sensors, on a rod whose stiffness varies smoothly
    result = cg.fit(cg.Dataset(**data), cg.Equation())
    assert result.equation.order == 2
    assert rigs["judged"](result, test)[0] < 0.2


@pytest.mark.full
def test_a_network_does_not_take_offsets_for_a_homogeneous_part():
    """The offsets are one fixed draw: some happen to be smooth, and do pass for such a part."""
    data = changed(response=U + TRUTH["offset"] + 0.005 * SIZE * WHITE)
    for key in jax.random.split(jax.random.key(SEED), 10):  # the fault shows only with some keys
        model = fit(data, NETWORK, key=key, sound=None).model
        assert model.homogeneous.norm() < 0.02 * SIZE


@pytest.mark.full
@pytest.mark.parametrize("seed", [64, 1456])
def test_weights_that_favour_a_waves_nodes_do_not_lose_the_wave(rigs, seed):
    _, data, test = rigs["rig"](seed)  # point loads, and noise in proportion to each reading
    result = fit(cg.Dataset(**data), cg.Spectral(), boundary="unknown", sound=None, size=320)
    assert rigs["judged"](result, test)[0] < 30
