"""What is believed about one output's readings, and how a learner's predictions compare."""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from ..learners.learner import Learned
from ..learners.task import Task
from ..support.arrays import squared
from .misfit import Misfit, analyse
from .screening import Mask, Suspects, Table

_LEADING = 192  # coordinates of the forcings that their principal components use


class SharedError(NamedTuple):
    """Errors that a pair's readings have in common, such as a drift."""

    sigma: Float[np.ndarray, "samples x"]  # each reading's whole deviation
    inflation: float  # how many readings are worth one independent reading


class Noise(NamedTuple):
    set_aside: Suspects
    shared: SharedError | None = None


@dataclasses.dataclass(frozen=True)
class Comparison:
    """In the task's units, without its padding, and for every pair, held out or not."""

    task: Task
    learned: Learned
    noise: Noise
    forcing: Inexact[np.ndarray, "samples n inputs"]  # as coordinates
    response: Table  # NaN where there is no reading
    predicted: Table

    @functools.cached_property
    def believed(self) -> Mask:
        return ~(np.isnan(self.response) | self.noise.set_aside.readings)

    @functools.cached_property
    def never_varies(self) -> bool:
        """Whether each sensor reads the same in every pair, of which there are several."""
        changes = np.diff(self.response, axis=0)
        return bool((changes == 0).any() and not (np.abs(changes) > 0).any())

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

    @functools.cached_property
    def misfit(self) -> Misfit:
        pairs, sensors = self.weights.any(axis=1), self.weights.any(axis=0)
        leading = self.forcing[:, :_LEADING].reshape(len(self.forcing), -1)
        leading = leading * np.sqrt(self.pair_weights)[:, None]
        return analyse((np.sqrt(self.weights) * self.residual)[pairs][:, sensors], leading[pairs])

    def relative_squares(self, believed: Mask, chosen: Mask) -> Float[np.ndarray, " readings"]:
        """Squared errors at the `chosen` readings, over the mean square of their pairs."""
        response = np.where(believed, self.response, 0)
        sizes = squared(response).sum(axis=1) / np.maximum(believed.sum(axis=1), 1)
        sizes = np.maximum(sizes, 0.1 * np.median(sizes))[:, None] + 1e-30
        return (squared(self.predicted - response) / sizes)[chosen & believed]
