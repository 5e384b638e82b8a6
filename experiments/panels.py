"""Panels that several figures share."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm

import chebgreen_jax as cg

SCHEMES = {"stiefel": cg.Stiefel(), "operator": cg.Operator()}


def kernel_row(axes: Any, kernels: dict[str, Any], domain: tuple[float, float]) -> None:
    """Kernels side by side, on one colour scale."""
    for ax, (title, kernel) in zip(axes, kernels.items(), strict=True):
        cg.plots.kernel(kernel, ax=ax, domain=domain, colorbar=None).set_title(title)
    _share_scale(axes, "G(x, s)")


def error_row(axes: Any, models: dict[str, cg.GreenModel], problem: Any) -> None:
    """The paper's error contour, |G − exact| / ‖exact‖, in percent, on one colour scale."""
    points = np.linspace(problem.domain[0], problem.domain[1], 301)
    norm = np.sqrt(np.mean(problem.kernel(points[:, None], points) ** 2)) * np.ptp(points)
    for ax, (title, model) in zip(axes, models.items(), strict=True):

        def error(x: Any, s: Any, model: cg.GreenModel = model) -> Any:
            return 100 * abs(model(x, s) - problem.kernel(x, s)) / norm

        cg.plots.kernel(error, ax=ax, domain=problem.domain, colorbar=None, cmap="viridis")
        ax.set_title(f"{title} {100 * cg.kernel_error(model, problem.kernel):.2g} %")
    # Errors span decades, within a panel and between panels, so the scale is logarithmic.
    values = [np.asarray(ax.images[0].get_array()) for ax in axes]
    top = max(np.quantile(each, 0.999) for each in values)
    scale = LogNorm(min(top / 30, *(np.median(each) / 3 for each in values)), top, clip=True)
    for ax in axes:
        ax.images[0].set_norm(scale)
    _colorbar(axes, "|G − exact| / ‖exact‖ (%)")


def error_panel(ax: Axes, model: cg.GreenModel, problem: Any) -> None:
    error_row([ax], {"kernel error": model}, problem)


def _share_scale(axes: Any, label: str) -> None:
    images = [ax.images[0] for ax in axes]
    limits = np.array([image.get_clim() for image in images])
    for image in images:
        image.set_clim(limits.min(), limits.max())
    _colorbar(axes, label)


def _colorbar(axes: Any, label: str) -> None:
    axes[0].figure.colorbar(axes[0].images[0], ax=list(axes), label=label, shrink=0.85, pad=0.02)


def poisson_values_panel(ax: Axes, model: cg.GreenModel) -> None:
    index = np.arange(1, 101)
    ax.plot(index, 1 / (np.pi * index) ** 2, color="0.4", label="1/(π²k²)")
    cg.plots.singular_values(model, ax=ax, count=100, label="learned").legend()
