"""Many pairs, replaced by as few as a forcing has numbers, with the same loss."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Inexact

from ..chebyshev.factorizations import qr
from ..forcing import Forcing
from ..support.arrays import AnyArray, adjoint, resized, safe_sqrt, squared
from .task import Task


class Pairs(NamedTuple):
    forcing: Forcing
    constant: Inexact[AnyArray, " samples"]  # what h(x) is multiplied by
    response: Inexact[AnyArray, "samples x"]
    weights: Float[AnyArray, "#samples x"]
    subsets: Sequence[slice]


def worth_condensing(forcing: Forcing, kept: AnyArray) -> bool:
    """If the pairs are many, and every one that is read at all is read by the same sensors."""
    many = len(kept) >= 2 * max(
        forcing.values.shape[1] * forcing.inputs, forcing.space.forcing_size
    )
    return many and np.array_equal(kept, np.outer(kept.any(axis=1), kept.any(axis=0)))


def pairs_of(task: Task, subsets: Sequence[slice]) -> Pairs:
    """With [F 1] = QR over the weighted pairs, R and Q*u stand for them. One more pair, with no
    forcing, holds the rest of u. It is exact only if all sensors weight the pairs alike.
    """
    if not task.condensable:
        constant = jnp.full(len(task.response), task.homogeneous)
        return Pairs(task.forcing, constant, task.response, task.weights, subsets)
    values, roots = task.forcing.values, jnp.sqrt(task.pair_weights)[:, None]
    table = roots * jnp.column_stack([values.reshape(len(values), -1), jnp.ones(len(values))])
    tables, responses, weighted = [], [], roots * task.response
    for subset in subsets:
        part, response = table[subset], weighted[subset]
        if len(part) > part.shape[1]:
            q, r = qr(part)
            seen = adjoint(q) @ response
            rest = safe_sqrt(squared(response).sum(axis=0) - squared(seen).sum(axis=0))
            part, response = resized(r, len(r) + 1), jnp.vstack([seen, rest])
        tables.append(part)
        responses.append(response)
    table, edges = jnp.vstack(tables), itertools.accumulate(map(len, tables), initial=0)
    values = table[:, :-1].reshape(-1, *values.shape[1:])
    return Pairs(
        Forcing(values, task.forcing.positions, task.forcing.space),
        task.homogeneous * table[:, -1],
        jnp.vstack(responses),
        task.weights.sum(axis=0, keepdims=True),
        [slice(*edge) for edge in itertools.pairwise(edges)],
    )
