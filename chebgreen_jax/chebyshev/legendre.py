"""Orthonormal Legendre coordinates on [−1, 1], in which the L² inner product is the dot product."""

import math
from functools import lru_cache, partial

import jax
import jax.numpy as jnp
import numpy as np
import scipy.special
from jaxtyping import Array, Float, Inexact

from ..support.arrays import Same
from ..support.namespace import namespace
from .transforms import chebyshev_basis, chebyshev_integrals


def chebyshev_gram(size: int) -> Float[np.ndarray, "size size"]:
    """∫ TⱼTₖ over [−1, 1]."""
    integrals = chebyshev_integrals(2 * size)
    j, k = np.indices((size, size), sparse=True)
    return (integrals[j + k] + integrals[abs(j - k)]) / 2


@lru_cache(maxsize=16)
def _conversions(size: int) -> tuple[Float[np.ndarray, "size size"], ...]:
    # Orthonormalising T₀, T₁, … in order gives the Legendre polynomials, so the Cholesky factor of
    # their Gram matrix is the change of basis. Its condition number grows only as √size.
    factor = np.ascontiguousarray(np.linalg.cholesky(chebyshev_gram(size)).T)
    return factor, np.linalg.inv(factor)


def to_legendre(series: Inexact[Same, " size *columns"]) -> Inexact[Same, " size *columns"]:
    return namespace(series).tensordot(_conversions(len(series))[0], series, 1)


def to_chebyshev(coordinates: Inexact[Same, " size *columns"]) -> Inexact[Same, " size *columns"]:
    return namespace(coordinates).tensordot(_conversions(len(coordinates))[1], coordinates, 1)


@lru_cache(maxsize=32)
def gauss(count: int) -> tuple[Float[np.ndarray, " count"], Float[np.ndarray, " count"]]:
    """Gauss–Legendre nodes and weights."""
    if count <= 512:  # more accurate, but cubic in the count
        return np.polynomial.legendre.leggauss(count)
    return scipy.special.roots_legendre(count)


def recurrence(size: int) -> Float[np.ndarray, " {size}+1"]:
    """The b of t·pₖ = bₖ₊₁pₖ₊₁ + bₖpₖ₋₁."""
    degrees = np.arange(size + 1.0)
    return degrees / np.sqrt(np.abs(4 * degrees**2 - 1))


def recurrence_steps(size: int) -> Float[Array, "size 2"]:
    """(bₖ, 1/bₖ₊₁) for each k."""
    b = recurrence(size)
    return jnp.asarray(np.stack([b[:-1], 1 / b[1:]], axis=1))


def legendre_basis(t: Float[Same, "*shape"], size: int) -> Float[Same, " size *shape"]:
    """p₀(t), …, p_{size−1}(t)."""
    if namespace(t) is np:
        table = scipy.special.legendre_p_all(size - 1, t)[0]
        table *= np.sqrt(np.arange(size) + 0.5).reshape(-1, *[1] * t.ndim)
        return table

    def step(carry: tuple[Array, Array], b: Array) -> tuple[tuple[Array, Array], Array]:
        current, previous = carry
        return ((t * current - b[0] * previous) * b[1], current), current

    start = jnp.full_like(t, 0.5**0.5), jnp.zeros_like(t)
    return jax.lax.scan(step, start, recurrence_steps(size), unroll=2)[1]  # type: ignore


@lru_cache(maxsize=16)
def _in_products(size: int, stride: int) -> Float[np.ndarray, "size size"]:
    """Column k holds pₖ in the basis TₐₙT_b, where n is the stride and row an + b has b < n."""
    # Tₐₙ₊b = 2TₐₙT_b − Tₐₙ₋b, so each degree hands a part down.
    rows = _conversions(size)[1].copy()
    for degree in range(size - 1, stride, -1):
        if b := degree % stride:
            rows[degree - 2 * b] -= rows[degree]
            rows[degree] *= 2
    return rows


def legendre_sums(
    t: Float[Array, "rows n"], weights: Inexact[Array, "rows batch n"], size: int
) -> Inexact[Array, "rows batch size"]:
    """Σⱼ weights[i, ·, j] pₖ(t[i, j]).

    The sums of TₐₙT_b are a matrix product, and need only 2√size polynomials at each point.
    """
    stride = math.isqrt(size) + 1
    low = chebyshev_basis(t, stride + 1)
    high = chebyshev_basis(low[-1], -(-size // stride))
    sums = jnp.einsum("arn,rkn,brn->rkab", high, weights, low[:-1], optimize=[(0, 1), (0, 1)])
    return sums.reshape(*weights.shape[:2], -1)[..., :size] @ _in_products(size, stride)


def legendre_table(t: Float[np.ndarray, "*shape"], size: int) -> Float[np.ndarray, "*shape size"]:
    """The pₖ at fixed points, for tables that enter compiled code as constants."""
    return np.moveaxis(legendre_basis(t, size), 0, -1)


@lru_cache(maxsize=16)
def gauss_projection(count: int, size: int) -> Float[np.ndarray, "size count"]:
    """Maps values at the Gauss nodes to the first `size` coordinates."""
    nodes, weights = gauss(count)
    return np.ascontiguousarray(legendre_table(nodes, size).T * weights)


@partial(jax.jit, static_argnames="size")
def leading_coordinates(
    series: Inexact[Array, " length *rest"], size: int
) -> Inexact[Array, " size *rest"]:
    """The first `size` coordinates of a series of any length, without a length² matrix."""
    # ∫Tₖf = Σⱼ cⱼ(∫Tₖ₊ⱼ + ∫Tₖ₋ⱼ)/2 is a convolution with the series mirrored about degree zero.
    length = len(series)
    mirrored = jnp.concatenate([series[:0:-1], 2 * series[:1], series[1:]]).T / 2
    integrals = chebyshev_integrals(size + length)[np.abs(np.arange(1 - length, size + length - 1))]
    spectra = np.fft.fft(integrals) * jnp.fft.fft(mirrored, len(integrals))
    moments = jnp.fft.ifft(spectra)[..., -size:]
    return ((moments if jnp.iscomplexobj(series) else moments.real) @ _conversions(size)[1]).T
