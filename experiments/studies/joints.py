"""Joints found with nothing stated: on random rigs, and on beams from 12 loads and 12 gauges."""

from typing import Any

import numpy as np

import chebgreen_jax as cg

from ..harness import Run
from ..truth.rigs import rig
from .calibration import RIGS

_T = (np.arange(2000) + 0.5) / 2000


def pinned_beam(x: np.ndarray, s: np.ndarray, stiffness: Any) -> np.ndarray:
    """The kernel, with a row for each s, by the unit-load integral of two moments."""
    left, right = (np.minimum(p[:, None], _T) - p[:, None] * _T for p in (s, x))
    return left / stiffness @ right.T / len(_T)


def beam(kind: str, place: float, x: np.ndarray, s: np.ndarray) -> np.ndarray:
    if kind == "stepped":
        return pinned_beam(x, s, np.where(place > _T, 1.0, 3.0))
    table = pinned_beam(np.append(x, place), np.append(s, place), 1.0)
    return table[:-1, :-1] - np.outer(table[:-1, -1], table[-1, :-1]) / table[-1, -1]


def found(equation: Any, place: float | None) -> dict[str, float]:
    row: dict[str, float] = {"fits": 1, "with a joint": bool(equation.joints)}
    if place is None or len(equation.joints) != 1:
        return row
    miss, deviation = abs(equation.joints[0].position - place), equation.joints[0].deviation
    return row | {"within 0.02": miss < 0.02, "within two deviations": miss < 2 * deviation}


def on_rig(run: Run, seed: int) -> tuple[str, float, dict]:
    rod, _, data, test, place = rig(seed)
    path = run.saved(data, run.equation, boundary="unknown", seed=seed)
    error = float(cg.response_error(cg.load(path), test))
    return f"{rod} rods" if place else "other rods", error, found(cg.read_equation(path), place)


def on_beam(run: Run, kind: str, seed: int) -> tuple[str, float, dict]:
    rng, grid = np.random.default_rng(seed), np.linspace(0, 1, 101)
    place, (x, s) = rng.uniform(0.3, 0.7), (np.arange(12) + rng.uniform(0.2, 0.8, (2, 12))) / 12
    u = beam(kind, place, x, s)
    u += 0.01 * np.abs(u).mean() * rng.normal(size=u.shape)
    data = cg.Dataset(x, s, np.eye(12), u, loads="point", domain=(0, 1))
    path = run.saved(
        data, cg.Equation(order=4 if run.quick else None), boundary="unknown", seed=seed
    )
    exact = beam(kind, place, grid, grid)
    error = np.linalg.norm(cg.load(path)(grid, grid[:, None]) - exact) / np.linalg.norm(exact)
    return f"{kind} beams", float(error), found(cg.read_equation(path), place)


def main(run: Run) -> None:
    trials = [on_rig(run, seed) for seed in run.fresh_seeds(RIGS["equation"])]
    for kind in ("stepped", "supported"):
        trials += [on_beam(run, kind, seed) for seed in run.fresh_seeds(6)]
    rows = []
    for group in sorted({group for group, *_ in trials}):
        errors, counts = zip(*(rest for name, *rest in trials if name == group), strict=True)
        row = {
            "data": group,
            "error": 100 * np.exp(np.log(errors).mean()),
            "worst": 100 * max(errors),
        }
        names = dict.fromkeys(name for each in counts for name in each)
        rows.append(row | {name: sum(int(each.get(name, 0)) for each in counts) for name in names})
    run.save_table("joints", rows)
