"""Transforms along sensors that are padded, or have gaps."""

import numpy as np
from jaxtyping import Bool, Float, Inexact, Int

from ..support.arrays import AnyArray, Same
from ..support.namespace import namespace


def cosines(length: int, count: Int[Same, ""], most: int = 512) -> Float[Same, "length waves"]:
    """The orthonormal cosine transform of the first `count` values."""
    xp, j, k = namespace(count), np.arange(length)[:, None], np.arange(min(length, most))
    waves = xp.cos(np.pi * (j + 0.5) / count * k) * xp.sqrt((1 + (k > 0)) / count)
    return waves * (j < count) * (k < count)


def bridged(
    values: Inexact[Same, "samples x"], present: Bool[AnyArray, "samples x"]
) -> Inexact[Same, "samples x"]:
    """Each gap filled by the line between its neighbours, or by the one neighbour at an end."""
    xp, length = namespace(values, present), values.shape[1]
    index = np.arange(length)
    before = xp.maximum.accumulate(xp.where(present, index, -1), axis=1)
    after = xp.minimum.accumulate(xp.where(present, index, length)[:, ::-1], axis=1)[:, ::-1]
    before, after = xp.where(before < 0, after, before), xp.where(after == length, before, after)
    low, high = (
        xp.take_along_axis(values * present, i.clip(0, length - 1), 1) for i in (before, after)
    )
    return low + (high - low) * (index - before) / xp.maximum(after - before, 1)
