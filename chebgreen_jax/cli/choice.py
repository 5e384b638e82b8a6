"""The scheme that suits a library."""

import numpy as np

from ..interpolation.kriging import Kriging
from ..interpolation.leaving_out import left_out_errors
from ..interpolation.library import Library, nodes_of
from ..interpolation.nodes import Nodes
from ..interpolation.operator import Operator
from ..interpolation.stiefel import Stiefel

SCHEMES = {"stiefel": Stiefel(), "operator": Operator(), "kriging": Kriging()}

_MOST_LEFT_OUT = 32


def estimate_errors(library: Library) -> dict[str, float]:
    """Each scheme's mean leave-one-out error, over the inner nodes if they are not too few.

    Predicting an outer node is extrapolation, which says little about the error between nodes.
    But in several parameters nearly every node is an outer one.
    """
    nodes = nodes_of(library)
    if len(nodes.sites) < 3:
        return {}
    thetas = np.asarray(nodes.thetas)

    def is_inner(node: int) -> bool:
        return Nodes(np.delete(thetas, nodes.twins(node), axis=0), (), None).covers(thetas[node])

    some = np.unique(np.linspace(0, len(library) - 1, _MOST_LEFT_OUT).round().astype(int)).tolist()
    inner = list(filter(is_inner, some))
    chosen = inner if 4 * len(inner) >= len(some) else some
    errors = {name: left_out_errors(library, s, chosen).mean() for name, s in SCHEMES.items()}
    return {name: float(error) for name, error in errors.items() if np.isfinite(error)}
