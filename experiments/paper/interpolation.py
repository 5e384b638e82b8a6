"""The paper's four interpolations: three learned models, and one at an unseen θ."""

from typing import Any

import matplotlib.pyplot as plt

import chebgreen_jax as cg

from ..harness import Run
from ..panels import SCHEMES, error_row, kernel_row

CASES = {
    "advection_diffusion": (cg.problems.AdvectionDiffusion, (1.0, 2.0, 3.0), 2.5),
    "airy_interpolation": (cg.problems.Airy, (1.0, 5.0, 10.0), 7.0),
    "airy_extrapolation": (cg.problems.Airy, (6.0, 7.0, 8.0), 9.0),
    "fractional_laplacian": (cg.problems.FractionalLaplacian, (0.8, 0.9, 0.95), 0.85),
}


def study(run: Run, name: str, family: Any, thetas: tuple, target: float) -> dict[str, Any]:
    problem = family(target)
    library = cg.Library(thetas, [run.learn(family(theta)) for theta in thetas])
    models = {label: cg.interpolate(library, target, scheme) for label, scheme in SCHEMES.items()}
    models["learned"] = run.learn(problem)

    figure = plt.figure(figsize=(16, 7.2), layout="constrained")
    top, bottom = figure.subfigures(2, 1, squeeze=False)[:, 0]
    kernels = {f"learned, θ = {t:g}": m for t, m in zip(thetas, library.models, strict=True)}
    kernels[f"Stiefel scheme, θ = {target:g}"] = models["stiefel"]
    kernels[f"learned, θ = {target:g}"] = models["learned"]
    kernel_row(top.subplots(1, 5), kernels, problem.domain)
    titled = {f"θ = {target:g}, {label}: kernel error": model for label, model in models.items()}
    error_row(bottom.subplots(1, 3), titled, problem)
    run.save_figure(name, figure)
    return {
        label: {
            "test_error_percent": run.test_error(model, problem),
            "kernel_error_percent": 100 * cg.kernel_error(model, problem.kernel),
        }
        for label, model in models.items()
    }


def main(run: Run) -> None:
    names = list(CASES)[: 1 if run.quick else None]
    run.save_numbers("interpolation", {name: study(run, name, *CASES[name]) for name in names})
