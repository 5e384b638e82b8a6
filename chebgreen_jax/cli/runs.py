"""From a table of runs to a library. What has been fitted is never fitted again.

Each finished run is saved at once in a folder beside the output, under a digest of its data and
options. The library records those digests, so the folder goes once the library is written.
"""

import contextlib
import hashlib
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np

from ..chebyshev.domain import require_same_place
from ..chebyshev.function import require_same_components
from ..dataset import Dataset
from ..fitting.result import FitResult
from ..interpolation.library import Library
from ..io.datasets import read_dataset
from ..io.files import FileFormatError
from ..io.runs import Run, read_runs
from ..io.storage import fit_record, save_with
from ..support.checks import TrainingError
from ..support.diagnosis import AccuracyWarning
from ..uncertainty.thinning import thinned
from ..version import package_version
from .gathering import Node, nodes_in
from .options import check_output
from .printing import describe, note
from .reports import outcome


def _digest(data: Dataset, options: Any) -> str:
    digest = hashlib.sha256(repr((package_version(), options, jax.tree.structure(data))).encode())
    for array in jax.tree.leaves(data):
        digest.update(str(array.shape).encode() + np.asarray(array).tobytes())
    return digest.hexdigest()[:32]


def _fitted_before(paths: list[Path]) -> dict[str, Node]:
    found: dict[str, Node] = {}
    for path in filter(Path.exists, paths):
        with contextlib.suppress(FileFormatError):  # it is fitted again
            found |= {str(node.record.get("digest")): node for node in nodes_in(path)}
    return found


@contextlib.contextmanager
def _naming(run: Run) -> Iterator[None]:
    """A fit's own warnings are in its record, and are printed from there."""
    with warnings.catch_warnings(record=True) as raised:
        yield
    for each in raised:
        if each.category is not AccuracyWarning:
            warnings.showwarning(f"run {run.name}: {each.message}", each.category, "", 0)


def _require_alike(data: Dataset, first: Node) -> None:
    both = f"it and run {first.name}"
    require_same_components(both, data.components, first.model.components)
    try:
        require_same_place(both, data.domain, first.model.domain)
    except ValueError as error:
        raise ValueError(f"{error}; give one for all with --domain") from None


def library_of_runs(
    table: Path,
    output: Path,
    reading: dict[str, Any],
    fit: Callable[[Dataset], FitResult],
    options: Any,
) -> tuple[Library, dict[str, Any]]:
    """The library that was written, and its record. `options` is all that `fit` depends on."""
    parameters, runs = read_runs(table, reading["decimal"])
    files = [each for run in runs for each in run.files.values() if isinstance(each, Path)]
    check_output(output, table, *files)
    folder = output.with_name(f"{output.name}.runs")
    known = _fitted_before([output, *folder.glob("run-*.npz")])

    def node_of(run: Run) -> Node:
        source: dict[str, Any] = reading | run.files
        data = read_dataset(**source)
        if nodes:
            _require_alike(data, nodes[0])
        digest = _digest(data, options)
        for other in [node for node in nodes if node.record["digest"] == digest][:1]:
            note(f"warning: run {run.name}: its data are those of run {other.name}; is that meant?")
        if digest not in known:
            result = fit(data)
            folder.mkdir(exist_ok=True)
            save_with(folder / f"run-{digest}.npz", result, run.theta, {"digest": digest})
            bars = result.uncertainty and thinned(result.uncertainty, result.model)
            known[digest] = Node("", np.zeros(0), result.model, bars, fit_record(result))
        record = known[digest].record | {"digest": digest}
        return known[digest]._replace(name=run.name, theta=np.array(run.theta), record=record)

    nodes: list[Node] = []
    for number, run in enumerate(runs, 1):
        try:
            with _naming(run):
                nodes.append(node_of(run))
        except (ValueError, OSError, TrainingError) as error:
            note(f"error: run {run.name}: {describe(error)}")
            continue
        note(f"[{number}/{len(runs)}] run {run.name}: {outcome(nodes[-1].record)}")
        for text in nodes[-1].record["warnings"]:
            note(f"warning: run {run.name}: {text}")
    if failed := len(runs) - len(nodes):
        raise ValueError(
            f"{failed} of {len(runs)} runs failed, so {output} was not written. Mend or remove "
            "them and repeat the command; the other runs are kept"
        )

    _, thetas, models, uncertainties, *_ = zip(*nodes, strict=True)
    library = Library(
        np.squeeze(thetas, 1) if len(parameters) == 1 else thetas, models, uncertainties
    )
    record = {"parameters": parameters, "runs": [node.stored for node in nodes]}
    save_with(output, library, None, record)
    for path in folder.glob("run-*.npz"):
        path.unlink()
    with contextlib.suppress(OSError):
        folder.rmdir()
    return library, record
