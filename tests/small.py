"""Small problems. They share one padded shape, and so a few compilations."""

import os
import warnings

import jax
import numpy as np

import chebgreen_jax as cg
from chebgreen_jax.fitting.prepare import prepare

PROBLEM = cg.problems.AdvectionDiffusion(2.0)
NETWORK, SPECTRAL = cg.Network(width=16, steps=600), cg.Spectral(degree=12)
LEARNERS = {"network": NETWORK, "spectral": SPECTRAL}
# Bounds hold over many values of this, which shifts every key and every draw.
SEED = int(os.environ.get("CHEBGREEN_TEST_SEED", 0))


def sample(problem=PROBLEM, seed=0, **options):
    options = {"samples": 40, "sensors": 60, "length_scale": 0.05} | options
    return cg.problems.sample(problem, key=jax.random.key(100 * SEED + seed), **options)


def generator():
    return np.random.default_rng(SEED)


def changed(data, **fields):
    given = {name: getattr(data, name) for name in ("x", "s", "forcing", "response")}
    return cg.Dataset(**given | fields)


def task_of(data, learner=SPECTRAL, boundary="unknown", hidden=False):
    """The first output's task, and the units that it is in."""
    prepared = prepare(data, learner, boundary, hidden, [False] * (data.components or (1,))[0])
    return prepared.tasks[0], prepared.units


def fit(data, learner, *, sound=True, **options):
    """`sound` says whether it must be free of warnings, or have some; None allows either."""
    options = {"boundary": "dirichlet", "size": 96, "key": jax.random.key(SEED)} | options
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", cg.AccuracyWarning)
        result = cg.fit(data, learner, **options)
    assert [str(w.message) for w in raised if w.category is cg.AccuracyWarning] == [
        *result.warnings
    ]
    assert sound is None or bool(result.warnings) != sound, result.warnings
    return result
