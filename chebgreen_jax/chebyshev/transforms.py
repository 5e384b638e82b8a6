"""Chebyshev series on [−1, 1]. The first axis of every array runs over degrees or points."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..support.arrays import resized


def chebyshev_points(size: int) -> Float[Array, " size"]:
    """Points of the second kind, ascending. The sine form is exactly symmetric."""
    return jnp.asarray(np.sin(np.pi * np.arange(1 - size, size, 2) / max(2 * size - 2, 1)))


def _cosine_transform(array: Float[Array, " size *rest"]) -> Float[Array, " size *rest"]:
    return jnp.fft.rfft(jnp.concatenate([array, array[-2:0:-1]]), axis=0).real


def _scale_ends(array: Float[Array, " size *rest"], factor: float) -> Float[Array, " size *rest"]:
    return array.at[0].multiply(factor).at[-1].multiply(factor)


@jax.jit
def values_to_coefficients(values: Float[Array, " size *rest"]) -> Float[Array, " size *rest"]:
    if len(values) == 1:
        return values
    return _scale_ends(_cosine_transform(values[::-1]), 0.5) / (len(values) - 1)


@jax.jit
def coefficients_to_values(series: Float[Array, " size *rest"]) -> Float[Array, " size *rest"]:
    if len(series) == 1:
        return series
    return _cosine_transform(_scale_ends(series, 2.0))[::-1] / 2


@jax.jit
def clenshaw(series: Float[Array, " size"], t: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Σ cₖTₖ(t). The recurrence has no division, so it is differentiable at every point."""

    def step(carry: tuple[Array, Array], coefficient: Array) -> tuple[tuple[Array, Array], None]:
        return (coefficient + 2 * t * carry[0] - carry[1], carry[0]), None

    zero = jnp.zeros_like(t)
    (first, second), _ = jax.lax.scan(step, (zero, zero), series, reverse=True)
    return first - t * second


def chebyshev_basis(t: Float[Array, "*shape"], size: int) -> Float[Array, " size *shape"]:
    """T₀(t), …, T_{size−1}(t)."""

    def step(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        current, previous = carry
        return (2 * t * current - previous, current), current

    return jax.lax.scan(step, (jnp.ones_like(t), t), length=size)[1]


@jax.jit
def multiply(first: Float[Array, " m"], second: Float[Array, " n"]) -> Float[Array, " m+n-1"]:
    size = len(first) + len(second) - 1
    values = [coefficients_to_values(resized(series, size)) for series in (first, second)]
    return values_to_coefficients(values[0] * values[1])


@jax.jit
def differentiate(series: Float[Array, " size"]) -> Float[Array, " fewer"]:
    """c′ₖ = 2 Σ j cⱼ over j = k+1, k+3, …, halved for k = 0."""
    size = max(len(series) - 1, 1)
    terms = resized((2 * jnp.arange(len(series)) * series)[1:], size + size % 2)
    sums = jax.lax.cumsum(terms.reshape(-1, 2), reverse=True).ravel()[:size]
    return sums.at[0].multiply(0.5)


@partial(jax.vmap, in_axes=1, out_axes=1)
def antidifferentiate(series: Float[Array, " size"]) -> Float[Array, " size+1"]:
    """For each column, Cₖ = (cₖ₋₁ − cₖ₊₁)/2k, with the constant that makes C(−1) = 0."""
    padded = resized(series, len(series) + 2).at[0].multiply(2.0)
    degrees = np.arange(1, len(series) + 1)
    higher = (padded[:-2] - padded[2:]) / (2 * degrees)
    return jnp.concatenate([-(higher @ (-1.0) ** degrees)[None], higher])


def chebyshev_integrals(size: int) -> Float[np.ndarray, " size"]:
    """∫ Tₖ over [−1, 1]."""
    integrals = np.zeros(size)
    integrals[::2] = 2 / (1 - np.arange(0, size, 2) ** 2)
    return integrals
