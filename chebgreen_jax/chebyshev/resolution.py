"""When is a sampled function resolved? The eager tests behind the adaptive constructors."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..support.checks import concrete, real_array
from .domain import Domain, from_reference, half_length
from .transforms import chebyshev_points

FIRST_SIZE = 17
# On no Chebyshev grid, so they expose a function that aliases to a smooth one on the grid.
PROBES = np.array([-0.9137, -0.6529, -0.3578, -0.1093, 0.0361, 0.2719, 0.5813, 0.8447])


def grid(size: int, domain: Domain) -> Float[Array, " size"]:
    return from_reference(chebyshev_points(size), domain)


def sample(fn: Callable[..., Any], *points: Float[Array, "*#shape"]) -> Float[Array, "*shape"]:
    """Evaluate a user's function, which may return a constant, on broadcast points."""
    arguments = jnp.broadcast_arrays(*points)
    values, shape = real_array("the sampled function", fn(*arguments)), arguments[0].shape
    if values.shape not in ((), shape):
        raise ValueError(
            f"the function must act elementwise: points of shape {shape} gave {values.shape}"
        )
    return jnp.broadcast_to(values, shape)


def require_concrete(values: Float[Array, "*shape"], remedy: str) -> Float[np.ndarray, "*shape"]:
    known = concrete(values)
    if known is None:
        raise ValueError(
            f"adaptive construction needs concrete values; under jit, vmap or grad pass {remedy}"
        )
    return known


def threshold(values: Float[np.ndarray, " size *rest"], domain: Domain, tolerance: float) -> float:
    """The size below which a coefficient is dropped: the tolerance, or the rounding noise."""
    scale = np.abs(values).max()
    spacing = np.diff(np.asarray(chebyshev_points(len(values)))) * half_length(domain)
    slope = np.abs(np.diff(values, axis=0).T / spacing).max(initial=0.0)
    # Rounding a position by ε|x| moves the value by ε|x|·slope.
    noise = np.finfo(float).eps * max(scale, max(map(abs, domain)) * slope)
    return float(max(tolerance * scale, noise))


def tail(series: Float[np.ndarray, " size *rest"]) -> float:
    return float(np.abs(series[-max(3, len(series) // 8) :]).max())


def needed_size(series: Float[np.ndarray, " size *rest"], cutoff: float) -> int:
    significant = np.flatnonzero(np.abs(series).reshape(len(series), -1).max(axis=1) > cutoff)
    return int(significant.max(initial=0)) + 1


def doubled(size: int, limit: int) -> int:
    return min(2 * size - 1, limit)
