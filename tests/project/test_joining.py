"""What other code takes from the package, and gives to it."""

import re
from pathlib import Path

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.sparse.linalg
from budget import full
from closed_forms import poisson, sine_model
from numpy.testing import assert_allclose
from small import fit, sample

import chebgreen_jax as cg

KEY, X, SQUARE = jax.random.key(0), np.linspace(0, 2, 7), cg.Rectangle((0, 1), (0, 1))
S = np.random.default_rng(0).permutation(np.linspace(0, 2, 60))


@pytest.fixture(scope="module")
def string():
    """−u″ = f on [0, 2], with u = 1 at both ends."""
    return cg.GreenModel.from_function(
        lambda x, s: 2 * poisson(x / 2, s / 2), (0, 2), jnp.ones_like, size=64, rank=38
    )


def test_the_matrix_takes_a_forcing_to_its_part_of_the_response(string):
    matrix = string.matrix(x=X, s=S)
    assert_allclose(matrix @ np.sin(np.pi * S), np.sin(np.pi * X) / np.pi**2, atol=1e-8)
    assert_allclose(string.matrix(x=X, s=S, loads="steps").sum(axis=1), X * (2 - X) / 2, atol=1e-4)
    points = string.matrix(x=X, s=[1.5, 0.5], loads="point")
    assert_allclose(points, 2 * poisson(X[:, None] / 2, np.array([1.5, 0.5]) / 2), atol=1e-3)
    assert scipy.sparse.linalg.aslinearoperator(matrix).shape == (7, 60)


def test_the_matrix_has_derivatives_in_the_model_and_the_places(string):
    def entry(factor, s):
        model = cg.GreenModel(string.kernel * factor)
        return model.matrix(x=[0.3, 1.0], s=jnp.stack([1.9, s]), loads="point")[0, 1]

    by_factor, by_place = jax.jit(jax.grad(entry, (0, 1)))(1.0, 1.2)
    assert_allclose([by_factor, by_place], [0.12, -0.15], rtol=0.1)


def test_a_systems_matrix_takes_its_raveled_forcing():
    mixing = np.array([[1.0, 2j, 0], [0.5, 0, 3]])
    model = cg.GreenModel.from_function(
        lambda x, s: (x * s**2)[..., None, None] * mixing, (0, 2), size=8
    )
    forcing = S[:, None] ** np.arange(3)
    expected = X[:, None] * (mixing @ [8 / 3, 4, 32 / 5])
    assert_allclose(model.matrix(x=X, s=S) @ forcing.ravel(), expected.ravel(), atol=1e-10)


@pytest.mark.parametrize(
    "region", [SQUARE, full(cg.Polygon([(0, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1)]))]
)
def test_a_regions_matrix(region):
    def shape(p):
        return jnp.sin(3 * p[..., 0]) * p[..., 1]

    mode = cg.Field.from_function(shape, region, size=66)
    modes = cg.Quasimatrix.from_columns([mode / mode.norm()])
    model = cg.GreenModel(cg.SVE(modes, jnp.array([2.0]), modes))
    s = np.random.default_rng(0).random((400, 2))
    s = s[(s.min(axis=1) < 0.5) | (region == SQUARE)]
    assert_allclose(model.matrix(x=s[:5], s=s) @ shape(s), 2 * shape(s[:5]), atol=2e-3)


def test_a_library_takes_what_vmap_returns():
    thetas, model = jnp.array([1.0, 2.0, 4.0]), sine_model([1.0, 0.5])
    stack = jax.vmap(lambda theta: cg.GreenModel(model.kernel * (1 / theta)))(thetas)
    between = cg.interpolate(cg.Library(thetas, stack), 3.0, cg.Operator())
    assert_allclose(between.kernel.values, [1 / 3, 1 / 6], rtol=1e-6)
    with pytest.raises(ValueError, match="3 models"):
        cg.Library(thetas[:2], stack)
    with pytest.raises(ValueError, match="only one"):
        cg.Library(thetas, model)


