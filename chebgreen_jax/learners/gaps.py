"""Transforms along sensors that are padded, or have gaps."""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Inexact

_FREQUENCIES = 512


def cosines(length: int, count: Array) -> Float[Array, "length frequencies"]:
    """The orthonormal cosine transform of the first `count` values."""
    j, k = jnp.arange(length)[:, None], jnp.arange(min(length, _FREQUENCIES))
    waves = jnp.cos(jnp.pi * k * (j + 0.5) / count) * jnp.sqrt((1 + (k > 0)) / count)
    return waves * (j < count) * (k < count)


def bridged(
    values: Inexact[Array, "samples x"], present: Bool[Array, "samples x"]
) -> Inexact[Array, "samples x"]:
    """Each gap filled by the line between its neighbours, or by the one neighbour at an end."""
    length = values.shape[1]
    index = jnp.arange(length)
    before = jax.lax.cummax(jnp.where(present, index, -1), axis=1)
    after = jax.lax.cummin(jnp.where(present, index, length), axis=1, reverse=True)
    before, after = jnp.where(before < 0, after, before), jnp.where(after == length, before, after)
    low, high = (jnp.take_along_axis(values * present, i, 1, mode="clip") for i in (before, after))
    return low + (high - low) * (index - before) / jnp.maximum(after - before, 1)
