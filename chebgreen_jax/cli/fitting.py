"""The command that fits one dataset, or a table of runs."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import jax

from ..api import checked_fit
from ..dataset import Dataset
from ..dynamics.data import Motion
from ..fitting.result import FitResult
from ..io.datasets import read_described, read_polygon
from ..io.storage import fit_record, save
from ..learners.auto import Auto
from ..learners.equation.equation import Equation
from ..learners.network.network import Network
from ..learners.spectral.spectral import Spectral
from ..plane.regions import region_of
from . import moving, reports
from .options import check_output, parse_theta
from .printing import say
from .runs import library_of_runs

_LEARNERS: dict[str, Callable[..., Any]] = {
    "network": Network,
    "paper": Network.paper,
    "spectral": Spectral,
    "equation": Equation,
    "auto": Auto,
}


class Recipe(NamedTuple):
    """All that a fit depends on, besides its data."""

    learner: Any
    seed: int
    options: dict[str, Any]

    def checked(self, data: Dataset | Motion) -> Callable[[bool | None], FitResult]:
        return checked_fit(data, self.learner, key=jax.random.key(self.seed), **self.options)


def domain_of(decimal: str | None, holes: list[Path], **flags: Any) -> Any:
    given = {kind: value for kind, value in flags.items() if value is not None}
    if len(given) > 1:
        raise ValueError(f"give only one of --{' and --'.join(given)}")
    kind, value = next(iter(given.items()), ("domain", None))
    if kind == "polygon":
        return read_polygon(given[kind], holes, decimal)
    if holes:
        raise ValueError("--hole needs --polygon, with the corners of the outline")
    return value if kind == "domain" else region_of(kind, value)


def learner_of(learner: str, stated: dict[str, Any]) -> Any:
    stated = {name: value for name, value in stated.items() if value is not None}
    if stated and learner != "equation":
        raise ValueError(f"--{next(iter(stated)).replace('_', '-')} needs --learner equation")
    if "," in stated.get("ends", ""):
        stated["ends"] = [name.strip() for name in stated["ends"].split(",")]
    for name in stated.keys() & {"damping", "terms"}:
        stated[name] = [each.strip() for each in stated[name].split(",") if each.strip() != "none"]
    if "joint_at" in stated:
        places = stated.pop("joint_at")
        if stated.get("joints", len(places)) != len(places):
            raise ValueError(f"--joints {stated['joints']} needs as many --joint-at, or none")
        stated["joints"] = places
    return _LEARNERS[learner](**stated)


def fit_runs(
    table: Path, recipe: Recipe, source: dict[str, Any], output: Path | None, as_json: bool
) -> None:
    if output is None:
        raise ValueError("--runs needs -o FILE, for the library")
    library, record = library_of_runs(
        table, output, source, lambda data: recipe.checked(data)(None), recipe._asdict()
    )
    if as_json:
        say(json.dumps(record | reports.shape_of(library) | {"output": str(output)}))
    else:
        say(f"Wrote {output}: {library}, in {', '.join(record['parameters'])}")


def fit(
    recipe: Recipe, source: dict[str, Any], output: Path | None, theta: str | None, as_json: bool
) -> None:
    node = None if theta is None else parse_theta("--theta", theta)
    if output is not None:
        check_output(output, *(path for path in source.values() if isinstance(path, Path)))
    data, reading = moving.read_motion(**source) if "sweep" in source else read_described(**source)
    finish = recipe.checked(data)
    if not as_json:
        say(reading)  # before the work, so that a misreading shows at once
    result = finish(None)
    if output is not None:
        save(output, result, theta=node)
    record = fit_record(result)
    if as_json:
        extra = {"theta": node, "output": output and str(output), "samples": len(data.response)}
        extra["read"] = reading
        errors, notes = record.pop("errors"), record.pop("fit_notes")
        say(json.dumps(errors | record | reports.shape_of(result.model) | extra | {"notes": notes}))
        return
    last = (
        f"Wrote {output}: {result.model}" if output else "Not saved: pass -o FILE to keep the model"
    )
    say(*reports.figures(record), last)
