"""What is believed about one output's readings, and how a learner's predictions compare."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from ..inference.table import Posterior
from ..learners.effects import Effects
from ..learners.learner import Learned
from ..learners.task import Task
from ..response import ResponseMatrix
from ..support.arrays import squared
from .digest import Digest
from .levels import Levels
from .misfit import Misfit, analyse, strong_modes
from .screening import Suspects
from .tables import Mask, Table

_LEADING = 192  # coordinates of the forcings that their principal components use


class Shared(NamedTuple):
    """The errors that readings were found to have in common."""

    effects: Effects  # at the sizes found
    spreads: dict[str, float]  # the deviation of each effect that is there
    kinds: np.ndarray  # of each column of `effects.sensors`: gain, offset, and a shift an axis
    sensors: Inexact[np.ndarray, "x kinds"]  # each sensor's own
    told: Float[np.ndarray, "x kinds"]  # the share of each one's variance that the readings settle
    by_sensor: Table  # the error that they make in each reading
    by_pair: Table
    freedom: float  # how many readings were spent on them


class Ceiling(NamedTuple):
    """A misfit may mimic an error of the instrument. What that false error leaves is the most that
    can be noise.
    """

    share: float = np.inf  # as in `Comparison.share_of_response`
    levels: Levels | None = None


class Noise(NamedTuple):
    """What is believed about the errors in one output's readings. Before the first fit, only
    `set_aside` is known.
    """

    set_aside: Suspects
    deviations: Any = None  # a table: of each reading's own noise
    shared: Shared | None = None
    posterior: Posterior | None = None  # of a `Decomposition`, if the residual was examined
    explained: Table | float = 0.0  # the part of the residual that is the map's own error
    lacking: bool = False  # whether the map needs `perturbations`
    foreign: bool = False  # whether it needs only the dispersion, as a fractional order would
    levels: Levels | None = None  # what the deviations are made of, if they were estimated
    # The chance that the map needs no perturbations, and the posterior without them.
    flawless: tuple[float, Posterior] | None = None
    ceiling: Ceiling = Ceiling()
    stated: bool = False  # whether the deviations are the user's

    @property
    def names(self) -> set[str]:
        return set(self.shared.spreads if self.shared else ())

    @property
    def sensor_errors(self) -> Table | float:
        return self.shared.by_sensor if self.shared else 0.0

    @property
    def errors(self) -> Table | float:
        return self.shared.by_sensor + self.shared.by_pair if self.shared else 0.0


@dataclasses.dataclass(frozen=True)
class Comparison:
    """A learner's predictions beside the readings, for every pair, held out or not. They are in the
    task's units, without its padding.
    """

    task: Task
    learned: Learned
    noise: Noise
    forcing: Inexact[np.ndarray, "samples n inputs"]  # as coordinates
    response: Table  # NaN where there is no reading
    predicted: Table
    matrix: ResponseMatrix
    digest: Digest
    jacobian: Inexact[np.ndarray, "pools rows unknowns"] | None  # see `jacobian_on`
    correction: Table | float = 0.0  # what `Learner.correction` added to the predictions
    optimism: Table | float = 0.0  # how much of that goes if the pair is left out

    @functools.cached_property
    def believed(self) -> Mask:
        return ~(np.isnan(self.response) | self.noise.set_aside.readings)

    @functools.cached_property
    def never_varies(self) -> bool:
        """Whether each sensor reads the same in every pair, of which there are several."""
        changes = np.diff(self.response, axis=0)
        return bool((changes == 0).any() and not (np.abs(changes) > 0).any())

    @functools.cached_property
    def noisy(self) -> Mask:
        """The readings that can have noise. An all-zero pair or sensor was not measured."""
        moving = np.abs(self.response) > 0
        return moving.any(axis=0) & moving.any(axis=1, keepdims=True)

    @functools.cached_property
    def weights(self) -> Table:
        return np.asarray(self.task.weights)[: len(self.response), : self.response.shape[1]]

    @functools.cached_property
    def pair_weights(self) -> Float[np.ndarray, " samples"]:
        return np.asarray(self.task.pair_weights)[: len(self.response)]

    @functools.cached_property
    def residual(self) -> Table:
        """Zero where no reading is believed."""
        return np.where(self.believed, self.response - self.predicted, 0)

    @property
    def left_out_residual(self) -> Table:
        """Each pair's residual, had the correction not seen that pair."""
        return self.residual + self.optimism

    @property
    def precisions(self) -> Table:
        """One over each fitted reading's variance, and zero for the others."""
        return (self.believed & (self.weights > 0)) / squared(self.noise.deviations)

    def share_of_response(self, table: Table) -> float:
        """In squares. All sensors count alike, as a misfit lowers the weights of those it hits."""
        weights = self.pair_weights[:, None] * self.believed
        own, whole = (np.sum(weights * squared(each)) for each in (table, self.predicted))
        return float(own / (whole or 1.0))

    @functools.cached_property
    def reported_noise(self) -> Noise:
        """The deviations that weigh the readings take in any misfit that is confined to a few
        sensors. That suits a fit, but is not the instrument's noise.
        """
        noise, (most, levels) = self.noise, self.noise.ceiling
        if levels is None or noise.stated or self.share_of_response(noise.deviations) <= most:
            return noise
        return noise._replace(deviations=np.sqrt(levels.variances), levels=levels)

    def analysed(self, residual: Table, weights: Table) -> Misfit:
        pairs, sensors = weights.any(axis=1), weights.any(axis=0)
        leading = self.forcing[:, :_LEADING] / np.arange(1, _LEADING + 1)[:, None]
        leading = leading.reshape(len(leading), -1)
        # What is the same in every pair belongs to the map too, as its homogeneous part.
        leading = np.column_stack([leading, np.full(len(leading), np.abs(leading).max())])
        modes = strong_modes((leading * np.sqrt(weights.sum(axis=1))[:, None])[pairs])
        return analyse((np.sqrt(weights) * residual)[pairs][:, sensors], modes)

    @functools.cached_property
    def misfit(self) -> Misfit:
        """How far the residual is from white noise, once the sensors' own errors are out."""
        residual = self.left_out_residual - self.noise.sensor_errors
        if self.noise.shared and not self.noise.lacking:
            # An error that all sensors share looks like a change in the map, so that goes too.
            residual = residual - self.noise.explained
        return self.analysed(residual, self.weights * self.believed)

    @property
    def lacks_something(self) -> bool:
        return self.noise.lacking or self.misfit.smooth > self.task.space.negligible**2

    @property
    def leftover(self) -> Table:
        """The residual, once the instrument's errors and the map's own are out."""
        return self.left_out_residual - self.noise.errors - self.noise.explained

    @functools.cached_property
    def unexplained(self) -> Misfit:
        return self.analysed(self.leftover, self.weights * self.believed)
