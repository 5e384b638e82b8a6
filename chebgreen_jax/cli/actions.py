"""What the commands do. Importing this imports JAX."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import jax
import numpy as np

from .. import api, plots, problems
from ..fitting.diagnoses import forcing_coverage
from ..interpolation.errors import with_error_bars
from ..interpolation.kriging import Kriging
from ..interpolation.suggesting import suggest_theta
from ..io.datasets import (
    dataset_suffix,
    read_dataset,
    read_described,
    read_forcing,
    read_polygon,
    write_dataset,
)
from ..io.files import checking
from ..io.storage import Saved, fit_record, read_metadata, read_saved, save, save_with
from ..io.table import write_table
from ..learners.auto import Auto
from ..learners.equation.equation import Equation
from ..learners.network.network import Network
from ..learners.spectral.spectral import Spectral
from ..metrics import response_error
from ..model import GreenModel
from ..plane.regions import Region, region_of
from ..spaces import space_of
from ..support.checks import one_of
from ..support.limits import check_extent
from ..uncertainty.expected import in_words
from ..uncertainty.value import Uncertainty
from . import reports, runs
from .choice import SCHEMES, estimate_errors
from .gathering import gather, inherited
from .options import check_output, check_table_output, parse_theta
from .printing import note, say

_LEARNERS: dict[str, Callable[..., Any]] = {
    "network": Network,
    "paper": Network.paper,
    "spectral": Spectral,
    "equation": Equation,
    "auto": Auto,
}
_PROBLEMS: dict[str, Callable[..., problems.Problem]] = {
    "poisson": problems.Poisson,
    "advection-diffusion": problems.AdvectionDiffusion,
    "airy": problems.Airy,
    "helmholtz": problems.Helmholtz,
    "fractional-laplacian": problems.FractionalLaplacian,
    "coupled-strings": problems.CoupledStrings,
}
_SUGGESTED_POINTS = 201


def _saved_model(path: Path) -> Saved:
    saved = read_saved(path)
    if not isinstance(saved.item, GreenModel):
        raise ValueError(f"{path} holds a library; run 'chebgreen interpolate' on it first")
    return saved


def _error_bars(path: Path, saved: Saved) -> Uncertainty:
    if saved.uncertainty is None:
        raise ValueError(f"{path} holds no error bars; fit it again, with any learner but paper")
    return saved.uncertainty


def _loads(asked: str | None, saved: Saved) -> str:
    """Sampled, unless asked; with a reminder if the model was fitted to other loads."""
    fitted = saved.record.get("settings", {}).get("loads", "sampled")
    if asked is None and fitted != "sampled":
        note(f"note: taking forcings as sampled functions; the fit had --loads {fitted}")
    return asked or "sampled"


def _warn_of_coverage(s: Any, loads: str, model: GreenModel) -> None:
    if loads == "sampled":
        for concern in forcing_coverage(s, model.domain):
            note(f"warning: {concern}")


def generate(problem: str, output: Path, theta: float | None, seed: int, **options: Any) -> None:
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
    data = problems.sample(system, key=jax.random.key(seed), **options)
    write_dataset(output, data)
    say(f"Wrote {output}: {data}")


def domain_of(decimal: str | None, **flags: Any) -> Any:
    given = {kind: value for kind, value in flags.items() if value is not None}
    if len(given) > 1:
        raise ValueError(f"give only one of --{' and --'.join(given)}")
    kind, value = next(iter(given.items()), ("domain", None))
    if kind == "polygon":
        return read_polygon(given[kind], decimal)
    return value if kind == "domain" else region_of(kind, value)


def _points(domain: Any, count: int) -> np.ndarray:
    return space_of(domain).evenly(count)


def _in_order(domain: Any, s: np.ndarray) -> np.ndarray:
    return s if isinstance(domain, Region) else np.sort(s)


def _learner(learner: str | None, stated: dict[str, Any]) -> Any:
    stated = {name: value for name, value in stated.items() if value is not None}
    if stated and learner != "equation":
        raise ValueError(f"--{next(iter(stated)).replace('_', '-')} needs --learner equation")
    if "," in stated.get("ends", ""):
        stated["ends"] = [name.strip() for name in stated["ends"].split(",")]
    if "joint_at" in stated:
        places = stated.pop("joint_at")
        if stated.get("joints", len(places)) != len(places):
            raise ValueError(f"--joints {stated['joints']} needs as many --joint-at, or none")
        stated["joints"] = places
    return learner and _LEARNERS[learner](**stated)


def fit_runs(
    table: Path,
    source: dict[str, Any],
    output: Path | None,
    learner: str | None,
    stated: dict[str, Any],
    theta: str | None,
    seed: int,
    as_json: bool,
    **options: Any,
) -> None:
    if theta is not None or any(source[name] for name in ("path", "forcing", "response")):
        raise ValueError("with --runs, the table gives each run's files and parameters")
    if output is None:
        raise ValueError("--runs needs -o FILE, for the library")
    chosen = _learner(learner, stated)

    def fitted(pairs: Any) -> Any:
        return api.checked_fit(pairs, chosen, key=jax.random.key(seed), **options)(None)

    library, record = runs.fit_runs(table, output, source, fitted, (chosen, seed, options))
    if as_json:
        say(json.dumps(record | reports.shape_of(library) | {"output": str(output)}))
    else:
        say(f"Wrote {output}: {library}, in {', '.join(record['parameters'])}")


def fit(
    source: dict[str, Any],
    output: Path | None,
    learner: str | None,
    stated: dict[str, Any],
    theta: str | None,
    seed: int,
    as_json: bool,
    **options: Any,
) -> None:
    node = None if theta is None else parse_theta("--theta", theta)
    chosen = _learner(learner, stated)
    if output is not None:
        check_output(output, *(path for path in source.values() if isinstance(path, Path)))
    pairs, reading = read_described(**source)
    finish = api.checked_fit(pairs, chosen, key=jax.random.key(seed), **options)
    if not as_json:
        say(reading)  # before the work, so that a misreading shows at once
    result = finish(None)
    if output is not None:
        save(output, result, theta=node)
    record = fit_record(result)
    if as_json:
        extra = {"theta": node, "output": output and str(output), "samples": len(pairs)}
        extra["read"] = reading
        errors, notes = record.pop("errors"), record.pop("fit_notes")
        say(json.dumps(errors | record | reports.shape_of(result.model) | extra | {"notes": notes}))
        return
    last = (
        f"Wrote {output}: {result.model}" if output else "Not saved: pass -o FILE to keep the model"
    )
    say(*reports.figures(record), last)


def interpolate(models: list[Path], at: str, output: Path, scheme: str) -> None:
    theta = parse_theta("--at", at)
    check_output(output, *models)
    library, nodes = gather(models)
    if np.size(theta) != library.thetas.shape[1]:
        raise ValueError(
            f"--at has {np.size(theta)} value(s); the models have {library.thetas.shape[1]}"
        )
    estimates = estimate_errors(library) if scheme == "auto" else {}
    for name, estimate in estimates.items():
        say(f"{name:<9} leave-one-out error {estimate:.3%}")
    if estimates:
        scheme = min(estimates, key=estimates.__getitem__)
    elif scheme == "auto":
        scheme = "stiefel"
        say("No leave-one-out estimate: it needs three values of theta")
    if scheme == "kriging":
        numbered = [f"parameter {index}" for index in range(np.size(theta))]
        names = read_metadata(models[0]).get("parameters", numbered)
        say(*reports.variation(Kriging().explain(library), names))
    result, concerns = with_error_bars(library, theta, SCHEMES[scheme])
    following = np.asarray(suggest_theta(library, SCHEMES[scheme]))
    record = inherited(nodes)
    record["warnings"] += concerns
    record["warning_codes"] += [concern.code for concern in concerns]
    for text in record["warnings"]:
        note(f"warning: {text}")
    choice = {"scheme": scheme, "nodes": library.thetas, "leave_one_out": estimates}
    save_with(output, result, theta, record | {"notes": choice | {"next_theta": following}})
    bare = sum(node.uncertainty is None for node in nodes)
    caveat = f", leaving out the errors of {bare} model(s) with no error bars" * bool(bare)
    say(f"expected error {in_words(float(result.expected_error))}{caveat}")
    say(f"The best theta to measure next is {','.join(f'{value:g}' for value in following)}")
    say(f"Wrote {output} with the {scheme} scheme: {result.model}")


def _by_input(path: Path, values: np.ndarray, model: GreenModel) -> np.ndarray:
    """A table for a system has a column for each input of each sample."""
    if not model.components or values.ndim == 3:
        return values
    inputs = model.components[1]
    if len(values) % inputs:
        raise ValueError(
            f"{path} has {len(values)} columns of forcing, for a model of {inputs} inputs"
        )
    return values.reshape(-1, inputs, values.shape[1]).swapaxes(1, 2)


def predict(
    model: Path,
    forcing: Path,
    output: Path,
    std: Path | None,
    points: int | None,
    loads: str | None,
    **reading: Any,
) -> None:
    check_table_output(output, model, forcing)
    if std is not None:
        check_table_output(std, model, forcing)
        if std.resolve() == output.resolve():
            raise ValueError(f"cannot write {std}: it is also the output")
    saved = _saved_model(model)
    green: GreenModel = saved.item
    sources: dict[Path, Any] = {output: green}
    if std is not None:
        sources[std] = _error_bars(model, saved)
    fields = read_forcing(forcing, green.domain, **reading)
    s, values = fields["s"], _by_input(forcing, fields["forcing"], green)
    loads = _loads(loads or fields.get("loads"), saved)
    x = _in_order(green.domain, s) if points is None else _points(green.domain, points)
    check_extent("the prediction", len(values), len(x))
    with checking(forcing):
        tables = {
            path: np.asarray(each.predict(values, s=s, x=x, loads=loads))
            for path, each in sources.items()
        }
    _warn_of_coverage(s, loads, green)
    for path, table in tables.items():
        write_table(path, x, table)
        what = "responses" if path == output else "deviations"
        say(f"Wrote {path}: {len(values)} {what} at {len(x)} points")


def suggest(
    model: Path, output: Path, count: int, points: int | None, like: Path | None, loads: str | None
) -> None:
    check_table_output(output, model, like)
    if like is not None and points is not None:
        raise ValueError("give --like or --points, not both")
    saved = _saved_model(model)
    uncertainty = _error_bars(model, saved)
    domain = uncertainty.model.domain
    s = _points(domain, points or _SUGGESTED_POINTS)
    s = s if like is None else _in_order(domain, read_forcing(like, domain)["s"])
    forcings = uncertainty.suggest(count, s=s, loads=_loads(loads, saved))
    write_table(output, s, np.asarray(forcings), ("s", "f"))
    say(f"Wrote {output}: {count} forcings to measure next, at {len(s)} points")


def score(model: Path, source: dict[str, Any], as_json: bool) -> None:
    green = _saved_model(model).item
    pairs = read_dataset(
        **source, domain=green.domain if isinstance(green.domain, Region) else None
    )
    with checking(source["path"] or f"{source['forcing']} and {source['response']}"):
        error = float(response_error(green, pairs))
    _warn_of_coverage(pairs.s, pairs.loads, green)
    if as_json:
        say(json.dumps({"response_error": error, "samples": len(pairs)}))
    else:
        say(f"response error {error:.4%} on {len(pairs)} pairs")


def show(model: Path, as_json: bool) -> None:
    saved = read_saved(model)
    if as_json:
        say(json.dumps(saved.record | reports.shape_of(saved.item)))
        return
    try:
        say(*reports.description(saved))
    except (KeyError, TypeError, AttributeError) as error:
        raise ValueError(f"{model}: corrupt metadata ({error!r})") from None


def plot(model: Path, output: Path) -> None:
    from . import pictures

    check_output(output, model)
    pictures.check_format(output)
    saved, figure = _saved_model(model), pictures.new_figure(15, 8)
    plots.overview(
        saved.item,
        figure=figure,
        uncertainty=saved.uncertainty,
        equation=saved.equation,
        instrument=saved.instrument,
    )
    pictures.save_figure(output, figure)
    say(f"Wrote {output}")


def demo(folder: Path, plane: bool) -> None:
    from .demo import run_demo, run_plane_demo

    (run_plane_demo if plane else run_demo)(folder)
