"""Structures whose response is known in closed form, and fits of them that the tests share."""

import functools
import warnings

import numpy as np
from small import generator

import chebgreen_jax as cg

LENGTH, STIFFNESS, MASS, LOSS_FACTOR = 0.8, 350.0, 2.5, 0.02
X, S, HERTZ = np.array([0.1, 0.25, 0.45, 0.7]), np.array([0.17]), np.linspace(10, 400, 100)
RESONANCES = (np.arange(1, 9) * np.pi / LENGTH) ** 2 * (STIFFNESS / MASS) ** 0.5 / (2 * np.pi)
BEAM = cg.Equation(order=4, time_order=2, ends="pinned", degree=0, damping="hysteretic", terms=())


def pinned_beam(hertz, x, s):
    """Its series of sines, as (frequencies, s, x)."""
    omega, k = 2 * np.pi * np.asarray(hertz)[:, None], np.arange(1, 400) * np.pi / LENGTH
    modes = 2 / LENGTH / (STIFFNESS * (1 + 1j * LOSS_FACTOR) * k**4 - MASS * omega**2)
    return np.einsum("fk,sk,xk->fsx", modes, np.sin(np.outer(s, k)), np.sin(np.outer(x, k)))


def cooled_rod(z, x, s, flow=0.0):
    """−2u″ + 2·flow·u′ + 5u + 30u_t = f on [0, 1], held at 0 and insulated at 1."""
    rate = np.sqrt((5 + 30 * np.asarray(z, complex)) / 2 + flow**2 / 4)[:, None, None]
    near, far = np.minimum.outer(s, x), np.maximum.outer(s, x)

    def right(y):
        return rate * np.cosh(rate * (1 - y)) + flow / 2 * np.sinh(rate * (1 - y))

    carried = np.exp(flow / 2 * np.subtract.outer(x, s).T)
    return carried * np.sinh(rate * near) * right(far) / (2 * rate * right(0.0))


def warming(times, x, s):
    """The same rod without flow, after a unit step of load: (times, x)."""
    k = (np.arange(2000) + 0.5) * np.pi
    rates = (2 * k**2 + 5) / 30
    fading = np.exp(-np.outer(times, rates)) * 2 * np.sin(k * s) / (30 * rates)
    return cooled_rod([0], x, [s])[0].real - fading @ np.sin(np.outer(k, x))


def noisy(clean, share=0.02):
    white = generator().normal(size=(2, *clean.shape))
    white = (white[0] + 1j * white[1]) / 2**0.5 if np.iscomplexobj(clean) else white[0]
    return clean + share * np.median(np.abs(clean)) * white


READINGS = noisy(pinned_beam(HERTZ, X, S))


def sweep(response=READINGS, **options):
    return cg.Sweep(X, S, HERTZ, response, domain=(0, LENGTH), **options)


def fit(data, learner=None, **options):
    with warnings.catch_warnings(action="ignore", category=cg.AccuracyWarning):
        return cg.fit(data, learner, **options)


@functools.cache
def fitted_beam():
    return fit(sweep())


def miss(found, true):
    """The median over frequencies of the relative error."""
    errors, sizes = (np.linalg.norm(each, axis=(1, 2)) for each in (found - true, true))
    return np.median(errors / sizes)


def beam_error(result):
    """At other places, and up to twice the band."""
    hertz, points = np.linspace(5, 800, 50), np.linspace(0.05, 0.75, 6)
    return miss(
        result.model.response(hertz, x=points, s=points), pinned_beam(hertz, points, points)
    )
