"""The library that a list of files describes, and the scheme that suits it."""

from pathlib import Path

import numpy as np

from ..chebyshev.chebfun import require_same_components
from ..chebyshev.domain import require_same_domain
from ..interpolation.interpolate import leave_one_out
from ..interpolation.library import Library
from ..interpolation.operator import Operator
from ..interpolation.stiefel import Stiefel
from ..io.storage import read_saved
from ..uncertainty.value import Uncertainty

SCHEMES = {"stiefel": Stiefel(), "operator": Operator()}


def gather(paths: list[Path]) -> tuple[Library, list[Uncertainty | None]]:
    entries: list[tuple] = []
    for path in paths:
        item, record, uncertainty, *_ = read_saved(path)
        if isinstance(item, Library):
            nodes = zip(item.thetas, item.models, strict=True)
            entries += [(path, np.ravel(theta), model, None) for theta, model in nodes]
        elif record.get("theta") is None:
            raise ValueError(f"{path} records no theta; fit it with --theta")
        else:
            entries.append((path, np.ravel(record["theta"]), item, uncertainty))
    for index, (path, theta, model, _) in enumerate(entries):
        for other_path, other_theta, other, _ in entries[:index]:
            both = f"{other_path} and {path}"
            require_same_domain(both, other.domain, model.domain)
            require_same_components(both, other.components, model.components)
            if theta.shape != other_theta.shape:
                raise ValueError(f"{both} have different numbers of parameters")
            if (theta == other_theta).all():
                raise ValueError(f"{both} have the same theta, {theta}: it is repeated")
    _, thetas, models, uncertainties = map(list, zip(*entries, strict=True))
    return Library(thetas, models), uncertainties


def estimate_errors(library: Library) -> dict[str, float]:
    """Each scheme's mean leave-one-out error, over the inner nodes if there are any.

    Predicting an outer node is extrapolation, which says little about the error between nodes.
    """
    if len(library) < 3:
        return {}
    thetas, models = np.asarray(library.thetas), list(library.models)
    inner = [
        Library(np.delete(thetas, i, axis=0), models[:i] + models[i + 1 :]).covers(thetas[i])
        for i in range(len(models))
    ]
    chosen = np.array(inner) | (not any(inner))
    return {
        name: float(leave_one_out(library, scheme)[chosen].mean())
        for name, scheme in SCHEMES.items()
    }
