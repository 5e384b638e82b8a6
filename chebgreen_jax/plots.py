"""Pictures of models and fits. Each function draws on `ax`, or on a new figure, and returns it."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from .chebyshev.domain import as_domain
from .dataset import Dataset
from .fitting.result import FitResult
from .model import GreenModel
from .support.checks import one_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

__all__ = ["history", "kernel", "modes", "overview", "prediction", "singular_values"]

_POINTS = 301


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # slow to import, and chooses a backend

    return plt.subplots(layout="constrained")[1]


def kernel(
    model: Callable[..., Any],
    *,
    ax: "Axes | None" = None,
    domain: Any = None,
    colorbar: str | None = "G(x, s)",
    **style: Any,
) -> "Axes":
    """A model, or any function of (x, s) on `domain`, as an image.

    `colorbar` is its label, or None for no bar. `style` goes to `imshow`: vmin, vmax, cmap.
    """
    a, b = as_domain(getattr(model, "domain", None) if domain is None else domain)
    ax, points = _axes(ax), np.linspace(a, b, _POINTS)
    values = np.asarray(model(points[None, :], points[:, None]))
    image = ax.imshow(values, origin="lower", extent=(a, b, a, b), **style)
    ax.set(xlabel="response point x", ylabel="source point s")
    if colorbar is not None:
        ax.figure.colorbar(image, ax=ax, label=colorbar, shrink=0.85)
    return ax


def modes(
    model: GreenModel, *, ax: "Axes | None" = None, side: str = "left", count: int = 5
) -> "Axes":
    """The leading left singular functions, of x, or the right ones, of s."""
    functions = getattr(model.kernel.truncate(count), one_of("side", side, ("left", "right")))
    ax, points = _axes(ax), np.linspace(*model.domain, _POINTS)
    for index, values in enumerate(np.asarray(functions(points)).T):
        ax.plot(points, values, label=str(index + 1))
    ax.set(xlabel="x" if side == "left" else "s", ylabel=f"{side} singular function")
    ax.margins(y=0.25)
    ax.legend(ncols=5, fontsize="small", loc="upper center", columnspacing=0.8, handlelength=1)
    return ax


def singular_values(
    model: GreenModel, *, ax: "Axes | None" = None, count: int | None = None, **style: Any
) -> "Axes":
    """The largest `count` singular values. `style` goes to `plot`."""
    ax, values = _axes(ax), np.sort(np.asarray(model.kernel.values))[::-1][:count]
    style = {"marker": ".", "linestyle": "", **style}
    ax.plot(np.arange(1, len(values) + 1), values, **style)
    ax.set(xlabel="index k", ylabel="singular value", yscale="log" if values.any() else "linear")
    return ax


def history(result: FitResult, *, ax: "Axes | None" = None, **style: Any) -> "Axes":
    """The training loss at each step. `style` goes to `plot`."""
    ax, losses = _axes(ax), np.asarray(result.history)
    ax.plot(np.arange(1, len(losses) + 1), losses, "o" if len(losses) == 1 else "-", **style)
    ax.set(xlabel="step", ylabel="training loss", yscale="log" if losses.any() else "linear")
    return ax


def prediction(
    model: GreenModel, data: Dataset, *, ax: "Axes | None" = None, sample: int = 0
) -> "Axes":
    """One measured response, and what the model predicts for its forcing."""
    ax, pair = _axes(ax), data[sample]
    ax.plot(data.x, pair.response[0], ".", color="0.6", markersize=4, label="data")
    ax.plot(data.x, model.predict(pair.forcing[0], s=data.s, x=data.x), label="prediction")
    ax.set(xlabel="x", ylabel="response u")
    ax.legend()
    return ax


def overview(model: GreenModel, *, figure: "Figure | None" = None) -> "Figure":
    """The kernel, its leading modes, its singular values and the homogeneous part, together."""
    if figure is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=(14, 7.5), layout="constrained")
    panels = figure.subplot_mosaic("KLR;KVH", width_ratios=[1.5, 1, 1])
    kernel(model, ax=panels["K"])
    modes(model, ax=panels["L"])
    modes(model, ax=panels["R"], side="right")
    singular_values(model, ax=panels["V"])
    points = np.linspace(*model.domain, _POINTS)
    panels["H"].plot(points, model.homogeneous(points))
    panels["H"].set(xlabel="x", ylabel="homogeneous part")
    return figure
