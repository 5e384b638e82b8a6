"""The default learners at full size, on the paper's data and on public data."""

import warnings

import jax
import numpy as np
import pytest
import scipy.io
from small import SEED

import chebgreen_jax as cg

FULL_SIZE = True


def sample(theta, seed, **options):
    return cg.problems.sample(
        cg.problems.Airy(theta), key=jax.random.key(100 * SEED + seed), **options
    )


@pytest.mark.parametrize(
    ("learner", "bound"), [(cg.Network(), 1e-4), (cg.Spectral(), 5e-5)], ids=["network", "spectral"]
)
def test_the_papers_airy_problem(learner, bound):
    model = cg.fit(sample(10.0, 0), learner, boundary="dirichlet").model
    assert cg.response_error(model, sample(10.0, 1)) < bound
    noisy = cg.fit(sample(10.0, 0, noise=0.5), learner, boundary="dirichlet").model
    assert cg.response_error(noisy, sample(10.0, 1)) < 0.0202  # the paper's figure


def test_heavy_noise_does_not_hide_that_an_operator_is_fractional():
    problem, keys = cg.problems.FractionalLaplacian(0.8), jax.random.split(jax.random.key(SEED))
    noisy = cg.problems.sample(problem, key=keys[0], sensors=600, noise=0.5)
    with pytest.warns(cg.AccuracyWarning, match="no equation"):
        result = cg.fit(noisy, cg.Equation(order=2, degree=0), boundary="periodic", size=96)
    error = cg.response_error(result.model, cg.problems.sample(problem, key=keys[1], sensors=600))
    assert 0.5 < result.expected_error / error < 1.5
    assert not any("drift" in note for note in result.notes)


def test_a_poor_fit_near_the_ends_is_not_blamed_on_the_boundary():
    problem, key = cg.problems.Helmholtz(30.0), jax.random.key(SEED)  # too fast for the polynomials
    data = cg.problems.sample(problem, key=key, sensors=200, length_scale=0.03, noise=0.1)
    assert "contradicts" not in str(cg.fit(data, cg.Spectral(), boundary="dirichlet").warnings)


@pytest.mark.parametrize(
    ("name", "bound"),
    {
        "laplace": 5e-6,
        "helmholtz": 1e-5,
        "airy_equation": 2e-5,
        "advection_diffusion": 2e-7,
        "periodic_helmholtz": 2e-8,
        "advection_diffusion_jump": 1e-5,
        "biharmonic": 6e-6,
        "boundary_layer": 2e-4,
        "cusp": 2e-3,
        "dawson": 5e-3,
        "identity": 1.4e-3,
        "schrodinger": 4e-4,
    }.items(),
)
def test_spectral_on_public_data(greenlearning, name, bound):
    data = cg.read_dataset(greenlearning / f"{name}.mat")
    model = cg.fit(data[:80], cg.Spectral(), validation=0).model
    assert cg.response_error(model, data[80:]) < bound


def test_the_default_fit_recovers_a_public_homogeneous_solution(greenlearning):
    path = greenlearning / "advection_diffusion.mat"
    data, expected = cg.read_dataset(path), scipy.io.loadmat(path)["U_hom"][:, 0]
    result = cg.fit(data, key=jax.random.key(SEED))
    assert result.validation_error < 1e-6
    assert np.linalg.norm(result.model.homogeneous(data.x) - expected) < 1e-7 * np.linalg.norm(
        expected
    )


@pytest.mark.parametrize(
    ("learner", "bounds"),
    [(cg.Spectral(), (4e-7, 0.01)), (cg.Network(), (9e-5, 0.015))],
    ids=["spectral", "network"],
)
def test_a_public_system(greenlearning, learner, bounds):
    """On clean data the network mostly errs by 3e-7, but with a rare key by 3e-5."""
    data = cg.read_dataset(greenlearning / "ODE_system.mat")
    for noise, bound in zip((0, 0.1), bounds, strict=True):
        noisy = cg.problems.add_noise(data[:80], noise, key=jax.random.key(SEED))
        assert cg.response_error(cg.fit(noisy, learner, validation=0).model, data[80:]) < bound


@pytest.mark.parametrize(
    ("name", "bound"),
    [("periodic_helmholtz", 0.003), ("boundary_layer", 0.003), ("advection_diffusion", 0.005)],
)
def test_auto_finds_a_public_equation(greenlearning, name, bound):
    data = cg.read_dataset(greenlearning / f"{name}.mat")
    result = cg.fit(cg.problems.add_noise(data[:80], 0.1, key=jax.random.key(SEED)), cg.Auto())
    assert (result.settings["tried"], result.equation.order) == (["equation"], 2)
    assert cg.response_error(result.model, data[80:]) < bound


@pytest.mark.parametrize(
    "name", ["boundary_layer", "cusp", "dawson", "identity", "schrodinger", "cubic_helmholtz"]
)
def test_layers_jumps_and_nonlinearity_lose_no_readings(greenlearning, name):
    result = cg.fit(cg.read_dataset(greenlearning / f"{name}.mat"), cg.Spectral())
    assert not result.rejected.any()
    assert ("nonlinear" in str(result.warnings)) == (name == "cubic_helmholtz")


@pytest.mark.parametrize(("name", "key"), [("boundary_layer", 8), ("cusp", 0)])
def test_what_a_network_misses_at_a_few_sensors_is_not_blamed_on_them(greenlearning, name, key):
    """Taken for the sensors' errors or their noise, it costs 2 % and 3 % with these keys."""
    data = cg.read_dataset(greenlearning / f"{name}.mat")
    with warnings.catch_warnings(action="ignore", category=cg.AccuracyWarning):
        result = cg.fit(data[:80], cg.Network(), validation=0, key=jax.random.key(key + 4 * SEED))
    assert not np.any([result.instrument.gain, result.instrument.shift])
    assert cg.response_error(result.model, data[80:]) < 0.008


def test_noise_on_the_forcing():
    data = sample(5.0, 0, noise=0.05)
    noise = 0.1 * np.random.default_rng(SEED).normal(size=data.forcing.shape)
    result = cg.fit(cg.Dataset(data.x, data.s, data.forcing + noise, data.response), cg.Spectral())
    assert cg.response_error(result.model, sample(5.0, 1)) < 0.014


def test_thousands_of_sensors_and_many_pairs():
    data = sample(5.0, 0, samples=850, x=4200)
    assert cg.response_error(cg.fit(data, cg.Spectral()).model, sample(5.0, 1)) < 3e-5
