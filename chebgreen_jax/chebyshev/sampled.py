"""From values at arbitrary sensors to a function on [−1, 1]: local polynomial interpolation.

The trapezoid rule cannot integrate a forcing against a mode that oscillates faster than the
sensors are spaced. Interpolating the forcing and integrating the product exactly can.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..support.arrays import AnyArray, in_blocks
from ..support.stages import stage
from .legendre import gauss, legendre_basis, recurrence
from .transforms import chebyshev_points

_WIDTHS = (8, 6, 4, 2, 1)
# Where a wide stencil would amplify noise by more than this, a narrower one is taken. The first is
# generous, since a gap beside clustered sensors needs a high order; even spacing stays under 7.
_AMPLIFICATION_BETWEEN, _AMPLIFICATION_BEYOND = 300.0, 20.0
_INTERVALS = 32  # in a block of `sensor_projection`
_REACH = _INTERVALS + 3 * _WIDTHS[0]


def stencils(
    sensors: Float[Array, " sensors"], points: Float[Array, " points"], count: Any = None
) -> tuple[Int[Array, "points width"], Float[Array, "points width"]]:
    """For each point, the nearby sensors and their Lagrange weights. Sensors must ascend.

    Those after the first `count` are padding.
    """
    count = len(sensors) if count is None else count
    widths = jnp.minimum(np.array(_WIDTHS), count)
    slots = np.arange(_WIDTHS[0])
    used = slots < widths[:, None]
    start = jnp.clip(jnp.searchsorted(sensors, points)[:, None] - widths // 2, 0, count - widths)
    indices = jnp.minimum(start[..., None] + slots, count - 1)
    nodes = sensors[indices]
    others = used[:, :, None] & used[:, None, :] & (slots[:, None] != slots)
    gaps = jnp.where(others, nodes[..., :, None] - nodes[..., None, :], 1.0)
    factors = jnp.where(others, (points[:, None, None] - nodes)[..., None, :] / gaps, 1.0)
    weights = jnp.prod(factors, axis=-1) * used
    between = (points >= sensors[0]) & (points <= sensors[count - 1])
    allowed = jnp.where(between, _AMPLIFICATION_BETWEEN, _AMPLIFICATION_BEYOND)
    widest = jnp.argmax(jnp.abs(weights).sum(axis=-1) <= allowed[:, None], axis=1)
    rows = jnp.arange(len(points))
    return indices[rows, widest], weights[rows, widest]


@stage(effort="least", static_argnames="size")
def sensor_projection(
    sensors: Float[AnyArray, " sensors"], size: int, count: Any = None
) -> Float[Array, "sensors size"]:
    """Maps values at ascending sensors to the Legendre coordinates of their interpolant."""
    # Between these breaks the interpolant is one polynomial and no pₖ changes sign twice.
    breaks = jnp.sort(jnp.concatenate([jnp.clip(sensors, -1, 1), chebyshev_points(size + 1)]))
    nodes, weights = gauss(4)
    halves = jnp.diff(breaks)[:, None] / 2
    points = (breaks[:-1, None] + halves * (1 + nodes)).ravel()
    indices, lagrange = stencils(jnp.asarray(sensors), points, count)
    basis = legendre_basis(points, size).T * (halves * weights).reshape(-1, 1)

    # The points ascend, so a block of them reaches only a run of sensors: a small dense product.
    def add(total: Array, block: list[Array]) -> tuple[Array, None]:
        indices, lagrange, basis = block
        first = jnp.maximum(indices[0, 0] - _WIDTHS[0], 0)
        spread = jnp.einsum("pw,pws->sp", lagrange, jax.nn.one_hot(indices - first, _REACH))
        run = jax.lax.dynamic_slice_in_dim(total, first, _REACH) + spread @ basis
        return jax.lax.dynamic_update_slice_in_dim(total, run, first, 0), None

    blocks = [in_blocks(array, _INTERVALS * len(nodes)) for array in (indices, lagrange, basis)]
    return jax.lax.scan(add, jnp.zeros((len(sensors) + _REACH, size)), blocks)[0][: len(sensors)]


@stage(effort="least", static_argnames="size")
def step_projection(t: Float[AnyArray, " s"], size: int) -> Float[Array, "s size"]:
    """The same for values that hold from each t to the next, and the last to the end."""
    # ∫pₖ = bₖ₊₁pₖ₊₁/(k + 1) − bₖpₖ₋₁/k, up to a constant.
    basis = legendre_basis(jnp.append(jnp.clip(t, -1, 1), 1.0), size + 1).T
    ratios = recurrence(size) / np.maximum(np.arange(size + 1), 1)
    below = jnp.pad(basis[:, :-2], ((0, 0), (1, 0)))
    return jnp.diff(ratios[1:] * basis[:, 1:] - ratios[:-1] * below, axis=0)
