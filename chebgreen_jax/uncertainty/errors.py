"""A Gaussian error in a response matrix, and the deviations that it implies."""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact, PRNGKeyArray

from ..forcing import Forcing
from ..response import ResponseMatrix
from ..spaces import Space
from ..spaces.space import Points
from ..support.arrays import (
    AnyArray,
    joined,
    map_blocks,
    peak,
    resized,
    safe_norm,
    safe_sqrt,
    squared,
)

# What new error bars are made with. Nothing that reads error bars may assume it.
SPREAD_SAMPLES = 64
_CORE = 0.01  # of Kr, which keeps the deviation finite under the load


class Grain(NamedTuple):
    """Independent errors in all entries, for what is too fine to sample.

    The kernel's entry (p, q) has the variance Σₜ (rows[t, p] · columns[t, q])², and the homogeneous
    part's entry p has Σₜ (rows[t, p] · homogeneous[t])².
    """

    rows: Float[AnyArray, "terms size outputs"]
    columns: Float[AnyArray, "terms size inputs"]
    homogeneous: Float[AnyArray, " terms"]

    @classmethod
    def none(cls, like: ResponseMatrix) -> "Grain":
        outputs = like.homogeneous.shape[-1]
        return cls(np.zeros((1, 1, outputs)), np.zeros((1, 1, like.inputs)), np.zeros(1))

    @classmethod
    def like(cls, samples: ResponseMatrix) -> "Grain":
        """One term whose rows and columns have the mean squares of these samples'. It is eager."""
        unit = max(np.abs(part).max() for part in jax.tree.leaves(samples)) or 1.0
        kernel = squared(samples.kernel / unit).mean(axis=0)
        homogeneous = squared(samples.homogeneous / unit).mean(axis=0)
        rows = kernel.sum(axis=(2, 3)) + homogeneous
        parts = rows / (rows.sum() or 1.0), kernel.sum(axis=(0, 1)), homogeneous.sum()
        rows, columns, homogeneous = (np.sqrt(part)[None] for part in parts)
        return cls(rows, unit * columns, unit * homogeneous)

    @classmethod
    def total(cls, grains: "list[Grain]") -> "Grain":
        size = max(grain.size for grain in grains)
        parts = zip(*(grain.resized(size) for grain in grains), strict=True)
        return cls(*(joined(list(part), 0) for part in parts))

    @property
    def size(self) -> int:
        return self.rows.shape[1]

    def resized(self, size: int) -> "Grain":
        rows, columns = (resized(side, len(side), size) for side in self[:2])
        return Grain(rows, columns, self.homogeneous)


class Errors(NamedTuple):
    """A random combination of the samples in `spread`, plus the `grain`."""

    spread: ResponseMatrix
    grain: Grain

    @property
    def size(self) -> int:
        return max(self.spread.size, self.grain.size)

    def in_units(
        self, outputs: Float[AnyArray, " outputs"], inputs: Float[AnyArray, " inputs"]
    ) -> "Errors":
        rows, columns, homogeneous = self.grain
        grain = Grain(rows * outputs, columns / inputs, homogeneous)
        return Errors(self.spread.in_units(outputs, inputs), grain)


def _root_sum_of_squares(product: str, first: AnyArray, second: AnyArray) -> Array:
    """An einsum in which terms add in quadrature, safe at any scale."""
    a, b = peak(first), peak(second)
    return a * b * safe_sqrt(jnp.einsum(product, squared(first / a), squared(second / b)))


def _deviation(
    samples: Inexact[Array, " samples *#shape"], terms: Float[Array, " terms *#shape"]
) -> Float[Array, "*shape"]:
    unit = jnp.maximum(peak(samples), jnp.max(jax.lax.stop_gradient(terms)))
    return unit * safe_sqrt(squared(samples / unit).mean(0) + squared(terms / unit).sum(0))


@functools.partial(jax.jit, static_argnames="space")
def kernel_deviations(
    errors: Errors, x: Float[Array, "points ..."], s: Float[Array, "points ..."], space: Space
) -> Float[Array, "points outputs inputs"]:
    n, grain = errors.spread.size, errors.grain.resized(errors.size)

    def block(x: Array, s: Array) -> Array:
        left, right = space.basis(x, errors.size), space.basis(s, errors.size)
        samples = jnp.einsum("kpoqi,pqz->kzoi", errors.spread.kernel, left[:n, None] * right[:n])
        rows = _root_sum_of_squares("tpo,pz->tzo", grain.rows, left)
        columns = _root_sum_of_squares("tqi,qz->tzi", grain.columns, right)
        return _deviation(samples, rows[..., None] * columns[:, :, None])

    return map_blocks(block, x, s, block=256)


def without_tail(errors: Errors, size: int) -> tuple[Errors, Float[Array, ""]]:
    """Those that loads of a model's `size` can meet; and the L² norm of the rest."""
    (rows, columns, _), fine = errors.grain, np.arange(errors.grain.size)[:, None] >= size
    tail = safe_norm(safe_norm(rows, (1, 2)) * safe_norm(columns * fine, (1, 2)))
    return errors._replace(grain=errors.grain._replace(columns=columns * ~fine)), jnp.asarray(tail)


def near_load(x: Points, s: Points, size: int) -> Float[Array, "..."]:
    """Where a tail of unit norm lies, on a reference region.

    A basis that reaches the wavenumber K misses ∫ J₀(t)/t dt of a logarithm, from Kr on. That is
    −log Kr near the load, and then rings with an envelope that falls as (Kr)^(−3/2).
    """
    top = (np.pi * size) ** 0.5
    phases = top**2 * jnp.sum((x - s) ** 2, axis=-1) + _CORE**2
    return top / (4 * np.pi) ** 0.5 * 2 / 3 * jnp.log1p(phases**-0.75)


@jax.jit
def response_deviations(
    errors: Errors, forcing: Forcing, x: Points
) -> Float[Array, "samples x outputs"]:
    basis, grain = forcing.space.basis(x, errors.size), errors.grain.resized(errors.size)
    rows = _root_sum_of_squares("tpo,px->txo", grain.rows, basis)

    def block(coordinates: Array) -> Array:
        responses = errors.spread(coordinates)
        samples = jnp.einsum("kpof,px->kfxo", responses, basis[: errors.spread.size])
        forced = _root_sum_of_squares("tqi,fqi->tf", grain.columns, coordinates)
        columns = _deviation(jnp.asarray(grain.homogeneous)[None, :, None], forced[None])
        return _deviation(samples, columns[:, :, None, None] * rows[:, None])

    return map_blocks(block, forcing.coordinates(errors.size), block=8)


def random_error(errors: Errors, key: PRNGKeyArray) -> ResponseMatrix:
    (spread, grain), keys = errors, jax.random.split(key, 3)
    count, kind = len(spread.kernel), spread.kernel.dtype
    kernel = _root_sum_of_squares("tpo,tqi->poqi", grain.rows, grain.columns)
    homogeneous = _root_sum_of_squares("tpo,t->po", grain.rows, grain.homogeneous)
    return spread.mixed(jax.random.normal(keys[0], (count,)) / count**0.5) + ResponseMatrix(
        kernel * jax.random.normal(keys[1], kernel.shape, kind),
        homogeneous * jax.random.normal(keys[2], homogeneous.shape, kind),
    )
