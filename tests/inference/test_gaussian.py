import jax
import numpy as np

from chebgreen_jax.inference import gaussian


def test_nearly_dependent_features_fit_as_well_as_by_least_squares():
    x, (slopes, shifts) = np.linspace(-1, 1, 400), np.random.default_rng(0).normal(size=(2, 200))
    features, target = 1 + np.tanh(np.outer(x, slopes) + shifts), 1 + x / 3
    table = np.column_stack([features, target])
    weights = jax.jit(gaussian.ridge_solve)(table.T @ table, np.full(200, 1e20))
    # The same ridge problem, without normal equations.
    penalty = np.diag(gaussian.JITTER**0.5 * np.linalg.norm(features, axis=0))
    expected = np.linalg.lstsq(np.vstack([features, penalty]), np.pad(target, (0, 200)))[0]
    # Over ten draws this is under 2e-9, and by an explicit inverse over 2e-8.
    assert np.abs(features @ (weights - expected)).max() < 1e-8
