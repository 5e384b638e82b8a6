"""The output error: the equation is solved and compared with the readings, which are never
differentiated.
"""

import dataclasses
import functools
from collections.abc import Callable, Hashable
from typing import NamedTuple, TypeVar

import numpy as np
from jaxtyping import Float, Inexact, Int

from ...forcing import Forcing
from ...inference.minimiser import Quadratic
from ...operators.terms import Constants, Slots, StaticOperator, System
from ...spaces.space import Points
from ...support import lapack
from ...support.arrays import AnyArray, adjoint, safe_sqrt, squared
from ...support.namespace import held, namespace
from ..effects import Effects, Whitening
from ..gaps import cosines
from ..task import Task
from .criterion import Criterion
from .fitter import Fitter

Kept = TypeVar("Kept")

_LOW_FREQUENCIES = 6
_MOST_KEPT = 48
_FEWEST_ROWS = 128


class Readings(NamedTuple):
    """The readings of a static dataset, as the objective needs them."""

    forcing: Forcing
    x: Points
    response: Inexact[AnyArray, "samples x"]
    weights: Float[AnyArray, "samples x"]
    whiten: Whitening
    waves: Float[AnyArray, "x low"]  # the slowest cosines along the sensors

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
        waves = cosines(count, task.sensors, _LOW_FREQUENCIES)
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
    """An even selection, and how many of the whole each one stands for."""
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


@dataclasses.dataclass(frozen=True)
class StaticFitter(Fitter[Readings, StaticOperator]):
    _kept: dict = dataclasses.field(default_factory=dict, repr=False)

    @property
    def kind(self) -> type:
        return complex if np.iscomplexobj(self.readings.response) else float

    @property
    def has_effects(self) -> bool:
        return self.readings.whiten.effects is not None

    @functools.cached_property
    def without_effects(self) -> "StaticFitter":
        """For first guesses. Far from a fit, sensors' errors could explain anything."""
        return StaticFitter(self.readings.without_effects(), self._kept)

    def criterion(self, floor: float) -> Criterion:
        weights = np.asarray(self.readings.weights)
        count, pairs = int(np.count_nonzero(weights)), int(weights.any(axis=1).sum())
        samples = _LOW_FREQUENCIES * pairs, count / pairs
        return Criterion(count, pairs, 1 + (self.kind is complex), floor, samples)

    def _once(self, make: Callable[[], Kept], *key: Hashable) -> Kept:
        """`make()`, cached for the last few keys."""
        if self.traced:
            return make()
        self._kept[key] = self._kept.pop(key) if key in self._kept else make()
        if len(self._kept) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return self._kept[key]

    def _key(self, operator: StaticOperator, constants: Constants, size: int) -> tuple:
        return () if self.traced else (operator.order, size, *operator.cuts(constants).tolist())

    def system(self, operator: StaticOperator, constants: Constants, size: int) -> System:
        key, (forcing, x, *_) = self._key(operator, constants, size), self.readings
        return System(
            self._once(lambda: operator.assembly(constants, size), operator, *key),
            self._once(lambda: operator.probes(constants, size, forcing, x), *key),
        )

    def model(
        self, operator: StaticOperator, size: int, slots: Slots, constants: Constants
    ) -> Quadratic:
        system, key = self.system(operator, constants, size), self._key(operator, constants, size)
        make = functools.partial(Rows.of, self.readings, system.probes.sensing)
        rows = self._once(make, "rows", self.readings.whiten.effects is None, *key)
        return quadratic_model(system, self.readings, rows, constants, slots)

    def misfit(
        self, operator: StaticOperator, size: int, constants: Constants, step: Constants
    ) -> Float[AnyArray, ""]:
        predicted = self.system(operator, constants, size).predict(constants + step)
        return squared(self.readings.residual(predicted)).sum()
