import jax
import jax.numpy as jnp
import numpy as np
import pytest
from closed_forms import poisson
from numpy.testing import assert_allclose
from scipy.integrate import quad

import chebgreen_jax as cg

X = np.linspace(0.5, 3.0, 9)
DOMAIN = (0.5, 3.0)


@pytest.fixture(scope="module")
def sine():
    return cg.Chebfun.from_function(jnp.sin, DOMAIN)


def test_calculus(sine):
    assert sine.size < 25
    assert_allclose(sine(X), np.sin(X), atol=1e-14)
    assert_allclose(sine.derivative()(X), np.cos(X), atol=1e-12)
    assert_allclose(sine.derivative(2)(X), -np.sin(X), atol=1e-10)
    assert_allclose(sine.antiderivative()(X), np.cos(0.5) - np.cos(X), atol=1e-14)
    assert_allclose(sine.integral(), np.cos(0.5) - np.cos(3), atol=1e-14)
    assert_allclose(sine.norm() ** 2, quad(lambda x: np.sin(x) ** 2, *DOMAIN)[0])


def test_arithmetic(sine):
    result = (1 - np.float64(2) * sine**2 + sine / 4) / (2 + sine)
    assert_allclose(result(X), (np.cos(2 * X) + np.sin(X) / 4) / (2 + np.sin(X)), atol=1e-13)


def test_inner_product_is_exact_for_the_highest_degree():
    top = cg.Chebfun(np.eye(9)[8])
    assert_allclose(top.inner(top), 1 - 1 / (4 * 64 - 1))


def test_a_function_that_aliases_to_a_constant_is_resolved():
    f = cg.Chebfun.from_function(lambda x: jnp.cos(32 * jnp.arccos(x)), tolerance=1e-13)
    assert_allclose(f.coefficients, np.eye(33)[32], atol=1e-13)


def test_zero_and_constant_functions():
    zero = cg.Chebfun.from_function(lambda x: 0.0, DOMAIN)
    assert (zero.size, zero.norm(), zero.derivative()(1.0)) == (1, 0, 0)
    assert cg.Chebfun.from_function(lambda x: 3, DOMAIN).integral() == 7.5
    assert cg.Chebfun2.from_function(lambda x, s: 0 * x).sve().values == 0


def test_a_distant_domain_stops_at_its_rounding_noise():
    f = cg.Chebfun.from_function(jnp.sin, (1e6, 1e6 + 1))
    assert f.size < 17
    assert_allclose(f(1e6 + 0.3), np.sin(1e6 + 0.3), atol=1e-8)


def test_unresolved_functions_warn_with_the_error():
    with pytest.warns(cg.AccuracyWarning, match=r"size 33: the relative error is about \d"):
        cg.Chebfun.from_function(jnp.abs, max_size=33)
    with pytest.warns(cg.AccuracyWarning, match=r"33 × 33 .* about \d"):
        cg.Chebfun2.from_function(poisson, (0, 1), max_size=33)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda f: f(3.5), "outside the domain"),
        (lambda f: f + cg.Chebfun([1.0]), "different domains"),
        (lambda f: cg.Chebfun.from_function(jnp.log), "NaN"),
        (lambda f: f(1j), "complex"),
        (lambda f: (0 * f).roots(), "zero everywhere"),
        (lambda f: cg.Chebfun.from_function(jnp.sin, (1, 0)), "a < b"),
        (lambda f: cg.Chebfun2.from_function(jnp.add, size=9, rank=10**6), "limit"),
        (lambda f: jax.jit(lambda a: cg.Chebfun.from_function(lambda x: a * x))(1.0), "size=n"),
    ],
)
def test_bad_input(sine, action, cause):
    with pytest.raises(ValueError, match=cause):
        action(sine)


def test_qr_of_monomials_gives_legendre_polynomials():
    monomials = [cg.Chebfun(np.polynomial.chebyshev.poly2cheb(row)) for row in np.eye(4)]
    q, r = cg.Quasimatrix.from_columns(monomials).qr()
    t = np.linspace(-1, 1, 7)
    expected = np.polynomial.legendre.legvander(t, 3) * np.sqrt(np.arange(4) + 0.5)
    assert_allclose(q(t), expected, atol=1e-13)
    assert_allclose(r[0], [2**0.5, 0, 2**0.5 / 3, 0], atol=1e-14)


@pytest.mark.parametrize("series", [np.zeros((4, 4)), np.ones((4, 4)), np.ones((2, 4))])
def test_qr_of_deficient_columns_is_orthonormal(series):
    a = cg.Quasimatrix(series, DOMAIN)
    q, r = a.qr()
    assert_allclose(q.inner(q), np.eye(4), atol=1e-13)
    assert_allclose((q @ r)(X), a(X), atol=1e-13)


def test_chebfun2_and_its_expansion():
    def fn(x, s):
        return 3 * np.sin(np.pi * x) * np.cos(s) + np.sin(2 * np.pi * x) * np.sin(s)

    g = cg.Chebfun2.from_function(fn, (0, 1), (0, np.pi))
    x, s = np.linspace(0, 1, 5)[:, None], np.linspace(0, np.pi, 4)
    assert g.rank == 2
    assert_allclose(g(x, s), fn(x, s), atol=1e-13)
    assert_allclose(g.pivot_values[0], fn(*g.pivots[0]))
    sve = g.sve()
    assert_allclose(sve.values, np.array([3, 1]) * np.pi**0.5 / 2)
    assert_allclose(sve.T(s, x), fn(x, s), atol=1e-13)
    assert_allclose(sve.truncate(1)(x, s), 3 * np.sin(np.pi * x) * np.cos(s), atol=1e-13)
    assert_allclose(sve.apply(jnp.cos)(x), 1.5 * np.pi * np.sin(np.pi * x), atol=1e-13)


def test_each_direction_has_its_own_tolerance():
    g = cg.Chebfun2.from_function(lambda x, s: jnp.exp(x * s), tolerance=(1e-3, 1e-14))
    assert g.columns.size < 7 < 12 < g.rows.size


def test_a_large_mesh_is_evaluated_in_blocks():
    sve = cg.Chebfun2.from_function(lambda x, s: x * s**2 + 1, size=4, rank=2).sve()
    x, s = np.meshgrid(np.linspace(-1, 1, 200), np.linspace(-1, 1, 190))
    assert_allclose(sve(x, s), x * s**2 + 1, atol=1e-13)
