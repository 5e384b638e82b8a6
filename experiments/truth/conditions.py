"""Data as laboratories take it, made from a known problem."""

from typing import Any

import jax
import numpy as np

import chebgreen_jax as cg

from ..harness import Run

NOISE, POINT_NOISE = 0.05, 0.01
_EXACT: dict[tuple[str, int], cg.GreenModel] = {}


def respond(run: Run, problem: Any, forcing: Any, like: cg.Dataset) -> np.ndarray:
    size = run.size + 80
    if (repr(problem), size) not in _EXACT:
        _EXACT[repr(problem), size] = problem.model(size=size, rank=size)
    return np.asarray(_EXACT[repr(problem), size].predict(forcing, s=like.s, x=like.x))


def point_loads(problem: Any, s: Any, x: Any, seed: int) -> cg.Dataset:
    """One unit load at each s in turn."""
    response = problem.kernel(np.asarray(x), np.asarray(s)[:, None])
    data = cg.Dataset(x, s, np.eye(len(s)), response, domain=problem.domain, loads="point")
    return cg.problems.add_noise(data, POINT_NOISE, key=jax.random.key(seed))


def scattered_loads(problem: Any, count: int, sensors: int, seed: int) -> cg.Dataset:
    places = (np.arange(count) + np.random.default_rng(seed).uniform(0.1, 0.9, count)) / count
    a, b = problem.domain
    return point_loads(problem, a + (b - a) * places, np.linspace(a, b, sensors), seed)


def measured(run: Run, problem: Any, condition: str, seed: int) -> cg.Dataset:
    """The paper's pairs with 5 % noise, and one more thing wrong; or "clean", or "white noise"."""
    clean, rng = run.data(problem, seed), np.random.default_rng(seed)
    f, u = np.array(clean.forcing), np.array(clean.response)
    t = np.linspace(0, 1, f.shape[1])
    if condition == "clean":
        return clean
    if condition == "three sines":
        f = rng.normal(size=(len(f), 3)) @ np.sin(np.pi * np.arange(1, 4)[:, None] * t)
        u = respond(run, problem, f, clean)
    elif condition == "left half":
        f *= t < 0.5
        u = respond(run, problem, f, clean)
    signal = np.abs(u).mean(axis=1, keepdims=True)
    u = u + NOISE * signal * rng.normal(size=u.shape)
    if condition == "forcing noise":
        f += 0.1 * f.std(axis=1, keepdims=True) * rng.normal(size=f.shape)
    elif condition == "drift":
        waves = np.cos(np.pi * np.arange(3)[:, None] * t)
        u += 0.1 * signal * (rng.normal(size=(len(u), 3)) @ waves) / 2**0.5
    elif condition not in ("white noise", "three sines", "left half"):
        raise ValueError(f"no condition {condition!r}")
    return cg.Dataset(clean.x, clean.s, f, u)
