"""The two kernel learners, and the shell around them."""

import functools

import equinox as eqx
import jax
import numpy as np
import pytest
from closed_forms import advection, poisson
from numpy.testing import assert_allclose, assert_array_equal
from small import LEARNERS, NETWORK, SEED, SPECTRAL, fit, generator, sample
from small import changed as changed_from

import chebgreen_jax as cg

each_learner = pytest.mark.parametrize("learner", LEARNERS.values(), ids=LEARNERS)
DATA = sample()


def changed(**fields):
    return changed_from(DATA, **fields)


@each_learner
def test_learns_an_asymmetric_kernel_and_a_homogeneous_part(learner):
    offset = 300 + np.exp(-2 * DATA.x)
    result = fit(changed(response=DATA.response + offset), learner)
    assert cg.kernel_error(result.model, advection(2.0)) < 0.008
    assert_allclose(result.model.homogeneous(DATA.x), offset, atol=2e-3)
    assert len(result.held_out) == 2


@each_learner
@pytest.mark.parametrize("unit", [1e-6, 1e6])
def test_units_do_not_matter(learner, unit):
    scaled = cg.Dataset(DATA.x * unit, DATA.s * unit, DATA.forcing / unit, DATA.response * unit)
    model = fit(scaled, learner).model
    assert cg.kernel_error(model, lambda x, s: unit * advection(2.0)(x / unit, s / unit)) < 0.01


@each_learner
def test_irregular_unsorted_and_different_sensors(learner):
    rng = generator()
    x, s = (
        rng.permutation(np.linspace(-0.99, 0.99, 60) + rng.uniform(-0.01, 0.01, 60)) for _ in "xs"
    )
    assert cg.response_error(fit(sample(x=x, s=s), learner).model, sample(seed=1)) < 0.01


@each_learner
def test_zero_responses(learner):
    assert fit(changed(response=0 * DATA.response), learner).model.kernel.norm() == 0
    one_silent = changed(forcing=DATA.forcing.at[3].set(0), response=DATA.response.at[3].set(0))
    assert cg.kernel_error(fit(one_silent, learner).model, advection(2.0)) < 0.01


@each_learner
def test_reports_the_noise_and_sees_through_it(learner):
    result = fit(sample(noise=0.2), learner)
    assert_allclose(result.noise_level, 0.2, rtol=0.25)
    assert_allclose(result.validation_error, result.noise_floor, rtol=0.35)
    assert cg.response_error(result.model, sample(seed=1)) < 0.05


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
    assert cg.kernel_error(model, advection(2.0)) < 0.01


def test_a_few_noisy_readings_are_not_taken_for_nonlinearity():
    for seed in range(12):
        data = sample(seed=seed, samples=20, sensors=16, length_scale=0.15, noise=0.1)
        assert "nonlinear" not in str(fit(data, SPECTRAL, sound=None).warnings)


@each_learner
def test_periodic_models_are_periodic(learner):
    problem = cg.problems.FractionalLaplacian(0.9)
    model = fit(sample(problem, length_scale=0.1), learner, boundary="periodic").model
    assert cg.response_error(model, sample(problem, 1, length_scale=0.1)) < 0.005
    assert_allclose(model(-np.pi / 2, 0.3), model(np.pi / 2, 0.3), rtol=0.01)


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
    assert result.validation_error < 0.02
    assert_allclose(result.model(np.array([0.5, -0.5]), 0.0), [1, 0], atol=0.05)


def test_the_network_learns_a_kernel_that_oscillates():
    k = 21.5  # u″ + k²u = f on [0, 1]: more than three wavelengths
    learner = cg.Network(width=24, steps=2000)
    model = fit(sample(cg.problems.Helmholtz(k)), learner, boundary="unknown").model

    def exact(x, s):
        return -np.sin(k * np.minimum(x, s)) * np.sin(k - k * np.maximum(x, s)) / (k * np.sin(k))

    assert cg.kernel_error(model, exact) < 0.05


def test_warns_of_nonlinearity_compression_and_coverage():
    result = fit(changed(response=DATA.response + DATA.response**2), SPECTRAL, sound=False)
    assert "nonlinear" in str(result.warnings)
    assert not result.rejected.any()
    result = fit(DATA, SPECTRAL, rank=3, sound=False)
    assert "compression dominates" in str(result.warnings)
    assert_allclose(result.compression_error, result.validation_error, rtol=0.01)
    assert "span only" in str(fit(DATA, SPECTRAL, domain=(-1, 2), sound=False).warnings)


