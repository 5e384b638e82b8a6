"""Pictures on an interval. Each names its counterpart on a region."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..chebyshev.chebfun import Chebfun
from ..chebyshev.domain import Domain, DomainLike, as_domain
from ..chebyshev.piecewise import Piecewise, pieces_of
from ..chebyshev.quasimatrix import Quasimatrix
from ..chebyshev.separable import Separable
from ..dataset import Dataset
from ..equation.value import DifferentialEquation
from ..fitting.result import FitResult
from ..fitting.training import Trained
from ..instrument import ERRORS, Instrument
from ..model import GreenModel
from ..support.arrays import AnyArray
from ..support.checks import Formula, one_of
from ..uncertainty.value import Uncertainty
from . import plane
from .canvas import (
    PARTS,
    PHASE_STYLE,
    SENSOR_LABELS,
    axes_for,
    figure_for,
    or_on_a_region,
    singular_values,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_POINTS = 301


def _across(domain: Domain, count: int) -> np.ndarray:
    return np.linspace(domain[0], domain[1], count)


def _image(
    ax: "Axes | None", values: np.ndarray, domains: list[Domain], label: str | None, **style: Any
) -> "Axes":
    """`values` has a row for each s."""
    if values.ndim > 2:
        raise ValueError("this is a system: draw model.block(i, j), or all with plots.blocks")
    ax, (across, up) = axes_for(ax), domains
    style = {"aspect": (across[1] - across[0]) / (up[1] - up[0])} | style
    image = ax.imshow(values, origin="lower", extent=(*across, *up), **style)
    ax.set(xlabel="response point x", ylabel="source point s")
    if label is not None:
        ax.figure.colorbar(image, ax=ax, label=label, shrink=0.85)
    return ax


@or_on_a_region(plane.kernel)
def kernel(
    model: Formula,
    *,
    ax: "Axes | None" = None,
    domain: DomainLike | None = None,
    colorbar: str | None = "G(x, s)",
    part: str | None = None,
    **style: Any,
) -> "Axes":
    """A model, an `SVE`, a `Chebfun2`, or any function of (x, s) on `domain`, as an image.

    `colorbar` is its label, or None for no bar. `part` is "real", "imag", "magnitude" (the default
    for complex values) or "phase". `style` goes to `imshow`: vmin, vmax, cmap.

    On a region it is the response to a unit load at `s=`, by default a little off the centre.
    """
    if domain is None and isinstance(model, Separable):
        domains = [side.domain for side in model.factors()]
    else:
        domains = [as_domain(getattr(model, "domain", None) if domain is None else domain)] * 2
    x, s = (_across(ends, _POINTS) for ends in domains)
    values = np.asarray(model(x[None, :], s[:, None]))
    if part is not None or np.iscomplexobj(values):
        take, label = PARTS[one_of("part", part or "magnitude", PARTS)]
        values, colorbar = take(values), colorbar and label.format(colorbar)
    return _image(ax, values, domains, colorbar, **(PHASE_STYLE if part == "phase" else {}) | style)


@or_on_a_region(plane.deviation)
def deviation(
    uncertainty: Uncertainty,
    *,
    ax: "Axes | None" = None,
    block: tuple[int, int] = (0, 0),
    **style: Any,
) -> "Axes":
    """The standard deviation of the kernel, or of one block of a system's, as an image.

    On a region it is that of the response to a unit load at `s=`.
    """
    domain = uncertainty.model.domain
    # Between the grid's points, since a series is least sure at its very ends.
    points = _across(domain, 2 * 90 + 1)[1::2]
    values = np.asarray(uncertainty(points[None, :], points[:, None]))
    values = values[:, :, block[0], block[1]] if uncertainty.model.components else values
    style = {"cmap": "magma", "vmin": 0, "vmax": np.quantile(values, 0.99)} | style
    return _image(ax, values, [domain] * 2, "deviation of G(x, s)", **style)


def blocks(
    model: GreenModel, *, figure: "Figure | None" = None, part: str | None = None
) -> "Figure":
    """A system's kernels, a row for each output and a column for each input."""
    figure = figure_for(figure)
    axes = figure.subplots(*(model.components or (1, 1)), squeeze=False)
    for i, j in np.ndindex(axes.shape):
        kernel(model.block(i, j), ax=axes[i, j], part=part).set_title(f"output {i}, input {j}")
    return figure


