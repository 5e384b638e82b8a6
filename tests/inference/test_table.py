"""The linear Gaussian model, against the same model written out densely."""

import numpy as np
import pytest
import scipy.linalg
import scipy.stats
from numpy.testing import assert_allclose
from small import generator

from chebgreen_jax.inference.table import Linear
from chebgreen_jax.learners.effects import Effects
from chebgreen_jax.noise.digest import Digest
from chebgreen_jax.noise.levels import levels_of

PAIRS, SENSORS, SHARED, OWN = 6, 9, 5, 2


def random_model(kind):
    rng = generator()

    def normal(*shape):
        return rng.normal(size=shape) + (1j * rng.normal(size=shape) if kind is complex else 0)

    weights = rng.uniform(0.5, 2, (PAIRS, SENSORS))
    tables = normal(PAIRS, SENSORS, SHARED), normal(PAIRS, SENSORS, OWN)
    return Linear(normal(PAIRS, SENSORS), weights, *tables), rng.uniform(0.1, 3, SHARED + OWN)


def written_out(model, variances, noise):
    """The design, the prior variances of its unknowns, and the readings' covariance."""
    design = np.hstack([model.columns.reshape(-1, SHARED), scipy.linalg.block_diag(*model.shapes)])
    prior = np.append(variances[:SHARED], np.tile(variances[SHARED:], PAIRS))
    return design, prior, design * prior @ design.conj().T + np.diag(noise / model.weights.ravel())


@pytest.mark.parametrize("kind", [float, complex])
def test_the_posterior_is_that_of_the_dense_model(kind):
    model, variances = random_model(kind)
    model.posterior(variances * (np.arange(len(variances)) % 2), 0.3)  # some are idle at first
    found, (design, prior, covariance) = (
        f(variances, 0.3) for f in (model.posterior, lambda *a: written_out(model, *a))
    )
    gain = prior[:, None] * design.conj().T @ np.linalg.inv(covariance)
    assert_allclose(np.append(found.mean, found.own), gain @ model.target.ravel(), atol=1e-9)
    doubt = (np.diag(prior) - gain @ design * prior)[:SHARED, :SHARED]
    draws = found.draws(np.eye(SHARED, dtype=kind))
    assert_allclose(draws.T @ draws.conj(), doubt, atol=1e-9)
    assert_allclose(model.leverages(found).ravel(), np.diag(design @ gain).real, atol=1e-9)


def test_likelihoods_differ_as_the_normal_densities_do():
    model, variances = random_model(float)
    settings = (variances, 0.3), (variances[::-1], 1.1)
    found = [model.posterior(*each).likelihood for each in settings]
    densities = [scipy.stats.multivariate_normal(cov=written_out(model, *s)[2]) for s in settings]
    expected = [density.logpdf(model.target.ravel()) for density in densities]
    assert_allclose(np.diff(found), np.diff(expected))


def test_the_likeliest_variances_are_near_the_true_ones():
    rng = generator()
    columns, shapes = rng.normal(size=(200, 20, 150)), rng.normal(size=(200, 20, 1))
    target = columns @ rng.normal(0, 3, 150) + shapes[..., 0] * rng.normal(0, 0.5, (200, 1))
    model = Linear(target + rng.normal(0, 0.1, (200, 20)), np.ones((200, 20)), columns, shapes)
    best = model.likeliest(model.posterior(np.ones(151), 1.0), np.eye(2)[[0] * 150 + [1]])
    assert_allclose(np.sqrt([*best.variances[-2:], best.noise]), [3, 0.5, 0.1], rtol=0.25)


def test_the_noise_does_not_vanish_where_the_unknowns_can_match_every_reading():
    scales = np.logspace(0, -1, 12)  # the readings fall off faster, as if there were no noise
    columns, weights = np.diag(scales)[None], np.ones((1, 12))
    model = Linear(scales[None] ** 1.5, weights, columns, np.zeros((1, 12, 1)))
    best = model.likeliest(model.posterior(np.ones(13), 0.1), np.ones((13, 1)))
    assert best.noise > 1e-5


@pytest.mark.parametrize("of", ["sensors", "pairs"])
def test_whitening_undoes_an_effect(of):
    model, _ = random_model(float)
    sensors, shapes = model.shapes * (of == "sensors"), model.shapes[0] * (of == "pairs")
    effects = Effects(sensors, shapes, np.ones(PAIRS))
    by_sensor = np.einsum("pje,qke,jk->pjqk", sensors, sensors, np.eye(SENSORS))
    covariance = by_sensor.reshape(PAIRS * SENSORS, -1) + np.kron(np.eye(PAIRS), shapes @ shapes.T)
    covariance += np.diag(1 / model.weights.ravel())
    units = np.eye(PAIRS * SENSORS)
    rows = effects.whitening(model.weights)(units.reshape(-1, PAIRS, SENSORS)).reshape(units.shape)
    assert_allclose(rows.T @ covariance @ rows, units, atol=1e-9)


def test_two_effects_that_look_alike_share_the_error_of_exact_readings():
    offsets, ones = generator().normal(size=SENSORS), np.ones((PAIRS, SENSORS))
    effects = Effects(np.dstack([ones, ones]), np.zeros((SENSORS, 0)), np.ones(PAIRS))
    found = effects.likeliest(ones * offsets, ones * offsets, 1e20 * ones)
    assert_allclose(found.a, np.outer(offsets, [0.5, 0.5]), rtol=0.01)


def test_a_digest_keeps_what_a_large_table_says_of_a_smooth_map():
    rng, x = generator(), np.linspace(-1, 1, 700)
    forcing, weights = rng.normal(size=(300, 200, 1)), np.ones((300, 700))
    table = forcing[:, :3, 0] @ np.stack([1 + x, np.sin(2 * x), x**2])
    digest = Digest.of(x, forcing, weights)
    small = digest.readings(table, weights)
    assert small.size < 7000
    assert_allclose(np.sum(digest.weights(weights) * small**2), np.sum(table**2), rtol=0.01)


def test_levels_are_told_apart_and_white_noise_has_one():
    rng, ones = generator(), np.ones((60, 40))
    white, predicted = rng.normal(size=(2, 60, 40))
    assert np.ptp(levels_of(white, ones, predicted).variances) == 0
    deviations = np.geomspace(0.1, 10, 40) * np.hypot(predicted, 0.3)
    found = levels_of(white * deviations, ones, predicted)
    assert found.grows_with_reading
    assert np.median(np.abs(np.log(found.variances / deviations**2))) < 0.25
