"""Suspects before a fit, and the verdict after it."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from small import generator

from chebgreen_jax.noise.screening import Suspects, suspects, verdict

X = np.linspace(0, 1, 50)
CLEAN = generator().normal(size=(30, 4)) @ np.sin(np.pi * np.arange(1, 5)[:, None] * X)
NOISY = CLEAN + 0.01 * np.random.default_rng(7).normal(size=CLEAN.shape)
NOWHERE = np.zeros(CLEAN.shape, bool)


def test_a_spike_and_a_stuck_sensor_are_suspects():
    response = NOISY.copy()
    response[3, 10], response[:, 30] = 20.0, 7.0
    found = suspects(X, response)
    assert np.argwhere(found.spikes).tolist() == [[3, 10]]
    assert np.flatnonzero(found.dead).tolist() == [30]


def test_held_ends_a_jump_and_noise_are_not():
    for response in (CLEAN, NOISY, NOISY + 5 * (X > 0.5)):
        assert not suspects(X, response).readings.any()


@pytest.mark.parametrize("fault", ["gain", "offset"])
def test_the_sensors_own_errors_do_not_look_like_swapped_cables(fault):
    for errors in 0.05 * np.random.default_rng(3).normal(size=(20, len(X))):
        response = NOISY * (1 + errors) if fault == "gain" else NOISY + 4 * errors
        assert not suspects(X, response).crossed.any()


def test_the_fit_clears_a_wrong_suspect_and_finds_a_missed_one():
    response, before = NOISY.copy(), Suspects.none(*CLEAN.shape)
    before.spikes[5, 5] = before.dead[20] = True
    response[8, 40] += 1.0
    judged = verdict(response, CLEAN, before, NOWHERE)
    assert_array_equal(np.argwhere(judged.readings), [[8, 40]])


def test_a_model_that_is_wrong_at_one_sensor_condemns_no_reading():
    predicted = CLEAN.copy()
    predicted[8, 40] += 1.0
    assert not verdict(NOISY, predicted, Suspects.none(*CLEAN.shape), NOWHERE).readings.any()


def test_a_sensor_on_an_inner_support_is_not_dead_and_a_broken_one_is():
    supported = CLEAN * np.abs(X - X[20])
    assert not suspects(X, supported).dead.any()
    assert not suspects(X, supported + 0.1 * (X[20] < X)).dead.any()
    assert np.flatnonzero(suspects(X, supported * (X[35] != X)).dead).tolist() == [35]


@pytest.mark.parametrize("limit", [2.0, np.linspace(1.0, 1.1, 50)], ids=["shared", "each its own"])
def test_clipped_readings_are_found_on_either_side(limit):
    response, beyond = NOISY.clip(-limit, limit), np.abs(NOISY) > limit
    clipped = verdict(response, CLEAN, suspects(X, response), NOWHERE).clipped
    assert_array_equal(clipped, np.sign(NOISY) * (clipped != 0) * beyond)
    assert np.count_nonzero(clipped) > 0.9 * beyond.sum()


def test_rounding_repeats_rest_and_a_true_plateau_are_not_clipping():
    for response in (np.tile(CLEAN, (4, 1)), np.maximum(NOISY, 0)):
        assert not suspects(X, response).clipped.any()
    rounded = NOISY.round(1)
    before = suspects(X, rounded)
    assert np.mean(before.clipped != 0) < 0.03  # a few tie by chance
    assert not verdict(rounded, CLEAN, before, NOWHERE).clipped.any()
    plateau = CLEAN.clip(max=2.0)
    before = suspects(X, plateau)
    assert before.clipped.any()
    assert not verdict(plateau, plateau + 1e-4, before, NOWHERE).clipped.any()


def test_clipping_is_seen_through_rounding():
    response = NOISY.clip(-2, 2).round(1)
    assert_array_equal(suspects(X, response).clipped != 0, np.abs(response) == 2)


@pytest.mark.parametrize("run", [slice(20, 23), slice(20, 27), slice(45, 50)], ids=str)
def test_bad_readings_side_by_side_are_found(run):
    response, bad = NOISY.copy(), NOWHERE.copy()
    response[4, run] += 0.5
    bad[4, run] = True
    assert_array_equal(verdict(response, CLEAN, suspects(X, response), NOWHERE).readings, bad)


def test_a_smooth_misfit_is_no_run_of_bad_readings():
    predicted = CLEAN.copy()
    predicted[4] += 0.5 * np.exp(-(((X - 0.4) / 0.05) ** 2))
    assert not verdict(NOISY, predicted, Suspects.none(*CLEAN.shape), NOWHERE).readings.any()
