"""Chebyshev series on [−1, 1]. The first axis of every array runs over degrees or points."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..support.arrays import resized


def chebyshev_points(size: int) -> Float[Array, " size"]:
    """Points of the second kind, ascending. The sine form is exactly symmetric."""
    return jnp.asarray(np.sin(np.pi * np.arange(1 - size, size, 2) / max(2 * size - 2, 1)))


def _cosine_transform(array: Inexact[Array, " size *rest"]) -> Inexact[Array, " size *rest"]:
    mirrored = jnp.concatenate([array, array[-2:0:-1]])
    if jnp.iscomplexobj(array):
        return jnp.fft.fft(mirrored, axis=0)[: len(array)]
    return jnp.fft.rfft(mirrored, axis=0).real


def _scale_ends(
    array: Inexact[Array, " size *rest"], factor: float
) -> Inexact[Array, " size *rest"]:
    return array.at[0].multiply(factor).at[-1].multiply(factor)


@jax.jit
def values_to_coefficients(values: Inexact[Array, " size *rest"]) -> Inexact[Array, " size *rest"]:
    if len(values) == 1:
        return values
    return _scale_ends(_cosine_transform(values[::-1]), 0.5) / (len(values) - 1)


@jax.jit
def coefficients_to_values(series: Inexact[Array, " size *rest"]) -> Inexact[Array, " size *rest"]:
    if len(series) == 1:
        return series
    return _cosine_transform(_scale_ends(series, 2.0))[::-1] / 2


@jax.jit
def clenshaw(
    series: Inexact[Array, " size *rest"], t: Float[Array, "..."]
) -> Inexact[Array, "..."]:
    """Σ cₖTₖ(t). The recurrence has no division, so it is differentiable at every point."""
    t = t.reshape(t.shape + (1,) * (series.ndim - 1))

    def step(carry: tuple[Array, Array], coefficient: Array) -> tuple[tuple[Array, Array], None]:
        return (coefficient + 2 * t * carry[0] - carry[1], carry[0]), None

    zero = jnp.zeros_like(t * series[0])
    (first, second), _ = jax.lax.scan(step, (zero, zero), series, reverse=True)
    return first - t * second


def chebyshev_basis(t: Inexact[Array, "*shape"], size: int) -> Inexact[Array, " size *shape"]:
    """T₀(t), …, T_{size−1}(t)."""

    def step(carry: tuple[Array, Array], _: None) -> tuple[tuple[Array, Array], Array]:
        current, previous = carry
        return (2 * t * current - previous, current), current

    return jax.lax.scan(step, (jnp.ones_like(t), t), length=size)[1]


@jax.jit
def multiply(
    first: Inexact[Array, " m ..."], second: Inexact[Array, " n ..."]
) -> Inexact[Array, " m+n-1 ..."]:
    size = len(first) + len(second) - 1
    values = [coefficients_to_values(resized(series, size)) for series in (first, second)]
    return values_to_coefficients((values[0].T * values[1].T).T)


@jax.jit
def differentiate(series: Inexact[Array, " size *rest"]) -> Inexact[Array, " fewer *rest"]:
    """c′ₖ = 2 Σ j cⱼ over j = k+1, k+3, …, halved for k = 0."""
    size, rest = max(len(series) - 1, 1), series.shape[1:]
    terms = resized((2 * jnp.arange(len(series)) * series.T).T[1:], size + size % 2)
    sums = jax.lax.cumsum(terms.reshape(-1, 2, *rest), reverse=True).reshape(-1, *rest)[:size]
    return sums.at[0].multiply(0.5)


def antidifferentiate(series: Inexact[Array, " size *rest"]) -> Inexact[Array, " size+1 *rest"]:
    """Cₖ = (cₖ₋₁ − cₖ₊₁)/2k, with the constant that makes C(−1) = 0."""
    padded = resized(series, len(series) + 2).at[0].multiply(2.0)
    degrees = np.arange(1, len(series) + 1)
    higher = (padded[:-2] - padded[2:]).T / (2 * degrees)
    return jnp.concatenate([-(higher @ (-1.0) ** degrees).T[None], higher.T])


def chebyshev_integrals(size: int) -> Float[np.ndarray, " size"]:
    """∫ Tₖ over [−1, 1]."""
    integrals = np.zeros(size)
    integrals[::2] = 2 / (1 - np.arange(0, size, 2) ** 2)
    return integrals
