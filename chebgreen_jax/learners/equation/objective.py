"""The output error: the equation is solved and compared with the readings, which are never
differentiated.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact, Int

from ...forcing import Forcing
from ...inference.minimiser import Quadratic
from ...operators.terms import Constants, Slots, System
from ...spaces.space import Points
from ...support import lapack
from ...support.arrays import AnyArray, adjoint, safe_sqrt, squared
from ...support.namespace import held, namespace
from ..effects import Effects, Whitening
from ..gaps import cosines
from ..task import Task

LOW_FREQUENCIES = 6
_FEWEST_ROWS = 128


class Readings(NamedTuple):
    """A group of them that share one z = iω."""

    forcing: Forcing
    x: Points
    response: Inexact[AnyArray, "samples x"]
    weights: Float[AnyArray, "samples x"]
    whiten: Whitening
    waves: Float[AnyArray, "x low"]  # the slowest cosines along the sensors
    z: complex | None = None  # None for statics

    @classmethod
    def of(cls, task: Task) -> "Readings":
        """On the host no shape need be kept, so the padding and the idle pairs are dropped."""
        pairs: slice | np.ndarray = slice(None)
        count, forcing = len(task.x), task.forcing
        if isinstance(task.weights, np.ndarray):
            pairs, count = np.flatnonzero(task.weights.any(axis=1)), int(task.sensors)
        response, weights = task.response[pairs, :count], task.weights[pairs, :count]
        whiten = Whitening(safe_sqrt(weights))
        if task.effects is not None:
            sensors, shapes, scales = task.effects
            effects = Effects(sensors[pairs, :count], shapes[:count], scales[pairs])
            whiten = effects.whitening(np.asarray(weights))
        forcing = Forcing(forcing.values[pairs], forcing.positions, forcing.space)
        waves = cosines(count, task.sensors, LOW_FREQUENCIES)
        return cls(forcing, task.x[:count], response, weights, whiten, waves)

    def without_effects(self) -> "Readings":
        return self._replace(whiten=Whitening(self.whiten.roots))

    def residual(self, predicted: Inexact[AnyArray, "x samples"]) -> Inexact[AnyArray, "samples x"]:
        return self.whiten(predicted.T - self.response)


class Rows(NamedTuple):
    """What stands for the sensors in the Gauss–Newton matrix, so that its cost does not grow with
    their number. The loss and its gradient use them all.
    """

    sensing: Float[AnyArray, "rows unknowns"]
    whiten: Whitening

    @classmethod
    def of(cls, readings: Readings, sensing: Float[AnyArray, "x unknowns"]) -> "Rows":
        count, effects = max(_FEWEST_ROWS, sensing.shape[1]), readings.whiten.effects
        if len(sensing) <= 1.5 * count:
            return cls(sensing, readings.whiten)
        xp, weights = namespace(sensing, readings.weights), held(readings.weights)
        if effects is None:  # exact if a weight is a sensor's times a pair's
            gram = sensing.T * weights.sum(axis=0) @ sensing
            # The columns fall steeply in size, so each is floored against its own.
            rows = lapack.cholesky(gram + xp.diag(1e-13 * gram.diagonal() + 1e-60)).T
            return cls(rows, Whitening(xp.sqrt(weights.sum(axis=1, keepdims=True) / weights.sum())))
        chosen, share = _evenly(np.flatnonzero(weights.any(axis=0)), count)
        few = Effects(
            effects.sensors[:, chosen] / share**0.5, effects.shapes[chosen], effects.scales
        )
        return cls(sensing[chosen], few.whitening(share * np.asarray(weights)[:, chosen]))


def _evenly(sensors: Int[np.ndarray, " x"], count: int) -> tuple[Int[np.ndarray, " rows"], float]:
    """So many of them, and how many each stands for."""
    share = max(len(sensors) / count, 1.0)
    return sensors[np.arange(share / 2, len(sensors), share).astype(int)], share


def quadratic_model(
    system: System, readings: Readings, rows: Rows, constants: Constants, slots: Slots
) -> Quadratic:
    """In these slots alone. Its notes show whether the residual is correlated: they are the mean
    squares of a pair's part in a low frequency, and of a sensor's part in all pairs alike.
    """
    predicted, inverse, sources = system.linearised(constants, slots)
    xp, residual, direct = namespace(predicted), readings.residual(predicted), system.probes.direct
    pull = readings.whiten.adjoint(residual).T
    by_source = adjoint(inverse) @ (system.probes.sensing.T @ pull)
    gradient = sources.reshape(len(slots), -1).conj() @ by_source.ravel()
    columns = rows.sensing @ inverse @ sources
    if direct is not None:
        slopes = direct.slopes(constants, slots)
        gradient += (slopes.conj() * (direct.tables.conj() * pull).sum(axis=2)).sum(axis=(1, 2))
        if len(rows.sensing) == len(predicted):
            columns += direct.spread(slopes, direct.tables).swapaxes(0, 1)
    columns = rows.whiten(columns.mT).reshape(len(slots), -1)
    loss, among = squared(residual).sum(), np.eye(len(constants))[:, slots]
    return Quadratic(
        constants,
        xp.where(xp.isfinite(loss) & system.is_regular(constants), loss, np.inf),
        among @ gradient,
        among @ (columns.conj() @ columns.T) @ among.T,
        xp.stack(
            [
                squared(residual @ readings.waves).mean(),
                squared(residual.sum(axis=0)).mean() / len(residual),
            ]
        ),
    )
