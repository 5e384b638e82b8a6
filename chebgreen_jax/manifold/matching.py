"""Pair the modes of one expansion with those of another."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from ..chebyshev.sve import SVE


def greedy_match(overlaps: Float[Array, "k k"]) -> tuple[Int[Array, " k"], Float[Array, " k"]]:
    """For each row in turn, the free column of largest |overlap|, and that overlap's sign."""
    overlaps = jax.lax.stop_gradient(overlaps)
    columns = jnp.arange(len(overlaps))

    def take(free: Array, row: Array) -> tuple[Array, Array]:
        column = jnp.argmax(jnp.where(free, jnp.abs(row), -1.0))
        return free & (columns != column), column

    order = jax.lax.scan(take, jnp.ones(len(overlaps), dtype=bool), overlaps)[1]
    return order, jnp.where(overlaps[columns, order] < 0, -1.0, 1.0)


def match_modes(reference: SVE, kernel: SVE) -> SVE:
    """The same kernel, its modes reordered and signed to follow the reference's left functions."""
    if reference.rank != kernel.rank:
        raise ValueError(f"cannot match rank {kernel.rank} to rank {reference.rank}; truncate one")
    order, signs = greedy_match(reference.left.inner(kernel.left))
    return SVE(kernel.left[order] * signs, kernel.values[order], kernel.right[order] * signs)
