"""The scheme that a library's nodes favour: the one that best predicts some from the others."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ..response import ResponseMatrix
from ..spaces import space_of
from ..support.stages import quick_compilation
from .collection import Collection, nodes_of
from .expansion import coarse_matrices, common_units
from .kriging import Kriging
from .leaving_out import coarse_predictions
from .nodes import Nodes, spans
from .operator import Operator
from .scheme import Scheme
from .stiefel import Stiefel

SCHEMES = {"stiefel": Stiefel(), "operator": Operator(), "kriging": Kriging()}

_MOST_TRIALS, _MOST_STEPS = 32, 6
# The share of a miss that counts, where it is only a slip along the scheme's own curve.
_SLIP = 0.1


class _Trial(NamedTuple):
    node: int
    left_out: tuple[int, ...]
    short_axis: int | None = None  # one of the grid on which only two values are left


def favoured(misses: dict[str, float]) -> str:
    """The scheme that misses least. With no misses to go by it is `Operator()`, which is exact on
    two nodes if the operator is linear in θ.
    """
    return min(misses, key=misses.__getitem__, default="operator")


@quick_compilation()
def typical_misses(library: Collection) -> dict[str, float]:
    """Each scheme's mean relative miss of the nodes left out; none, for two values of θ."""
    nodes, space = nodes_of(library), space_of(library.domain)
    if len(nodes.sites) < 3:
        return {}
    trials = list(_on_a_grid(nodes)) or _scattered(nodes)
    trials = trials[:: -(-len(trials) // _MOST_TRIALS)]
    return {
        name: float(np.mean([_miss(library, scheme.on(space), trial) for trial in trials]))
        for name, scheme in SCHEMES.items()
    }


def _on_a_grid(nodes: Nodes) -> Iterator[_Trial]:
    """Each inner slice is left out whole, so that the rest is still a grid."""
    for axis, count in enumerate(nodes.grid or ()):
        column, short = nodes.centres[:, axis], axis if count == 3 else None
        for value in np.unique(column)[1:-1]:
            sites = [nodes.sites[index] for index in np.flatnonzero(column == value)]
            yield from (_Trial(site[0], sum(sites, ()), short) for site in sites)


def _scattered(nodes: Nodes) -> list[_Trial]:
    """The inner nodes, since predicting an outer one is extrapolation; but all if few are inner."""
    thetas = np.asarray(nodes.thetas)
    every = [_Trial(site[0], site) for site in nodes.sites]
    inner = [
        trial
        for trial in every
        if Nodes(np.delete(thetas, trial.left_out, axis=0), (), None).covers(thetas[trial.node])
    ]
    return inner if 4 * len(inner) >= len(every) else every


def _miss(library: Collection, scheme: Scheme, trial: _Trial) -> float:
    """Two nodes cannot show that an operator goes as θ², though three can. So on a short axis
    what matters is how near the node lies to the scheme's curve through the others, at any θ.
    """
    from scipy.optimize import least_squares  # slow to import

    thetas, truth = np.asarray(nodes_of(library).thetas), coarse_matrices(library)[trial.node]
    rule, amplitude = scheme.rule(library), _amplitude(library, trial.node)
    axis = (np.arange(thetas.shape[1]) == trial.short_axis) * spans(thetas)

    def entries(matrix: ResponseMatrix) -> Float[np.ndarray, " entries"]:
        both = np.append(amplitude * matrix.kernel, matrix.homogeneous)
        return np.append(both.real, both.imag)

    def misses(move: Float[np.ndarray, " 1"]) -> Float[np.ndarray, " entries"]:
        stencil = rule.without(trial.left_out, thetas[trial.node] + move * axis)
        found = entries(coarse_predictions(library, scheme, [stencil])[0] - truth)
        return np.nan_to_num(found / size, nan=1.0, posinf=1.0, neginf=1.0)

    size, still = math.hypot(*entries(truth)) or math.inf, np.zeros(1)
    miss = np.linalg.norm(misses(still))
    if trial.short_axis is None:
        return float(miss)
    nearest = np.linalg.norm(least_squares(misses, still, bounds=(-1, 1), max_nfev=_MOST_STEPS).fun)
    return float(nearest + _SLIP * (miss - nearest))


def _amplitude(library: Collection, node: int) -> float:
    """The forcings' size, which weighs the kernel's misses against the homogeneous part's."""
    matrix, bars = (
        coarse_matrices(library)[node],
        library.uncertainties and library.uncertainties[node],
    )
    known = np.max(np.asarray(bars.amplitudes) * common_units(library)[1]) if bars else 1.0
    return float(max(known, np.abs(matrix.homogeneous).max() / (np.abs(matrix.kernel).max() or 1)))
