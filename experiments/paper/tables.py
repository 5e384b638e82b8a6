"""The paper's Tables 1 and 2, with our figures beside theirs."""

import itertools
from typing import Any

import numpy as np

import chebgreen_jax as cg

from ..harness import Run
from ..panels import SCHEMES

# Three nodes, then the target.
CASES = {
    "Airy": (cg.problems.Airy, (1.0, 5.0, 10.0, 7.0)),
    "fractional Laplacian": (cg.problems.FractionalLaplacian, (0.8, 0.9, 0.95, 0.85)),
    "advection-diffusion": (cg.problems.AdvectionDiffusion, (1.0, 2.0, 3.0, 2.5)),
}
COLUMNS = ("theta 1", "theta 2", "theta 3", "interpolated", "target")
PAPER_TABLE_1 = {
    ("Airy", 0.0): (0.38, 0.69, 0.62, 2.76, 0.76),
    ("Airy", 0.5): (1.87, 1.91, 2.02, 3.28, 1.84),
    ("fractional Laplacian", 0.0): (0.51, 0.95, 0.65, 0.99, 0.41),
    ("fractional Laplacian", 0.5): (2.38, 2.81, 1.87, 2.94, 2.21),
    ("advection-diffusion", 0.0): (0.24, 0.26, 0.29, 0.54, 0.30),
    ("advection-diffusion", 0.5): (1.57, 1.49, 1.49, 1.61, 1.54),
}
PAPER_TABLE_2 = {
    "Airy": (6.74, 6.76, 6.83, 7.46, 6.78),
    "fractional Laplacian": (7.52, 7.55, 7.48, 7.58, 7.49),
    "advection-diffusion": (6.63, 6.61, 6.69, 6.65, 6.66),
}


def rows_of(
    run: Run, name: str, noise: float, test_noise: float, paper: tuple
) -> list[dict[str, Any]]:
    family, thetas = CASES[name]
    seeds = run.seeds[:1] if test_noise else run.seeds  # against noisy data, seeds barely differ
    learners = [*run.learners, *([] if test_noise else ["auto"])]
    problems = [family(theta) for theta in thetas]
    errors: dict[tuple[str, str, str], list[float]] = {}
    for learner, seed in itertools.product(learners, seeds):
        *nodes, target = (run.learn(problem, seed, noise, learner) for problem in problems)
        library = cg.Library(thetas[:3], nodes)
        cells = [(COLUMNS[i], "", nodes[i], problems[i]) for i in range(3)]
        for label, scheme in SCHEMES.items():
            cells.append(
                ("interpolated", label, cg.interpolate(library, thetas[3], scheme), problems[3])
            )
        for column, label, model, problem in [*cells, ("target", "", target, problems[3])]:
            error = run.test_error(model, problem, seed, test_noise)
            errors.setdefault((column, label, learner), []).append(error)

    rows = []
    for column, label in dict.fromkeys(key[:2] for key in errors):
        index = COLUMNS.index(column)
        row = {"problem": name, "noise": noise, "column": column, "theta": thetas[min(index, 3)]}
        row |= {"scheme": label, "paper": paper[index]}
        if test_noise:
            problem = problems[min(index, 3)]
            exact = problem.model(size=run.size)
            row["noise floor"] = np.median(
                [run.test_error(exact, problem, s, test_noise) for s in seeds]
            )
        for learner in learners:
            values = errors[column, label, learner]
            row |= {
                learner: np.median(values),
                f"{learner} min": min(values),
                f"{learner} max": max(values),
            }
        rows.append(row)
    return rows


def main(run: Run) -> None:
    names = ["Airy"] if run.quick else list(CASES)
    first, second = [], []
    for name, noise in itertools.product(names, (0.0, 0.5)):
        first += rows_of(run, name, noise, 0.0, PAPER_TABLE_1[name, noise])
    run.save_table("table1", first)
    for name, noise in itertools.product(names, (0.1, 0.5)):
        second += rows_of(run, name, noise, noise, PAPER_TABLE_2[name])
    run.save_table("table2", second)
