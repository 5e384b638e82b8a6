"""Fits on small problems. They share one shape, and so a few compilations."""

import jax
import numpy as np
import pytest
from closed_forms import advection
from numpy.testing import assert_allclose

import chebgreen_jax as cg
from chebgreen_jax.learners.network.paper import paper_loss
from chebgreen_jax.learners.task import make_task

PROBLEM = cg.problems.AdvectionDiffusion(2.0)
NETWORK, SPECTRAL = cg.Network(width=16, steps=600), cg.Spectral(degree=12)
each_learner = pytest.mark.parametrize("learner", [NETWORK, SPECTRAL], ids=["network", "spectral"])


def sample(problem=PROBLEM, seed=0, **options):
    options = {"samples": 40, "sensors": 60, "length_scale": 0.05} | options
    return cg.problems.sample(problem, key=jax.random.key(seed), **options)


DATA = sample()


def changed(**fields):
    return cg.Dataset(
        **{"x": DATA.x, "s": DATA.s, "forcing": DATA.forcing, "response": DATA.response} | fields
    )


def fit(data, learner, *, sound=True, **options):
    result = cg.fit(data, learner, **{"boundary": "dirichlet", "size": 96} | options)
    assert bool(result.warnings) != sound, result.warnings
    return result


@each_learner
def test_learns_an_asymmetric_kernel_and_a_homogeneous_part(learner):
    offset = 300 + np.exp(-2 * DATA.x)
    result = fit(changed(response=DATA.response + offset), learner)
    assert cg.kernel_error(result.model, advection(2.0)) < 0.005
    assert_allclose(result.model.homogeneous(DATA.x), offset, atol=2e-3)
    assert len(result.held_out) == 2


@each_learner
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_do_not_matter(learner, unit):
    scaled = cg.Dataset(DATA.x * unit, DATA.s * unit, DATA.forcing / unit, DATA.response * unit)
    model = fit(scaled, learner).model
    assert cg.kernel_error(model, lambda x, s: unit * advection(2.0)(x / unit, s / unit)) < 0.003


@each_learner
def test_irregular_unsorted_and_different_sensors(learner):
    rng = np.random.default_rng(0)
    x, s = (
        rng.permutation(np.linspace(-0.99, 0.99, 60) + rng.uniform(-0.01, 0.01, 60)) for _ in "xs"
    )
    assert cg.response_error(fit(sample(x=x, s=s), learner).model, sample(seed=1)) < 0.003


@each_learner
def test_zero_responses(learner):
    assert fit(changed(response=0 * DATA.response), learner).model.kernel.norm() == 0
    one_silent = changed(forcing=DATA.forcing.at[3].set(0), response=DATA.response.at[3].set(0))
    assert cg.kernel_error(fit(one_silent, learner).model, advection(2.0)) < 0.003


@each_learner
def test_reports_the_noise_and_sees_through_it(learner):
    result = fit(sample(noise=0.2), learner)
    assert_allclose(result.noise_level, 0.2, rtol=0.15)
    assert_allclose(result.validation_error, result.noise_floor, rtol=0.35)
    assert cg.response_error(result.model, sample(seed=1)) < 0.03


def with_sensor_noise(data):
    """The same noise on every pair, from forcings whose strengths span a factor of 30."""
    strengths = np.geomspace(1 / 30, 1, len(data))[:, None]
    noise = 0.02 * np.std(data.response) * np.random.default_rng(0).normal(size=data.response.shape)
    return changed(forcing=strengths * data.forcing, response=strengths * data.response + noise)


def test_weak_pairs_do_not_drown_the_fit_in_sensor_noise():
    data = with_sensor_noise(DATA)
    every, strong_half = (
        cg.kernel_error(fit(pairs, SPECTRAL, validation=0).model, advection(2.0))
        for pairs in (data, data[20:])
    )
    assert every < 1.2 * strong_half < 0.02


@each_learner
@pytest.mark.parametrize("reading", [3.0, -9999.0])
def test_one_wild_reading_does_not_spoil_the_fit(learner, reading):
    model = fit(changed(response=DATA.response.at[7, 20].set(reading)), learner).model
    assert cg.kernel_error(model, advection(2.0)) < 0.003


def test_the_paper_recipe_keeps_the_papers_weights_under_sensor_noise():
    data = with_sensor_noise(DATA)
    task = make_task(data, "dirichlet")
    assert_allclose(task.paper_weights * np.trapezoid(task.response**2, data.x), 1 / len(data))


def test_a_few_noisy_readings_are_not_taken_for_nonlinearity():
    for seed in range(12):
        data = sample(seed=seed, samples=20, sensors=16, length_scale=0.15, noise=0.1)
        assert not cg.fit(data, SPECTRAL, boundary="dirichlet", size=96).warnings


@each_learner
def test_periodic_models_are_periodic(learner):
    problem = cg.problems.FractionalLaplacian(0.9)
    model = fit(sample(problem, length_scale=0.1), learner, boundary="periodic").model
    assert cg.response_error(model, sample(problem, 1, length_scale=0.1)) < 0.005
    assert_allclose(model(-np.pi / 2, 0.3), model(np.pi / 2, 0.3), rtol=0.01)


