import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.special
from budget import examples, full
from closed_forms import advection, poisson
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import Chebyshev
from numpy.testing import assert_allclose

import chebgreen_jax as cg

DOMAIN = (0.5, 3.0)
X = np.linspace(*DOMAIN, 7)
series = st.integers(0, 2**32 - 1).map(lambda seed: np.random.default_rng(seed).normal(size=12))
few = examples(15)


def test_roots_of_a_long_series():
    f = cg.Chebfun.from_function(scipy.special.j0, (0, 300), size=257)
    assert_allclose(f.roots(), scipy.special.jn_zeros(0, 95), atol=1e-10)


@pytest.mark.parametrize(
    ("fn", "domain", "roots"),
    [
        (lambda x: np.exp(-x) * np.cos(x), (0, 50), np.pi * (np.arange(16) + 0.5)),
        (lambda x: x * np.exp(-100 * x**2), (-1, 1), [0]),
    ],
)
def test_roots_are_not_listed_where_a_function_is_lost_in_rounding(fn, domain, roots):
    with pytest.warns(cg.AccuracyWarning, match="lost in rounding"):
        found = cg.Chebfun.from_function(fn, domain).roots()
    assert len(roots) / 2 <= len(found) <= len(roots)
    assert_allclose(found, roots[: len(found)], atol=0.02)


@pytest.mark.parametrize("roots", [[], [0.5, 3.0], [1.0, 1.0, 2.0], [1.0, 1.0001]])
def test_roots_at_the_ends_double_and_close(roots):
    polynomial = Chebyshev.fromroots([*roots, 5.0], DOMAIN)
    assert_allclose(cg.Chebfun(polynomial.coef, DOMAIN).roots(), np.unique(roots), atol=1e-7)


@few
@given(series)
def test_extrema_and_roots_agree_with_numpy(c):
    f, p = cg.Chebfun(c, DOMAIN), Chebyshev(c, DOMAIN)

    def inside(roots):
        return np.sort([r.real for r in roots if not r.imag and 0.5 <= r.real <= 3])

    assert_allclose(f.roots(), inside(p.roots()), atol=1e-10)
    places = np.concatenate([DOMAIN, inside(p.deriv().roots())])
    assert_allclose([f.max(), f.min()], [p(places).max(), p(places).min()], rtol=1e-12)
    assert_allclose([f.argmax(), f.argmin()], places[[p(places).argmax(), p(places).argmin()]])


@pytest.mark.full
def test_extrema_differentiate_inside_and_at_an_end():
    def peak(t):  # of x·exp(−tx), at 1/t, or else at the right end
        f = cg.Chebfun.from_function(lambda x: x * jnp.exp(-t * x), DOMAIN, size=25)
        return jnp.stack([f.argmax(), f.max()])

    both = jax.jit(lambda t: (jax.jacrev(peak)(t), jax.jacfwd(jax.jacrev(peak))(t)))
    assert_allclose(both(1.0), [[-1, -1 / np.e], [2, 2 / np.e]], rtol=1e-8)
    assert_allclose(both(0.1)[0], [0, -9 * np.exp(-0.3)], atol=1e-12)


@few
@given(series, st.floats(0.6, 2.9))
def test_restriction_and_partial_integrals(c, middle):
    f, p = cg.Chebfun(c, DOMAIN), Chebyshev(c, DOMAIN).integ(lbnd=0.5)
    assert_allclose(f.integral(0.5, middle), p(middle), atol=1e-12)
    assert_allclose(f.restrict(middle, 3.0).integral(), p(3.0) - p(middle), atol=1e-12)


def test_composition_and_simplification():
    f = cg.Chebfun.from_function(jnp.sin, DOMAIN, size=65)
    assert f.simplify(1e-6).size < f.simplify().size < 25
    assert_allclose(f.simplify()(X), np.sin(X), atol=1e-14)
    assert_allclose(f.compose(scipy.special.erf)(X), scipy.special.erf(np.sin(X)))
    assert_allclose(np.exp(f)(X), np.exp(np.sin(X)))


def test_complex_functions():
    f = cg.Chebfun.from_function(lambda x: jnp.exp(2j * x), DOMAIN, size=25)
    assert_allclose(f.derivative()(X), 2j * np.exp(2j * X))
    assert_allclose([f.norm() ** 2, f.inner(1j * f)], [2.5, 2.5j])
    with pytest.raises(ValueError, match="real scalar"):
        f.max()


def test_quasimatrix_least_squares_svd_and_derivative():
    x = cg.Chebfun([0.0, 1.0])
    a = cg.Quasimatrix.from_columns([1, x])
    exp = cg.Chebfun.from_function(jnp.exp, size=17)
    assert_allclose(a.lstsq(exp), [np.sinh(1), 3 / np.e])
    assert_allclose(cg.Quasimatrix.from_columns([x, x]).lstsq(x), [0.5, 0.5])
    u, values, vh = (a * np.array([1j, 1])).svd()
    assert_allclose(values**2, [2, 2 / 3])
    assert_allclose(((u * values) @ vh)(0.5), [1j, 0.5], atol=1e-14)
    assert_allclose(
        [(a + 1)(0.5), (x - a)(0.5), a.derivative()(0.5)], [[2, 1.5], [-0.5, 0], [0, 1]]
    )


@pytest.mark.parametrize("expanded", [False, full(True)], ids=["chebfun2", "sve"])
def test_calculus_in_two_variables(expanded):
    def fn(x, s):
        return x**2 * s + 1j * s**3

    g = cg.Chebfun2.from_function(fn, (0, 1), (0, 2), size=5, rank=2)
    g, (x, s) = g.sve() if expanded else g, (0.3, 1.7)
    assert_allclose((g - 2j * g / 4 + 1)(x, s), (1 - 0.5j) * fn(x, s) + 1)
    assert_allclose([g.T(s, x), g.slice(x=x)(s), g.slice(s=s)(x)], [fn(x, s)] * 3)
    assert_allclose([g.derivative(x=1)(x, s), g.derivative(s=2)(x, s)], [2 * x * s, 6j * s])
    integrals = g.integral(), g.integral("x")(s), g.integral(1)(x)
    assert_allclose(integrals, [2 / 3 + 4j, s / 3 + 1j * s**3, 2 * x**2 + 4j])
    assert cg.plots.kernel(g).images[0].get_extent() == [0, 1, 0, 2]


def test_eigenvalues_and_eigenfunctions():
    values, functions = cg.GreenModel.from_function(poisson, (0, 1), size=64).eig(10)
    assert_allclose(values, (np.pi * np.arange(1, 11)) ** 2, rtol=1e-6)
    assert_allclose(functions(0.3)[0], 2**0.5 * np.sin(0.3 * np.pi), rtol=1e-6)
    assert len(cg.plots.function(functions[0].real).lines) == 1
    drifting = cg.GreenModel.from_function(advection(2.0), (-1, 1), size=64)
    assert_allclose(drifting.eigvals(10), -1 - (np.pi * np.arange(1, 11) / 2) ** 2, rtol=1e-3)
