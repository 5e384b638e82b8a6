"""Data of one shape, and fits of them, that the tests of fitting share."""

import functools

import jax
import numpy as np
import small
from closed_forms import advection
from small import LEARNERS, SEED, fit, generator, sample

import chebgreen_jax as cg

DATA, NOISY = sample(), sample(noise=0.05)
FRESH = sample(seed=1, length_scale=0.01, sensors=250)


def changed(**fields):
    return small.changed(DATA, **fields)


def codes(result):
    return [warning.code for warning in result.warnings]


def error(result):
    return float(cg.response_error(result.model, FRESH))


@functools.cache
def unspoiled(name):
    return fit(NOISY, LEARNERS[name])


def with_fault(fault):
    rng, x, f = generator(), np.asarray(DATA.x), np.asarray(DATA.forcing)
    if fault == "drift":
        drift = rng.normal(size=(40, 3)) @ np.cos(np.pi / 2 * np.arange(3)[:, None] * (x + 1))
        return changed(
            response=NOISY.response + 0.1 * np.abs(DATA.response).mean(1)[:, None] * drift
        )
    if fault == "noisy forcing":
        return changed(forcing=f + 0.1 * rng.normal(size=f.shape), response=NOISY.response)
    sines = rng.normal(size=(40, 3)) @ np.sin(np.pi / 2 * np.arange(1, 4)[:, None] * (x + 1))
    f = {"three sines": sines, "left half": f * (x < 0)}[fault]
    clean = changed(forcing=f, response=exact_model().predict(f, s=x))
    return cg.problems.add_noise(clean, 0.05, key=jax.random.key(SEED))


@functools.cache
def exact_model():
    return cg.GreenModel.from_function(advection(2.0), (-1, 1), size=96)
