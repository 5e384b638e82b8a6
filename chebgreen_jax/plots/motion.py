"""Pictures of a structure that moves. Each draws on a `figure`, or a new one, and returns it."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..dynamics.data import Record, Sweep
from ..dynamics.model import DynamicModel
from ..dynamics.uncertainty import DynamicUncertainty
from ..fitting.result import FitResult
from ..plane.regions import Region
from ..support.checks import Numbers, whole_number
from .canvas import figure_for
from .plane import field

if TYPE_CHECKING:
    from matplotlib.figure import FigureBase

Fitted = FitResult | DynamicUncertainty | DynamicModel

_BEYOND = 1.5  # how far a response is drawn, over the highest frequency that was read


def _parts(fitted: Fitted) -> tuple[DynamicModel, DynamicUncertainty | None]:
    bars = fitted.uncertainty if isinstance(fitted, FitResult) else fitted
    if not isinstance(bars, DynamicUncertainty | DynamicModel):
        raise TypeError(f"this draws the fit of a sweep or a record, not a {type(bars).__name__}")
    return (bars, None) if isinstance(bars, DynamicModel) else (bars.model, bars)


def _point(point: Numbers) -> str:
    return ", ".join(f"{number:.4g}" for number in np.ravel(point))  # type: ignore[arg-type]


def _as_read(fitted: Fitted, readings: np.ndarray) -> np.ndarray:
    """With the model's signs, where the fit found that the instrument had others."""
    settings = fitted.settings if isinstance(fitted, FitResult) else {}
    return settings.get("sign", 1) * (readings.conj() if settings.get("conjugated") else readings)


def frequency_response(
    fitted: Fitted,
    sweep: Sweep | None = None,
    *,
    figure: "FigureBase | None" = None,
    sensor: int = 0,
    load: int = 0,
    x: Numbers | None = None,
    s: Numbers | None = None,
    frequencies: Numbers | None = None,
) -> Any:
    """Magnitude and phase against frequency, with a band of two deviations and the readings.

    It is for one `sensor` and `load` of the sweep, by index, and goes on beyond the readings.
    Without a sweep, give the points `x` and `s` and the `frequencies`.
    """
    (model, bars), quantity = _parts(fitted), "displacement"
    if sweep is not None:
        x = sweep.x[whole_number("sensor", sensor, -len(sweep.x), len(sweep.x) - 1)]
        s = sweep.s[whole_number("load", load, -len(sweep.s), len(sweep.s) - 1)]
        read = np.asarray(sweep.frequencies)
        quantity = fitted.settings["quantity"] if isinstance(fitted, FitResult) else sweep.quantity
        spacing = np.linspace if model.operator.time_order == 2 else np.geomspace
        frequencies = (
            spacing(read[read > 0].min(), _BEYOND * read.max(), 1500)
            if frequencies is None
            else frequencies
        )
    if x is None or s is None or frequencies is None:
        raise ValueError("give a sweep, or else x, s and frequencies")
    hertz, figure = np.asarray(frequencies), figure_for(figure)
    response = np.ravel(model.response(hertz, x=x, s=s, quantity=quantity))
    top, bottom = figure.subplots(2, 1, sharex=True, height_ratios=(2, 1))
    size, angle = np.abs(response), np.angle(response * 1j, deg=True) - 90  # so that −180° is whole
    top.semilogy(hertz, size, label="model")
    bottom.plot(hertz, angle)
    if sweep is not None:
        readings = _as_read(fitted, np.asarray(sweep.response)[:, load, sensor])
        dots: dict[str, Any] = {"color": "0.15", "markersize": 3, "marker": ".", "linestyle": ""}
        top.plot(read, np.abs(readings), label="readings", **dots)
        bottom.plot(read, np.angle(readings * 1j, deg=True) - 90, **dots)
    if bars is not None:
        band, limits = (
            2 * np.ravel(bars.response(hertz, x=x, s=s, quantity=quantity)),
            top.get_ylim(),
        )
        top.fill_between(
            hertz, (size - band).clip(limits[0]), size + band, alpha=0.3, label="two deviations"
        )
        turn = np.degrees(np.arcsin((band / size).clip(max=1)))
        bottom.fill_between(hertz, angle - turn, angle + turn, alpha=0.3)
        top.set_ylim(limits)
    top.set(
        ylabel=f"{quantity} per unit load", title=f"at {_point(x)}, under a load at {_point(s)}"
    )
    top.legend()
    scale = "linear" if model.operator.time_order == 2 else "log"
    bottom.set(
        xlabel="frequency (Hz)",
        ylabel="phase (°)",
        yticks=[-270, -180, -90, 0, 90],
        ylim=(-280, 100),
        xscale=scale,
    )
    return figure


