"""Helmholtz's first two modes swap at √(5/2)·π. Interpolation must follow them across."""

import matplotlib.pyplot as plt
import numpy as np

import chebgreen_jax as cg

from ..harness import Run

CRITICAL = np.sqrt(5 / 2) * np.pi
NODES = (4.6, 4.9, 5.2)
SCHEMES = {
    "Stiefel, modes unmatched": cg.Stiefel(match_modes=False),
    "Stiefel, modes matched": cg.Stiefel(),
    "Operator": cg.Operator(),
}


def main(run: Run) -> None:
    def exact(theta: float) -> cg.GreenModel:
        return cg.problems.Helmholtz(theta).model(size=run.size)

    library = cg.Library(NODES, [exact(theta) for theta in NODES])
    figure, axes = plt.subplots(1, 4, figsize=(17, 4), layout="constrained")
    thetas = np.linspace(4, 5.8, 100)
    for k in (1, 2):
        axes[0].plot(thetas, 1 / abs(thetas**2 - (k * np.pi) ** 2), label=f"mode sin {k}πx")
    axes[0].set(xlabel="θ", ylabel="singular value")
    for ax, index in ((axes[1], 0), (axes[2], 2)):
        cg.plots.modes(library.models[index], ax=ax, count=2).set_title(f"θ = {NODES[index]}")

    between = np.linspace(4.61, 5.19, 2 if run.quick else 30)
    references = [exact(theta) for theta in between]
    errors = {
        name: [
            100 * cg.kernel_error(cg.interpolate(library, theta, scheme), reference)
            for theta, reference in zip(between, references, strict=True)
        ]
        for name, scheme in SCHEMES.items()
    }
    for name, values in errors.items():
        axes[3].semilogy(between, values, label=name)
    axes[3].set(xlabel="θ", ylabel="kernel error (%)", title=f"from nodes {NODES}")
    for ax in (axes[0], axes[3]):
        ax.axvline(CRITICAL, color="0.5", linestyle=":", label="√(5/2)·π")
        ax.legend(fontsize="small")
    run.save_figure("mode_swap", figure)
    run.save_numbers(
        "mode_swap", {"largest_kernel_error_percent": {n: max(e) for n, e in errors.items()}}
    )