def _curves(
    ax: "Axes",
    x: AnyArray,
    values: AnyArray,
    *form: str,
    deviations: Any = None,
    **style: Any,
) -> None:
    """One for each column; a complex one as its real part and, dashed, its imaginary part."""
    values = np.asarray(values).reshape(len(x), -1)
    bands = None if deviations is None else 2 * np.asarray(deviations).reshape(values.shape)
    for index, column in enumerate(values.T):
        own = style if not index else style | {"label": None}
        (line,) = ax.plot(x, column.real, *form, **own)
        parts = [column.real]
        if np.iscomplexobj(column):
            other: dict[str, Any] = own | {
                "color": line.get_color(),
                "label": own.get("label") and f"{own['label']}, imaginary",
            }
            ax.plot(x, column.imag, "x" if form else "--", **other)
            parts.append(column.imag)
        for part in parts if bands is not None else ():
            band = bands[:, index] / len(parts) ** 0.5  # type: ignore[index]
            ax.fill_between(
                x, part - band, part + band, color=line.get_color(), alpha=0.25, linewidth=0
            )


@or_on_a_region(plane.function)
def function(f: Chebfun | Quasimatrix, *, ax: "Axes | None" = None, **style: Any) -> "Axes":
    """A Chebfun, or the columns of a quasimatrix; `style` goes to `plot`. Or a `Field`."""
    ax, points = axes_for(ax), _across(f.domain, max(_POINTS, min(4 * f.size, 20_000)))
    _curves(ax, points, f(points), **style)
    ax.set(xlabel="x")
    return ax


@or_on_a_region(plane.coefficient)
def coefficient(equation: DifferentialEquation, k: int, *, ax: "Axes | None" = None) -> "Axes":
    """The coefficient of u⁽ᵏ⁾, in a band of two deviations. A dotted line marks each joint."""
    ax = axes_for(ax)
    for piece in pieces_of(equation.coefficients[k]):
        points = _across(piece.domain, _POINTS)
        points[0] += (points[1] - points[0]) / 100  # a joint itself belongs to the piece before it
        _curves(ax, points, piece(points), deviations=equation.deviation(k, points), color="C0")
    for joint in equation.joints:
        ax.axvline(float(joint.position), color="0.5", linestyle=":")
    ax.set(xlabel="x", ylabel=f"coefficient $a_{k}$")
    return ax


def _varies(a: Chebfun | Piecewise) -> bool:
    return a.size > 1 or len({piece.coefficients.item() for piece in pieces_of(a)}) > 1


@or_on_a_region(plane.instrument)
def instrument(found: Instrument, *, figure: "Figure | None" = None) -> "Figure":
    """Each sensor's noise, and below it each kind of error that the sensors were found to have."""
    return _sensors(found, figure_for(figure))


def _sensors(found: Instrument, figure: "Figure") -> "Figure":
    names = ["noise", *(n for n in ERRORS if getattr(found, n).any())]
    axes = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for ax, name in zip(axes, names, strict=True):
        ax.axhline(0, color="0.8", linewidth=1)
        _curves(ax, found.x, getattr(found, name) * (100 if name == "gain" else 1), ".")
        ax.set(ylabel=SENSOR_LABELS[name])
    axes[-1].set(xlabel="sensor's position x")
    return figure


def phase_portrait(
    trained: Trained,
    *,
    ax: "Axes | None" = None,
    s: float | None = None,
    block: tuple[int, int] = (0, 0),
) -> "Axes":
    """The phase of a network's G(z, s) for complex z, or of G(z, z) if no s is given.

    The colours turn once round each pole and zero, in opposite senses. Poles near the real line
    mark the system's singularities (Boullé, Earls and Townsend, 2022). `trained` is from `train`.
    """
    if not isinstance(trained, Trained):
        raise TypeError(f"a phase portrait needs the result of train, got {type(trained).__name__}")
    a, b = trained.domain
    height = (a - b) / 2, (b - a) / 2
    z = np.linspace(a, b, _POINTS) + 1j * _across(height, _POINTS)[:, None]
    values = np.asarray(trained.continued(z, z if s is None else s))
    values = values[:, :, block[0], block[1]] if trained.components else values
    label = "phase of G(z, z)" if s is None else f"phase of G(z, {s:g})"
    ax = _image(ax, np.angle(values), [(a, b), height], label, **PHASE_STYLE | {"cmap": "hsv"})
    ax.set(xlabel="Re z", ylabel="Im z")
    return ax


