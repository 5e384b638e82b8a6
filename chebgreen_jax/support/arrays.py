"""Small array helpers shared by every layer."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float


def resized(array: Float[Array, "..."], *lengths: int) -> Float[Array, "..."]:
    """Cut or zero-pad the leading axes to the given lengths."""
    array = array[tuple(slice(length) for length in lengths)]
    padding = [(0, length - have) for length, have in zip(lengths, array.shape, strict=False)]
    return jnp.pad(array, padding + [(0, 0)] * (array.ndim - len(lengths)))


def safe_sqrt(square: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """A square root whose derivative at zero is zero, not infinite."""
    vanishes = square <= 0
    return jnp.where(vanishes, 0.0, jnp.sqrt(jnp.where(vanishes, 1.0, square)))


def nonzero(divisor: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """The divisor, with one in place of zero."""
    return jnp.where(divisor == 0, 1.0, divisor)


def in_blocks(array: Array, block: int) -> Array:
    """Split the first axis into equal blocks, padding the last with zeros."""
    count = -(-len(array) // block)
    return resized(array, count * block).reshape(count, block, *array.shape[1:])


def map_blocks(fn: Callable[..., Any], *arrays: Array, block: int) -> Any:
    """Apply a row-wise function a block of rows at a time, so that temporaries stay in cache.

    Unlike `lax.map(batch_size=...)` it compiles `fn` once, with no second copy for the remainder.
    """
    rows = len(arrays[0])
    if rows <= block:
        return fn(*arrays)
    blocks = [in_blocks(array, block) for array in arrays]
    results = jax.lax.map(jax.checkpoint(lambda parts: fn(*parts)), blocks)
    return jax.tree.map(lambda result: result.reshape(-1, *result.shape[2:])[:rows], results)