@each_learner
def test_a_kernel_that_jumps(learner):
    # u′ = f with u(−1) = 0, for cosines whose integrals are known.
    rng, k = np.random.default_rng(0), np.arange(1, 21)
    amplitudes, phases = rng.normal(size=(2, 40, 20, 1))
    angles = k[:, None] * (np.asarray(DATA.x) + 1) + 3 * phases
    response = (amplitudes * (np.sin(angles) - np.sin(3 * phases)) / k[:, None]).sum(axis=1)
    data = changed(forcing=(amplitudes * np.cos(angles)).sum(axis=1), response=response)
    with pytest.warns(cg.AccuracyWarning):
        assert (
            "contradicts the data: the response at the right"
            in fit(data, learner, sound=False).warnings[0]
        )
    with pytest.warns(cg.AccuracyWarning, match="compression dominates"):
        result = fit(data, learner, boundary="unknown", sound=False)
    assert result.validation_error < 0.02
    assert_allclose(result.model(np.array([0.5, -0.5]), 0.0), [1, 0], atol=0.05)


def test_the_network_learns_a_kernel_that_oscillates():
    k = 21.5  # u″ + k²u = f on [0, 1]: more than three wavelengths
    learner = cg.Network(width=24, steps=2000)
    model = fit(sample(cg.problems.Helmholtz(k)), learner, boundary="unknown").model

    def exact(x, s):
        return -np.sin(k * np.minimum(x, s)) * np.sin(k - k * np.maximum(x, s)) / (k * np.sin(k))

    assert cg.kernel_error(model, exact) < 0.02


def test_warns_of_nonlinearity_compression_and_coverage():
    with pytest.warns(cg.AccuracyWarning, match="nonlinear"):
        fit(changed(response=DATA.response + DATA.response**2), SPECTRAL, sound=False)
    with pytest.warns(cg.AccuracyWarning, match="compression dominates"):
        result = fit(DATA, SPECTRAL, rank=3, sound=False)
    assert_allclose(result.compression_error, result.validation_error, rtol=0.01)
    with pytest.warns(cg.AccuracyWarning) as caught:
        fit(DATA, SPECTRAL, domain=(-1, 2), sound=False)
    assert any("span only" in str(warning.message) for warning in caught)


def test_held_out_pairs_are_not_trained_on():
    first = fit(DATA, SPECTRAL)
    spoiled = changed(response=DATA.response.at[np.array(first.held_out)].multiply(2))
    with pytest.warns(cg.AccuracyWarning):
        second = fit(spoiled, SPECTRAL, sound=False)
    assert (first.model.kernel.values == second.model.kernel.values).all()
    assert_allclose(second.validation_error, 0.5, rtol=0.01)


def test_a_second_fit_compiles_nothing_and_shows_progress(caplog, capsys):
    fit(DATA, NETWORK)
    other = sample(seed=2)
    with jax.log_compiles():
        result = fit(other, NETWORK, key=jax.random.key(3), progress=True)
    assert "Compiling" not in caplog.text
    assert "100%" in capsys.readouterr().err
    assert result.history.shape == (600,)
    assert result.settings["seed"] == 3


def test_paper_loss_and_blocks():
    key, data = jax.random.key(0), DATA[:10]
    blocked, whole = (
        cg.train(data, cg.Network.paper(steps=6, block=block), boundary="dirichlet", key=key)
        for block in (7, None)
    )
    assert_allclose(blocked.history, whole.history, rtol=1e-8)
    x, f, u = (np.asarray(a) for a in (data.x, data.forcing, data.response))
    homogeneous = whole.predict(0 * f[0], s=x)
    predicted = np.trapezoid(f[:, None] * np.asarray(whole(x[:, None], x)), x) + homogeneous
    expected = np.mean(np.trapezoid((u - predicted) ** 2, x) / np.trapezoid(u**2, x))
    task = make_task(data, "dirichlet")
    assert_allclose(
        paper_loss(whole.surface, task, task.x, task.x_weights, task.response.T), expected
    )
    assert [w.shape for w in whole.surface.kernel_network.weights] == [
        (2, 50),
        *[(50, 50)] * 3,
        (50, 1),
    ]


def test_distance_function_at_the_centre():
    # Each edge of [−1, 1]² is at height 1 with t = 0, so β = √(1 + 1/4).
    assert_allclose(cg.distance_function(0.0, 0.0), 1.25**0.5 / 4)


def test_divergence_is_reported():
    with pytest.raises(cg.TrainingError, match="diverged"):
        fit(DATA, cg.Network.paper(steps=3, learning_rate=1e6))


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: cg.fit(DATA[:3]), "too few samples"),
        (lambda: cg.fit(DATA, boundary="neumann"), "boundary must be one of"),
        (lambda: cg.fit(DATA, validation=1), "fraction"),
        (lambda: cg.fit(DATA, rank=400), "above size"),
        (lambda: cg.fit(changed(forcing=0 * DATA.forcing)), "the same"),
        (lambda: jax.jit(cg.fit)(DATA), "use train"),
        (lambda: cg.Network(steps=0), "steps"),
        (lambda: cg.Spectral(degree=100), "limit"),
    ],
)
def test_bad_input(action, cause):
    with pytest.raises(ValueError, match=cause):
        action()
