"""Error bars, against the true errors."""

import equinox as eqx
import jax
import numpy as np
import pytest
from budget import full
from closed_forms import advection
from numpy.testing import assert_allclose
from pairs import DATA, FRESH, error, unspoiled, with_fault
from small import LEARNERS, SEED, SPECTRAL, fit, sample
from small import changed as changed_from

import chebgreen_jax as cg


@pytest.mark.parametrize("name", ["spectral", full("network")])
@pytest.mark.parametrize(
    ("fault", "warning"),
    [
        (None, None),
        ("drift", None),
        ("noisy forcing", None),
        ("three sines", "span only 3 independent shapes"),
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
    # What no forcing probed is known only from the prior, so there the claim is rougher.
    low, high = (1 / 6, 6) if warning else (0.4, 2.5)
    assert low < result.expected_error / error(result) < high
    assert covered > (0.85 if name == "spectral" else 0.75)
    assert (warning in str(result.warnings)) if warning else "probed" not in str(result.warnings)


def test_a_part_that_no_forcing_probed_leaves_the_error_unbounded():
    result = fit(with_fault("left half"), SPECTRAL, sound=False, boundary="unknown")
    assert "no forcing probed the part [-0.0169, 1]" in str(result.warnings)
    assert result.expected_error == np.inf
    assert result.uncertainty(0.5, 0.8) > 3 * result.uncertainty(-0.5, -0.8)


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
    assert np.sum(forcings[0, s > 0] ** 2) > 0.95 * np.sum(forcings[0] ** 2)


@pytest.mark.full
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


@pytest.mark.full
def test_draws_include_what_truncation_lost():
    data = sample(cg.problems.Poisson(), samples=60, sensors=120, length_scale=0.02)
    bars = fit(data, SPECTRAL, size=64, rank=64, sound=None).uncertainty
    keys = jax.random.split(jax.random.key(SEED), 100)
    drawn = jax.lax.map(lambda key: bars.draw(key)(0.3, 0.31), keys)
    assert_allclose(drawn.std(), bars(0.3, 0.31), rtol=0.25)


@pytest.mark.full
def test_an_input_that_is_first_driven_late(tmp_path):
    problem = cg.problems.CoupledStrings(2.0)
    data = sample(problem, samples=300, sensors=16, length_scale=0.2)
    forcing = data.forcing.at[:270, :, 1].set(0)
    response = problem.model(size=32).predict(forcing, s=data.s)
    data = changed_from(data, forcing=forcing, response=response)
    result = fit(
        cg.problems.add_noise(data, 0.01, key=jax.random.key(SEED)),
        cg.Spectral(degree=6),
        size=32,
        sound=None,
    )
    cg.save(tmp_path / "m.npz", result)
    assert 0 < cg.read_uncertainty(tmp_path / "m.npz").expected_error < 0.02


@pytest.mark.full
def test_point_loads_report_their_true_error_at_a_large_size():
    s = np.linspace(-0.9, 0.9, 20)
    sizes = np.tile([1.0, -2.0], 10)
    response = sizes[:, None] * advection(2.0)(np.asarray(DATA.x), s[:, None])
    data = cg.Dataset(DATA.x, s, np.diag(sizes), response, loads="point")
    result = fit(data, SPECTRAL, size=512, rank=512, validation=0, sound=None)
    assert_allclose(result.training_error, cg.response_error(result.model, data), rtol=1e-6)
