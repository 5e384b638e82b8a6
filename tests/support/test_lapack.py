"""The looped routines against JAX's own, under nested transformations."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.linalg
from budget import full
from numpy.testing import assert_allclose
from transformation_table import without_batched_lapack

from chebgreen_jax.chebyshev import factorizations
from chebgreen_jax.support import lapack

# Equal batch sizes, so that a confusion of the two axes shows in the values.
A, B = np.random.default_rng(0).normal(size=(2, 2, 2, 3, 3))


def positive(a):
    return a @ a.T + jnp.eye(3)


PAIRS = {
    "solve": (lapack.solve, jnp.linalg.solve),
    "solve for last": (
        lambda a, b: lapack.solve_for_last(jnp.hstack([a, b]), 2).sum(axis=0) * b,
        lambda a, b: jnp.linalg.solve(a, b)[-2:].sum(axis=0) * b,
    ),
    "solve positive": tuple(
        lambda a, b, solve=solve: solve(positive(a), b)
        for solve in (lapack.solve_positive, jnp.linalg.solve)
    ),
    "cholesky and solve lower": (
        lambda a, b: lapack.solve_lower(lapack.cholesky(positive(a)), b),
        lambda a, b: jnp.linalg.solve(jnp.linalg.cholesky(positive(a)), b),
    ),
    "qr": tuple(lambda a, b, qr=qr: qr(a)[0] ** 2 * b for qr in (factorizations.qr, jnp.linalg.qr)),
    "svd": tuple(
        lambda a, b, svd=svd: svd(a)[0] ** 2 * b for svd in (factorizations.svd, jnp.linalg.svd)
    ),
}


@pytest.mark.parametrize("name", [name if name == "solve" else full(name) for name in PAIRS])
def test_second_derivatives_of_nested_scans_and_vmaps(name):
    def curvature(routine):
        def step(total, shift):
            a, b = A + total * B / 10, B[0] + shift * total
            # The outer vmap leaves the right side alone; the inner one takes both.
            values = jax.vmap(jax.vmap(routine), (1, None))(a, b)
            return jnp.sum(jnp.sin(values) * A), None

        def steps(total, _):
            return jax.lax.scan(step, total, jnp.arange(2.0))

        def rounds(total, _):
            return jax.lax.scan(steps, total, length=1)

        return jax.grad(jax.grad(lambda t: jax.lax.scan(rounds, t, length=2)[0]))

    ours, reference = map(curvature, PAIRS[name])
    assert_allclose(without_batched_lapack(ours, 0.7)(0.7), jax.jit(reference)(0.7), rtol=1e-8)


@pytest.mark.parametrize("kind", [float, complex])
def test_a_large_triangle_is_inverted_even_at_the_condition_of_clean_data(kind):
    real, imaginary = np.random.default_rng(0).normal(size=(2, 601, 100))
    table = 1e5 * (real + 1j * imaginary if kind is complex else real)
    lower = np.linalg.cholesky(table @ table.conj().T + np.eye(601))
    expected = scipy.linalg.solve_triangular(lower, np.eye(601), lower=True)
    assert_allclose(jax.jit(lapack.invert_lower)(lower), expected, atol=1e-9)
