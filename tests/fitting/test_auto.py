"""How `Auto()` chooses, and what it says."""

import dataclasses
from typing import ClassVar

import numpy as np
import pytest
from pairs import NOISY, unspoiled, with_fault
from small import SPECTRAL, fit

import chebgreen_jax as cg
from chebgreen_jax.fitting.learning import Learning
from chebgreen_jax.noise.comparison import SharedError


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
    assert result.notes[0] == "chose the spectral learner: no other learner can take these data"
    assert result.notes[-1] == "could not use the broken learner: out of order"
    with pytest.raises(ValueError, match="no learner can fit these data: out of order"):
        fit(NOISY, cg.Auto(learners=(Broken(),)))


def test_the_error_that_it_calls_held_out_is_held_out(monkeypatch):
    folds, without = [], Learning.without

    def recorded(learning, hidden, output, noise):
        refit = without(learning, hidden, output, noise)
        if learning.learner.name == "spectral":
            assert not refit.weights[hidden].any()
            folds.append(refit.relative_squares(refit.believed, hidden))
        return refit

    monkeypatch.setattr(Learning, "without", recorded)
    result = fit(NOISY, cg.Auto(learners=(Blunted(), SPECTRAL)))
    assert result.settings["tried"] == ["blunted", "spectral"]
    held_out = np.concatenate(folds).mean() ** 0.5
    assert f"spectral learner: on held-out readings its error was {held_out:.3%}" in result.notes[0]
    assert result.training_error == unspoiled("spectral").training_error


@pytest.mark.full
def test_folds_keep_the_weights_for_drift(monkeypatch):
    shared, without = [], Learning.without

    def recorded(learning, hidden, output, noise):
        shared.append(noise.shared)
        return without(learning, hidden, output, noise)

    monkeypatch.setattr(Learning, "without", recorded)
    fit(with_fault("drift"), cg.Auto(learners=(Blunted(), SPECTRAL)), sound=None)
    assert len(shared) > 2
    assert all(isinstance(each, SharedError) for each in shared)
