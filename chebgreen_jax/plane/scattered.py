"""From values at scattered points to a function: the mean of a Gaussian process.

Each forcing gets the covariance, of a few on offer, under which its own values are likeliest. So a
smooth one is interpolated to many digits, and a rough or noisy one without ringing.
"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact, Int

from ..support import lapack
from ..support.arrays import (
    AnyArray,
    across_batch,
    map_blocks,
    nonzero,
    peak,
    safe_sqrt,
    squared,
    sum_blocks,
)
from ..support.stages import stage
from . import polynomials
from .regions import Region
from .shapes import REFERENCE_AREA, shape_of

_JUDGED_POINTS = 400
# A length, in spacings of the points; whether it is Matérn's 3/2 or a Gaussian; the noise's share.
# The first, which is safe, serves a forcing that gives no sign.
_COVARIANCES = np.array(
    [(length, 1, noise) for length in (3, 12) for noise in (1e-8, 1e-2)]
    + [(2 ** (k / 2), 0, noise) for k in range(-1, 9) for noise in (1e-11, 1e-6, 1e-3)]
)


def _covariance(a: Float[AnyArray, "m 2"], b: Float[AnyArray, "n 2"], chosen: Array) -> Array:
    squares = sum((a[:, None, axis] - b[:, axis]) ** 2 for axis in (0, 1)) / chosen[0] ** 2
    r = safe_sqrt(3 * jnp.asarray(squares))
    return 1 + jnp.where(chosen[1], 1 + r, 1) * jnp.exp(-jnp.where(chosen[1], r, squares / 2))


def _among(t: Float[Array, "n 2"], used: Bool[Array, " n"], chosen: Array) -> Float[Array, "n n"]:
    return _covariance(t, t, chosen) * used * used[:, None] + jnp.diag(
        jnp.where(used, chosen[2], 1)
    )


def _likeliest(
    t: Float[Array, "n 2"],
    used: Bool[Array, " n"],
    values: Inexact[Array, "loads n"],
    options: Float[Array, "options 3"],
) -> Int[Array, " loads"]:
    """It is judged on a patch in the middle, which keeps the points' spacing."""
    patch = jnp.argsort(jnp.where(used, (t**2).sum(axis=1), jnp.inf))[:_JUDGED_POINTS]
    t, used, values = t[patch], used[patch], (values / peak(values, 1))[:, patch] * used[patch]

    def deviances(option: Array) -> Array:
        lower = lapack.cholesky(_among(t, used, option))
        squares = squared(lapack.solve_lower(lower, values.T)).sum(axis=0)
        each = used.sum() * jnp.log(nonzero(squares)) + 2 * jnp.log(lower.diagonal()).sum()
        return each * (squares > 0)

    return jnp.argmin(jnp.nan_to_num(jax.lax.map(deviances, options), nan=jnp.inf), axis=0)


@stage(static_argnames=("reference", "size"))
def scattered_coordinates(
    t: Float[AnyArray, "n 2"],
    values: Inexact[AnyArray, "loads n"],
    count: Int[AnyArray, ""] | int,
    *,
    reference: Region,
    size: int,
) -> Inexact[Array, "loads {size}"]:
    """Of each row's interpolant at the first `count` points. No row depends on another."""
    t, used = jnp.asarray(t), jnp.arange(len(t)) < count
    options = _COVARIANCES * jnp.array([jnp.sqrt(REFERENCE_AREA / used.sum()), 1, 1])
    chosen = _likeliest(*jax.lax.stop_gradient((t, used, jnp.asarray(values), options)))
    takers = chosen == jnp.arange(len(options))[:, None]
    points, weights = shape_of(reference).rule(2 * polynomials.degree_of(size) + 24)

    def interpolated(option: Array, takers: Array) -> Array:
        amounts = lapack.solve_positive(_among(t, used, option), (used * values).T) * takers
        return map_blocks(
            lambda block: _covariance(block, t, option) @ amounts, jnp.asarray(points), block=512
        )

    def add(total: Array, each: tuple[Array, ...]) -> tuple[Array, None]:
        needed, *arguments = each
        return jax.lax.cond(needed, lambda: total + interpolated(*arguments), lambda: total), None

    def moments(points: Array, weighted: Array) -> Array:
        return polynomials.basis(reference, points, size) @ weighted

    zero = jnp.zeros((len(points), len(values)), values.dtype)
    total = jax.lax.scan(add, zero, (across_batch(takers.any(axis=1)), options, takers))[0]
    return sum_blocks(moments, jnp.asarray(points), total * weights[:, None], block=512).T
