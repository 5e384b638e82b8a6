"""Predicting each node from the others, which is all that a library can say of its own accuracy."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import jax
import numpy as np
from jaxtyping import PyTree

from ..response import ResponseMatrix
from ..support.arrays import resized, stacked
from ..support.memory import remembered
from ..support.stages import stage
from .collection import Collection
from .expansion import Expansion, coarse_matrices
from .nodes import Nodes
from .scheme import Scheme
from .weights import Rule, Stencil

_BATCH = 8  # predictions that share the work on each node


def left_out_stencils(rule: Rule, nodes: Nodes, chosen: Sequence[int]) -> list[Stencil]:
    """Weights that predict each node from the rest. Repeats of its θ are left out with it."""
    return [rule.without(nodes.twins(node), np.asarray(rule.thetas)[node]) for node in chosen]


def of_one_shape(stencils: Sequence[Stencil]) -> Stencil:
    """Stacked, and padded with weights of zero."""
    used, bases = (max(len(each[field]) for each in stencils) for field in (0, 3))
    return stacked(
        [
            Stencil(
                np.resize(nodes, used),
                resized(weights, used),
                np.asarray(nearest),
                np.resize(around, bases),
                resized(shares, bases),
            )
            for nodes, weights, nearest, around, shares in stencils
        ]
    )


@stage(static_argnames="rank")
def _batch(scheme: Scheme, terms: PyTree, stencils: Stencil, rank: int) -> ResponseMatrix:
    return jax.vmap(lambda stencil: scheme.combine(terms, stencil, rank).matrix())(stencils)


def predictions(
    scheme: Scheme, terms: PyTree, stencils: Sequence[Stencil], rank: int
) -> Iterator[ResponseMatrix]:
    every, step = of_one_shape(stencils), min(_BATCH, len(stencils))
    for first in range(0, len(stencils), step):
        chosen = np.arange(first, first + step).clip(max=len(stencils) - 1)
        batch = _batch(scheme, terms, Stencil(*(part[chosen] for part in every)), rank)
        found = jax.device_get(batch)
        yield from (found[index] for index in range(len(set(chosen))))


def coarse_rank(library: Collection) -> int:
    return min(library.rank, coarse_matrices(library).size * min(library.components, default=1))


@stage(static_argnames="rank")
def _terms(scheme: Scheme, matrices: ResponseMatrix, rank: int) -> Any:
    return scheme.terms(jax.lax.map(partial(Expansion.of, rank=rank), matrices))


@remembered
def _coarse_terms(library: Collection, scheme: Scheme) -> Any:
    return _terms(scheme, coarse_matrices(library), coarse_rank(library))


def coarse_predictions(
    library: Collection, scheme: Scheme, stencils: Sequence[Stencil]
) -> ResponseMatrix:
    """From the `coarse_matrices`, and like them."""
    terms = _coarse_terms(library, scheme)
    return stacked(list(predictions(scheme, terms, stencils, coarse_rank(library))))
