"""The two kernel learners."""

import jax
import numpy as np
import pytest
from budget import full
from closed_forms import advection, poisson
from numpy.testing import assert_allclose, assert_array_equal
from pairs import DATA, NOISY, changed, error, unspoiled
from small import LEARNERS, NETWORK, SEED, SPECTRAL, fit, generator, sample
from small import changed as changed_from

import chebgreen_jax as cg

KERNEL = advection(2.0)
each_learner = pytest.mark.parametrize(
    "learner", [SPECTRAL, full(NETWORK)], ids=lambda each: each.name
)


def bound(learner, *, network, spectral):
    return spectral if learner is SPECTRAL else network


def assert_near_the_kernel(model, learner, kernel=KERNEL):
    """At this size, compression alone costs 0.0015."""
    assert cg.kernel_error(model, kernel) < bound(learner, network=0.015, spectral=0.002)


@pytest.mark.parametrize("learner", LEARNERS.values(), ids=LEARNERS)
def test_learns_an_asymmetric_kernel_and_a_homogeneous_part(learner):
    offset = 300 + np.exp(-2 * DATA.x)
    result = fit(changed(response=DATA.response + offset), learner)
    assert_near_the_kernel(result.model, learner)
    miss = np.abs(result.model.homogeneous(DATA.x) - offset).max()
    assert miss < bound(learner, network=4e-4, spectral=1e-6)
    assert len(result.held_out) == 2


@each_learner
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_do_not_matter(learner, unit):
    scaled = cg.Dataset(DATA.x * unit, DATA.s * unit, DATA.forcing / unit, DATA.response * unit)
    model = fit(scaled, learner).model
    assert_near_the_kernel(model, learner, lambda x, s: unit * KERNEL(x / unit, s / unit))


@each_learner
def test_irregular_unsorted_and_different_sensors(learner):
    rng = generator()
    x, s = (
        rng.permutation(np.linspace(-0.99, 0.99, 60) + rng.uniform(-0.01, 0.01, 60)) for _ in "xs"
    )
    miss = cg.response_error(fit(sample(x=x, s=s), learner).model, sample(seed=1))
    assert miss < bound(learner, network=0.007, spectral=3e-4)


@each_learner
def test_zero_responses(learner):
    assert fit(changed(response=0 * DATA.response), learner).model.kernel.norm() == 0
    one_silent = changed(forcing=DATA.forcing.at[3].set(0), response=DATA.response.at[3].set(0))
    assert_near_the_kernel(fit(one_silent, learner).model, learner)


@each_learner
def test_reports_the_noise_and_sees_through_it(learner):
    result = fit(sample(noise=0.2), learner)
    assert_allclose(result.noise_level, 0.2, rtol=0.12)
    assert_allclose(result.validation_error, result.noise_floor, rtol=0.35)
    assert cg.response_error(result.model, sample(seed=1)) < 0.05


@pytest.mark.full
def test_weak_pairs_do_not_drown_the_fit_in_sensor_noise():
    strengths = np.geomspace(1 / 300, 1, len(DATA))[:, None]
    noise = 0.02 * np.std(DATA.response) * generator().normal(size=DATA.response.shape)
    data = changed(forcing=strengths * DATA.forcing, response=strengths * DATA.response + noise)
    # Not `fit`, whose second pass would mend poor weights.
    trained = cg.train(data, SPECTRAL, boundary="dirichlet", key=jax.random.key(0))
    x = np.linspace(-0.97, 0.97, 25)
    found, exact = (kernel(x[:, None], x + 0.013) for kernel in (trained, advection(2.0)))
    # Over 16 seeds this is 0.4 to 1.0 %, and with the paper's weights 1.3 to 4.6 %.
    assert np.linalg.norm(found - exact) < 0.012 * np.linalg.norm(exact)


