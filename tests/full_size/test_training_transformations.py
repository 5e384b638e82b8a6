"""Training under jit, vmap, and both modes of differentiation."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from transformation_table import TRANSFORMATIONS, check

import chebgreen_jax as cg

KEY = jax.random.key(0)
DATA = cg.problems.sample(
    cg.problems.Poisson(), key=KEY, samples=8, sensors=12, length_scale=0.2, noise=0.1
)
CHANGE = np.random.default_rng(0).normal(size=DATA.response.shape) / 100
LEARNERS = {
    "network": cg.Network(width=4, depth=1, steps=12, precision="float64"),
    "paper": cg.Network.paper(steps=2),
    "spectral": cg.Spectral(degree=2, ridge=1e-4),
    "equation": cg.Equation(order=2, degree=0, ends="fixed"),
}


def trained_value(learner):
    def value(t):
        data = cg.Dataset(DATA.x, DATA.s, DATA.forcing, DATA.response + t * CHANGE)
        return cg.train(data, learner, boundary="dirichlet", key=KEY)(0.3, 0.6)

    return value, jax.jit(value)


FUNCTIONS = {name: trained_value(learner) for name, learner in LEARNERS.items()}


@pytest.mark.parametrize("transformation", TRANSFORMATIONS)
@pytest.mark.parametrize("name", LEARNERS)
def test_table(name, transformation):
    # Adam's first step is nearly the sign of the gradient, so the difference must be very local.
    check(transformation, *FUNCTIONS[name], 0.5, rtol=1e-3, step=1e-6)


def test_vmap_over_seeds():
    def run(key):
        return cg.train(DATA, LEARNERS["network"], boundary="dirichlet", key=key).history

    keys = jax.random.split(KEY, 2)
    batched = jax.vmap(run)(keys)
    assert batched.shape == (2, 12)
    assert_allclose(batched, jnp.stack([run(key) for key in keys]), rtol=1e-6)
    assert not np.allclose(*batched)
