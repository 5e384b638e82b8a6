import jax
import jax.numpy as jnp
import numpy as np
import pytest
from closed_forms import advection, airy_kernel, poisson
from numpy.testing import assert_allclose
from scipy.integrate import simpson
from scipy.special import zeta

import chebgreen_jax as cg
from chebgreen_jax import problems

KEY = jax.random.key(0)
UNIT = np.linspace(0, 1, 7)


@pytest.mark.parametrize(
    ("problem", "exact"),
    [
        (problems.Airy(10.0), airy_kernel(10.0)),
        (problems.AdvectionDiffusion(2.0), advection(2.0)),
        (problems.AdvectionDiffusion(-3.0), advection(-3.0)),
        (problems.SecondOrder(b=2.0, domain=(-1, 1)), advection(2.0)),
        (problems.Helmholtz(0.0), lambda x, s: -poisson(x, s)),
    ],
    ids=["airy", "advection", "reversed", "own operator", "helmholtz"],
)
def test_reference_kernels(problem, exact):
    x = np.linspace(*problem.domain, 7)
    assert_allclose(problem.kernel(x[:, None], x), exact(x[:, None], x), atol=1e-12)


OWN = problems.SecondOrder(lambda x: 1 + x, 2.0, jnp.sin, boundary_values=(1.0, -2.0))


@pytest.mark.parametrize(
    "problem",
    [
        problems.Poisson(),
        problems.Airy(10.0),
        problems.AdvectionDiffusion(3.0),
        problems.Helmholtz(15.0),
        OWN,
    ],
    ids=lambda problem: type(problem).__name__,
)
def test_the_solver_agrees_with_the_kernel_at_the_papers_length_scale(problem):
    s = np.linspace(*problem.domain, 16001)
    x = s[[0, 4000, 10000, -1]]
    data = problems.sample(problem, key=KEY, samples=2, x=x, s=s)
    integrand = np.asarray(data.forcing)[:, None] * np.asarray(problem.kernel(x[:, None], s))
    expected = simpson(integrand, x=s) + problem.homogeneous(x)
    assert np.abs(data.response - expected).max() < 1e-9 * np.abs(expected).max()


def test_boundary_values_and_a_manufactured_solution():
    problem = problems.SecondOrder(1.0, 0.0, 4.0, boundary_values=(1.0, np.cos(2) + 1))
    assert_allclose(problem.solve(lambda x: 4 * x)(UNIT), np.cos(2 * UNIT) + UNIT, atol=1e-12)


def test_fractional_laplacian():
    problem = problems.FractionalLaplacian(0.8)
    data = problems.sample(problem, key=KEY, samples=2)
    f, u = (np.fft.rfft(values[:, :-1]) for values in (data.forcing, data.response))
    assert len(data.x) == 600
    assert_allclose(u * np.maximum(2 * np.arange(300), 1) ** 1.6, f, atol=1e-7)
    # Σ cos(kφ)/kᵖ is ζ(p) at φ = 0 and −η(p) at φ = π.
    series = zeta(1.6) * np.array([1, 2**-0.6 - 1])
    assert_allclose(problem.kernel(np.array([0, np.pi / 2]), 0.0), (1 + 2**-0.6 * series) / np.pi)
    d = np.linspace(0.001, 1.5, 5)
    parabola = 1 + (np.pi**2 / 6 - np.pi * d + d**2) / 2
    assert_allclose(problems.FractionalLaplacian(1.0).kernel(d, 0.0), parabola / np.pi, rtol=1e-10)


@pytest.mark.parametrize(
    ("family", "theta"),
    [
        (problems.Airy, 5.0),
        (problems.AdvectionDiffusion, 0.0),
        (problems.Helmholtz, 2.0),
        (problems.FractionalLaplacian, 0.8),
    ],
)
def test_kernels_are_differentiable_in_theta(family, theta):
    value = jax.jit(jax.value_and_grad(lambda t: family(t).kernel(0.3, 0.6)))
    expected = (value(theta + 1e-5)[0] - value(theta - 1e-5)[0]) / 2e-5
    assert_allclose(value(theta)[1], expected, rtol=1e-6)


@pytest.mark.parametrize(
    ("problem", "covariance"),
    [
        (problems.Poisson(), lambda d: np.exp(-(d**2) / (2 * 0.2**2))),
        (
            problems.FractionalLaplacian(1.0),
            lambda d: np.exp(-2 * np.sin(d) ** 2 / (0.2 * np.pi) ** 2),
        ),
    ],
)
def test_forcings_have_the_stated_covariance(problem, covariance):
    data = problems.sample(problem, key=KEY, samples=20000, sensors=9, length_scale=0.2)
    assert_allclose(np.cov(data.forcing.T), covariance(data.s[:, None] - data.s), atol=0.04)


def test_noise_scales_with_each_response():
    x = np.linspace(0, 1, 10000)
    clean = cg.Dataset(x, x, [x, x], [x, -100 * x])
    noisy = problems.add_noise(clean, 0.5, key=KEY)
    assert_allclose(np.std(noisy.response - clean.response, axis=1), [0.25, 25], rtol=0.03)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: problems.Helmholtz(np.pi), "resonance"),
        (lambda: problems.Airy(np.nan), "NaN"),
        (lambda: problems.FractionalLaplacian(-1), "positive"),
        (lambda: problems.SecondOrder(lambda x: x - 0.5), "vanishes"),
        (lambda: problems.sample(problems.Poisson(), key=KEY, samples=10**9), "limit"),
        (lambda: problems.sample(problems.Poisson(), key=KEY, sensors=10**9), "limit"),
    ],
)
def test_bad_input(action, cause):
    with pytest.raises(ValueError, match=cause):
        action()


def test_beams_against_closed_forms():
    x, s = 0.3, 0.7
    expected = {
        "pinned": x * (1 - s) * (2 * s - s**2 - x**2) / 6,
        "clamped": x**2 * (1 - s) ** 2 * (3 * s - x - 2 * s * x) / 6,
        ("clamped", "free"): x**2 * (3 * s - x) / 6,
    }
    for ends, value in expected.items():
        assert_allclose(problems.Beam(2.0, ends=ends).kernel([x, s], [s, x]), value / 2)
    # The tip deflection of a tapered cantilever is ∫ (1 − x)² / (1 + x).
    tapered = problems.Beam(lambda x: 1 + x, ends=("clamped", "free"))
    assert_allclose(tapered.kernel(1.0, 1.0), 4 * np.log(2) - 2.5)
    with pytest.raises(ValueError, match="rigidly"):
        problems.Beam(ends=("pinned", "free"))


@pytest.mark.parametrize(
    ("problem", "bound"),
    [
        (problems.Beam(lambda x: 1 + x), 1e-6),
        (problems.CoupledStrings(3.0), 1e-3),
        (problems.Helmholtz(3.0, 0.5), 2e-4),
    ],
    ids=["beam", "coupled", "damped"],
)
@pytest.mark.full
def test_kernels_agree_with_the_solvers_that_do_not_use_them(problem, bound):
    data = problems.sample(problem, key=KEY, samples=2, sensors=60, length_scale=0.1)
    assert cg.response_error(problem.model(size=48), data) < bound
