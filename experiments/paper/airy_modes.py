"""How Airy's first two left singular functions change with θ."""

import matplotlib.pyplot as plt
import numpy as np

import chebgreen_jax as cg

from ..harness import Run


def main(run: Run) -> None:
    kernels = {theta: run.learn(cg.problems.Airy(theta)).kernel for theta in (1.0, 5.0, 10.0)}
    x = np.linspace(0, 1, 301)
    figure, axes = plt.subplots(1, 2, figsize=(11, 4), sharey=True, layout="constrained")
    for theta, kernel in kernels.items():
        matched = cg.manifold.match_modes(kernels[5.0], kernel)
        for k, ax in enumerate(axes):
            ax.plot(x, matched.left[k](x), label=f"θ = {theta:g}")
            ax.set(xlabel="x", ylabel="left singular function", title=f"mode {k + 1}")
    axes[0].legend()
    run.save_figure("airy_modes", figure)
