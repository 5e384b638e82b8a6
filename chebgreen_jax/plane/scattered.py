"""From values at scattered points to a function: the mean of a Gaussian process.

Each forcing gets the covariance, of a few on offer, under which its own values are likeliest. So a
smooth one is interpolated to many digits, and a rough or noisy one without ringing.

A convex region is one patch. On a mesh each triangle is a patch, with the nearest of the points
that can be seen from it, so that nothing reaches across a hole or a slot.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Inexact, Int

from ..inference.process import Conditioned, bell, matern_3, squared_distances
from ..support import lapack
from ..support.arrays import AnyArray, across_batch, map_blocks, nonzero, peak, squared, sum_blocks
from ..support.namespace import added, either, folded, held, mapped, namespace, portable
from . import basis, polynomials
from .loops import REFERENCE_AREA
from .regions import Region
from .shapes import Meshed, shape_of

_JUDGED_POINTS, _JUDGED_PATCHES, _IN_A_PATCH = 400, 16, 128
# A length, in spacings of the points; whether it is Matérn's 3/2 or a Gaussian; the noise's share.
# The first, which is safe, serves a forcing that gives no sign.
_COVARIANCES = np.array(
    [(length, 1, noise) for length in (3, 12) for noise in (1e-8, 1e-2)]
    + [(2 ** (k / 2), 0, noise) for k in range(-1, 9) for noise in (1e-11, 1e-6, 1e-3)]
)
_FOR_ANY_FORCING = 2  # Matérn's, long and exact: near a thin-plate spline, which cannot ring


def _covariance(
    a: Float[AnyArray, "m 2"], b: Float[AnyArray, "n 2"], option: Float[AnyArray, " 3"]
) -> Float[AnyArray, "m n"]:
    """The correlation, plus one for a constant."""
    squares = squared_distances(a, b) / option[0] ** 2
    return 2 - either(option[1] > 0, lambda: matern_3(squares), lambda: bell(squares))


def _process(
    t: Float[AnyArray, "n 2"], used: Bool[AnyArray, " n"], option: Float[AnyArray, " 3"]
) -> Conditioned:
    rows = map_blocks(
        lambda a, on: _covariance(a, t, option) * used * on[:, None], t, used, block=512
    )
    noise = namespace(t).where(used, option[2], 1)
    return Conditioned.of(added(rows, np.diag_indices(len(t)), noise), free_constant=False)


class _Patches(NamedTuple):
    members: Int[AnyArray, "patches k"]  # among the points
    used: Bool[AnyArray, "patches k"]


def _patches(
    reference: Region, t: Float[AnyArray, "n 2"], used: Bool[AnyArray, " n"]
) -> tuple[_Patches, _Patches]:
    """Those that cover the region; and a few, which keep the points' spacing, to judge on."""
    xp, shape = namespace(t), shape_of(reference)

    def nearest(centres: AnyArray, count: int) -> AnyArray:
        return xp.argsort(xp.where(used, squared_distances(centres, t), xp.inf))[:, :count]

    if not isinstance(shape, Meshed):
        middle = nearest(np.zeros((1, 2)), _JUDGED_POINTS)
        return _Patches(xp.arange(len(t))[None], used[None]), _Patches(middle, used[middle])

    def in_sight(centres: AnyArray) -> _Patches:
        members = nearest(centres, _IN_A_PATCH)
        seen = used[members] & shape.sees(centres[:, None], t[members])
        return _Patches(
            members, seen | (~seen.any(axis=1)[:, None] & (np.arange(seen.shape[1]) == 0))
        )

    every = map_blocks(in_sight, xp.asarray(shape.triangles.mean(axis=1)), block=64)
    # Small triangles crowd the corners, so they are drawn by their areas.
    areas = np.cumsum(shape.on_triangles(2).weights.reshape(len(shape.triangles), -1).sum(axis=1))
    some = np.searchsorted(areas, (np.arange(_JUDGED_PATCHES) + 0.5) / _JUDGED_PATCHES * areas[-1])
    return every, _Patches(every.members[some], every.used[some])


def _likeliest(
    t: Float[AnyArray, "n 2"],
    patches: _Patches,
    values: Inexact[AnyArray, "loads n"],
    options: Float[AnyArray, "options 3"],
) -> Int[AnyArray, " loads"]:
    xp, values = namespace(t), values / peak(values, 1)

    def add(total: AnyArray, members: AnyArray, used: AnyArray) -> AnyArray:
        def deviances(option: AnyArray) -> AnyArray:
            process = _process(t[members], used, option)
            squares = squared(process.whitened((values[:, members] * used).T)[0]).sum(axis=0)
            return (used.sum() * xp.log(nonzero(squares)) + process.volume) * (squares > 0)

        return total + mapped(deviances, options)

    total = folded(add, xp.zeros((len(options), len(values))), *patches)
    return xp.argmin(xp.nan_to_num(total, nan=xp.inf), axis=0)


@portable("reference", "size", "linear")
def scattered_coordinates(
    t: Float[AnyArray, "n 2"],
    values: Inexact[AnyArray, "loads n"],
    count: Int[AnyArray, ""] | int,
    *,
    reference: Region,
    size: int,
    linear: bool = False,
) -> Inexact[AnyArray, "loads {size}"]:
    """Of each row's interpolant at the first `count` points. No row depends on another.

    To be `linear` in the values, it gives all rows one covariance.
    """
    xp = namespace(t)
    t, used = xp.asarray(t), xp.arange(len(t)) < count
    options = _COVARIANCES * xp.array([xp.sqrt(REFERENCE_AREA / used.sum()), 1, 1])
    patches, judged = _patches(reference, held(t), used)
    values = xp.asarray(values)
    if linear:
        chosen = xp.full(len(values), _FOR_ANY_FORCING)
    else:
        chosen = _likeliest(*held((t, judged, values, options)))
    takers = chosen == xp.arange(len(options))[:, None]
    points, weights = shape_of(reference).rule(2 * polynomials.degree_of(size) + 24)
    targets = xp.asarray(points.reshape(len(patches.used), -1, 2))

    def interpolated(option: AnyArray, takers: AnyArray) -> AnyArray:
        def on_patch(index: AnyArray) -> AnyArray:
            members, used = patches.members[index], patches.used[index]
            process = _process(t[members], used, option)
            white, _ = process.whitened((used * values[:, members]).T * takers)
            amounts = lapack.solve_lower(process.lower, white, transposed=True)
            return map_blocks(
                lambda block: _covariance(block, t[members], option) @ amounts,
                targets[index],
                block=512,
            )

        return mapped(on_patch, xp.arange(len(targets))).reshape(len(points), -1)

    def add(total: AnyArray, needed: AnyArray, *option: AnyArray) -> AnyArray:
        return either(needed, lambda: total + interpolated(*option), lambda: total)

    def moments(points: AnyArray, weighted: AnyArray) -> AnyArray:
        return basis.values(reference, points, size) @ weighted

    zero = xp.zeros((len(points), len(values)), values.dtype)
    needed = takers.any(axis=1)
    total = folded(add, zero, needed if xp is np else across_batch(needed), options, takers)
    return sum_blocks(moments, xp.asarray(points), total * weights[:, None], block=512).T
