import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import eval_legendre

from chebgreen_jax.chebyshev.legendre import legendre_sums


@pytest.mark.parametrize("size", [1, 2, 16, 17, 384])
def test_sums_of_legendre_polynomials(size):
    rng, degrees = np.random.default_rng(0), np.arange(size)
    t = np.append(np.cos(rng.uniform(0, np.pi, 18)), [-1, 1]).reshape(2, 10)
    weights = rng.normal(size=(2, 3, 10, 2)) @ [1, 1j]
    expected = weights @ eval_legendre(degrees, t[..., None]) * np.sqrt(degrees + 0.5)
    found = jax.jit(legendre_sums, static_argnums=2)(t, weights, size)
    assert_allclose(found, expected, atol=1e-9)
