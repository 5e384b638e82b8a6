"""The paper's recipe in full, once, on Poisson's problem. About half an hour."""

import matplotlib.pyplot as plt

import chebgreen_jax as cg

from ..harness import Run
from ..panels import error_panel, poisson_values_panel


def main(run: Run) -> None:
    problem = cg.problems.Poisson()
    learner = cg.Network.paper(steps=2) if run.quick else cg.Network.paper()
    model = run.fit(run.data(problem, seed=0), learner, boundary="dirichlet", seed=0)
    error = 100 * float(cg.kernel_error(model, problem.kernel))

    figure, axes = plt.subplots(1, 3, figsize=(14, 4), layout="constrained")
    cg.plots.kernel(model, ax=axes[0]).set_title("learned by Network.paper()")
    error_panel(axes[1], model, problem)
    poisson_values_panel(axes[2], model)
    run.save_figure("recipe", figure)
    run.save_numbers(
        "recipe",
        {
            "kernel_error_percent": error,
            "paper_kernel_error_percent": 0.36,
            "test_error_percent": run.test_error(model, problem),
        },
    )
