"""The errors that an instrument may repeat, each of unit size."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ..instrument import ERRORS
from ..learners.effects import Effects
from ..learners.map import responses
from ..support.arrays import resized, squared
from ..uncertainty.errors import SPREAD_SIZE
from .comparison import Comparison

OF_PAIRS = "drift", "forcing"
EFFECTS = ERRORS + OF_PAIRS
_SHAPES = 16  # of each effect of a pair
_NUDGE = 1e-3  # on the reference space


class Candidates(NamedTuple):
    effects: Effects
    names: np.ndarray  # of each column of `effects.sensors`, and then of `effects.shapes`
    decays: Float[np.ndarray, "k traits"]  # how the drift may fall off with degree

    @classmethod
    def none(cls, pairs: int, sensors: int) -> "Candidates":
        effects = Effects(np.zeros((pairs, sensors, 0)), np.zeros((sensors, 0)), np.ones(pairs))
        return cls(effects, np.zeros(0, str), np.zeros((0, 0)))


def candidates(fit: Comparison) -> Candidates:
    task, predicted, map = fit.task, fit.predicted, fit.learned.map
    (pairs, sensors), x = predicted.shape, np.asarray(task.x)
    nudge = np.where(x > 0, -_NUDGE, _NUDGE)  # inwards
    beside = np.asarray(responses(map, task.forcing, x + nudge))[:pairs, :sensors] + fit.mending
    columns = predicted, np.ones(predicted.shape), (beside - predicted) / nudge[:sensors]

    basis = task.forcing.space.basis(x[:sensors], SPREAD_SIZE).T
    kernel = np.asarray(fit.matrix.resized(SPREAD_SIZE).kernel).reshape(SPREAD_SIZE, -1)
    modes, gains, _ = np.linalg.svd(kernel, full_matrices=False)
    # A shape that the sensors cannot resolve would pass for white noise.
    count, degrees = min(_SHAPES, sensors // 2), np.arange(_SHAPES)
    both = basis * 0.7 ** np.arange(SPREAD_SIZE), basis @ modes * gains
    shapes = np.hstack([resized(each[:, :count], sensors, _SHAPES) for each in both])
    # A weak pair drifts less than a strong one, but not in proportion.
    sizes = squared(predicted).mean(axis=1)
    scales = np.sqrt((1 + sizes / (np.median(sizes) or 1.0)) / 2)
    return Candidates(
        Effects(np.dstack(columns), shapes, scales),
        np.concatenate([ERRORS, np.repeat(OF_PAIRS, _SHAPES)]),
        resized(np.column_stack([degrees / 4, np.log1p(degrees)]), 2 * _SHAPES),
    )