@each_learner
@pytest.mark.parametrize("reading", [3.0, -9999.0])
def test_one_wild_reading_does_not_spoil_the_fit(learner, reading):
    model = fit(changed(response=DATA.response.at[7, 20].set(reading)), learner).model
    assert_near_the_kernel(model, learner)


@each_learner
@pytest.mark.full
def test_periodic_models_are_periodic(learner):
    problem = cg.problems.FractionalLaplacian(0.9)
    model = fit(sample(problem, length_scale=0.1), learner, boundary="periodic").model
    miss = cg.response_error(model, sample(problem, 1, length_scale=0.1))
    assert miss < bound(learner, network=0.002, spectral=6e-4)
    assert_allclose(model(-np.pi / 2, 0.3), model(np.pi / 2, 0.3), rtol=0.002)


@each_learner
def test_a_kernel_that_jumps(learner):
    # u′ = f with u(−1) = 0, for cosines whose integrals are known.
    rng, k = generator(), np.arange(1, 21)
    amplitudes, phases = rng.normal(size=(2, 40, 20, 1))
    angles = k[:, None] * (np.asarray(DATA.x) + 1) + 3 * phases
    response = (amplitudes * (np.sin(angles) - np.sin(3 * phases)) / k[:, None]).sum(axis=1)
    data = changed(forcing=(amplitudes * np.cos(angles)).sum(axis=1), response=response)
    assert "data: the response at the right" in fit(data, learner, sound=False).warnings[0]
    result = fit(data, learner, boundary="unknown", sound=None)
    assert result.validation_error < 0.01
    assert_allclose(result.model(np.array([0.5, -0.5]), 0.0), [1, 0], atol=0.025)


@pytest.mark.full
def test_the_network_learns_a_kernel_that_oscillates():
    k = 21.5  # u″ + k²u = f on [0, 1]: more than three wavelengths
    learner = cg.Network(width=24, steps=2000)
    model = fit(sample(cg.problems.Helmholtz(k)), learner, boundary="unknown").model

    def exact(x, s):
        return -np.sin(k * np.minimum(x, s)) * np.sin(k - k * np.maximum(x, s)) / (k * np.sin(k))

    assert cg.kernel_error(model, exact) < 0.03


@pytest.mark.parametrize("name", ["spectral", full("network")])
def test_spikes_dead_sensors_and_gaps_are_set_aside_and_named(name):
    rng, u = generator(), np.array(NOISY.response)
    spiked = rng.random(u.shape) < 0.01
    u += 50 * np.abs(u).mean(axis=1, keepdims=True) * spiked
    u[:, 20], u[:, 45] = 0, -999
    missing = (rng.random(u.shape) < 0.05) | np.isin(np.arange(60), [30, 31, 32])
    result = fit(changed(response=np.where(missing, np.nan, u)), LEARNERS[name], sound=None)
    assert_array_equal(result.rejected, (spiked | np.isin(np.arange(60), [20, 45])) & ~missing)
    assert f"{missing.sum()} missing readings" in result.notes[0]
    assert "sensor at 0.525 reads -999 in every pair" in result.notes[1]
    assert error(result) < 0.02
    assert not unspoiled(name).rejected.any()


def test_clipped_readings_are_named_and_not_believed():
    limit = np.quantile(np.abs(NOISY.response), 0.9)
    result = fit(changed(response=NOISY.response.clip(-limit, limit)), SPECTRAL)
    assert_array_equal(result.rejected, np.abs(NOISY.response) > limit)
    assert f"240 readings set aside as clipped, at {-limit:.6g}; {limit:.6g}" in result.notes
    assert error(result) < 0.02


@pytest.mark.parametrize("level", [0.0, 1e3])
def test_an_output_that_never_varies_is_named_and_adds_no_error(level):
    both = np.stack([NOISY.response, level + 0 * NOISY.response], axis=-1)
    result = fit(changed(response=both), SPECTRAL)
    assert result.notes[0].startswith("output 1: the response never varies")
    assert_allclose(result.expected_error, unspoiled("spectral").expected_error / 2, rtol=0.1)


