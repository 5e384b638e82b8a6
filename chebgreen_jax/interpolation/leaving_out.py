"""Predicting each node from the others, which is all that a library can say of its own accuracy."""

from collections.abc import Iterator, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..model import matrix_of
from ..response import ResponseMatrix
from ..support.arrays import resized, stacked
from ..support.checks import require_eager
from ..support.stages import quick_compilation, stage
from .expansion import common_units
from .interpolate import checked_scheme, terms_of
from .library import Library, nodes_of
from .nodes import Nodes
from .scheme import Scheme
from .weights import Rule, Stencil

_BATCH = 8  # predictions that share the work on each node


def left_out_stencils(rule: Rule, nodes: Nodes, chosen: Sequence[int]) -> list[Stencil]:
    """A node's twins are left out with it, since they would give it away."""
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
def _batch(scheme: Scheme, terms: Any, stencils: Stencil, rank: int) -> ResponseMatrix:
    return jax.vmap(lambda stencil: scheme.combine(terms, stencil, rank).matrix())(stencils)


def predictions(
    scheme: Scheme, terms: Any, stencils: Sequence[Stencil], rank: int
) -> Iterator[ResponseMatrix]:
    every, step = of_one_shape(stencils), min(_BATCH, len(stencils))
    for first in range(0, len(stencils), step):
        chosen = np.arange(first, first + step).clip(max=len(stencils) - 1)
        batch = _batch(scheme, terms, Stencil(*(part[chosen] for part in every)), rank)
        found = jax.device_get(batch)
        yield from (found[index] for index in range(len(set(chosen))))


@quick_compilation()
def left_out_errors(
    library: Library, scheme: Scheme | None, chosen: Sequence[int] = ()
) -> Float[np.ndarray, " chosen"]:
    """Of the `chosen` nodes, or by default all."""
    scheme, chosen = checked_scheme(library, scheme), chosen or range(len(library))
    if len(library) < 3:
        raise ValueError(f"leave-one-out needs at least 3 models, got {len(library)}")
    stencils = left_out_stencils(scheme.rule(library), nodes_of(library), chosen)
    found = predictions(scheme, terms_of(library, scheme), stencils, library.rank)
    (outputs, inputs), errors = jax.device_get(common_units(library)), []
    for node, predicted in zip(chosen, found, strict=True):
        matrix = jax.device_get(matrix_of(library.models[node], predicted.size))
        kernel = matrix.in_units(1 / outputs, inputs).kernel
        unit = np.abs(kernel).max() or 1.0
        miss, norm = (np.linalg.norm(k / unit) for k in (predicted.kernel - kernel, kernel))
        errors.append(miss / (norm or 1.0))
    return np.array(errors)


def leave_one_out(library: Library, scheme: Scheme | None = None) -> Float[Array, " n"]:
    """For each model, the relative kernel error of predicting it from all the others.

    Leaving a node out doubles a gap, so this overstates the error between nodes; at the outermost
    nodes it measures extrapolation. Compare schemes by it, and distrust θ near a large entry.
    Nodes at the same θ, or nearly, are left out together. `Kriging()` keeps its lengths.
    """
    require_eager("leave_one_out is eager; call it outside jit, vmap and grad", library)
    return jnp.asarray(left_out_errors(library, scheme))