def test_held_out_pairs_are_not_trained_on():
    first = fit(DATA, SPECTRAL)
    spoiled = changed(response=DATA.response.at[np.array(first.held_out)].multiply(2))
    second = fit(spoiled, SPECTRAL, sound=False)
    assert (first.model.kernel.values == second.model.kernel.values).all()
    assert_allclose(second.validation_error, 0.5, rtol=0.01)


def test_a_fit_of_a_few_less_pairs_and_sensors_compiles_nothing_and_shows_progress(caplog, capsys):
    fit(DATA, NETWORK)
    other = sample(seed=2, samples=37, sensors=58)
    with jax.log_compiles():
        result = fit(other, NETWORK, key=jax.random.key(3), progress=True, sound=None)
    assert "Compiling" not in caplog.text
    assert "100%" in capsys.readouterr().err
    assert result.history.shape == (600,)
    assert result.settings["seed"] == 3


def test_keys_of_another_generator():
    result = fit(DATA, SPECTRAL, key=jax.random.key(3, impl="rbg"))
    assert result.settings["seed"] is None
    assert cg.kernel_error(result.model, advection(2.0)) < 0.01


def test_divergence_is_reported():
    with pytest.raises(cg.TrainingError, match="diverged"):
        fit(DATA, cg.Network.paper(steps=3, learning_rate=1e6))


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: cg.fit(DATA[:3]), "too few samples"),
        (lambda: cg.fit(changed(response=np.nan * DATA.response)), "no readings are left"),
        (lambda: cg.fit(changed(loads="steps"), cg.Network.paper()), "sampled forcings"),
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


NOISY = sample(noise=0.05)
FRESH = sample(seed=1, length_scale=0.01, sensors=250)


def error(result):
    return float(cg.response_error(result.model, FRESH))


@functools.cache
def unspoiled(name):
    return fit(NOISY, LEARNERS[name])


@pytest.mark.parametrize("name", LEARNERS)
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
    assert error(result) < 0.06
    assert not unspoiled(name).rejected.any()


def test_known_deviations_discount_poor_sensors():
    sigma = np.where(np.arange(60) % 2, 1e-5, 0.03)
    response = DATA.response + sigma * generator().normal(size=DATA.response.shape)
    result = fit(changed(response=response, sigma=sigma), SPECTRAL)
    assert cg.kernel_error(result.model, advection(2.0)) < 0.01


def point_loads(sizes, offset=0.0):
    rng = generator()
    s = (np.arange(12) + rng.uniform(0.1, 0.9, 12)) / 6 - 1
    u = np.reshape(sizes, (-1, 1)) * advection(2.0)(np.asarray(DATA.x), s[:, None])
    u += 0.01 * np.abs(u).mean(axis=1, keepdims=True) * rng.normal(size=u.shape)
    return cg.Dataset(DATA.x, s, np.eye(12) * sizes, u + offset, loads="point")


@each_learner
def test_point_loads(learner):
    equal = fit(point_loads(1.0), learner, boundary="unknown", sound=None)
    assert cg.kernel_error(equal.model, advection(2.0)) < 0.1
    assert equal.model.homogeneous.norm() == 0
    assert "taken as zero" in equal.notes[-1]
    unequal = fit(
        point_loads(np.tile([1.0, 2.0, -1.0], 4), 0.1), learner, boundary="unknown", sound=None
    )
    assert_allclose(unequal.model.homogeneous(0.0), 0.1, rtol=0.1)


def test_point_loads_given_as_samples_get_a_warning():
    one_hot = changed(forcing=np.eye(40, 60), response=advection(2.0)(DATA.x, DATA.s[:40, None]))
    assert 'loads="point"' in fit(one_hot, SPECTRAL, sound=False).warnings[0]


def test_steps():
    heights, x = generator().normal(size=(40, 60)), np.asarray(DATA.x)
    # −u″ = f: each step adds a parabola, and a line restores the ends.
    parabolas = np.maximum(x - x[:, None], 0) ** 2 / 2
    u = np.diff(heights, prepend=0) @ (parabolas[:, -1:] * (x + 1) / 2 - parabolas)
    model = fit(changed(forcing=heights, response=u, loads="steps"), SPECTRAL, sound=None).model
    assert cg.kernel_error(model, lambda x, s: 2 * poisson((x + 1) / 2, (s + 1) / 2)) < 0.01