def test_a_library_takes_stacked_error_bars():
    path = Path(__file__).parents[1] / "fixtures/joint_v3.npz"
    model, bars = cg.load(path), cg.read_uncertainty(path)
    stacks = jax.vmap(lambda _: (model, bars))(jnp.arange(3))
    library = cg.Library([1, 2, 3], *stacks)
    assert eqx.tree_equal(library, cg.Library([1, 2, 3], [model] * 3, [bars] * 3))
    assert_allclose(library.uncertainties[1](0.3, 0.6), bars(0.3, 0.6), rtol=0.5)
    with pytest.raises(ValueError, match="only one"):
        cg.Library([1, 2, 3], stacks[0], bars)


@pytest.mark.parametrize("problem", [cg.problems.Poisson(), cg.problems.FractionalLaplacian(0.5)])
def test_the_forcings_are_those_of_sample(problem):
    options = {"key": KEY, "samples": 3, "length_scale": 0.1}
    data = cg.problems.sample(problem, sensors=9, **options)
    at = cg.problems.forcings(problem.domain, periodic=problem.boundary == "periodic", **options)
    assert_allclose(at(data.s), data.forcing, atol=1e-12)
    assert_allclose(jax.jit(at)(data.s[2]), data.forcing[:, 2], atol=1e-12)


@pytest.mark.parametrize(
    ("domain", "points"), [((0, 2), [1.0, 1.2]), (SQUARE, [(0.5, 0.5), (0.56, 0.58)])]
)
def test_the_forcings_have_the_papers_covariance(domain, points):
    def drawn(key, points):
        return cg.problems.forcings(domain, key=key, samples=8000, length_scale=0.1)(points)

    covariance = np.cov(jax.jit(drawn)(KEY, np.array(points)).T)
    assert_allclose(covariance, np.exp([[0, -0.5], [-0.5, 0]]), atol=0.06)


@pytest.mark.parametrize(
    ("action", "error", "cause"),
    [
        (lambda: cg.problems.sample(np.sin, key=KEY), TypeError, "solver of your own"),
        (lambda: cg.problems.sample(cg.problems.Airy, key=KEY), TypeError, "such as Airy"),
        (lambda: cg.problems.forcings(SQUARE, key=KEY)([0.1, 0.2, 0.3]), ValueError, "shape"),
        (lambda: cg.problems.forcings(SQUARE, key=KEY, periodic=True), ValueError, "interval"),
        (lambda: sine_model([1.0]).matrix(s=np.linspace(0, 1, 10**4)), ValueError, "limit"),
        (lambda: sine_model([1.0]).matrix(s=[0.0, 1.5]), ValueError, "outside"),
        (lambda: sine_model([1.0]).matrix(s=[0.0, 1.0], loads="x"), ValueError, "loads"),
    ],
)
def test_refusals(action, error, cause):
    with pytest.raises(error, match=cause):
        action()


@pytest.fixture(scope="module")
def ridge():
    """The manual's own learner."""
    page = (Path(__file__).parents[2] / "docs/other-code.md").read_text(encoding="utf-8")
    names = {"cg": cg, "eqx": eqx, "jnp": jnp}
    exec(re.search(r"^class Ridge.*?\n\n\n", page, re.DOTALL | re.MULTILINE)[0], names)
    return names["Ridge"]()


def test_a_learner_of_ones_own(ridge, tmp_path):
    data = sample(cg.problems.Poisson())
    result, trained = fit(data, ridge, sound=None), cg.train(data, ridge, key=KEY)
    for model in (result.model, trained.compress(size=96)):
        assert cg.kernel_error(model, poisson) < 0.05
    assert_allclose(trained(0.3, 0.8), 0.06, rtol=0.05)
    cg.save(tmp_path / "ridge.npz", result)
    assert cg.read_metadata(tmp_path / "ridge.npz")["learner"] == "ridge"


@pytest.mark.parametrize(("entry", "cause"), [(np.nan, "not finite"), (1e3, "training error")])
def test_train_refuses_to_return_a_diverged_model(entry, cause):
    class Diverging(cg.Learner):
        name = "diverging"

        def train(self, task, key):
            return cg.Learned.from_matrix(task, jnp.full((4, 4), entry))

    with pytest.raises(cg.TrainingError, match=cause):
        cg.train(sample(cg.problems.Poisson()), Diverging(), key=KEY)
