"""The commands. Results go to standard output; progress, warnings and errors to standard error."""

import importlib
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from ..version import package_version
from . import cache
from .options import (
    ComplexColumns,
    Data,
    Decimal,
    ForcingTable,
    Held,
    Json,
    LoadAt,
    Loads,
    Model,
    Output,
    Points,
    Quantity,
    ResponseTable,
    Seed,
    SensorAt,
)
from .printing import say

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_PROBLEMS = "poisson, advection-diffusion, airy, helmholtz, fractional-laplacian, coupled-strings"


def _module(name: str) -> Any:
    """One that does a command's work. So JAX is imported only once there is work to do."""
    cache.enable()
    return importlib.import_module(f"{__package__}.{name}")


def _number_or_path(text: str | None) -> float | Path | None:
    try:
        return None if text is None else float(text)
    except ValueError:
        return Path(str(text))


def _refuse(options: dict[str, Any], why: str) -> None:
    for name in (name for name, value in options.items() if value is not None):
        raise ValueError(f"{'DATA' if name == 'path' else '--' + name.replace('_', '-')} {why}")


def _print_version(asked: bool) -> bool:
    if asked:
        say(package_version())
        raise typer.Exit
    return asked


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Learn Green's functions from forcing and response data, and interpolate them."""


@app.command()
def demo(
    out: Annotated[Path, typer.Option(help="The folder to write to.")] = Path("chebgreen-demo"),
    plane: Annotated[
        bool, typer.Option("--plane", help="Waves on a pentagon, in place of the Airy problem.")
    ] = False,
    sweep: Annotated[bool, typer.Option("--sweep", help="Or a hammer test of a beam.")] = False,
) -> None:
    """Learn the Airy problem at three parameters and interpolate to a fourth."""
    if plane and sweep:
        raise ValueError("give --plane or --sweep, not both")
    demos = _module("demo")
    (demos.run_plane_demo if plane else demos.run_sweep_demo if sweep else demos.run_demo)(out)


@app.command()
def generate(
    problem: Annotated[str, typer.Argument(help=f"One of {_PROBLEMS}.")],
    output: Output,
    theta: Annotated[float | None, typer.Option(help="The parameter; Poisson has none.")] = None,
    samples: Annotated[int, typer.Option(help="The number of pairs.")] = 100,
    sensors: Annotated[int | None, typer.Option(help="By default, as in the paper.")] = None,
    noise: Annotated[float, typer.Option(help="Noise deviation over mean |response|.")] = 0.0,
    seed: Seed = 0,
) -> None:
    """Simulate a known problem, into a .mat or .npz dataset."""
    sizes = {"samples": samples, "sensors": sensors}
    _module("generating").generate(problem, output, theta, seed, noise=noise, **sizes)