def test_known_deviations_discount_poor_sensors():
    sigma = np.where(np.arange(60) % 2, 1e-5, 0.03)
    response = DATA.response + sigma * generator().normal(size=DATA.response.shape)
    result = fit(changed(response=response, sigma=sigma), SPECTRAL)
    assert_near_the_kernel(result.model, SPECTRAL)


def point_loads(sizes, offset=0.0):
    rng = generator()
    s = (np.arange(12) + rng.uniform(0.1, 0.9, 12)) / 6 - 1
    u = np.reshape(sizes, (-1, 1)) * advection(2.0)(np.asarray(DATA.x), s[:, None])
    u += 0.01 * np.abs(u).mean(axis=1, keepdims=True) * rng.normal(size=u.shape)
    return cg.Dataset(DATA.x, s, np.eye(12) * sizes, u + offset, loads="point")


@each_learner
@pytest.mark.full
def test_point_loads(learner):
    equal = fit(point_loads(1.0), learner, boundary="unknown", sound=None)
    assert cg.kernel_error(equal.model, KERNEL) < bound(learner, network=0.09, spectral=0.007)
    assert equal.model.homogeneous.norm() == 0
    assert "taken as zero" in equal.notes[-1]
    unequal = fit(
        point_loads(np.tile([1.0, 2.0, -1.0], 4), 0.1), learner, boundary="unknown", sound=None
    )
    miss = abs(unequal.model.homogeneous(0.0) - 0.1)
    assert miss < bound(learner, network=0.01, spectral=5e-4)


def test_steps():
    heights, x = generator().normal(size=(40, 60)), np.asarray(DATA.x)
    # −u″ = f: each step adds a parabola, and a line restores the ends.
    parabolas = np.maximum(x - x[:, None], 0) ** 2 / 2
    u = np.diff(heights, prepend=0) @ (parabolas[:, -1:] * (x + 1) / 2 - parabolas)
    model = fit(changed(forcing=heights, response=u, loads="steps"), SPECTRAL, sound=None).model
    assert cg.kernel_error(model, lambda x, s: 2 * poisson((x + 1) / 2, (s + 1) / 2)) < 0.002


@each_learner
@pytest.mark.full
def test_a_complex_system_whose_units_differ(learner):
    problem, inputs, outputs = (
        cg.problems.CoupledStrings(2.0),
        np.array([1e6, 1j]),
        np.array([1, 1e6]),
    )

    def rescaled(data):
        return changed_from(data, forcing=data.forcing * inputs, response=data.response * outputs)

    result = fit(rescaled(sample(problem, noise=0.02, samples=60)), learner, size=48, sound=None)
    for i, j in [(0, 1), (1, 0)]:
        block, unit = result.model.block(i, j), outputs[i] / inputs[j]
        assert cg.kernel_error(block, lambda x, s: unit * problem.kernel(x, s)[..., i, j]) < 0.015  # noqa: B023
    fresh = rescaled(sample(problem, seed=1))
    assert 1 / 2 < result.expected_error / cg.response_error(result.model, fresh) < 6
    assert result.uncertainty.predict(fresh.forcing, s=fresh.s).shape == fresh.response.shape
    assert len(cg.plots.overview(result.model, uncertainty=result.uncertainty).axes) > 8


@pytest.mark.full
def test_a_network_continues_analytically():
    trained = cg.train(DATA, cg.Network(width=4, depth=1, steps=5), key=jax.random.key(SEED))
    assert_allclose(trained.continued(0.5, -0.2), trained(0.5, -0.2))
    slope = jax.grad(lambda x: trained(x, -0.2))(0.5)
    assert_allclose(trained.continued(0.5 + 1e-8j, -0.2).imag / 1e-8, slope)
    assert np.abs(cg.plots.phase_portrait(trained).images[0].get_array()).max() <= np.pi
