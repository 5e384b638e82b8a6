"""From values at scattered points to a function: the mean of a Gaussian process.

Each forcing gets the covariance, of a few on offer, under which its own values are likeliest. So a
smooth one is interpolated to many digits, and a rough or noisy one without ringing.
"""

import numpy as np
from jaxtyping import Bool, Float, Inexact, Int

from ..inference.process import Conditioned, bell, matern_3, squared_distances
from ..support import lapack
from ..support.arrays import AnyArray, across_batch, map_blocks, nonzero, peak, squared, sum_blocks
from ..support.namespace import added, either, folded, held, mapped, namespace, portable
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


def _likeliest(
    t: Float[AnyArray, "n 2"],
    used: Bool[AnyArray, " n"],
    values: Inexact[AnyArray, "loads n"],
    options: Float[AnyArray, "options 3"],
) -> Int[AnyArray, " loads"]:
    """It is judged on a patch in the middle, which keeps the points' spacing."""
    xp = namespace(t)
    patch = xp.argsort(xp.where(used, (t**2).sum(axis=1), xp.inf))[:_JUDGED_POINTS]
    t, used, values = t[patch], used[patch], (values / peak(values, 1))[:, patch] * used[patch]

    def deviances(option: AnyArray) -> AnyArray:
        process = _process(t, used, option)
        squares = squared(process.whitened(values.T)[0]).sum(axis=0)
        each = used.sum() * xp.log(nonzero(squares)) + process.volume
        return each * (squares > 0)

    return xp.argmin(xp.nan_to_num(mapped(deviances, options), nan=xp.inf), axis=0)


@portable("reference", "size")
def scattered_coordinates(
    t: Float[AnyArray, "n 2"],
    values: Inexact[AnyArray, "loads n"],
    count: Int[AnyArray, ""] | int,
    *,
    reference: Region,
    size: int,
) -> Inexact[AnyArray, "loads {size}"]:
    """Of each row's interpolant at the first `count` points. No row depends on another."""
    xp = namespace(t)
    t, used = xp.asarray(t), xp.arange(len(t)) < count
    options = _COVARIANCES * xp.array([xp.sqrt(REFERENCE_AREA / used.sum()), 1, 1])
    chosen = _likeliest(*held((t, used, xp.asarray(values), options)))
    takers = chosen == xp.arange(len(options))[:, None]
    points, weights = shape_of(reference).rule(2 * polynomials.degree_of(size) + 24)

    def interpolated(option: AnyArray, takers: AnyArray) -> AnyArray:
        process = _process(t, used, option)
        white, _ = process.whitened((used * values).T * takers)
        amounts = lapack.solve_lower(process.lower, white, transposed=True)
        return map_blocks(
            lambda block: _covariance(block, t, option) @ amounts, xp.asarray(points), block=512
        )

    def add(total: AnyArray, needed: AnyArray, *option: AnyArray) -> AnyArray:
        return either(needed, lambda: total + interpolated(*option), lambda: total)

    def moments(points: AnyArray, weighted: AnyArray) -> AnyArray:
        return polynomials.basis(reference, points, size) @ weighted

    zero = xp.zeros((len(points), len(values)), values.dtype)
    needed = takers.any(axis=1)
    total = folded(add, zero, needed if xp is np else across_batch(needed), options, takers)
    return sum_blocks(moments, xp.asarray(points), total * weights[:, None], block=512).T
