"""Narrow features, extreme scales, 0/0, and functions that are not written for arrays."""

import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from budget import full
from closed_forms import poisson
from numpy.testing import assert_allclose

import chebgreen_jax as cg

UNIT = (0.0, 1.0)


def bump(r):
    return np.where(r < 1, np.exp(-1 / np.maximum(1 - r**2, 1e-300)), 0.0)


def spike(x, width=0.005):
    return np.exp(-(((x - 0.55) / width) ** 2))


@pytest.mark.full
def test_narrow_features_are_seen():
    assert_allclose(cg.Chebfun.from_function(lambda x: 1 + spike(x), UNIT)(0.55), 2)
    f = cg.Chebfun.from_function(lambda x: bump(abs(x - 10)), (-20, 20), tolerance=1e-8)
    assert_allclose(f(10.0), np.exp(-1), rtol=1e-5)
    with pytest.warns(cg.AccuracyWarning, match="not resolved"):
        g = cg.Chebfun2.from_function(
            lambda x, s: bump(np.hypot(x - 3, s - 3)), (-20, 20), max_size=257, rank=12
        )
    assert_allclose(g(3.0, 3.0), np.exp(-1), rtol=0.05)


def test_finest_sets_what_is_sure_to_be_seen():
    def needle(x):
        return 1.0 * (abs(x - 0.55003) < 1e-5)

    assert cg.Chebfun.from_function(needle, UNIT, max_size=17).size == 1
    with pytest.warns(cg.AccuracyWarning, match="not resolved"):
        cg.Chebfun.from_function(needle, UNIT, max_size=17, finest=1e-5)


@pytest.mark.full
def test_the_response_to_a_narrow_load():
    def load(x):
        return 1 + spike(x, 0.004) / (0.004 * np.pi**0.5)

    model, expected = cg.GreenModel.from_function(poisson, UNIT, size=64), 0.08 + 0.55 * 0.2
    assert_allclose(model.solve(cg.Chebfun.from_function(load, UNIT))(0.8), expected, rtol=2e-3)
    assert_allclose(model.solve(load)(0.8), expected, rtol=2e-3)


@pytest.mark.parametrize("scale", [1e-170, full(1e-100), full(1e160)])
def test_norms_and_their_derivatives_scale_exactly(scale):
    # Each is ‖1 + t·x‖ on [−1, 1], which is √(2 + 2t²/3).
    def norms(t):
        f = cg.Chebfun(scale * jnp.array([1.0, t]))
        a = cg.Quasimatrix.from_columns([f])
        return jnp.stack([f.norm(), a.norm(), a.qr()[1][0, 0], a.svd()[1][0]])

    first = jax.jacfwd(norms)
    found = jax.jit(lambda t: (norms(t), jax.jacrev(norms)(t), jax.jacfwd(first)(t)))(3.0)
    assert_allclose(np.transpose(found) / scale, [[8**0.5, 2 / 8**0.5, 4 / 3 / 8**1.5]] * 4)


def test_a_kernel_that_jumps_warns_of_its_loss():
    # The singular values are 1/π(k − ½), so rank 38 must lose at least 0.07.
    with pytest.warns(cg.AccuracyWarning, match=r"rank 38 the kernel loses 7\.\de-02"):
        cg.GreenModel.from_function(lambda x, s: 1.0 * (s < x), UNIT, size=64)


def in_place(x):
    x[x < 2] **= 2
    return x


@pytest.mark.parametrize(
    ("fn", "domain", "at", "value"),
    [
        (lambda x: jnp.sin(x) / x, (-1, 1), 0.0, 1.0),
        (lambda x: math.sin(x) / x, UNIT, 0.0, 1.0),
        (lambda x: (1 - np.cos(x)) / x**2, (-1, 1), 0.0, 0.5),
        (lambda x: jnp.sin(jnp.pi * (1 - abs(x))) / (1 - x**2) * (x > -2), (0, 1), 1.0, np.pi / 2),
        (math.sin, UNIT, 0.5, math.sin(0.5)),
        (lambda x: x if x > 0 else 0, UNIT, 0.5, 0.5),
        (in_place, UNIT, 0.5, 0.25),
    ],
)
def test_ordinary_functions_construct(fn, domain, at, value):
    assert_allclose(cg.Chebfun.from_function(fn, domain, tolerance=1e-13)(at), value, rtol=1e-9)


def test_removable_singularities_under_grad_and_in_two_variables():
    def at_zero(t):
        return cg.Chebfun.from_function(lambda x: jnp.sin(t * x) / x, size=17)(0.0)

    assert_allclose(jax.jit(jax.value_and_grad(at_zero))(0.7), (0.7, 1.0))
    g = cg.Chebfun2.from_function(lambda x, s: np.sin(x - s) / (x - s), size=17)
    assert_allclose(g(0.3, 0.3), 1.0)


@pytest.mark.parametrize(
    "fn", [lambda x: 1 / x, lambda x: np.sin(x) / x**2, lambda x: math.cos(x) / x]
)
def test_a_pole_is_an_error(fn):
    with pytest.raises(ValueError, match=r"pole|no limit"):
        cg.Chebfun.from_function(fn)


@pytest.mark.parametrize("fn", [math.sin, in_place, lambda x: x if x > 0 else 0])
def test_functions_that_cannot_be_traced_say_so(fn):
    with pytest.raises(ValueError, match=r"jax\.numpy"):
        jax.jit(lambda: cg.Chebfun.from_function(fn, size=9))()


def test_messages_name_the_true_rank_and_tell_the_ends_apart():
    with pytest.warns(cg.AccuracyWarning, match="and rank 1:"):
        cg.Chebfun2.from_function(lambda x, s: abs(x) * s, max_size=17)
    assert "[1000000000, 1000000001]" in repr(cg.Chebfun([1.0], (1e9, 1e9 + 1)))
