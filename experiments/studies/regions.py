"""Each learner on a region, against finite elements and closed forms."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np

import chebgreen_jax as cg

from ..harness import Run
from ..truth.finite_elements import DISK, HOLED, L_SHAPE, PENTAGON, SQUARE, Sheet, scattered

PLATE = cg.problems.Plate(cg.Rectangle((0, 1), (0, 0.8)))
# The k² of three nodes, and one between them. The disk resonates at 23 and 59, the L at 39 and 61.
LIBRARIES = {
    "a disk": (DISK, (10.0, 40.0, 80.0), 50.0),
    "an L": (L_SHAPE, (10.0, 25.0, 52.0), 45.0),
}


def off_the_hole(points: np.ndarray) -> np.ndarray:
    return np.abs(points - 0.5).max(axis=-1) > 0.4


def grading(points: np.ndarray) -> np.ndarray:
    x, y = points[..., 0], points[..., 1]
    return np.exp(0.8 * x - 0.6 * np.sin(2.5 * y) + 0.5 * x * y)


SHEETS = {
    "Poisson on a square": Sheet(SQUARE),
    "flow on a disk": Sheet(DISK, b=(4, -2)),
    "graded square": Sheet(SQUARE, a=grading),
    "waves on a pentagon": Sheet(PENTAGON, c=-64),
    "Poisson on an L": Sheet(L_SHAPE),
    "waves round a free hole": Sheet(HOLED, c=-60, fixed=off_the_hole),
    "flow round a free hole": Sheet(HOLED, b=(8, -4), fixed=off_the_hole),
    "anisotropic square": Sheet(SQUARE, ratio=3, angle=30),
    "anisotropic L": Sheet(L_SHAPE, ratio=3, angle=30),
    "Poisson on a strip of 100 : 1": Sheet(cg.Rectangle((0, 1), (0, 0.01))),
}
# The sheet, the learner, pairs, sensors and noise.
CASES = (
    ("Poisson on a square", "equation", 20, 400, 0.0),
    ("flow on a disk", "equation", 20, 400, 0.0),
    ("graded square", "equation", 20, 400, 0.1),
    ("waves on a pentagon", "equation", 5, 100, 0.1),
    ("Poisson on an L", "equation", 20, 300, 0.0),
    ("waves round a free hole", "equation", 12, 300, 0.03),
    ("flow round a free hole", "equation", 12, 300, 0.03),
    ("anisotropic square", "equation", 12, 300, 0.03),
    ("anisotropic L", "equation", 12, 300, 0.03),
    ("Poisson on a strip of 100 : 1", "equation", 20, 300, 0.01),
    ("Poisson on an L", "spectral", 40, 300, 0.03),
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


def summary(name: str, fits: list[Path], test: cg.Dataset) -> dict[str, Any]:
    errors = np.array([cg.response_error(cg.load(path), test) for path in fits])
    records = list(map(cg.read_metadata, fits))
    ratios = [record["errors"]["expected_error"] for record in records] / errors
    row = {"case": name, "learner": records[0]["learner"]}
    row |= {"median error": 100 * np.median(errors), "worst error": 100 * errors.max()}
    row |= {"least claimed over true": ratios.min(), "greatest claimed over true": ratios.max()}
    equations = list(filter(None, map(cg.read_equation, fits)))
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
    fit = partial(run.saved, boundary="unknown", seed=0, size=None)
    results = [fit(loaded_plate(seed), cg.Equation()) for seed in seeds]
    test = cg.problems.sample(PLATE, key=jax.random.key(0), samples=30)
    yield summary("pinned plate, 12 × 100, 1 % noise", results, test)
    if run.quick:
        return
    for name, learner, pairs, sensors, noise in CASES:
        chosen = cg.Equation() if learner == "equation" else cg.Spectral()
        results = [fit(SHEETS[name].pairs(pairs, sensors, noise, seed), chosen) for seed in seeds]
        label = f"{name}, {pairs} × {sensors}, {100 * noise:g} % noise"
        yield summary(label, results, SHEETS[name].pairs(30, 400, 0, 0, samples=900))
    for name, (region, nodes, between) in LIBRARIES.items():
        datasets = [Sheet(region, c=-c).pairs(20, 400, 0, seeds[0]) for c in nodes]
        library = cg.Library(nodes, [cg.load(fit(data, cg.Auto())) for data in datasets])
        model = cg.interpolate(library, between, cg.Operator())
        error = cg.response_error(
            model, Sheet(region, c=-between).pairs(30, 400, 0, 0, samples=900)
        )
        yield {
            "case": f"waves on {name}, by Operator()",
            "learner": "auto",
            "median error": 100 * error,
        }


def main(run: Run) -> None:
    run.save_table("regions", list(rows(run)))
