"""Pair the modes of one expansion with those of another."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Inexact, Int

from ..chebyshev.sve import SVE
from ..support.arrays import phase


def greedy_match(overlaps: Inexact[Array, "k k"]) -> tuple[Int[Array, " k"], Inexact[Array, " k"]]:
    """For each row in turn, the free column of largest |overlap|, and what makes it positive."""
    columns = jnp.arange(len(overlaps))

    def take(free: Array, row: Array) -> tuple[Array, Array]:
        column = jnp.argmax(jnp.where(free, jnp.abs(row), -1.0))
        return free & (columns != column), column

    order = jax.lax.scan(
        take, jnp.ones(len(overlaps), dtype=bool), jax.lax.stop_gradient(overlaps)
    )[1]
    return order, phase(overlaps[columns, order]).conj()


def match_modes(reference: SVE, kernel: SVE) -> SVE:
    """The same kernel, its modes in the order and phase of the reference's left functions."""
    if reference.rank != kernel.rank:
        raise ValueError(f"cannot match rank {kernel.rank} to rank {reference.rank}; truncate one")
    order, signs = greedy_match(reference.left.inner(kernel.left))
    left, right = kernel.left[order] * signs, kernel.right[order] * signs
    return SVE(left, kernel.values[order], right, units=kernel.units)