def mode_shapes(fitted: Fitted, count: int = 6, *, figure: "FigureBase | None" = None) -> Any:
    """The lowest modes, each with its frequency and damping; on an interval, with their bands."""
    (model, bars), figure = _parts(fitted), figure_for(figure)
    modes, planar = model.modes(count), isinstance(model.domain, Region)
    deviations = None if bars is None or planar else bars.modes(count).shapes
    columns = min(count, 3)
    axes = figure.subplots(-(-count // columns), columns, squeeze=False).ravel()
    for index, ax in enumerate(axes[:count]):
        if planar:
            field(modes.shapes[index], ax=ax, colorbar=None)
        else:
            points = np.linspace(model.domain[0], model.domain[1], 300)
            ax.plot(points, shape := np.asarray(modes.shapes[index](points)))
            ax.axhline(0, color="0.6", linewidth=0.6)
            ax.set(xlabel="x", yticks=[])
            if deviations is not None:
                band = 2 * np.abs(deviations[index](points))
                ax.fill_between(points, shape - band, shape + band, alpha=0.3)
        hertz, ratio = float(modes.frequencies[index]), float(modes.damping[index])
        damped = f", damping {ratio:.2%}" * (model.operator.time_order == 2)
        ax.set_title(f"{hertz:.5g} Hz{damped}" if hertz else "rigid", fontsize="medium")
    for ax in axes[count:]:
        ax.set_visible(False)
    return figure


def record(
    fitted: Fitted, data: Record, *, figure: "FigureBase | None" = None, sensor: int = 0
) -> Any:
    """The model's answer to a record's drive, in space and time; and at one `sensor`, by index,
    beside the readings. On a region the first picture is of the moment when they were largest.
    """
    (model, bars), figure = _parts(fitted), figure_for(figure)
    sensor = whole_number("sensor", sensor, -len(data.x), len(data.x) - 1)
    times, readings = np.asarray(data.times), _as_read(fitted, np.asarray(data.response))
    quantity = fitted.settings["quantity"] if isinstance(fitted, FitResult) else data.quantity
    options: dict[str, Any] = {"s": data.s, "quantity": quantity, "held": data.held}
    top, bottom = figure.subplots(2, 1, sharex=not isinstance(model.domain, Region))
    if isinstance(model.domain, Region):
        last = max(int(np.nansum(readings**2, axis=1).argmax()), 1) + 1
        field(
            lambda x: model.simulate(times[:last], data.drive[:last], x=x, **options)[-1],
            ax=top,
            domain=model.domain,
            sensors=data.x,
            colorbar=quantity,
        ).set_title(f"at time {times[last - 1]:.4g}")
    else:
        points, shown = (
            np.linspace(model.domain[0], model.domain[1], 100),
            np.s_[:: 1 + len(times) // 4000],
        )
        u = np.asarray(model.simulate(times, data.drive, x=points, **options))[shown]
        most = np.abs(u).max()
        image = top.pcolormesh(
            times[shown], points, u.T, cmap="RdBu_r", vmin=-most, vmax=most, rasterized=True
        )
        figure.colorbar(image, ax=top, label=quantity)
        top.set(ylabel="x")
    bottom.plot(
        times,
        u := np.ravel(model.simulate(times, data.drive, x=data.x[sensor], **options)),
        label="model",
    )
    bottom.plot(times, readings[:, sensor], ".", color="0.15", markersize=2, label="readings")
    if bars is not None:
        band = 2 * np.ravel(bars.simulate(times, data.drive, x=data.x[sensor], **options))
        bottom.fill_between(times, u - band, u + band, alpha=0.3, label="two deviations")
    bottom.set(xlabel="time", ylabel=f"{quantity} at {_point(data.x[sensor])}")
    bottom.legend()
    return figure
