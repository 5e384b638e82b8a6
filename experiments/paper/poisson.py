"""Poisson's kernel, learned with no boundary condition and so with no tent envelope."""

import matplotlib.pyplot as plt
import numpy as np

import chebgreen_jax as cg

from ..harness import Run
from ..panels import error_panel, kernel_row, poisson_values_panel


def main(run: Run) -> None:
    problem, network = cg.problems.Poisson(), run.learners["network"]
    models = [run.fit(run.data(problem, s), network, boundary="unknown", seed=s) for s in run.seeds]
    model = models[0]

    figure, (top, bottom) = plt.subplots(2, 3, figsize=(15, 8), layout="constrained")
    kernel_row(top[:2], {"learned": model, "exact": problem.kernel}, problem.domain)
    error_panel(top[2], model, problem)
    cg.plots.modes(model, ax=bottom[0], side="left")
    poisson_values_panel(bottom[1], model)
    cg.plots.modes(model, ax=bottom[2], side="right")
    run.save_figure("poisson", figure)

    errors = [100 * cg.kernel_error(each, problem.kernel) for each in models]
    floor = 100 * cg.kernel_error(problem.model(size=run.size), problem.kernel)
    numbers = {
        "median": np.median(errors),
        "seeds": errors,
        "compressed_exact": floor,
        "paper": 0.36,
    }
    run.save_numbers("poisson", {"kernel_error_percent": numbers})
