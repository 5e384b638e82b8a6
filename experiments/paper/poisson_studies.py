"""Poisson's error against the number of samples and against noise, with no tent envelope."""

import matplotlib.pyplot as plt

import chebgreen_jax as cg

from ..harness import Run
from ..panels import error_panel

PROBLEM = cg.problems.Poisson()


def learn(run: Run, learner: str, noise: float = 0.0, samples: int | None = None) -> cg.GreenModel:
    data = run.data(PROBLEM, 0, noise, samples=samples)
    options = {} if samples is None else {"validation": 0}
    return run.fit(data, run.learners[learner], boundary="unknown", seed=0, **options)


def error(model: cg.GreenModel) -> float:
    return 100 * float(cg.kernel_error(model, PROBLEM.kernel))


def against_samples(run: Run) -> None:
    counts = [19] if run.quick else [3, 4, 8, 32, 128]
    figure, (curve, contour) = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
    curves = {}
    for name in run.learners:
        curves[name] = [error(learn(run, name, samples=count)) for count in counts]
        curve.plot(counts, curves[name], "o-", label=name)
    curve.set(xlabel="training pairs", ylabel="kernel error (%)", xscale="log", yscale="log")
    curve.set_xticks(counts, map(str, counts))
    curve.legend()
    error_panel(contour, learn(run, "network", samples=counts[-1]), PROBLEM)
    contour.set_title(f"network, {counts[-1]} pairs: {contour.get_title()}")
    run.save_figure("poisson_samples", figure)
    run.save_numbers("poisson_samples", {"pairs": counts, "kernel_error_percent": curves})


def against_noise(run: Run) -> None:
    levels = [0.6] if run.quick else [0.0, 0.2, 0.4, 0.6, 1.0]
    figure, axes = plt.subplots(1, 4, figsize=(18, 4), layout="constrained")
    curves = {}
    for name in run.learners:
        curves[name] = [error(learn(run, name, noise)) for noise in levels]
        axes[0].plot(levels, curves[name], "o-", label=name)
    axes[0].plot(0.6, 1.29, "k*", markersize=10, label="paper")
    axes[0].set(xlabel="noise level ζ", ylabel="kernel error (%)")
    axes[0].legend()
    data, model = run.data(PROBLEM, 0, 0.6), learn(run, "network", 0.6)
    axes[1].plot(data.s, data.forcing[0])
    axes[1].set(xlabel="s", ylabel="forcing f", title="one forcing")
    cg.plots.prediction(model, data, ax=axes[2]).set_title("its response at ζ = 0.6")
    axes[2].plot(data.x, run.data(PROBLEM, 0).response[0], "k--", linewidth=1, label="clean")
    axes[2].legend()
    error_panel(axes[3], model, PROBLEM)
    run.save_figure("poisson_noise", figure)
    run.save_numbers("poisson_noise", {"noise": levels, "kernel_error_percent": curves})


def main(run: Run) -> None:
    against_samples(run)
    against_noise(run)
