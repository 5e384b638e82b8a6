"""Pictures on a region. But for `field`, each is reached through its counterpart in `line`."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from ..chebyshev.domain import DomainLike
from ..chebyshev.field import Field
from ..dataset import Dataset
from ..equation.plane import PlaneEquation
from ..instrument import ERRORS, Instrument
from ..model import GreenModel
from ..plane.regions import Region
from ..plane.shapes import shape_of
from ..support.checks import Formula, Numbers, one_of
from ..uncertainty.value import Uncertainty
from .canvas import PARTS, PHASE_STYLE, SENSOR_LABELS, axes_for, figure_for, singular_values

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS = 2500


def _mesh(region: Region) -> np.ndarray:
    shape = shape_of(region)
    inside, edge = shape.spread(_POINTS), shape.edge_rule(60).points
    return np.unique(np.vstack([inside, edge, shape.outline(), *shape.holes()]).round(12), axis=0)


def _colours(values: np.ndarray) -> dict[str, Any]:
    """Centred on zero, if the values change sign."""
    low, high = np.nanmin(values), np.nanmax(values)
    if low < -0.05 * high and high > -0.05 * low:
        return {"cmap": "RdBu_r", "vmin": -max(-low, high), "vmax": max(-low, high)}
    return {"cmap": "viridis"}


def field(
    f: Formula,
    *,
    ax: "Axes | None" = None,
    domain: DomainLike | None = None,
    sensors: Numbers | None = None,
    colorbar: str | None = "u",
    part: str | None = None,
    **style: Any,
) -> "Axes":
    """A `Field`, or any function of points on the region `domain`, with dots at the `sensors`.

    `colorbar` is its label, or None for no bar. `part` is "real", "imag", "magnitude" (the default
    for complex values and components) or "phase". `style` goes to `tripcolor`: vmin, vmax, cmap.
    """
    region = getattr(f, "domain", None) if domain is None else domain
    if not isinstance(region, Region):
        raise TypeError("this draws a Field, or a function with a region as its domain=")
    ax, points = axes_for(ax), _mesh(region)
    values = np.asarray(f(points))
    values = np.linalg.norm(values, axis=1) if values.ndim > 1 else values
    if part is not None or np.iscomplexobj(values):
        take, label = PARTS[one_of("part", part or "magnitude", PARTS)]
        values, colorbar = take(values), colorbar and label.format(colorbar)
    usual = (
        {k: PHASE_STYLE[k] for k in ("cmap", "vmin", "vmax")}
        if part == "phase"
        else _colours(values)
    )
    from matplotlib.tri import Triangulation

    shape, cells = shape_of(region), Triangulation(*points.T)
    cells.set_mask(shape.depths(points[cells.triangles].mean(axis=1)).min(axis=1) < 0)
    image = ax.tripcolor(cells, values, shading="gouraud", rasterized=True, **usual | style)
    for loop in shape.outline(), *shape.holes():
        ax.fill(*loop.T, fill=False, edgecolor="0.2", linewidth=0.8)
    if sensors is not None:
        ax.plot(*np.asarray(sensors).T, ".", color="0.1", markersize=2)
    ax.set(xlabel="x", ylabel="y", aspect="equal")
    if colorbar is not None:
        ax.figure.colorbar(image, ax=ax, label=colorbar, shrink=0.85)
    return ax


def function(f: Field, **options: Any) -> "Axes":
    return field(f, **options)


def _under_load(kernel: Formula, region: Region, s: Numbers | None, **options: Any) -> "Axes":
    shape = shape_of(region)
    if s is None:  # well inside, and off the centre
        trials = shape.spread(200)
        depths, aim = (
            shape.depths(trials).min(axis=1),
            0.7 * shape.centre + 0.3 * shape.outline()[0],
        )
        s = min(trials[depths > 0.6 * depths.max()], key=lambda point: np.hypot(*point - aim))
    s = np.asarray(s)
    ax = field(lambda x: kernel(x, s), domain=region, **options)
    ax.plot(*s, "x", color="black")
    return ax


def kernel(model: Any, *, s: Numbers | None = None, domain: Any = None, **options: Any) -> "Axes":
    region = domain or getattr(model, "left", model).domain
    return _under_load(model, region, s, **{"colorbar": "G(x, s)"} | options)


def deviation(uncertainty: Uncertainty, *, s: Numbers | None = None, **options: Any) -> "Axes":
    style = {"colorbar": "deviation of G(x, s)", "cmap": "magma", "vmin": 0}
    ax = _under_load(uncertainty, uncertainty.model.domain, s, **style | options)
    if "vmax" not in options:  # a series is far less sure on the very edge
        ax.collections[-1].set_clim(
            vmax=np.quantile(np.asarray(ax.collections[-1].get_array()), 0.9)
        )
    return ax


def coefficient(equation: PlaneEquation, k: int, *, ax: "Axes | None" = None) -> "Axes":
    name = {0: "c", 1: "|b|", 2: "a", 4: "D"}.get(k, "")
    return field(equation.coefficients[k], ax=ax, colorbar=f"coefficient {name}")


def modes(
    model: GreenModel, *, ax: "Axes | None" = None, side: str = "left", count: int = 5
) -> "Axes":
    functions = getattr(model.kernel.truncate(count), one_of("side", side, ("left", "right")))
    ax, across = axes_for(ax), int(np.ceil(len(functions) ** 0.5))
    down = -(-len(functions) // across)
    for index, mode in enumerate(functions):
        row, column = divmod(index, across)
        panel = ax.inset_axes((column / across, 1 - (row + 1) / down, 1 / across, 0.88 / down))
        field(mode, ax=panel, colorbar=None).set_title(str(index + 1), fontsize="small", pad=0)
        panel.set_axis_off()
    ax.set_axis_off()
    ax.set_title(f"{side} singular functions")
    return ax


def prediction(
    model: GreenModel,
    data: Dataset,
    *,
    ax: "Axes | None" = None,
    sample: int = 0,
    uncertainty: Uncertainty | None = None,
) -> "Axes":
    pair = data[sample]

    def predicted(x: np.ndarray) -> Any:
        return np.real(model.predict(pair.forcing[0], s=data.s, x=x, loads=data.loads))

    ax = field(predicted, ax=ax, domain=model.domain, colorbar="response u")
    colours: dict[str, Any] = {"cmap": ax.collections[-1].cmap, "norm": ax.collections[-1].norm}
    size = min(40, 6000 / len(data.x))
    ax.scatter(
        data.x[:, 0],
        data.x[:, 1],
        size,
        np.real(pair.response[0]),
        edgecolors="0.2",
        linewidths=0.3,
        **colours,
    )
    return ax


def _sensors(found: Instrument, name: str, ax: "Axes") -> None:
    values = np.asarray(getattr(found, name)).real * (100 if name == "gain" else 1)
    values = np.linalg.norm(values, axis=1) if values.ndim > 1 else values
    dots = ax.scatter(
        found.x[:, 0], found.x[:, 1], min(40, 6000 / len(values)), values, **_colours(values)
    )
    ax.figure.colorbar(dots, ax=ax, label=SENSOR_LABELS[name], shrink=0.85)
    ax.set(xlabel="x", ylabel="y", aspect="equal")


def _errors_found(found: Instrument) -> list[str]:
    return ["noise", *(name for name in ERRORS if getattr(found, name).any())]


def instrument(found: Instrument, *, figure: "Figure | None" = None) -> "Figure":
    figure, names = figure_for(figure), _errors_found(found)
    for ax, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        _sensors(found, name, ax)
    return figure


def overview(
    model: GreenModel,
    *,
    figure: "Figure | None" = None,
    uncertainty: Uncertainty | None = None,
    equation: PlaneEquation | None = None,
    instrument: Any = None,
) -> "Figure":
    panels: list[Callable[[Any], Any]] = [
        lambda ax: kernel(model, ax=ax).set_title("the response to a load"),
        lambda ax: modes(model, ax=ax, count=6),
        lambda ax: singular_values(model, ax=ax),
    ]
    if np.any(model.homogeneous.coefficients):
        panels.append(lambda ax: field(model.homogeneous, ax=ax, colorbar="homogeneous part"))
    if uncertainty:
        panels.append(lambda ax: deviation(uncertainty, ax=ax))
    if equation and "a(x, y)" in str(equation):
        panels.append(lambda ax: coefficient(equation, 2, ax=ax))
    for name in _errors_found(instrument) if instrument else ():
        panels.append(functools.partial(_sensors, instrument, name))
    figure, rows = figure_for(figure), 1 + (len(panels) > 3)
    for index, draw in enumerate(panels, 1):
        draw(figure.add_subplot(rows, -(-len(panels) // rows), index))
    if equation:
        figure.suptitle(str(equation), wrap=True)
    return figure
