"""Each learner on a region, against finite elements and closed forms."""

import warnings
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

import chebgreen_jax as cg

from .finite_elements import DISK, PENTAGON, SQUARE, Sheet, scattered
from .harness import Run

PLATE = cg.problems.Plate(cg.Rectangle((0, 1), (0, 0.8)))
NODES, BEYOND_A_RESONANCE = (
    (10.0, 40.0, 80.0),
    50.0,
)  # k²; the unit-wide disk resonates at 23 and 59


def grading(points: np.ndarray) -> np.ndarray:
    x, y = points[..., 0], points[..., 1]
    return np.exp(0.8 * x - 0.6 * np.sin(2.5 * y) + 0.5 * x * y)


SHEETS = {
    "Poisson on a square": Sheet(SQUARE),
    "flow on a disk": Sheet(DISK, b=(4, -2)),
    "graded square": Sheet(SQUARE, a=grading),
    "waves on a pentagon": Sheet(PENTAGON, c=-64),
}
# The sheet, the learner, pairs, sensors and noise.
CASES = (
    ("Poisson on a square", "equation", 20, 400, 0.0),
    ("flow on a disk", "equation", 20, 400, 0.0),
    ("graded square", "equation", 20, 400, 0.1),
    ("waves on a pentagon", "equation", 5, 100, 0.1),
    ("Poisson on a square", "spectral", 40, 400, 0.0),
    ("flow on a disk", "spectral", 40, 400, 0.0),
    ("graded square", "spectral", 40, 400, 0.1),
)


def loaded_plate(seed: int) -> cg.Dataset:
    rng = np.random.default_rng(seed)
    x, s = scattered(PLATE.domain, 100, rng, 0.02), scattered(PLATE.domain, 12, rng, 0.05)
    clean = cg.Dataset(
        x, s, np.eye(12), PLATE.kernel(x, s[:, None]), domain=PLATE.domain, loads="point"
    )
    return cg.problems.add_noise(clean, 0.01, key=jax.random.key(seed))


def summary(name: str, results: list[cg.FitResult], test: cg.Dataset) -> dict[str, Any]:
    errors = np.array([cg.response_error(result.model, test) for result in results])
    ratios = [result.expected_error for result in results] / errors
    row = {"case": name, "learner": results[0].settings["learner"]}
    row |= {"median error": 100 * np.median(errors), "worst error": 100 * errors.max()}
    row |= {"least claimed over true": ratios.min(), "greatest claimed over true": ratios.max()}
    equations = [result.equation for result in results if result.equation]
    if equations and name.startswith("graded"):
        misses = [
            each.coefficients[2](test.x) / grading(np.asarray(test.x)) - 1
            for each in equations
            if isinstance(each, cg.PlaneEquation)
        ]
        row["worst root mean square error in a"] = (
            100 * np.sqrt(np.mean(np.square(misses), axis=1)).max()
        )
    return row | {"equations": " | ".join(map(str, equations))}


def rows(run: Run) -> Iterator[dict[str, Any]]:
    seeds = run.fresh_seeds(3)
    results = [cg.fit(loaded_plate(seed), cg.Equation()) for seed in seeds]
    test = cg.problems.sample(PLATE, key=jax.random.key(0), samples=30)
    yield summary("pinned plate, 12 × 100, 1 % noise", results, test)
    if run.quick:
        return
    for name, learner, pairs, sensors, noise in CASES:
        chosen = cg.Equation() if learner == "equation" else cg.Spectral()
        results = [
            cg.fit(SHEETS[name].pairs(pairs, sensors, noise, seed), chosen) for seed in seeds
        ]
        label = f"{name}, {pairs} × {sensors}, {100 * noise:g} % noise"
        yield summary(label, results, SHEETS[name].pairs(30, 400, 0, 0))
    datasets = [Sheet(DISK, c=-c).pairs(20, 400, 0, seeds[0]) for c in NODES]
    model = cg.interpolate(cg.fit_library(NODES, datasets), BEYOND_A_RESONANCE, cg.Operator())
    error = cg.response_error(model, Sheet(DISK, c=-BEYOND_A_RESONANCE).pairs(30, 400, 0, 0))
    yield {"case": "waves on a disk, by Operator()", "learner": "auto", "median error": 100 * error}


def main(run: Run) -> None:
    with warnings.catch_warnings(action="ignore", category=cg.AccuracyWarning):
        run.save_table("regions", list(rows(run)))


if __name__ == "__main__":
    main(Run.from_command_line(__doc__))
