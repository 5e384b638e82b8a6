"""A scheme's own error at θ, from the library alone.

Each node near θ is predicted without itself. The miss is scaled by how much easier θ is to predict
than that node was, as a Gaussian process across the nodes reckons it. So the misses give the size
and shape of the error, and the process only the geometry.

If a rival way to predict θ is surer by that measure, the error is better told by the
distance to the rival's prediction, with the rival's own error added.
"""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from ..response import ResponseMatrix
from ..support.arrays import joined
from .collection import Collection, nodes_of
from .expansion import coarse_matrices
from .kriging import Kriging, process_of, sizes_of
from .leaving_out import coarse_predictions, left_out_stencils, of_one_shape
from .nodes import Nodes
from .process import doubts
from .scheme import Scheme
from .weights import Rule, Stencil

_NEAREST = 15  # nodes that are left out in turn
_LOCALITY = 4  # the power of its distance by which a node's miss counts less


class _Attempt(NamedTuple):
    predicted: ResponseMatrix
    errors: ResponseMatrix  # terms whose squares add

    @property
    def size(self) -> float:
        return float(
            np.linalg.norm(self.errors.kernel / (np.abs(self.predicted.kernel).max() or 1))
        )


def _attempt(
    library: Collection,
    theta: Float[np.ndarray, " d"],
    scheme: Scheme,
    rule: Rule,
    stencil: Stencil,
) -> _Attempt:
    nodes, process = nodes_of(library), process_of(library)
    matrices, noise = coarse_matrices(library), np.asarray(process.noise)
    distances = np.linalg.norm(nodes.offsets(theta), axis=1)
    near = np.argsort(distances)[:_NEAREST]
    stencils = [stencil, *left_out_stencils(rule, nodes, near.tolist())]
    found = coarse_predictions(library, scheme, stencils)

    every, places = of_one_shape(stencils), np.vstack([theta, nodes.thetas[near]])
    new = np.append(not scheme.interpolates, np.ones(len(near), bool))
    here, there = np.split(np.asarray(doubts(process, every, places, new)), [1])
    there = there + noise[near] + np.sum(every.weights**2 * noise[every.nodes], axis=1)[1:]

    reach = distances[near] + np.median(distances[near[:3]]) + 1e-30
    shares = (reach / reach[0]) ** -_LOCALITY
    sizes, magnitudes = np.asarray(sizes_of(matrices)), np.abs(np.asarray(stencil.weights))
    size = np.exp(np.average(np.log(sizes[stencil.nodes]), weights=magnitudes))
    factors = size / sizes[near] * np.sqrt(shares / shares.sum() * here / there)
    return _Attempt(found[0], (found[1:] - matrices[near]).mixed(np.diag(factors)))


def _rivals(
    library: Collection, theta: Float[np.ndarray, " d"], scheme: Scheme
) -> Iterator[tuple[Scheme, Rule, Stencil]]:
    """Other predictions to compare with: kriging, and the same scheme in θ², which is how a
    frequency or a speed enters an operator.
    """
    yield Kriging(), process_of(library), process_of(library).weighed(theta)
    thetas = np.asarray(nodes_of(library).thetas)
    if (thetas >= 0).all() and (theta >= 0).all():
        unit = thetas.max(axis=0) + 1e-300
        squared = Nodes.of((thetas / unit) ** 2)
        yield scheme, squared, squared.weighed((theta / unit) ** 2)


def scheme_errors(
    library: Collection, theta: Float[np.ndarray, " d"], scheme: Scheme, stencil: Stencil
) -> ResponseMatrix:
    """In the `common_units`, as terms whose squares add. Scatter between specimens is included."""
    own = _attempt(library, theta, scheme, scheme.rule(library), stencil)
    if not scheme.interpolates:
        return own.errors
    rivals = (_attempt(library, theta, *rival) for rival in _rivals(library, theta, scheme))
    best = min(rivals, key=lambda rival: rival.size)
    if not best.size < own.size:
        return own.errors
    distance = (own.predicted - best.predicted)[None]
    return jax.tree.map(lambda *parts: joined(list(parts), 0), distance, best.errors)
