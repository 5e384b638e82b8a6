"""The commands. Results go to standard output; progress, warnings and errors to standard error."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import jax
import numpy as np
import typer

from .. import plots, problems
from ..api import fit as fit_dataset
from ..fitting.diagnostics import coverage_concerns
from ..interpolation.interpolate import interpolate as interpolate_library
from ..io.datasets import dataset_suffix, read_dataset, read_forcing, write_dataset
from ..io.files import checking
from ..io.storage import package_version, save
from ..io.table import write_table
from ..learners.network.network import Network
from ..learners.spectral.spectral import Spectral
from ..metrics import response_error
from ..model import DEFAULT_SIZE
from ..support.checks import one_of
from ..support.limits import MAX_SENSORS, check_extent
from .choice import SCHEMES, estimate_errors, gather
from .demo import run_demo
from .options import (
    Data,
    Decimal,
    ForcingTable,
    Model,
    Output,
    ResponseTable,
    Seed,
    check_output,
    load_model,
    new_figure,
    note,
    parse_theta,
    save_figure,
)

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_LEARNERS: dict[str, Callable[..., Any]] = {
    "network": Network,
    "paper": Network.paper,
    "spectral": Spectral,
}
_PROBLEMS: dict[str, Callable[..., problems.Problem]] = {
    "poisson": problems.Poisson,
    "advection-diffusion": problems.AdvectionDiffusion,
    "airy": problems.Airy,
    "helmholtz": problems.Helmholtz,
    "fractional-laplacian": problems.FractionalLaplacian,
}


def _print_version(asked: bool) -> bool:
    if asked:
        print(package_version())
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
) -> None:
    """Learn the Airy problem at three parameters and interpolate to a fourth."""
    run_demo(out)


@app.command()
def generate(
    problem: Annotated[str, typer.Argument(help=f"One of {', '.join(_PROBLEMS)}.")],
    output: Output,
    theta: Annotated[float | None, typer.Option(help="The parameter; Poisson has none.")] = None,
    samples: Annotated[int, typer.Option(help="The number of pairs.")] = 100,
    sensors: Annotated[int | None, typer.Option(help="By default, as in the paper.")] = None,
    noise: Annotated[float, typer.Option(help="Noise deviation over mean |response|.")] = 0.0,
    seed: Seed = 0,
) -> None:
    """Simulate one of the paper's problems, into a .mat or .npz dataset."""
    typed = problem.lower().replace("_", "-")
    name = next((name for name in _PROBLEMS if name.startswith(f"{typed}-")), typed)
    build = _PROBLEMS[one_of("PROBLEM", name, _PROBLEMS)]
    dataset_suffix(output)
    check_output(output)
    if name != "poisson" and theta is None:
        raise ValueError(f"{name} needs --theta")
    if name == "poisson" and theta is not None:
        note("note: poisson has no parameter, so --theta has no effect")
    system = build() if name == "poisson" else build(theta)
    data = problems.sample(
        system, key=jax.random.key(seed), samples=samples, sensors=sensors, noise=noise
    )
    write_dataset(output, data)
    print(f"Wrote {output}: {data}")


@app.command()
def fit(
    data: Data = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="Where to save the model.")
    ] = None,
    forcing: ForcingTable = None,
    response: ResponseTable = None,
    learner: Annotated[
        Literal["network", "paper", "spectral"], typer.Option(help="How to learn.")
    ] = "network",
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
    size: Annotated[int, typer.Option(help="Polynomials each way in the model.")] = DEFAULT_SIZE,
    rank: Annotated[int | None, typer.Option(help="Modes kept; by default 3/5 of size.")] = None,
    decimal: Decimal = None,
) -> None:
    """Learn a model from measurements, and say how good it is."""
    node = None if theta is None else parse_theta("--theta", theta)
    if output is not None:
        check_output(output, data, forcing, response)
    pairs = read_dataset(data, forcing=forcing, response=response, domain=domain, decimal=decimal)
    result = fit_dataset(
        pairs,
        _LEARNERS[learner](),
        boundary=boundary,
        key=jax.random.key(seed),
        validation=validation,
        size=size,
        rank=rank,
    )
    if output is not None:
        save(output, result, theta=node)
    print(pairs)
    if result.validation_error is not None:
        held = len(result.held_out)
        print(f"validation error   {result.validation_error:.4%} on {held} held-out pairs")
    print(f"training error     {result.training_error:.4%}")
    print(
        f"noise level        {result.noise_level:.2g}, which alone gives {result.noise_floor:.4%}"
    )
    print(f"compression error  {result.compression_error:.4%}")
    print(
        "Not saved: pass -o FILE to keep the model"
        if output is None
        else f"Wrote {output}: {result.model}"
    )