def with_fault(fault):
    rng, x, f = generator(), np.asarray(DATA.x), np.asarray(DATA.forcing)
    if fault == "drift":
        drift = rng.normal(size=(40, 3)) @ np.cos(np.pi / 2 * np.arange(3)[:, None] * (x + 1))
        return changed(
            response=NOISY.response + 0.1 * np.abs(DATA.response).mean(1)[:, None] * drift
        )
    if fault == "noisy forcing":
        return changed(forcing=f + 0.1 * rng.normal(size=f.shape), response=NOISY.response)
    sines = rng.normal(size=(40, 3)) @ np.sin(np.pi / 2 * np.arange(1, 4)[:, None] * (x + 1))
    f = {"three sines": sines, "left half": f * (x < 0)}[fault]
    clean = changed(forcing=f, response=exact_model().predict(f, s=x))
    return cg.problems.add_noise(clean, 0.05, key=jax.random.key(SEED))


@functools.cache
def exact_model():
    return cg.GreenModel.from_function(advection(2.0), (-1, 1), size=96)


@pytest.mark.parametrize("name", LEARNERS)
@pytest.mark.parametrize(
    ("fault", "warning"),
    [
        (None, None),
        ("drift", None),
        ("noisy forcing", None),
        ("three sines", "span only 3 independent shapes"),
        ("left half", "no forcing probed the part [-0.0169, 1]"),
    ],
)
def test_error_bars_are_honest(name, fault, warning):
    learner = LEARNERS[name]
    result = (
        fit(with_fault(fault), learner, sound=None, boundary="unknown")
        if fault
        else unspoiled(name)
    )
    misses = abs(result.model.predict(FRESH.forcing, s=FRESH.s) - FRESH.response)
    covered = np.mean(misses <= 2 * result.uncertainty.predict(FRESH.forcing, s=FRESH.s))
    assert 1 / 6 < result.expected_error / error(result) < 6
    assert covered > 0.5
    assert (warning in str(result.warnings)) if warning else "probed" not in str(result.warnings)


def test_the_claim_on_clean_data_is_that_of_compression():
    result = fit(DATA, SPECTRAL, rank=10, sound=None)
    assert_allclose(result.expected_error, error(result), rtol=0.5)


def test_draws_scatter_as_the_error_bars_say():
    bars = unspoiled("spectral").uncertainty

    def probes(key):
        model = bars.draw(key)
        return model(0.3, -0.4), model.predict(DATA.forcing[0], s=DATA.s, x=0.2)

    kernel, response = jax.jit(jax.vmap(probes))(jax.random.split(jax.random.key(SEED), 200))
    expected = bars(0.3, -0.4), bars.predict(DATA.forcing[0], s=DATA.s, x=0.2)
    assert_allclose([kernel.std(), response.std()], expected, rtol=0.25)


@pytest.mark.parametrize("loads", ["sampled", "point", "steps"])
def test_suggestions_probe_what_was_not(loads):
    bars = fit(with_fault("left half"), SPECTRAL, sound=False, boundary="unknown").uncertainty
    s = np.asarray(DATA.s)[::-1]
    forcings = np.asarray(bars.suggest(2, s=s, loads=loads))
    assert forcings.shape == (2, 60)
    assert np.sum(forcings[0, s > 0] ** 2) > 0.8 * np.sum(forcings[0] ** 2)


def test_error_bars_are_saved_drawn_and_interpolated(tmp_path):
    result = unspoiled("spectral")
    cg.save(tmp_path / "m.npz", result)
    bars = cg.read_uncertainty(tmp_path / "m.npz")
    assert eqx.tree_equal(bars, result.uncertainty)
    assert cg.plots.prediction(bars.model, DATA, uncertainty=bars).collections
    # Halfway between two independent copies, the error is smaller by √2.
    library = cg.Library([0, 2], [result.model] * 2)
    between = cg.interpolate_uncertainty(library, 1, cg.Operator(), uncertainties=[bars, bars])
    assert_allclose(between.expected_error, bars.expected_error / 2**0.5, rtol=0.25)


@each_learner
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
        assert cg.kernel_error(block, lambda x, s: unit * problem.kernel(x, s)[..., i, j]) < 0.05  # noqa: B023
    fresh = rescaled(sample(problem, seed=1))
    assert 1 / 4 < result.expected_error / cg.response_error(result.model, fresh) < 10
    assert result.uncertainty.predict(fresh.forcing, s=fresh.s).shape == fresh.response.shape
    assert len(cg.plots.overview(result.model, uncertainty=result.uncertainty).axes) > 8


def test_a_network_continues_analytically():
    trained = cg.train(DATA, cg.Network(width=4, depth=1, steps=5), key=jax.random.key(SEED))
    assert_allclose(trained.continued(0.5, -0.2), trained(0.5, -0.2))
    slope = jax.grad(lambda x: trained(x, -0.2))(0.5)
    assert_allclose(trained.continued(0.5 + 1e-8j, -0.2).imag / 1e-8, slope)
    assert np.abs(cg.plots.phase_portrait(trained).images[0].get_array()).max() <= np.pi
