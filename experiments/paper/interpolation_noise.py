"""Advection–diffusion, interpolated to 2.5 from models learned on noisy data."""

import matplotlib.pyplot as plt

import chebgreen_jax as cg

from ..harness import Run
from ..panels import SCHEMES

THETAS, TARGET = (1.0, 2.0, 3.0), 2.5


def main(run: Run) -> None:
    family = cg.problems.AdvectionDiffusion
    levels = [0.5] if run.quick else [0.0, 0.1, 0.5, 0.75, 1.0]
    errors: dict[str, list[float]] = {name: [] for name in SCHEMES}
    for noise in levels:
        library = cg.Library(THETAS, [run.learn(family(theta), noise=noise) for theta in THETAS])
        for name, scheme in SCHEMES.items():
            model = cg.interpolate(library, TARGET, scheme)
            errors[name].append(run.test_error(model, family(TARGET)))

    figure, ax = plt.subplots(figsize=(6, 4.2), layout="constrained")
    for name, values in errors.items():
        ax.plot(levels, values, "o-", label=name)
    ax.plot([0, 0.5], [0.54, 1.61], "k*", markersize=10, label="paper")
    ax.set(xlabel="noise level ζ", ylabel="test error at θ = 2.5 (%)")
    ax.legend()
    run.save_figure("interpolation_noise", figure)
    run.save_numbers("interpolation_noise", {"noise": levels, "test_error_percent": errors})
