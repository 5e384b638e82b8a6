"""A weighted sum over nodes whose costly terms a sweep of θ, by `vmap`, forms only once."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

import jax
import jax.numpy as jnp
from jaxtyping import Array, Inexact

from ..support.arrays import across_batch
from ..support.looping import looped
from .weights import Stencil

Result = TypeVar("Result")

_MOST_HELD = 20_000_000  # entries, in all the nodes' terms


def of_weighted_sum(
    finish: Callable[[Array], Result],
    term: Callable[[Array], Array],
    items: Inexact[Array, " nodes *shape"],
    stencil: Stencil,
) -> Result:
    """finish(Σ wⱼ term(itemsⱼ)). `finish` may close over nothing that is traced."""
    weights = jnp.zeros(len(items)).at[stencil.nodes].add(stencil.weights)
    used = across_batch(jnp.zeros(len(items), bool).at[stencil.nodes].set(True))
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
