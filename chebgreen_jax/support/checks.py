"""Input checks that run on concrete values and step aside for tracers."""

import numbers
from collections.abc import Callable, Collection, Sequence
from typing import TYPE_CHECKING, Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Inexact, PyTree, Shaped

from .deferred import Deferred

# What a user may give for an array: one of any library, a number, or nested lists of them.
if TYPE_CHECKING:
    Numbers = ArrayLike | np.typing.ArrayLike
else:  # a run-time type checker would speak before `number_array`, which says what is wrong
    Numbers = object
Formula = Callable[..., Any]  # a user's function of position


class TrainingError(RuntimeError):
    """Training diverged, and there is no model to return."""


def is_traced(tree: PyTree) -> bool:
    leaves = jax.tree.leaves(tree, is_leaf=lambda node: isinstance(node, Deferred))
    return any(isinstance(leaf, jax.core.Tracer) for leaf in leaves)


def require_eager(message: str, *arguments: PyTree) -> None:
    """Refuse traced arguments, and any call under `jit`, where even a constant is traced."""
    if is_traced((arguments, jax.device_put(0.0))):
        raise ValueError(message)


def concrete(value: object) -> Shaped[np.ndarray, "..."] | None:
    """The value as a NumPy array, or None while JAX is tracing it."""
    return None if is_traced(value) else np.asarray(value)


def on_host(value: object) -> Any:
    """NumPy's version of a concrete array, on which a small operation compiles nothing."""
    known = concrete(value)
    return value if known is None else known


def on_device(tree: PyTree) -> Any:
    """Leaf by leaf, since `vmap` fails on a `device_put` of several."""
    return jax.tree.map(jax.device_put, tree)


def require_double_precision() -> None:
    if jax.dtypes.canonicalize_dtype(float) != np.float64:
        raise ValueError(
            "JAX's 64-bit mode was turned off after import, and chebgreen_jax needs it: "
            'call jax.config.update("jax_enable_x64", True)'
        )


def _is_gap(value: object) -> bool:
    return value is np.ma.masked or type(value).__name__ == "NAType"  # the second is pandas'


def _unmasked(value: object, masked: list[bool]) -> Any:
    """With NaN for each masked or null entry, however deep. Finding one adds to `masked`."""
    if isinstance(value, jax.Array | str | bytes | numbers.Number):
        return value
    if isinstance(value, Sequence):
        plain = set(map(type, value)) <= {int, float, complex}
        return value if plain else [_unmasked(item, masked) for item in value]
    array = np.ma.masked if _is_gap(value) else np.asanyarray(value)
    if np.ma.is_masked(array):
        masked.append(True)
        if array.dtype.kind in "biufcO":
            array = np.where(np.ma.getmaskarray(array), np.nan, np.ma.getdata(array))
    return _unmasked(array.tolist(), masked) if array.dtype == object and array.ndim else array


def number_array(name: str, value: object, *, gaps: bool = False) -> Inexact[Array, "..."]:
    """Convert to float64 or complex128, refusing what is not a finite number.

    With `gaps`, NaN, masked and null entries are allowed, and come back as NaN.
    """
    require_double_precision()
    given, masked = type(value).__name__, list[bool]()
    value = _unmasked(value, masked)
    if masked and not gaps:
        raise ValueError(f"{name} has masked or missing entries; fill or remove them")
    try:
        known = concrete(value)
    except ValueError:
        raise ValueError(f"{name} is ragged: its rows differ in length") from None
    array = jnp.asarray(value) if known is None else known
    if not (jnp.issubdtype(array.dtype, jnp.number) or array.dtype == bool) or (
        array.dtype.kind == "m"
    ):
        raise ValueError(f"{name} must hold numbers, got {given} of {array.dtype}")
    kind = complex if array.dtype.kind == "c" else float
    if known is None:
        return jnp.asarray(array, dtype=kind)
    known = known.astype(kind)
    if (bad := np.isinf(known) if gaps else ~np.isfinite(known)).any():
        index = tuple(int(i) for i in np.argwhere(bad)[0])
        cause = "an infinite value" if np.isinf(known[index]) else "a NaN"
        place = f" at index {list(index)}" if index else ""
        rule = "mark a missing reading with NaN" if gaps else "every value must be finite"
        raise ValueError(f"{name} has {cause}{place}; {rule}")
    # Staying concrete inside `jit` lets later checks see constants too.
    with jax.ensure_compile_time_eval():
        return jax.device_put(known)


def real_array(name: str, value: object) -> Float[Array, "..."]:
    array = number_array(name, value)
    if jnp.iscomplexobj(array):
        raise ValueError(f"{name} is complex, and must be real")
    return array


def whole_number(name: str, value: object, low: int, high: int | None = None) -> int:
    """A static count within its limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise ValueError(f"{name} must be a whole number (static under jit), got {value!r}")
    count = int(value)
    if count < low:
        raise ValueError(f"{name} must be at least {low}, got {count}")
    if high is not None and count > high:
        raise ValueError(f"{name} is {count:,}; the limit is {high:,}")
    return count


def positive_number(name: str, value: object) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < np.inf:
        raise ValueError(f"{name} must be a positive number, got {value!r}")
    return float(value)


def one_of(name: str, value: object, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
    return value
