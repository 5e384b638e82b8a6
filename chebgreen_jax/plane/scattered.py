"""From values at scattered points to a function: the mean of a Gaussian process.

Its covariance, of a few on offer, is the one under which the values are likeliest. So a smooth
forcing is interpolated to many digits, and a rough or noisy one without ringing.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact

from ..support import lapack
from ..support.arrays import AnyArray, nonzero, peak, safe_sqrt, squared, sum_blocks
from ..support.stages import stage
from . import polynomials
from .regions import Region
from .shapes import REFERENCE_AREA, shape_of

_JUDGED_POINTS, _JUDGED_LOADS = 400, 24
# A length, in spacings of the points; whether it is Matérn's 3/2 or a Gaussian; the noise's share.
_COVARIANCES = np.array(
    [(2 ** (k / 2), 0, noise) for k in range(-1, 9) for noise in (1e-11, 1e-6, 1e-3)]
    + [(length, 1, noise) for length in (3, 12) for noise in (1e-8, 1e-2)]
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
    t: Float[Array, "n 2"], used: Bool[Array, " n"], values: Inexact[Array, "loads n"]
) -> Float[Array, " 3"]:
    """It is judged on a patch in the middle, which keeps the points' spacing."""
    options = _COVARIANCES * jnp.array([jnp.sqrt(REFERENCE_AREA / used.sum()), 1, 1])
    patch = jnp.argsort(jnp.where(used, (t**2).sum(axis=1), jnp.inf))[:_JUDGED_POINTS]
    values = values[jnp.argsort(~values.any(axis=1))[:_JUDGED_LOADS]]
    t, used, values = t[patch], used[patch], (values / peak(values, 1))[:, patch] * used[patch]

    def deviance(option: Array) -> Array:
        lower = lapack.cholesky(_among(t, used, option))
        squares = squared(lapack.solve_lower(lower, values.T)).sum(axis=0)
        each = used.sum() * jnp.log(nonzero(squares)) + 2 * jnp.log(lower.diagonal()).sum()
        return jnp.sum(each * (squares > 0))

    return options[jnp.argmin(jnp.nan_to_num(jax.lax.map(deviance, options), nan=jnp.inf))]


@stage(static_argnames=("reference", "size"))
def scattered_projection(
    t: Float[AnyArray, "n 2"], values: Any, count: Any, *, reference: Region, size: int
) -> Float[Array, "n size"]:
    """Maps values at the first `count` points to the coordinates of their interpolant."""
    t, used = jnp.asarray(t), jnp.arange(len(t)) < count
    chosen = _likeliest(*jax.lax.stop_gradient((t, used, jnp.asarray(values))))
    points, weights = shape_of(reference).rule(2 * polynomials.degree_of(size) + 24)

    def moments(points: Array, weights: Array) -> Array:
        return (
            _covariance(t, points, chosen) * weights @ polynomials.basis(reference, points, size).T
        )

    total = sum_blocks(moments, jnp.asarray(points), jnp.asarray(weights), block=512)
    return lapack.solve_positive(_among(t, used, chosen), total * used[:, None])