@or_on_a_region(plane.modes)
def modes(
    model: GreenModel, *, ax: "Axes | None" = None, side: str = "left", count: int = 5
) -> "Axes":
    """The leading left singular functions, of x, or the right ones, of s; if complex, |·|.

    On a region each gets a small panel inside the axes.
    """
    functions = getattr(model.kernel.truncate(count), one_of("side", side, ("left", "right")))
    ax, points = axes_for(ax), _across(model.domain, _POINTS)
    values, name = np.asarray(functions(points)), f"{side} singular function"
    if np.iscomplexobj(values):
        values, name = np.abs(values), f"|{name}|"
    for index in range(len(functions)):
        _curves(ax, points, values[..., index], label=str(index + 1), color=f"C{index}")
    ax.set(xlabel="x" if side == "left" else "s", ylabel=name)
    ax.margins(y=0.25)
    ax.legend(ncols=5, fontsize="small", loc="upper center", columnspacing=0.8, handlelength=1)
    return ax


def history(result: FitResult, *, ax: "Axes | None" = None, **style: Any) -> "Axes":
    """The training loss at each step. `style` goes to `plot`."""
    ax, losses = axes_for(ax), np.asarray(result.history)
    ax.plot(np.arange(1, len(losses) + 1), losses, "o" if len(losses) == 1 else "-", **style)
    ax.set(xlabel="step", ylabel="training loss", yscale="log" if losses.any() else "linear")
    return ax


@or_on_a_region(plane.prediction)
def prediction(
    model: GreenModel,
    data: Dataset,
    *,
    ax: "Axes | None" = None,
    sample: int = 0,
    uncertainty: Uncertainty | None = None,
) -> "Axes":
    """One measured response, and the model's prediction, in a band of two deviations if given.

    On a region the readings are dots on the predicted field, in the same colours.
    """
    ax, pair = axes_for(ax), data[sample]
    x = data.x if len(data.x) >= 50 else _across(model.domain, _POINTS)
    options: dict[str, Any] = {"s": data.s, "x": x, "loads": data.loads}
    deviations = uncertainty and uncertainty.predict(pair.forcing[0], **options)
    _curves(ax, data.x, pair.response[0], ".", color="0.6", markersize=4, label="data")
    _curves(
        ax, x, model.predict(pair.forcing[0], **options), deviations=deviations, label="prediction"
    )
    ax.set(xlabel="x", ylabel="response u")
    ax.legend()
    return ax


@or_on_a_region(plane.overview)
def overview(
    model: GreenModel,
    *,
    figure: "Figure | None" = None,
    uncertainty: Uncertainty | None = None,
    equation: DifferentialEquation | None = None,
    instrument: Instrument | None = None,
) -> "Figure":
    """The kernel, its leading modes, its singular values and the homogeneous part, together.

    A complex kernel shows its magnitude and phase, and a system its blocks. Error bars add a map
    and a band, an equation its varying coefficients, and an instrument a column for its sensors.
    """
    figure = main = figure_for(figure)
    if instrument:
        main, beside = figure.subfigures(1, 2, width_ratios=[5, 1])
        _sensors(instrument, beside)
    phased = np.iscomplexobj(model.kernel.left.coefficients) and not model.components
    varying = [k for k, a in enumerate(equation.coefficients if equation else ()) if _varies(a)]
    extras = "P" * phased + "D" * bool(uncertainty) + "".join(map(str, varying))
    extras += extras[-1:] * (len(extras) % 2)
    widths = [1.5, 1, 1] + [1.2] * (len(extras) // 2)
    panels = main.subplot_mosaic(f"KLR{extras[::2]};KVH{extras[1::2]}", width_ratios=widths)
    if model.components:
        grid = panels["K"].get_subplotspec()
        panels["K"].remove()
        for (i, j), ax in np.ndenumerate(
            grid.subgridspec(*model.components).subplots(squeeze=False)
        ):
            kernel(model.block(i, j), ax=ax, colorbar="").set(
                xlabel="x", ylabel="s", title=f"block {i}, {j}"
            )
    else:
        kernel(model, ax=panels["K"])
    modes(model, ax=panels["L"])
    modes(model, ax=panels["R"], side="right")
    singular_values(model, ax=panels["V"])
    points = _across(model.domain, _POINTS)
    unforced = np.zeros((2, *model.components[1:]))
    deviations = uncertainty and uncertainty.predict(unforced, s=model.domain, x=points)
    _curves(panels["H"], points, model.homogeneous(points), deviations=deviations)
    panels["H"].set(xlabel="x", ylabel="homogeneous part")
    if phased:
        kernel(model, ax=panels["P"], part="phase")
    if uncertainty:
        deviation(uncertainty, ax=panels["D"])
    if equation:
        figure.suptitle(str(equation), wrap=True)
        for k in varying:
            coefficient(equation, k, ax=panels[str(k)])
    return figure
