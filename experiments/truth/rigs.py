"""Small random laboratory rigs, each with faults in its instrument, and with a known truth.

A rig is a rod that obeys −(k u′)′ + v u′ + c u = f on [0, 1]. Finite volumes on a fine grid give
its responses, so the truth shares no code with a learner.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy.interpolate
import scipy.linalg
import scipy.ndimage

import chebgreen_jax as cg

RODS = "plain", "tapered", "layered", "propped", "resonant", "advected"
FAULTS = (
    "none",
    "uneven sensors",
    "uneven pairs",
    "proportional",
    "gains",
    "offsets",
    "positions",
    "drift",
    "forcing noise",
    "spikes",
    "bad run",
    "clipping",
    "rounding",
)
_CELLS = 1600
_GRID = (np.arange(_CELLS) + 0.5) / _CELLS
_NOISE = 0.01  # of the mean reading; every rig has it


class Rig(NamedTuple):
    rod: str
    faults: tuple[str, ...]
    data: cg.Dataset
    test: cg.Dataset  # clean pairs with the paper's forcings
    joint: float | None  # where a rod is layered or propped


@dataclasses.dataclass(frozen=True)
class Rod:
    bands: np.ndarray
    joint: float | None

    @classmethod
    def random(cls, kind: str, rng: np.random.Generator) -> "Rod":
        faces, place = np.linspace(0, 1, _CELLS + 1), rng.uniform(0.25, 0.75)
        stiffness, speed, ground = np.ones(_CELLS + 1), 0.0, np.full(_CELLS, rng.uniform(0, 15))
        if kind == "tapered":
            stiffness = (1 + rng.uniform(-0.5, 1.5) * faces) ** 2
        elif kind == "layered":
            stiffness[faces > place] = rng.choice([0.3, 3.0, 5.0])
        elif kind == "propped":
            ground[int(place * _CELLS)] += rng.uniform(8, 40) * _CELLS
        elif kind == "resonant":
            ground[:] = -rng.choice([16.0, 30.0, 75.0])
        elif kind == "advected":
            speed = rng.uniform(-8, 8)
        links, carried = stiffness * _CELLS**2, speed * _CELLS / 2
        middle = links[:-1] + links[1:] + ground
        # Beyond an end lies a mirror cell: opposite where it is held, and equal where it is free.
        middle[0] += links[0] + carried
        middle[-1] += rng.choice([1, -1]) * (links[-1] - carried)
        return cls(
            np.stack([carried - links[:-1], middle, -carried - links[1:]]),
            place if kind in ("layered", "propped") else None,
        )

    def respond(self, forcing: np.ndarray, x: np.ndarray) -> np.ndarray:
        """To forcings on the grid, one a row."""
        response = scipy.linalg.solve_banded((1, 1), self.bands, forcing.T)
        return scipy.interpolate.make_interp_spline(_GRID, response, k=1)(x).T


def _varied(count: int, length: float, rng: np.random.Generator) -> np.ndarray:
    """Draws on the grid from a Gaussian process with this length scale."""
    white, width = rng.normal(size=(count, 3 * _CELLS)), length * _CELLS / 2**0.5
    smooth = scipy.ndimage.gaussian_filter1d(white, width, truncate=7)[:, _CELLS:-_CELLS]
    return smooth / smooth.std()


def _read(forcing: np.ndarray, s: np.ndarray) -> np.ndarray:
    return scipy.interpolate.make_interp_spline(_GRID, forcing.T)(s).T


def _scattered(count: int, rng: np.random.Generator) -> np.ndarray:
    return (np.arange(count) + rng.uniform(0.15, 0.85, count)) / count


def _misread(u: np.ndarray, faults: Sequence[str], rng: np.random.Generator) -> np.ndarray:
    (pairs, sensors), size = u.shape, np.abs(u).mean()
    deviations = np.full(u.shape, _NOISE * size)
    if "uneven sensors" in faults:
        deviations *= rng.lognormal(0.5, 0.9, sensors)
    if "uneven pairs" in faults:
        deviations *= rng.lognormal(0.5, 0.9, (pairs, 1))
    if "proportional" in faults:
        deviations = np.hypot(deviations / 5, 0.04 * u)
    if "gains" in faults:
        u = u * rng.normal(1, 0.04, sensors)
    if "offsets" in faults:
        u = u + rng.normal(0, 0.06 * size, sensors)
    if "drift" in faults:
        waves = np.cos(np.pi * np.arange(3)[:, None] * np.linspace(0, 1, sensors))
        u = u + rng.normal(0, 0.04 * size, (pairs, 3)) @ waves
    u = u + rng.normal(0, deviations)
    if "spikes" in faults:
        u += size * rng.choice([-3, 0, 3], u.shape, p=[0.007, 0.986, 0.007])
    if "bad run" in faults:
        first = rng.integers(sensors - 3)
        u[rng.integers(pairs), first : first + 3] += 2 * size
    if "clipping" in faults:
        u = u.clip(*np.quantile(np.abs(u), 0.95) * np.array([-1, 1]))
    if "rounding" in faults:
        u = (0.08 * size) * np.round(u / (0.08 * size))
    return u


def rig(seed: int) -> Rig:
    """Any 78 seeds in a row give each rod with each fault. A third of the rigs have a second."""
    rng, kind = np.random.default_rng(seed), RODS[seed % len(RODS)]
    faults: tuple[str, ...] = (FAULTS[seed % len(FAULTS)],)
    if rng.random() < 1 / 3:
        faults += (str(rng.choice([each for each in FAULTS[1:] if each not in faults])),)
    rod, pairs = Rod.random(kind, rng), int(rng.choice([12, 30]))
    x = _scattered(int(rng.choice([14, 36])), rng)
    if rng.random() < 0.5:
        cells = (_scattered(pairs, rng) * _CELLS).astype(int)
        loads, s, recorded = "point", _GRID[cells], np.eye(pairs)
        forcing = (cells[:, None] == np.arange(_CELLS)) * float(_CELLS)
    else:
        loads, s, forcing = "sampled", np.linspace(0, 1, 101), _varied(pairs, 0.04, rng)
        recorded = _read(forcing, s)
    if "forcing noise" in faults:
        recorded += rng.normal(0, 0.03 * recorded if loads == "point" else 0.1, recorded.shape)
    places = x + rng.normal(0, 0.005, len(x)) * ("positions" in faults)
    response = _misread(rod.respond(forcing, places.clip(0, 1)), faults, rng)
    t, fresh = np.linspace(0, 1, 401), _varied(40, 0.01, rng)
    return Rig(
        kind,
        faults,
        cg.Dataset(x, s, recorded, response, domain=(0, 1), loads=loads),
        cg.Dataset(t, t, _read(fresh, t), rod.respond(fresh, t)),
        rod.joint,
    )