@app.command()
def fit(
    data: Data = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Where to save the model.")
    ] = None,
    forcing: ForcingTable = None,
    response: ResponseTable = None,
    learner: Annotated[
        Literal["auto", "equation", "spectral", "network", "paper"],
        typer.Option(help="auto tries the next three, and keeps the best."),
    ] = "auto",
    boundary: Annotated[
        Literal["dirichlet", "periodic", "unknown"], typer.Option(help="What holds at the ends.")
    ] = "unknown",
    theta: Annotated[
        str | None, typer.Option(help="The parameter to record; commas between several.")
    ] = None,
    seed: Seed = 0,
    domain: Annotated[
        tuple[float, float] | None, typer.Option(help="Its two ends, if not the sensors' span.")
    ] = None,
    validation: Annotated[float, typer.Option(help="The fraction of pairs held out.")] = 0.05,
    size: Annotated[
        int | None, typer.Option(help="Polynomials each way; by default 320, or on a region 561.")
    ] = None,
    rank: Annotated[int | None, typer.Option(help="Modes kept; by default 3/5 of size.")] = None,
    decimal: Decimal = None,
    loads: Annotated[
        Literal["sampled", "point", "steps"] | None,
        typer.Option(help="Samples of a function (the default), point forces, or held values."),
    ] = None,
    sigma: Annotated[
        str | None, typer.Option(help="The readings' known deviation: a number, or a table.")
    ] = None,
    calibrated: Annotated[
        bool, typer.Option("--calibrated", help="The sensors' gains, zeros and places are right.")
    ] = False,
    complex_columns: ComplexColumns = None,
    order: Annotated[int | None, typer.Option(help="The equation's order, if known.")] = None,
    degree: Annotated[int | None, typer.Option(help="Its coefficients' highest degree.")] = None,
    ends: Annotated[
        str | None, typer.Option(help="Its ends, as in rest or clamped,free; or edges.")
    ] = None,
    forcing_order: Annotated[int | None, typer.Option(help="Its highest derivative of f.")] = None,
    joints: Annotated[int | None, typer.Option(help="How many joints it has.")] = None,
    joint_at: Annotated[
        list[float] | None, typer.Option(help="A joint's position; repeat it for each.")
    ] = None,
    rectangle: Annotated[
        tuple[float, float, float, float] | None,
        typer.Option(metavar="X0 X1 Y0 Y1", help="The region; tables then start with x and y."),
    ] = None,
    disk: Annotated[
        tuple[float, float, float] | None, typer.Option(metavar="X Y R", help="Likewise.")
    ] = None,
    polygon: Annotated[Path | None, typer.Option(help="Likewise: a table of its corners.")] = None,
    hole: Annotated[
        list[Path] | None, typer.Option(help="The corners of a hole in it; repeat it for each.")
    ] = None,
    runs: Annotated[
        Path | None, typer.Option(help="A table of runs' parameters and files, to make a library.")
    ] = None,
    sweep: Annotated[
        Path | None, typer.Option(help="Responses by frequency: a UFF file, table, .mat or .npz.")
    ] = None,
    record: Annotated[Path | None, typer.Option(help="Or responses in time.")] = None,
    drive: Annotated[Path | None, typer.Option(help="The table of a record's loads.")] = None,
    held: Held = None,
    load_at: LoadAt = None,
    sensor_at: SensorAt = None,
    quantity: Quantity = None,
    nodes: Annotated[Path | None, typer.Option(help="The positions of a UFF file's nodes.")] = None,
    direction: Annotated[
        Literal["x", "y", "z"] | None, typer.Option(help="That of the loads to take from it.")
    ] = None,
    unit: Annotated[float | None, typer.Option(help="One of its values, in SI units.")] = None,
    time_order: Annotated[int | None, typer.Option(help="1 for diffusion, 2 for waves.")] = None,
    damping: Annotated[
        str | None, typer.Option(help="Its kinds, as in viscous,hysteretic; or none.")
    ] = None,
    terms: Annotated[
        str | None, typer.Option(help="Its other terms, as in loss,flow; or none.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Learn a model from measurements, and say how good it is."""
    if runs is not None and (theta is not None or data or forcing or response):
        raise ValueError("with --runs, the table gives each run's files and parameters")
    fitting = _module("fitting")
    shapes = {"domain": domain, "rectangle": rectangle, "disk": disk, "polygon": polygon}
    source: dict[str, Any] = {"path": data, "forcing": forcing, "response": response}
    source |= {
        "sigma": _number_or_path(sigma),
        "domain": fitting.domain_of(decimal, hole or [], **shapes),
    }
    source |= {"decimal": decimal, "loads": loads, "complex_columns": complex_columns}
    stated: dict[str, Any] = {"order": order, "degree": degree, "ends": ends}
    stated |= {"forcing_order": forcing_order, "joints": joints, "joint_at": joint_at or None}
    options = {"boundary": boundary, "validation": validation, "size": size, "rank": rank}
    options["calibrated"] = calibrated
    stated |= {"time_order": time_order, "damping": damping, "terms": terms}
    motion: dict[str, Any] = {"drive": drive, "held": held, "load_at": load_at or None}
    motion |= {"sensor_at": sensor_at or None, "quantity": quantity, "nodes": nodes}
    motion |= {"direction": direction, "unit": unit}
    if sweep or record:
        static = {
            name: source.pop(name)
            for name in ("path", "forcing", "response", "loads", "complex_columns")
        }
        _refuse(static | {"runs": runs}, "is not for --sweep or --record")
        source |= motion | {"sweep": sweep, "record": record}
        learner = "equation" if learner == "auto" else learner
    else:
        _refuse(motion, "needs --sweep or --record")
    recipe = fitting.Recipe(fitting.learner_of(learner, stated), seed, options)
    if runs is None:
        fitting.fit(recipe, source, output, theta, as_json)
    else:
        fitting.fit_runs(runs, recipe, source, output, as_json)


@app.command()
def interpolate(
    models: Annotated[
        list[Path],
        typer.Argument(metavar="MODEL...", help="Models fitted with --theta, or a library."),
    ],
    at: Annotated[str, typer.Option(help="The new parameter; commas between several.")],
    output: Output,
    scheme: Annotated[
        Literal["auto", "stiefel", "operator", "kriging"],
        typer.Option(help="auto takes the one that the nodes favour."),
    ] = "auto",
) -> None:
    """Make the model, with error bars, for a parameter that was not measured."""
    _module("interpolating").interpolate(models, at, output, scheme)


@app.command()
def predict(
    model: Model,
    output: Output,
    forcing: Annotated[
        Path | None, typer.Argument(help="A table of forcings, a dataset, or a drive in time.")
    ] = None,
    points: Points = None,
    decimal: Decimal = None,
    std: Annotated[Path | None, typer.Option(help="Also write the standard deviations.")] = None,
    loads: Loads = None,
    complex_columns: ComplexColumns = None,
    frequencies: Annotated[
        tuple[float, float, int] | None,
        typer.Option(metavar="LOW HIGH COUNT", help="For a dynamic model, in place of a drive."),
    ] = None,
    load_at: LoadAt = None,
    sensor_at: SensorAt = None,
    quantity: Quantity = None,
    held: Held = None,
) -> None:
    """Write the responses to some forcings as a table, by default at the forcings' positions.

    A dynamic model's are by default at its sensors, and for its loads.
    """
    using = _module("using")
    saved, sources = using.predicting(model, forcing, output, std)
    static: dict[str, Any] = {"loads": loads, "complex_columns": complex_columns}
    motion: dict[str, Any] = {"frequencies": frequencies, "load_at": load_at or None}
    motion |= {"sensor_at": sensor_at or None, "quantity": quantity, "held": held}
    if saved.record["kind"] == "dynamic":
        _refuse(static, "is not for a dynamic model")
        _module("moving").predict(saved, sources, forcing, points, decimal, **motion)
    else:
        _refuse(motion, "needs a dynamic model")
        using.predict(saved, sources, forcing, points, decimal=decimal, **static)


@app.command()
def modes(
    model: Model,
    count: Annotated[int, typer.Option(min=1, help="How many.")] = 6,
    as_json: Json = False,
) -> None:
    """List a dynamic model's lowest resonances and their damping, with deviations."""
    _module("moving").modes(model, count, as_json)


@app.command()
def suggest(
    model: Model,
    output: Output,
    count: Annotated[int, typer.Option(min=1, help="How many.")] = 3,
    loads: Loads = None,
    points: Points = None,
    like: Annotated[Path | None, typer.Option(help="Use the positions of these forcings.")] = None,
) -> None:
    """Write the forcings that it would help most to measure next."""
    _module("using").suggest(model, output, count, points, like, loads)


@app.command()
def score(
    model: Model,
    data: Data = None,
    forcing: ForcingTable = None,
    response: ResponseTable = None,
    as_json: Json = False,
    decimal: Decimal = None,
    loads: Loads = None,
    complex_columns: ComplexColumns = None,
) -> None:
    """Measure a model's mean relative error on some pairs."""
    source: dict[str, Any] = {"path": data, "forcing": forcing, "response": response}
    source |= {"decimal": decimal, "loads": loads, "complex_columns": complex_columns}
    _module("using").score(model, source, as_json)


@app.command()
def show(model: Model, as_json: Json = False) -> None:
    """Say what a saved file holds: its domain, errors, warnings and equation."""
    _module("using").show(model, as_json)


@app.command()
def plot(model: Model, output: Output) -> None:
    """Draw a model's kernel, modes and error bars; or a dynamic one's response and modes."""
    _module("using").plot(model, output)
