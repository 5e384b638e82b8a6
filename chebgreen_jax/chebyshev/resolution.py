"""When is a sampled function resolved? The eager tests behind the adaptive constructors."""

import math
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..support.checks import concrete, positive_number
from .domain import Domain, from_reference, half_length
from .transforms import chebyshev_points

FIRST_SIZE = 17
# Beside a removable singularity a formula such as (1 − cos x)/x² loses this much to rounding.
_CANCELLATION = 1e-6


def fine_points(finest: float, domain: Domain) -> Float[Array, " points"]:
    """Under `finest` of the domain apart, and off the round numbers where singularities sit."""
    count = math.ceil(1 / finest) + 1
    return jnp.asarray(from_reference((2 * np.arange(count) + 5**0.5 - 1) / count - 1, domain))


def checked_finest(finest: Any, limit: float) -> float:
    if not limit <= positive_number("finest", finest) <= 1:
        raise ValueError(f"finest must be a fraction of the domain from {limit:g} to 1: {finest}")
    return float(finest)


def grid(size: int, domain: Domain) -> Float[Array, " size"]:
    return from_reference(chebyshev_points(size), domain)


def require_concrete(
    values: Inexact[Array, "*shape"], remedy: str
) -> Inexact[np.ndarray, "*shape"]:
    known = concrete(values)
    if known is None:
        raise ValueError(
            f"adaptive construction needs concrete values; under jit, vmap or grad pass {remedy}"
        )
    return known


def threshold(
    values: Inexact[np.ndarray, " size *rest"], domain: Domain, tolerance: float
) -> float:
    """The size below which a coefficient is dropped: the tolerance, or the rounding noise."""
    scale = np.abs(values).max()
    spacing = np.diff(np.asarray(chebyshev_points(len(values)))) * half_length(domain)
    slope = np.abs(np.diff(values, axis=0).T / spacing).max(initial=0.0)
    # Rounding a position by ε|x| moves the value by ε|x|·slope.
    noise = np.finfo(float).eps * max(scale, max(map(abs, domain)) * slope)
    return float(max(tolerance * scale, noise))


def tail(series: Inexact[np.ndarray, " size *rest"]) -> float:
    return float(np.abs(series[-max(3, len(series) // 8) :]).max())


def needed_size(series: Inexact[np.ndarray, " size *rest"], cutoff: float) -> int:
    significant = np.flatnonzero(np.abs(series).reshape(len(series), -1).max(axis=1) > cutoff)
    return int(significant.max(initial=0)) + 1


def doubled(size: int, limit: int) -> int:
    return min(2 * size - 1, limit)


def agrees(misses: Float[np.ndarray, "..."], allowed: float, scale: float, filled: bool) -> bool:
    """Whether an approximation holds on `fine_points`. `filled` says that 0/0 was met."""
    loose = _CANCELLATION * scale if filled else 1e-13 * scale
    return bool(np.median(misses) <= allowed and misses.max() <= max(allowed, loose))