@app.command()
def interpolate(
    models: Annotated[
        list[Path],
        typer.Argument(metavar="MODEL...", help="Models fitted with --theta, or a library."),
    ],
    at: Annotated[str, typer.Option(help="The new parameter; commas between several.")],
    output: Output,
    scheme: Annotated[
        Literal["auto", "stiefel", "operator"],
        typer.Option(help="auto takes the one with the lower leave-one-out error."),
    ] = "auto",
) -> None:
    """Make the model for a parameter that was not measured."""
    theta = parse_theta("--at", at)
    check_output(output, *models)
    library = gather(models)
    if np.size(theta) != library.thetas.shape[1]:
        raise ValueError(
            f"--at has {np.size(theta)} value(s); the models have {library.thetas.shape[1]}"
        )
    if not library.covers(theta):
        note(f"note: {at} is outside the models' parameters, so this is extrapolation")
    chosen: str = scheme
    estimates = estimate_errors(library) if scheme == "auto" else {}
    for name, estimate in estimates.items():
        print(f"{name:<9} leave-one-out error {estimate:.3%}")
    if estimates:
        chosen = min(estimates, key=estimates.__getitem__)
    elif scheme == "auto":
        chosen = "stiefel"
        print("No leave-one-out estimate: it needs three models")
    model = interpolate_library(library, theta, SCHEMES[chosen])
    record = {"scheme": chosen, "nodes": library.thetas, "leave_one_out": estimates}
    save(output, model, theta=theta, metadata=record)
    print(f"Wrote {output} with the {chosen} scheme: {model}")


@app.command()
def predict(
    model: Model,
    forcing: Annotated[Path, typer.Argument(help="A table of forcings, or a dataset.")],
    output: Output,
    points: Annotated[
        int | None,
        typer.Option(min=2, max=MAX_SENSORS, help="Equally spaced points, not the forcing's."),
    ] = None,
    decimal: Decimal = None,
) -> None:
    """Write the responses to some forcings as a table."""
    check_output(output, model, forcing)
    if output.suffix.lower() in (".mat", ".npz", ".xlsx"):
        raise ValueError(f"cannot write {output}: predictions are a table; name it .csv or .tsv")
    green = load_model(model)
    s, values = read_forcing(forcing, decimal)
    x = np.sort(s) if points is None else np.linspace(*green.domain, points)
    check_extent("the prediction", len(values), len(x))
    with checking(forcing):
        responses = green.predict(values, s=s, x=x)
    for concern in coverage_concerns("forcing", np.sort(s), green.domain):
        note(f"warning: {concern}")
    write_table(output, x, np.asarray(responses))
    print(f"Wrote {output}: {len(values)} responses at {len(x)} points")


@app.command()
def score(
    model: Model,
    data: Data = None,
    forcing: ForcingTable = None,
    response: ResponseTable = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print JSON, errors as fractions.")
    ] = False,
    decimal: Decimal = None,
) -> None:
    """Measure a model's mean relative error on some pairs."""
    green = load_model(model)
    pairs = read_dataset(data, forcing=forcing, response=response, decimal=decimal)
    with checking(data or f"{forcing} and {response}"):
        error = float(response_error(green, pairs))
    for concern in coverage_concerns("forcing", np.asarray(pairs.s), green.domain):
        note(f"warning: {concern}")
    if as_json:
        print(json.dumps({"response_error": error, "samples": len(pairs)}))
    else:
        print(f"response error {error:.4%} on {len(pairs)} pairs")


@app.command()
def plot(model: Model, output: Output) -> None:
    """Draw a model's kernel, modes, singular values and homogeneous part."""
    check_output(output, model)
    save_figure(output, plots.overview(load_model(model), figure=new_figure(14, 7.5)))
    print(f"Wrote {output}")
