"""The errors in a sweep or a record, in the light of a fit: bad readings, hum, misfit and noise.

A row is a frequency or a time, and a channel is one load read by one sensor.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Inexact

from ..learners.motion import Channels, Lines
from ..operators.dynamic.signals import Drive
from ..support.arrays import squared
from . import clipping
from .estimate import WORTH_REWEIGHTING, loss_of
from .hum import hums_in, waves_of
from .levels import Levels, levels_of
from .smooth import Signals, Smooth, smooth_errors
from .tables import OUTLYING, Mask, Table, running_median

_NEIGHBOURS = 15  # rows, that a reading is judged against
_SLIGHT = 0.1  # of the noise's variance


class Judged(NamedTuple):
    """Its tables are of (rows, channels)."""

    set_aside: Mask
    dead: Bool[np.ndarray, " channels"]  # they never vary
    clipped: Mask
    hums: list[float]  # see `hums_in`
    smooth: Smooth
    variances: Table  # of the noise and the misfit together
    noise: Table  # its deviations
    levels: Levels | None  # what those are made of, if they were estimated

    @property
    def misfits(self) -> bool:
        """Whether the misfit is more than a small part of the noise."""
        ratios = squared(self.smooth.misfit) / self.variances
        return bool(ratios.mean(where=~self.set_aside) > _SLIGHT)

    def is_like(self, other: "Judged") -> bool:
        """Whether its weights are so near the other's that a new fit would gain nothing."""
        weights = (~each.set_aside / each.variances for each in (self, other))
        misfits = np.array([each.smooth.shares.sum() for each in (self, other)])
        same = len(self.hums) == len(other.hums) and misfits.max() <= 1.3 * misfits.min()
        return bool(same and loss_of(*weights) < WORTH_REWEIGHTING)

    def weighted(self, lines: Lines) -> Lines:
        """With the weighted squares of the response summing to one."""
        weights = _flat(lines.weights) * ~self.set_aside / self.variances
        response = (_flat(lines.response) - self.smooth.steady) * (weights > 0)
        weights, shape = weights / np.sum(weights * squared(response)), lines.response.shape
        lines = lines._replace(response=response.reshape(shape), weights=weights.reshape(shape))
        if not self.hums:
            return lines
        waves = np.sqrt(weights.T)[..., None] * waves_of(_times(lines), self.hums)
        return lines._replace(hums=np.linalg.qr(waves)[0][None])


def _times(lines: Lines) -> np.ndarray:
    assert isinstance(lines.stimulus, Drive)
    return np.asarray(lines.stimulus.times)


def _flat(table: Channels) -> Inexact[np.ndarray, "rows channels"]:
    return np.asarray(table).reshape(len(table), -1)


def _wild(residual: Table, predicted: Table, used: Mask) -> Mask:
    """Readings that stand far out from the rows around them. If most of a row does, all of it
    counts.

    A sharp resonance that the fit slightly misplaces stands out too, but is kept.
    """
    squares, sizes = squared(residual), squared(predicted)
    usual = running_median(np.where(used, squares, np.median(squares[used])), _NEIGHBOURS)
    usual = np.maximum(usual, np.median(usual, axis=0)) * (1 + np.isrealobj(residual))
    wild = used & (squares > OUTLYING**2 * usual) & (squares > sizes / 4)
    both = np.minimum(sizes, squared(predicted + residual)).sum(axis=1, keepdims=True)
    wild &= both < OUTLYING**2 * running_median(both, _NEIGHBOURS)
    return wild | (wild.sum(axis=1) > used.sum(axis=1) / 2)[:, None]


def judged(lines: Lines, predicted: Channels, flaws: Signals, known: Channels | None) -> Judged:
    """`flaws` are as for `smooth_errors`, and `known` has the deviations that were stated."""
    response, predicted, present = _flat(lines.response), _flat(predicted), _flat(lines.weights) > 0
    first = response[present.argmax(axis=0), np.arange(response.shape[1])]
    dead = ((response == first) | ~present).all(axis=0) & (present.sum(axis=0) > 1)
    clipped = clipping.at_limits(np.where(present, response, np.nan)) != 0
    clipped &= np.abs(predicted) > 0.9 * np.abs(response)  # a plateau is no limit
    believed, residual = present & ~dead & ~clipped, (response - predicted) * present
    times = _times(lines) if isinstance(lines.stimulus, Drive) else None
    hums, waves, unsteady = list[float](), np.zeros((len(residual), 0)), residual
    for _ in range(1 if times is None else 2):  # the second time, without any hum in the weights
        used = believed & ~_wild(unsteady, predicted, believed)
        levels = levels_of(unsteady, used * 1.0, predicted)
        if times is not None:
            waves = waves_of(times, hums := hums_in(times, residual * used / levels.variances**0.5))
        smooth = smooth_errors(residual, used / levels.variances, flaws, waves)
        if not hums:
            break
        unsteady = residual - smooth.steady
    rest, variances = residual - smooth.steady - smooth.misfit, levels.variances
    noise = np.sqrt(variances * np.mean(squared(rest) / variances, where=used))
    if known is not None:
        noise = np.where(used, _flat(known), 1.0)
        variances = np.maximum(noise**2, variances * smooth.shares.any())
    return Judged(
        present & ~used,
        dead,
        clipped,
        hums,
        smooth,
        variances,
        noise,
        levels if known is None else None,
    )
