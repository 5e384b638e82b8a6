"""Suspects before a fit, and the verdict after it."""

import numpy as np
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


def test_the_fit_clears_a_wrong_suspect_and_finds_a_missed_one():
    response, before = NOISY.copy(), Suspects(NOWHERE.copy(), np.arange(len(X)) == 20)
    before.spikes[5, 5] = True
    response[8, 40] += 1.0
    judged = verdict(response, CLEAN, before, NOWHERE)
    assert_array_equal(np.argwhere(judged.readings), [[8, 40]])


def test_a_model_that_is_wrong_at_one_sensor_condemns_no_reading():
    predicted = CLEAN.copy()
    predicted[8, 40] += 1.0
    assert not verdict(NOISY, predicted, Suspects.none(*CLEAN.shape), NOWHERE).readings.any()
