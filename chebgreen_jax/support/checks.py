"""Input checks that run on concrete values and step aside for tracers."""

import numbers
from collections.abc import Collection
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Shaped


class AccuracyWarning(UserWarning):
    """A result was returned, but there is a named reason to distrust it."""


def concrete(value: Any) -> Shaped[np.ndarray, "..."] | None:
    """The value as a NumPy array, or None while JAX is tracing it."""
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(value)):
        return None
    return np.asarray(value)


def real_array(name: str, value: Any) -> Float[Array, "..."]:
    """Convert to float64, refusing complex, non-numeric, masked and non-finite input."""
    if np.ma.is_masked(value):
        raise ValueError(f"{name} has masked entries; fill or remove them")
    try:
        known = concrete(value)
    except ValueError:
        raise ValueError(f"{name} is ragged: its rows differ in length") from None
    array = jnp.asarray(value) if known is None else known
    if array.dtype.kind == "c":
        raise ValueError(f"{name} is complex; only real values are supported")
    if array.dtype.kind not in "fiub":
        raise ValueError(f"{name} must hold numbers, got {type(value).__name__} of {array.dtype}")
    if known is None:
        return jnp.asarray(array, dtype=float)
    if not np.isfinite(known).all():
        index = tuple(int(i) for i in np.argwhere(~np.isfinite(known))[0])
        cause = "a NaN" if np.isnan(known[index]) else "an infinite value"
        place = f" at index {list(index)}" if index else ""
        raise ValueError(f"{name} has {cause}{place}; every value must be finite")
    # Staying concrete inside `jit` lets later checks see constants too.
    with jax.ensure_compile_time_eval():
        return jax.device_put(known.astype(float))


def whole_number(name: str, value: Any, low: int, high: int | None = None) -> int:
    """A static count within its limits."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise ValueError(f"{name} must be a whole number (static under jit), got {value!r}")
    count = int(value)
    if count < low:
        raise ValueError(f"{name} must be at least {low}, got {count}")
    if high is not None and count > high:
        raise ValueError(f"{name} is {count:,}; the limit is {high:,}")
    return count


def positive_number(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real) or not 0 < float(value) < np.inf:
        raise ValueError(f"{name} must be a positive number, got {value!r}")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}; got {value!r}")
    return value
