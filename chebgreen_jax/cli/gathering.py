"""The library that a list of files describes, with what each file says of its fits."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..chebyshev.domain import require_same_domain
from ..chebyshev.function import require_same_components
from ..interpolation.collection import refuse_motion
from ..interpolation.library import Library
from ..io.files import FileFormatError
from ..io.record import Record
from ..io.storage import read_saved
from ..model import GreenModel
from ..uncertainty.thinning import thinned
from ..uncertainty.value import Uncertainty

_OF_THE_FILE = "kind", "format_version", "package_version", "notes", "theta"


class Node(NamedTuple):
    name: str
    theta: np.ndarray
    model: GreenModel
    uncertainty: Uncertainty | None
    record: Record  # of its fit
    parameters: tuple[str, ...] = ()  # their names, if its file has them

    @property
    def stored(self) -> Record:
        """Its entry among a library's "runs"."""
        kept = {key: value for key, value in self.record.items() if key not in _OF_THE_FILE}
        return kept | {"name": self.name}


def nodes_in(path: Path) -> list[Node]:
    item, record, bars, *_ = read_saved(path)
    refuse_motion([item])
    if not isinstance(item, Library):
        if record.get("theta") is None:
            raise FileFormatError(f"{path} records no theta; fit it with --theta")
        theta = np.ravel(record["theta"])
        return [Node(str(path), theta, item, bars and thinned(bars, item), record)]
    runs = record.get("runs", [{}] * len(item))
    if not isinstance(runs, list) or list(map(type, runs)) != [dict] * len(item):
        raise FileFormatError(f'{path}: corrupt metadata: "runs" does not match the models')
    every = item.uncertainties or [None] * len(item)
    thetas = np.asarray(item.thetas).reshape(len(item), -1)
    named = tuple(record.get("parameters", ()))
    return [
        Node(run.get("name", f"{index} of {path}"), thetas[index], model, bars, run, named)
        for index, (model, run, bars) in enumerate(zip(item.models, runs, every, strict=True))
    ]


def gather(paths: list[Path]) -> tuple[Library, list[Node]]:
    nodes: list[Node] = []
    for index, path in enumerate(paths):
        nodes += nodes_in(path)
        if any(map(path.samefile, paths[:index])):
            raise ValueError(
                f"{path} is given twice, so one model would count twice at the same theta"
            )
        first, last, both = nodes[0], nodes[-1], f"{paths[0]} and {path}"
        require_same_domain(both, first.model.domain, last.model.domain)
        require_same_components(both, first.model.components, last.model.components)
        if first.theta.shape != last.theta.shape:
            raise ValueError(f"{both} have different numbers of parameters")
        if len(names := {node.parameters for node in nodes} - {()}) > 1:
            listed = " and ".join(sorted(f"({', '.join(each)})" for each in names))
            raise ValueError(f"the libraries have different parameters, or orders: {listed}")
    _, thetas, models, uncertainties, *_ = zip(*nodes, strict=True)
    return Library(thetas, models, uncertainties), nodes


def parameter_names(nodes: list[Node]) -> tuple[str, ...]:
    numbered = tuple(f"parameter {index}" for index in range(len(nodes[0].theta)))
    return next((node.parameters for node in nodes if node.parameters), numbered)


def inherited(nodes: list[Node]) -> Record:
    """What a model that is made from these nodes must still say: their warnings and their loads."""
    texts, codes = [], []
    for node in nodes:
        own = node.record.get("warnings", [])
        texts += [f"run {node.name}: {text}" for text in own]
        codes += node.record.get("warning_codes", [None] * len(own))
    loads = {node.record.get("settings", {}).get("loads") for node in nodes} - {None}
    settings = {"settings": {"loads": loads.pop()}} if len(loads) == 1 else {}
    return {"warnings": texts, "warning_codes": codes} | settings
