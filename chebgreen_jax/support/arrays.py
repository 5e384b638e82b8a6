"""Small array helpers shared by every layer."""

from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact, Shaped

AnyArray = Array | np.ndarray


def resized(array: Shaped[AnyArray, "..."], *lengths: int) -> Any:
    """Cut or zero-pad the leading axes to the given lengths. NumPy arrays stay NumPy's."""
    array = array[tuple(slice(length) for length in lengths)]
    padding = [(0, length - have) for length, have in zip(lengths, array.shape, strict=False)]
    if not any(after for _, after in padding):
        return array
    return array.__array_namespace__().pad(array, padding + [(0, 0)] * (array.ndim - len(lengths)))


def joined(arrays: list[Any], axis: int) -> Any:
    """`concatenate`, in NumPy if all the arrays are NumPy's."""
    on_host = all(isinstance(array, np.ndarray) for array in arrays)
    return (np if on_host else jnp).concatenate(arrays, axis=axis)


def stacked(trees: Sequence[Any]) -> Any:
    """Pytrees of one shape as one, with a new first axis. NumPy's arrays stay NumPy's."""
    return jax.tree.map(lambda *leaves: joined([leaf[None] for leaf in leaves], 0), *trees)


def roomy(length: int) -> int:
    """A length to pad to. There are few of them, so that similar data share a compilation."""
    step = 16 if length <= 16 else max(32, 1 << (length.bit_length() - 3))
    return 128 if 64 < length < 128 else -(-length // step) * step


def adjoint(matrix: Inexact[AnyArray, "*batch m n"]) -> Any:
    """A*, the conjugate transpose."""
    return matrix.conj().mT


def squared(values: Inexact[AnyArray, "*shape"]) -> Any:
    """|z|², smooth at zero."""
    return values.real**2 + values.imag**2 if np.iscomplexobj(values) else values**2


def safe_sqrt(square: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """A square root whose derivative at zero is zero, not infinite."""
    vanishes = square <= 0
    return jnp.where(vanishes, 0.0, jnp.sqrt(jnp.where(vanishes, 1.0, square)))


def nonzero(divisor: Inexact[AnyArray, "*shape"]) -> Inexact[Array, "*shape"]:
    """The divisor, with one in place of zero."""
    return jnp.where(divisor == 0, 1.0, divisor)


def peak(values: Inexact[AnyArray, "..."], axis: Any = None) -> Float[Array, "..."]:
    """The largest magnitude, or one if all is zero: a unit in which squares cannot overflow.

    It is a constant to differentiation, so it must cancel in the result.
    """
    return nonzero(jnp.max(jnp.abs(jax.lax.stop_gradient(values)), axis, keepdims=axis is not None))


def safe_norm(values: Inexact[AnyArray, "..."], axis: Any = None) -> Float[Array, "..."]:
    """The 2-norm at any scale. Its gradient at zero is zero."""
    unit = peak(values, axis)
    return jnp.squeeze(unit, axis) * safe_sqrt(jnp.sum(squared(values / unit), axis))


def median_of(values: Float[Array, " n"], used: Bool[Array, " n"]) -> Float[Array, ""]:
    ascending, count = jnp.sort(jnp.where(used, values, jnp.inf)), used.sum()
    return (ascending[(count - 1) // 2] + ascending[count // 2]) / 2


def phase(values: Inexact[Array, "*shape"]) -> Inexact[Array, "*shape"]:
    """z/|z|, and one at zero. For real numbers that is the sign."""
    if jnp.iscomplexobj(values):
        return nonzero(values) / jnp.abs(nonzero(values))
    return jnp.where(values < 0, -1, 1).astype(values.dtype)


@jax.custom_batching.custom_vmap
def across_batch(flags: Bool[Array, "*shape"]) -> Bool[Array, "*shape"]:
    """The flags; under `vmap`, their union. A `cond` on one then stays out of the batch."""
    return flags


@across_batch.def_vmap
def _union(_: int, batched: Sequence[bool], flags: Array) -> tuple[Array, bool]:
    return across_batch(flags.any(axis=0) if batched[0] else flags), False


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


def sum_blocks(fn: Callable[..., Any], *arrays: Array, block: int) -> Any:
    """Sum `fn` over blocks of rows. Rows of zeros must add nothing."""
    blocks = [in_blocks(array, block) for array in arrays]
    once = jax.jit(fn)  # so that asking for its shape does not trace it a second time
    like = jax.eval_shape(once, *(part[0] for part in blocks))

    def add(total: Any, parts: list[Array]) -> tuple[Any, None]:
        return jax.tree.map(jnp.add, total, once(*parts)), None

    return jax.lax.scan(jax.checkpoint(add), jax.tree.map(jnp.zeros_like, like), blocks)[0]
