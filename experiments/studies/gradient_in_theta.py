"""dG/dθ through each scheme, against the derivative of the reference kernel."""

from typing import Any

import jax
import matplotlib.pyplot as plt
import numpy as np

import chebgreen_jax as cg

from ..harness import Run
from ..panels import SCHEMES

THETAS = (1.0, 5.0, 10.0)
POINTS = np.linspace(0, 1, 41)


def main(run: Run) -> None:
    library = cg.Library(THETAS, [run.learn(cg.problems.Airy(theta)) for theta in THETAS])
    thetas = np.linspace(1.1, 9.9, 2 if run.quick else 45)

    def sweep(kernel_at: Any) -> np.ndarray:
        """The kernel on a grid and its derivative, at each θ."""
        both = jax.jit(
            lambda t: jax.jvp(lambda t: kernel_at(t)(POINTS[:, None], POINTS), (t,), (1.0,))
        )
        return np.array([both(theta) for theta in thetas]).swapaxes(0, 1)

    reference = sweep(lambda theta: cg.problems.Airy(theta).kernel)
    figure, axes = plt.subplots(1, 3, figsize=(15, 4.2), layout="constrained")
    medians = {}
    for name, scheme in (SCHEMES | {"smooth stiefel": cg.Stiefel(smooth=True)}).items():
        curves = sweep(lambda theta, scheme=scheme: cg.interpolate(library, theta, scheme))
        errors = np.linalg.norm(curves[1] - reference[1], axis=(1, 2))
        errors *= 100 / np.linalg.norm(reference[1], axis=(1, 2))
        for ax, curve in zip(axes, (*curves[:, :, 12, 24], errors), strict=True):
            ax.plot(thetas, curve, label=name)
        medians[name] = np.median(errors)
    for ax, curve, label in zip(axes, reference[:, :, 12, 24], ("G", "dG/dθ"), strict=False):
        ax.plot(thetas, curve, "k:", label="reference")
        ax.set(xlabel="θ", ylabel=f"{label} at x = 0.3, s = 0.6")
    axes[2].set(xlabel="θ", ylabel="error of dG/dθ over the square (%)", yscale="log")
    axes[0].legend()
    run.save_figure("gradient_in_theta", figure)
    run.save_numbers("gradient_in_theta", {"median_derivative_error_percent": medians})
