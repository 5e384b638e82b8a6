"""Small array helpers shared by every layer."""

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact, PyTree, Shaped

from .namespace import held, namespace

if TYPE_CHECKING:
    AnyArray = Array | np.ndarray
else:  # NumPy's sums are scalars, and not arrays
    AnyArray = Array | np.ndarray | np.generic
# The helpers that take this return the same library's array.
Same = TypeVar("Same", bound=AnyArray)
Axes = int | tuple[int, ...] | None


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


def safe_sqrt(square: Float[Same, "*shape"]) -> Float[Same, "*shape"]:
    """A square root whose derivative at zero is zero, not infinite."""
    xp, vanishes = namespace(square), square <= 0
    return xp.where(vanishes, 0.0, xp.sqrt(xp.where(vanishes, 1.0, square)))


def nonzero(divisor: Inexact[Same, "*shape"]) -> Inexact[Same, "*shape"]:
    """The divisor, with one in place of zero."""
    return namespace(divisor).where(divisor == 0, 1.0, divisor)


def peak(values: Inexact[Same, "..."], axis: Axes = None) -> Float[Same, "..."]:
    """The largest magnitude, or one if all is zero: a unit in which squares cannot overflow.

    It is a constant to differentiation, so it must cancel in the result.
    """
    xp = namespace(values)
    return nonzero(xp.max(xp.abs(held(values)), axis, keepdims=axis is not None))


def safe_norm(values: Inexact[Same, "..."], axis: Axes = None) -> Float[Same, "..."]:
    """The 2-norm at any scale. Its gradient at zero is zero."""
    xp, unit = namespace(values), peak(values, axis)
    return xp.squeeze(unit, axis) * safe_sqrt(xp.sum(squared(values / unit), axis))


def median_of(values: Float[Same, " n"], used: Bool[AnyArray, " n"]) -> Float[Same, ""]:
    xp = namespace(values, used)
    ascending, count = xp.sort(xp.where(used, values, np.inf)), used.sum()
    return (ascending[(count - 1) // 2] + ascending[count // 2]) / 2


def phase(values: Inexact[Same, "*shape"]) -> Inexact[Same, "*shape"]:
    """z/|z|, and one at zero. For real numbers that is the sign."""
    xp = namespace(values)
    if np.iscomplexobj(values):
        return nonzero(values) / xp.abs(nonzero(values))
    return xp.where(values < 0, -1, 1).astype(values.dtype)


@jax.custom_batching.custom_vmap
def across_batch(flags: Bool[Array, "*shape"]) -> Bool[Array, "*shape"]:
    """The flags; under `vmap`, their union. A `cond` on one then stays out of the batch."""
    return flags


@across_batch.def_vmap
def _union(_: int, batched: Sequence[bool], flags: Array) -> tuple[Array, bool]:
    return across_batch(flags.any(axis=0) if batched[0] else flags), False


def in_blocks(array: Same, block: int) -> Same:
    """Split the first axis into equal blocks, padding the last with zeros."""
    count = -(-len(array) // block)
    return resized(array, count * block).reshape(count, block, *array.shape[1:])


def _blocks(arrays: Sequence[AnyArray], block: int) -> Iterator[list[AnyArray]]:
    return ([a[first : first + block] for a in arrays] for first in range(0, len(arrays[0]), block))


def map_blocks(fn: Callable[..., Any], *arrays: AnyArray, block: int) -> Any:
    """Apply a row-wise function a block of rows at a time, so that temporaries stay in cache.

    Unlike `lax.map(batch_size=...)` it compiles `fn` once, with no second copy for the remainder.
    """
    rows = len(arrays[0])
    if rows <= block:
        return fn(*arrays)
    if namespace(*arrays) is np:
        results = (fn(*parts) for parts in _blocks(arrays, block))
        return jax.tree.map(lambda *leaves: joined(list(leaves), 0), *results)
    blocks = [in_blocks(array, block) for array in arrays]
    results = jax.lax.map(jax.checkpoint(lambda parts: fn(*parts)), blocks)
    return jax.tree.map(lambda result: result.reshape(-1, *result.shape[2:])[:rows], results)


def sum_blocks(fn: Callable[..., Any], *arrays: AnyArray, block: int) -> Any:
    """Sum `fn` over blocks of rows. Rows of zeros must add nothing."""
    if namespace(*arrays) is np:
        return sum(fn(*parts) for parts in _blocks(arrays, block))
    blocks = [in_blocks(array, block) for array in arrays]
    once = jax.jit(fn)  # so that asking for its shape does not trace it a second time
    like = jax.eval_shape(once, *(part[0] for part in blocks))

    def add(total: PyTree, parts: list[Array]) -> tuple[Any, None]:
        return jax.tree.map(jnp.add, total, once(*parts)), None

    return jax.lax.scan(jax.checkpoint(add), jax.tree.map(jnp.zeros_like, like), blocks)[0]
