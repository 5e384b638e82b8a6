"""The commands that use a saved model."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from .. import plots
from ..chebyshev.domain import AnyDomain
from ..fitting.diagnoses import forcing_coverage
from ..fitting.notes import counted
from ..io.datasets import read_described, read_forcing
from ..io.files import checking
from ..io.storage import Saved, read_saved
from ..io.table import write_table
from ..metrics import response_error
from ..model import GreenModel
from ..plane.regions import Region
from ..spaces import space_of
from ..support.arrays import AnyArray
from ..support.limits import check_extent
from . import moving, reports
from .options import check_output, check_table_output
from .printing import note, say

_SUGGESTED_POINTS = 201


def _saved_model(path: Path, dynamic: bool = False) -> Saved:
    saved = read_saved(path)
    if saved.record["kind"] == "library":
        raise ValueError(f"{path} holds a library; run 'chebgreen interpolate' on it first")
    if saved.record["kind"] == "dynamic" and not dynamic:
        raise ValueError(f"{path} holds a dynamic model, which has predict, modes, plot and show")
    return saved


def _error_bars(path: Path, saved: Saved) -> Any:
    if saved.uncertainty is None:
        raise ValueError(f"{path} holds no error bars; fit it again, with any learner but paper")
    return saved.uncertainty


def _fitted_loads(saved: Saved) -> str | None:
    """None for the default, so that forcings which could be point loads are still queried."""
    fitted = saved.record.get("settings", {}).get("loads")
    return None if fitted == "sampled" else fitted


def _warn_of_coverage(s: AnyArray, loads: str | None, model: GreenModel) -> None:
    if loads in (None, "sampled"):
        for concern in forcing_coverage(s, model.domain):
            note(f"warning: {concern}")


def _positions(domain: AnyDomain, like: Any, count: int | None) -> np.ndarray:
    """So many, evenly spread; or if there is no count, those of a table."""
    if count:
        return space_of(domain).evenly(count)
    return like if isinstance(domain, Region) else np.sort(like)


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


def predicting(
    model: Path, forcing: Path | None, output: Path, std: Path | None
) -> tuple[Saved, dict[Path, Any]]:
    """What is saved, and what is to write each file: the model, and any error bars."""
    check_table_output(output, model, forcing)
    if std is not None:
        check_table_output(std, model, forcing)
        if std.resolve() == output.resolve():
            raise ValueError(f"cannot write {std}: it is also the output")
    saved = _saved_model(model, dynamic=True)
    return saved, {output: saved.item} | ({} if std is None else {std: _error_bars(model, saved)})


def predict(
    saved: Saved,
    sources: dict[Path, Any],
    forcing: Path | None,
    points: int | None,
    loads: str | None,
    **reading: Any,
) -> None:
    if forcing is None:
        raise ValueError("give FORCING, a table of forcings or a dataset")
    green: GreenModel = saved.item
    fields = read_forcing(forcing, green.domain, **reading)
    s, values = fields["s"], _by_input(forcing, fields["forcing"], green)
    loads = loads or fields.get("loads") or _fitted_loads(saved)
    x = _positions(green.domain, s, points)
    check_extent("the prediction", len(values), len(x))
    with checking(forcing):
        tables = {
            path: np.asarray(each.predict(values, s=s, x=x, loads=loads))
            for path, each in sources.items()
        }
    _warn_of_coverage(s, loads, green)
    for (path, table), what in zip(tables.items(), ("response", "deviation"), strict=False):
        write_table(path, x, table)
        amount = f"{counted(len(values), what)} at {counted(len(x), 'point')}"
        say(f"Wrote {path}: {amount}, for {loads or 'sampled'} loads")


def suggest(
    model: Path, output: Path, count: int, points: int | None, like: Path | None, loads: str | None
) -> None:
    check_table_output(output, model, like)
    if like is not None and points is not None:
        raise ValueError("give --like or --points, not both")
    saved = _saved_model(model)
    uncertainty = _error_bars(model, saved)
    domain = uncertainty.model.domain
    given = like and read_forcing(like, domain)["s"]
    s = _positions(domain, given, None if like else points or _SUGGESTED_POINTS)
    forcings = uncertainty.suggest(count, s=s, loads=loads or _fitted_loads(saved) or "sampled")
    write_table(output, s, np.asarray(forcings), ("s", "f"))
    places = counted(len(s), "point")
    say(f"Wrote {output}: {counted(count, 'forcing')} to measure next, at {places}")


def score(model: Path, source: dict[str, Any], as_json: bool) -> None:
    green = (saved := _saved_model(model)).item
    region = green.domain if isinstance(green.domain, Region) else None
    pairs = read_described(**source, domain=region, usual_loads=_fitted_loads(saved))[0]
    with checking(source["path"] or f"{source['forcing']} and {source['response']}"):
        error = float(response_error(green, pairs))
    _warn_of_coverage(pairs.s, pairs.loads, green)
    if as_json:
        say(json.dumps({"response_error": error, "samples": len(pairs)}))
    else:
        say(f"response error {error:.4%} on {counted(len(pairs), 'pair')}")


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
    saved, figure = _saved_model(model, dynamic=True), pictures.new_figure(15, 8)
    if isinstance(saved.item, GreenModel):
        found = {name: getattr(saved, name) for name in ("uncertainty", "equation", "instrument")}
        plots.overview(saved.item, figure=figure, **found)
    else:
        moving.draw(saved, figure)
    pictures.save_figure(output, figure)
    say(f"Wrote {output}")
