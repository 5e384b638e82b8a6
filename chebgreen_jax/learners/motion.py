"""A sweep or a record as a learner gets it, and what the learner gives back."""

import abc
from collections.abc import Callable
from typing import NamedTuple

import equinox as eqx
import numpy as np
from jaxtyping import Float, Inexact

from ..dynamics.equation import DynamicEquation
from ..dynamics.model import DynamicModel
from ..operators.dynamic.signals import Stimulus, Tones
from ..spaces import Space
from ..spaces.space import Points
from ..support.arrays import AnyArray

Report = Callable[[Float[np.ndarray, " steps"], str], None]  # gets a round's losses, and its work
Channels = Inexact[
    AnyArray, "rows loads sensors"
]  # a record's loads act together, and count as one

FADING = 6.0  # a record's outline is of it faded by e to this power, so that its end does not leak


class Lines(NamedTuple):
    """Readings in groups: a row for each frequency, with its own z, or for each time.

    They are on the reference space, in units that make the highest frequency and a usual response
    one. A reading that is not to be fitted has weight zero and response zero.
    """

    stimulus: Stimulus
    x: Points
    s: Points
    response: Channels
    weights: Float[AnyArray, "rows loads x"]
    # For each channel, orthonormal signals whose amounts in its weighted readings are unknown.
    hums: Float[np.ndarray, "loads x rows k"] | None = None

    @property
    def tones(self) -> Tones:
        assert isinstance(self.stimulus, Tones)
        return self.stimulus


class MotionTask(eqx.Module):
    """`outline` is a few hundred frequencies to start from. Its weights are one over the square of
    the response's level about each.
    """

    outline: Lines
    space: Space = eqx.field(static=True)  # the user's own
    power: int = eqx.field(static=True)  # the derivative in time that the readings are said to be
    boundary: str = eqx.field(static=True)
    calibrated: bool = eqx.field(static=True)  # whether the gains are known to be right
    recorded: bool = eqx.field(static=True)


class Chain(NamedTuple):
    """What the instrument made of the response."""

    power: int
    sign: int
    conjugated: bool
    delay: float
    sensor_gains: Float[np.ndarray, " x"]
    load_gains: Float[np.ndarray, " loads"]


class Conclusion(NamedTuple):
    equations: list[tuple[float, DynamicEquation]]  # with their chances; the likeliest first
    chain: Chain
    white: bool  # whether its whitened residual is
    history: Float[np.ndarray, " steps"]


class TrainedMotion(NamedTuple):
    model: DynamicModel
    error: Float[AnyArray, ""]  # weighted, and relative to the readings


class Found(abc.ABC):
    """The best equation so far."""

    @abc.abstractmethod
    def predicted(self, lines: Lines) -> Channels: ...

    @abc.abstractmethod
    def flaws(self, lines: Lines) -> Inexact[np.ndarray, "channels rows k"]:
        """What a unit of relative error in each main mode's strength would do to the readings, and
        then what one in its eigenvalue would.
        """

    @abc.abstractmethod
    def improved(self, lines: Lines, widely: bool) -> "Found":
        """With its terms chosen again for these readings; and `widely`, its ends and joints."""

    @abc.abstractmethod
    def concluded(self) -> Conclusion: ...


class MotionLearner(eqx.Module):
    """A learner that also takes sweeps and records."""

    @abc.abstractmethod
    def check_motion(self, task: MotionTask) -> None:
        """Refuse what it was told, if that does not suit the task."""

    @abc.abstractmethod
    def learn_motion(self, task: MotionTask, report: Report) -> Found:
        """From the outline alone."""

    @abc.abstractmethod
    def train_motion(self, task: MotionTask, lines: Lines | None) -> TrainedMotion:
        """A pure function. Any `lines` are fitted after the outline."""
