"""A function in pieces, against closed forms."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose

import chebgreen_jax as cg

X = np.array([0.0, 0.3, 1.0, 1.2, 1.7, 2.0])


def line(slope, constant, a, b):
    return cg.Chebfun([slope * (a + b) / 2 + constant, slope * (b - a) / 2], (a, b))


def ramp():
    return cg.Piecewise([line(1, 1, 0, 1), line(0, 5, 1, 2)])


RAMP = np.where(X <= 1, X + 1, 5)


def test_values_slopes_and_integrals():
    f = ramp()
    assert (f.domain, f.breakpoints) == ((0, 2), (1,))
    assert_allclose(f(X), RAMP)
    assert_allclose(f.derivative()(X), X <= 1, atol=1e-15)
    assert_allclose(f.antiderivative()(X), np.where(X <= 1, X**2 / 2 + X, 5 * X - 3.5), atol=1e-15)
    assert_allclose([f.integral(), f.integral(0.5, 1.5)], [6.5, 3.375])


def test_arithmetic_with_numbers_chebfuns_and_other_breakpoints():
    f, x = ramp(), line(1, 0, 0, 2)
    step = cg.Piecewise([line(0, 1, 0, 1.5), line(0, -1, 1.5, 2)])
    found = 1 - np.float64(2) * f**2 / 4 + x * f - (x - step)
    assert found.breakpoints == (1, 1.5)
    assert_allclose(found(X), 1 - RAMP**2 / 2 + X * RAMP - X + np.sign(1.5 - X))


@pytest.mark.full
def test_division_and_transformations():
    assert_allclose((line(1, 0, 0, 2) / ramp())(X), X / RAMP, atol=1e-14)
    assert_allclose(
        jax.jit(jax.grad(lambda c: ((c * ramp()) ** 2).integral()))(1.0), 2 * (7 / 3 + 25)
    )


def test_bad_pieces():
    with pytest.raises(ValueError, match="must begin where the last one ends"):
        cg.Piecewise([line(1, 0, 0, 1), line(1, 0, 1.5, 2)])
    with pytest.raises(ValueError, match="outside the domain"):
        ramp()(2.5)


def test_breakpoints_a_rounding_apart_are_one():
    def pieces(fn, *parts):
        return cg.Piecewise(cg.Chebfun.from_function(fn, part) for part in parts)

    near = 0.1 + 0.2
    total = pieces(np.sin, (0, 0.3), (0.3, 1)) + pieces(np.exp, (0, 0.3), (near, 1))
    assert total.breakpoints == (0.3,)
    assert_allclose(total.derivative()(near), np.cos(0.3) + np.exp(0.3))
