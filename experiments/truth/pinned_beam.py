"""A pinned steel bar's response from its series of sines, for studies of structures that move."""

from typing import Any

import numpy as np
import scipy.signal

LENGTH, STIFFNESS, MASS, FRICTION = 0.8, 358.0, 2.51, 12.0  # SI; the last is over the mass
WAVENUMBERS = np.arange(1, 61) * np.pi / LENGTH
SQUARES = STIFFNESS / MASS * WAVENUMBERS**4  # of the resonances, in radians a second


def shapes(x: Any) -> np.ndarray:
    return np.sin(np.outer(x, WAVENUMBERS)) * (2 / (MASS * LENGTH)) ** 0.5


def receptance(hertz: np.ndarray, x: Any, s: Any) -> np.ndarray:
    """(frequencies, s, x)."""
    z = 2j * np.pi * hertz[:, None, None]
    return shapes(s) / (SQUARES + FRICTION * z + z**2) @ shapes(x).T


def displacement(times: np.ndarray, drive: np.ndarray, x: Any, s: float) -> np.ndarray:
    """(times, x), for even times."""
    modes = []
    for square in SQUARES:
        *filter, _ = scipy.signal.cont2discrete(([1], [1, FRICTION, square]), times[1], "foh")
        modes.append(scipy.signal.lfilter(filter[0][0], filter[1], drive))
    return np.transpose(modes) * shapes(s) @ shapes(x).T


def noisy(clean: np.ndarray, share: float, seed: int = 0) -> np.ndarray:
    white = np.random.default_rng(seed).normal(size=(2, *clean.shape))
    white = (white[0] + 1j * white[1]) / 2**0.5 if np.iscomplexobj(clean) else white[0]
    return clean + share * np.median(np.abs(clean)) * white
