"""The default learners at full size, on the paper's data and on public data."""

import jax
import numpy as np
import pytest
import scipy.io

import chebgreen_jax as cg

FULL_SIZE = True


def sample(theta, seed, **options):
    return cg.problems.sample(cg.problems.Airy(theta), key=jax.random.key(seed), **options)


@pytest.mark.parametrize(
    ("learner", "bound"), [(cg.Network(), 2e-3), (cg.Spectral(), 2e-4)], ids=["network", "spectral"]
)
def test_the_papers_airy_problem(learner, bound):
    model = cg.fit(sample(10.0, 0), learner, boundary="dirichlet").model
    assert cg.response_error(model, sample(10.0, 1)) < bound
    noisy = cg.fit(sample(10.0, 0, noise=0.5), learner, boundary="dirichlet").model
    assert cg.response_error(noisy, sample(10.0, 1)) < 0.0202  # the paper's figure


def test_a_poor_fit_near_the_ends_is_not_blamed_on_the_boundary():
    problem, key = cg.problems.Helmholtz(30.0), jax.random.key(0)  # too fast for the polynomials
    data = cg.problems.sample(problem, key=key, sensors=200, length_scale=0.03, noise=0.1)
    assert not cg.fit(data, cg.Spectral(), boundary="dirichlet").warnings


@pytest.mark.parametrize(
    ("name", "bound"),
    [
        *[
            (name, 5e-4)
            for name in (
                "laplace",
                "helmholtz",
                "airy_equation",
                "advection_diffusion",
                "periodic_helmholtz",
            )
        ],
        *[
            (name, 5e-3)
            for name in (
                "advection_diffusion_jump",
                "biharmonic",
                "boundary_layer",
                "cusp",
                "dawson",
                "identity",
                "schrodinger",
            )
        ],
    ],
)
def test_spectral_on_public_data(greenlearning, name, bound):
    data = cg.read_dataset(greenlearning / f"{name}.mat")
    model = cg.fit(data[:80], cg.Spectral(), validation=0).model
    assert cg.response_error(model, data[80:]) < bound


def test_the_default_fit_recovers_a_public_homogeneous_solution(greenlearning):
    path = greenlearning / "advection_diffusion.mat"
    data, expected = cg.read_dataset(path), scipy.io.loadmat(path)["U_hom"][:, 0]
    result = cg.fit(data)
    assert result.validation_error < 3e-3
    assert np.linalg.norm(result.model.homogeneous(data.x) - expected) < 5e-3 * np.linalg.norm(
        expected
    )


def test_a_public_system_is_refused(greenlearning):
    with pytest.raises(cg.FileFormatError, match="not supported"):
        cg.read_dataset(greenlearning / "ODE_system.mat")
