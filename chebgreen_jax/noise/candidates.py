"""The errors that an instrument may repeat, each of unit size."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ..instrument import ERRORS
from ..learners.effects import Effects
from ..learners.map import responses
from ..support.arrays import resized, squared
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
    space, columns = task.forcing.space, [predicted, np.ones(predicted.shape)]
    for axis in np.eye(space.dimension):
        nudge = np.where(x.reshape(len(x), -1) @ axis > 0, -_NUDGE, _NUDGE)  # inwards
        moved = x + np.outer(nudge, axis).reshape(x.shape)
        beside = np.asarray(responses(map, task.forcing, moved))[:pairs, :sensors] + fit.correction
        columns.append((beside - predicted) / nudge[:sensors])

    basis = space.basis(x[:sensors], space.spread_size).T
    kernel = np.asarray(fit.matrix.resized(space.spread_size).kernel).reshape(space.spread_size, -1)
    modes, gains, _ = np.linalg.svd(kernel, full_matrices=False)
    # A shape that the sensors cannot resolve would pass for white noise.
    count, degrees = min(_SHAPES, sensors // 2), space.degrees(_SHAPES)
    both = basis * 0.7 ** space.degrees(space.spread_size), basis @ modes * gains
    shapes = np.hstack([resized(each[:, :count], sensors, _SHAPES) for each in both])
    # A weak pair drifts less than a strong one, but not in proportion.
    sizes = squared(predicted).mean(axis=1)
    scales = np.sqrt((1 + sizes / (np.median(sizes) or 1.0)) / 2)
    # In a single reading, a sensor's error is only more noise.
    repeated = np.count_nonzero(fit.weights, axis=0)[:, None] > 1
    return Candidates(
        Effects(np.dstack(columns) * repeated, shapes, scales),
        np.concatenate([np.repeat(ERRORS, [1, 1, space.dimension]), np.repeat(OF_PAIRS, _SHAPES)]),
        resized(np.column_stack([degrees / 4, np.log1p(degrees)]), 2 * _SHAPES),
    )
