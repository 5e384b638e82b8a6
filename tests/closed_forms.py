"""Expected values that owe nothing to the package's numerics."""

import numpy as np
from scipy.special import airy

import chebgreen_jax as cg


def poisson(x, s):
    return np.minimum(x, s) * (1 - np.maximum(x, s))


def advection(theta):
    """u″ + θu′ on [−1, 1]."""

    def kernel(x, s):
        low, high = np.minimum(x, s), np.maximum(x, s)
        first, second = np.exp(-theta * low) - np.exp(theta), np.exp(-theta * high) - np.exp(-theta)
        return first * second / (2 * theta * np.sinh(theta) * np.exp(-theta * np.asarray(s)))

    return kernel


def airy_kernel(theta):
    k = theta ** (2 / 3)

    def vanishing_at(end, x):
        (ai, _, bi, _), (ai0, _, bi0, _) = airy(k * np.asarray(x)), airy(k * end)
        return ai * bi0 - bi * ai0

    def kernel(x, s):
        wronskian = k / np.pi * vanishing_at(1.0, 0.0)
        return vanishing_at(0.0, np.minimum(x, s)) * vanishing_at(1.0, np.maximum(x, s)) / wronskian

    return kernel


def sine_model(values, size=32):
    """Σ values[k] · 2 sin(kπx) sin(kπs) on [0, 1], for signed values, in the order given."""
    values = np.asarray(values, dtype=float)
    columns = [
        np.polynomial.chebyshev.chebinterpolate(
            lambda t, k=k: 2**0.5 * np.sin(k * np.pi * (t + 1) / 2), size - 1
        )
        for k in range(1, len(values) + 1)
    ]
    modes = np.transpose(columns)
    left, right = (cg.Quasimatrix(m, (0, 1)) for m in (modes, modes * np.where(values < 0, -1, 1)))
    return cg.GreenModel(cg.SVE(left, np.abs(values), right))
