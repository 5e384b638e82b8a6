"""How `Auto()` chooses, and what it says."""

import dataclasses
from typing import ClassVar

import pytest
from numpy.testing import assert_allclose
from pairs import NOISY, unspoiled
from small import SPECTRAL, fit

import chebgreen_jax as cg


class Broken(cg.Spectral):
    name: ClassVar[str] = "broken"

    def train(self, task, key):
        raise ValueError("out of order")


class Blunted(cg.Spectral):
    """It learns from responses that are 3 % too small."""

    name: ClassVar[str] = "blunted"

    def train(self, task, key):
        return SPECTRAL.train(dataclasses.replace(task, response=0.97 * task.response), key)


def test_a_learner_that_fails_is_named():
    result = fit(NOISY, cg.Auto(learners=(Broken(), SPECTRAL)))
    assert result.notes[0] == "chose the spectral learner: no other learner suits these data"
    assert result.notes[-1] == "could not use the broken learner: out of order"
    with pytest.raises(ValueError, match="no learner can fit these data: out of order"):
        fit(NOISY, cg.Auto(learners=(Broken(),)))


def test_the_least_expected_error_wins():
    result = fit(NOISY, cg.Auto(learners=(Blunted(), SPECTRAL)))
    assert result.settings["tried"] == ["blunted", "spectral"]
    claim = unspoiled("spectral").expected_error
    assert f"spectral learner: it had an expected error of {claim:.3%}, where" in result.notes[0]
    assert result.training_error == unspoiled("spectral").training_error


def test_a_small_expected_error_does_not_excuse_a_plain_misfit():
    def attempt(learner):
        result = unspoiled("spectral")
        if learner.name != "blunted":
            return result
        settings, worse = result.settings | {"learner": "blunted"}, 2 * result.validation_error
        return dataclasses.replace(result, settings=settings, validation_error=worse)

    note = cg.Auto(learners=(Blunted(), SPECTRAL)).select(attempt).notes[0]
    assert "chose the spectral learner" in note
    assert "blunted missed the held-out pairs" in note


def test_a_learner_that_cannot_win_on_so_few_readings_is_skipped():
    result = fit(NOISY[:30], cg.Auto(learners=(SPECTRAL, cg.Network())), sound=None)
    assert result.settings["tried"] == ["spectral"]


def test_a_learner_that_is_off_is_told_so_by_its_error_bars():
    result = fit(NOISY, Blunted(correct=False), sound=None)
    assert_allclose(result.expected_error, 0.03, rtol=0.25)
