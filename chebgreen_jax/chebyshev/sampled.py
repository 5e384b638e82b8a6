"""From values at arbitrary sensors to a function on [−1, 1]: local polynomial interpolation.

The trapezoid rule cannot integrate a forcing against a mode that oscillates faster than the
sensors are spaced. Interpolating the forcing and integrating the product exactly can.
"""

from functools import partial

import numpy as np
from jaxtyping import Float, Int

from ..support.arrays import AnyArray, in_blocks, map_blocks
from ..support.namespace import added, folded, namespace, portable
from .legendre import gauss, legendre_basis, recurrence

_WIDTHS = (8, 6, 4, 2, 1)
# Where a wide stencil would amplify noise by more than this, a narrower one is taken. The first is
# generous, since a gap beside clustered sensors needs a high order; even spacing stays under 7.
_AMPLIFICATION_BETWEEN, _AMPLIFICATION_BEYOND = 300.0, 20.0
_INTERVALS = 32  # in a block of `sensor_projection`
_REACH = _INTERVALS + 3 * _WIDTHS[0]


def stencils(
    sensors: Float[AnyArray, " sensors"],
    points: Float[AnyArray, " points"],
    count: Int[AnyArray, ""] | int | None = None,
) -> tuple[Int[AnyArray, "points width"], Float[AnyArray, "points width"]]:
    """For each point, the nearby sensors and their Lagrange weights. Sensors must ascend.

    Those after the first `count` are padding.
    """
    xp = namespace(sensors, points, count)
    count = len(sensors) if count is None else count
    widths = xp.minimum(np.array(_WIDTHS), count)
    slots = np.arange(_WIDTHS[0])
    used = slots < widths[:, None]
    start = xp.clip(xp.searchsorted(sensors, points)[:, None] - widths // 2, 0, count - widths)
    indices = xp.minimum(start[..., None] + slots, count - 1)
    nodes = sensors[indices]
    others = used[:, :, None] & used[:, None, :] & (slots[:, None] != slots)
    gaps = xp.where(others, nodes[..., :, None] - nodes[..., None, :], 1.0)
    factors = xp.where(others, (points[:, None, None] - nodes)[..., None, :] / gaps, 1.0)
    weights = xp.prod(factors, axis=-1) * used
    between = (points >= sensors[0]) & (points <= sensors[count - 1])
    allowed = xp.where(between, _AMPLIFICATION_BETWEEN, _AMPLIFICATION_BEYOND)
    widest = xp.argmax(xp.abs(weights).sum(axis=-1) <= allowed[:, None], axis=1)
    rows = xp.arange(len(points))
    return indices[rows, widest], weights[rows, widest]


@portable("size")
def sensor_projection(
    sensors: Float[AnyArray, " sensors"], size: int, count: Int[AnyArray, ""] | int | None = None
) -> Float[AnyArray, "sensors size"]:
    """Maps values at ascending sensors to the Legendre coordinates of their interpolant."""
    xp = namespace(sensors)
    # Between these breaks the interpolant is one polynomial and no pₖ changes sign twice.
    breaks = xp.sort(
        xp.concatenate([xp.clip(sensors, -1, 1), np.cos(np.linspace(0, np.pi, size + 1))])
    )
    nodes, weights = gauss(4)
    halves = xp.diff(breaks)[:, None] / 2
    points = (breaks[:-1, None] + halves * (1 + nodes)).ravel()
    indices, lagrange = map_blocks(partial(stencils, sensors, count=count), points, block=2048)

    # The points ascend, so a block of them reaches only a run of sensors: a small dense product.
    def add(total: AnyArray, *block: AnyArray) -> AnyArray:
        indices, lagrange, points, weights = block
        run = xp.maximum(indices[0, 0] - _WIDTHS[0], 0) + np.arange(_REACH)
        spread = xp.einsum("pw,pws->sp", lagrange * weights[:, None], indices[..., None] == run)
        return added(total, run, spread @ legendre_basis(points, size).T)

    tables = indices, lagrange, points, (halves * weights).ravel()
    blocks = [in_blocks(table, _INTERVALS * len(nodes)) for table in tables]
    return folded(add, xp.zeros((len(sensors) + _REACH, size)), *blocks)[: len(sensors)]


@portable("size")
def step_projection(t: Float[AnyArray, " s"], size: int) -> Float[AnyArray, "s size"]:
    """The same for values that hold from each t to the next, and the last to the end."""
    xp = namespace(t)
    # ∫pₖ = bₖ₊₁pₖ₊₁/(k + 1) − bₖpₖ₋₁/k, up to a constant.
    basis = legendre_basis(xp.append(xp.clip(t, -1, 1), 1.0), size + 1).T
    ratios = recurrence(size) / np.maximum(np.arange(size + 1), 1)
    below = xp.pad(basis[:, :-2], ((0, 0), (1, 0)))
    return xp.diff(ratios[1:] * basis[:, 1:] - ratios[:-1] * below, axis=0)
