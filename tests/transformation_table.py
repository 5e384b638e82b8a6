"""Checks that a function of one number survives a JAX transformation."""

import jax
import jax.numpy as jnp
import numpy as np
from numpy.testing import assert_allclose

STEP = 1e-5
TRANSFORMATIONS = ("jit", "vmap", "forward", "reverse")


def difference(fn, t, step=STEP):
    return (fn(t + step) - fn(t - step)) / (2 * step)


def check(transformation, fn, compiled, t, rtol=1e-5, step=STEP):
    """`compiled` is `jax.jit(fn)`, which the checks of one function share."""
    if transformation == "jit":
        assert_allclose(compiled(t), fn(t), rtol=1e-7)
    elif transformation == "vmap":
        points = [t, t + 0.1]
        batched = jax.jit(jax.vmap(fn))(jnp.array(points))
        assert_allclose(batched, [compiled(point) for point in points], rtol=1e-7)
    else:
        expected = difference(compiled, t, step)
        assert np.abs(expected) > 1e-7, "a constant function would test nothing"
        derivative = jax.jacfwd(fn) if transformation == "forward" else jax.grad(fn)
        assert_allclose(jax.jit(derivative)(t), expected, rtol=rtol)
