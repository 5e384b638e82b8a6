"""What pictures on an interval and on a region share."""

import functools
import inspect
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from ..model import GreenModel
from ..plane.regions import Region

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import FigureBase

Drawing = TypeVar("Drawing", bound=Callable[..., Any])

PARTS: dict[str, tuple[Callable[..., Any], str]] = {
    "real": (np.real, "Re {}"),
    "imag": (np.imag, "Im {}"),
    "magnitude": (np.abs, "|{}|"),
    "phase": (np.angle, "phase of {}"),
}
SENSOR_LABELS = {
    "noise": "deviation of the noise",
    "gain": "error of gain (%)",
    "offset": "error of zero",
    "shift": "error of position",
}
PHASE_STYLE: dict[str, Any] = {
    "cmap": "twilight",
    "vmin": -np.pi,
    "vmax": np.pi,
    "interpolation": "nearest",
}


def axes_for(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt  # slow to import, and chooses a backend

    return plt.subplots(layout="constrained")[1]


def figure_for(figure: "FigureBase | None") -> Any:
    if figure is not None:
        return figure
    import matplotlib.pyplot as plt

    return plt.figure(figsize=(14, 7.5), layout="constrained")


def _is_planar(item: object) -> bool:
    """Of a model, a function, an expansion, an equation, error bars or an instrument."""
    owner = getattr(item, "model", item) if not hasattr(item, "domain") else item
    owner = getattr(owner, "left", owner)
    return isinstance(getattr(owner, "domain", None), Region) or np.ndim(getattr(item, "x", 0)) == 2


def or_on_a_region(counterpart: Callable[..., Any]) -> Callable[[Drawing], Drawing]:
    """The counterpart draws in its place, if what is drawn is on a region."""

    def decorated(draw: Drawing) -> Drawing:
        first = next(iter(inspect.signature(draw).parameters))

        @functools.wraps(draw)
        def either(*arguments: Any, **options: Any) -> Any:
            item = arguments[0] if arguments else options.get(first)
            planar = _is_planar(item) or isinstance(options.get("domain"), Region)
            return (counterpart if planar else draw)(*arguments, **options)

        return cast(Drawing, either)

    return decorated


def singular_values(
    model: GreenModel, *, ax: "Axes | None" = None, count: int | None = None, **style: Any
) -> "Axes":
    """The largest `count` singular values. `style` goes to `plot`."""
    ax, values = axes_for(ax), np.sort(np.asarray(model.kernel.values))[::-1][:count]
    style = {"marker": ".", "linestyle": "", **style}
    ax.plot(np.arange(1, len(values) + 1), values, **style)
    ax.set(xlabel="index k", ylabel="singular value", yscale="log" if values.any() else "linear")
    return ax
