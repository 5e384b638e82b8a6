"""One output of a dataset, as every learner gets it."""

import equinox as eqx
import numpy as np
from jaxtyping import Bool, Float, Inexact, Int

from ..chebyshev.domain import REFERENCE
from ..forcing import Forcing
from ..spaces import Space
from ..spaces.interval import Interval
from ..support.arrays import AnyArray, median_of, nonzero, squared
from ..support.namespace import namespace
from .effects import Effects

BOUNDARIES = ("dirichlet", "periodic", "unknown")
FORCING_SIZE = Interval.forcing_size
_SILENT = 1e-4  # a response this far below the median, in squared norm, counts as zero

LeftOut = Bool[np.ndarray, "samples x"] | bool  # marks the readings to be left out


class Task(eqx.Module):
    """One output's readings, as a learner gets them.

    Positions are on a standard copy of the domain, and units are taken off so that the kernel is
    near one. `response` and `weights` are (pairs, sensors), and a learner should make the weighted
    sum of its squared errors small. Whatever is not to be fitted has weight zero: missing readings,
    outliers, held-out pairs, and the padding that lets similar data share a compilation.
    """

    x: Float[AnyArray, "x ..."]
    x_weights: Float[AnyArray, " x"]  # a quadrature rule
    sensors: Int[AnyArray, ""]  # how many of x are not padding
    forcing: Forcing
    response: Inexact[AnyArray, "samples x"]
    weights: Float[AnyArray, "samples x"]  # of each reading's squared error in the loss
    pair_weights: Float[AnyArray, " samples"]  # their means, scaled to sum to one
    noise: Float[AnyArray, ""]  # the deviation of white noise, in a typical pair
    mean_noise: Float[AnyArray, ""]  # the factor by which offsets raise that of a sensor's mean
    count: Float[AnyArray, ""]  # the readings, less those spent on the instrument's errors
    homogeneous: Float[AnyArray, ""]  # one if a homogeneous part is to be learned, else zero
    boundary: str = eqx.field(static=True)
    condensable: bool = eqx.field(static=True)  # see `condensing`
    effects: Effects | None = None  # errors that are still in the response
    # The user's own, for a learner that must know what a stated place means.
    space: Space = eqx.field(static=True, default=Interval(REFERENCE))

    def basis(self, size: int) -> Float[AnyArray, "{size} x"]:
        """The first `size` orthonormal basis functions at the sensors, the smoothest first."""
        return self.forcing.space.basis(self.x, size)

    def coordinates(self, size: int) -> Inexact[AnyArray, "samples columns"]:
        """Each forcing in that basis, whatever the kind of loads. A system has `size` × inputs."""
        return self.forcing.coordinates(size).reshape(len(self.response), -1)

    def loss(self, predicted: Inexact[AnyArray, "samples x"]) -> Float[AnyArray, ""]:
        """The weighted sum of these predictions' squared errors."""
        return (self.weights * squared(predicted - self.response)).sum()


def mean_response(
    response: Inexact[AnyArray, "samples x"], weights: Float[AnyArray, "samples x"]
) -> Inexact[AnyArray, " x"]:
    return (weights * response).sum(axis=0) / nonzero(weights.sum(axis=0))


def pair_sizes(
    response: Inexact[AnyArray, "samples x"],
    read: Bool[AnyArray, "samples x"],
    x_weights: Float[AnyArray, " x"],
) -> tuple[Float[AnyArray, " samples"], Float[AnyArray, ""]]:
    """Each pair's ‖u‖² over a typical pair's, and that. A silent pair counts as typical."""
    xp = namespace(response)
    used = xp.any(read, axis=1)
    squares = x_weights.sum() * (squared(response) @ x_weights) / nonzero(read @ x_weights)
    typical = median_of(squares, used)
    typical = xp.where(typical > 0, typical, nonzero(squares.sum() / used.sum()))
    return xp.where(squares > _SILENT * typical, squares / typical, 1.0), typical
