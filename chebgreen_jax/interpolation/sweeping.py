"""A weighted sum over nodes whose costly terms a sweep of θ, by `vmap`, forms only once."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Inexact

from ..support.looping import looped
from .weights import Stencil

Result = TypeVar("Result")

_MOST_HELD = 20_000_000  # entries, in all the nodes' terms


@jax.custom_batching.custom_vmap
def _for_any_query(flags: Bool[Array, "*shape"]) -> Bool[Array, "*shape"]:
    """The flags; under `vmap`, their union. A `cond` on one then stays out of the batch."""
    return flags


@_for_any_query.def_vmap
def _union(_: int, batched: Sequence[bool], flags: Array) -> tuple[Array, bool]:
    return _for_any_query(flags.any(axis=0) if batched[0] else flags), False


def of_weighted_sum(
    finish: Callable[[Array], Result],
    term: Callable[[Array], Array],
    items: Inexact[Array, " nodes *shape"],
    stencil: Stencil,
) -> Result:
    """finish(Σ wⱼ term(itemsⱼ)). `finish` may close over nothing that is traced."""
    weights = jnp.zeros(len(items)).at[stencil.nodes].add(stencil.weights)
    used = _for_any_query(jnp.zeros(len(items), bool).at[stencil.nodes].set(True))
    zero = jnp.zeros_like(jax.eval_shape(term, items[0]))

    if len(items) > max(len(stencil.nodes), _MOST_HELD // zero.size):

        def add(total: Array, node: tuple[Array, ...]) -> tuple[Array, None]:
            needed, weight, item = node
            return jax.lax.cond(needed, lambda: total + weight * term(item), lambda: total), None

        return finish(jax.lax.scan(add, zero, (used, weights, items))[0])

    # With the terms held, queries can go one at a time, and so stay in cache.
    terms = jax.lax.map(
        lambda node: jax.lax.cond(node[0], term, lambda _: zero, node[1]), (used, items)
    )
    query = jax.jit(lambda weights, terms: finish(jnp.tensordot(weights, terms, 1)))
    structure = jax.tree.structure(jax.eval_shape(query, weights, terms))
    return jax.tree.unflatten(structure, looped(query, partial(jax.jvp, query))(weights, terms))
