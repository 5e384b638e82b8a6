"""Checks that a function of one number survives a JAX transformation."""

import re

import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose

STEP = 1e-5
TRANSFORMATIONS = ("jit", "vmap", "forward", "reverse")


def difference(fn, t, step=STEP):
    return (fn(t + step) - fn(t - step)) / (2 * step)


def without_batched_lapack(fn, *arguments):
    """`fn`, compiled. Batched LAPACK calls can deadlock, but only at sizes too large to test."""
    lowered = jax.jit(fn).lower(*arguments)
    for call in re.findall(r"custom_call @lapack_.*", lowered.as_text()):
        assert not re.search(r"tensor<(\d+x){3,}f", call), call
    return lowered.compile()


def check(transformation, fn, compiled, t, rtol=1e-5, step=STEP):
    """`compiled` is `jax.jit(fn)`, which the checks of one function share."""
    if transformation == "jit":
        assert_allclose(compiled(t), fn(t), rtol=1e-7)
    elif transformation == "vmap":
        points = jnp.array([t, t + 0.1])
        batched = without_batched_lapack(jax.vmap(fn), points)(points)
        assert_allclose(batched, [compiled(t), compiled(t + 0.1)], rtol=1e-7)
    else:
        expected = difference(compiled, t, step)
        assert np.abs(expected) > 1e-7, "a constant function would test nothing"
        derivative = jax.jacfwd(fn) if transformation == "forward" else jax.grad(fn)
        assert_allclose(without_batched_lapack(derivative, t)(t), expected, rtol=rtol)
