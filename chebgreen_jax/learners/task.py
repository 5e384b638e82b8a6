"""One output of a dataset, as every learner gets it."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Inexact, Int

from ..forcing import Forcing
from ..spaces.interval import Interval
from ..support.arrays import AnyArray, median_of, nonzero, squared
from .effects import Effects

BOUNDARIES = ("dirichlet", "periodic", "unknown")
FORCING_SIZE = Interval.forcing_size
_SILENT = 1e-4  # a response this far below the median, in squared norm, counts as zero


class Task(eqx.Module):
    """It is on the reference space, in `Units` that bring the kernel near one.

    Whatever is not to be fitted has weight zero and response zero: missing readings, outliers,
    held-out pairs, and the padding that lets similar data share a compilation.
    """

    x: Float[Array, "x ..."]
    x_weights: Float[Array, " x"]  # a quadrature rule
    sensors: Int[Array, ""]  # how many of x are not padding
    origin: Float[Array, "..."]  # where the user's x is zero
    forcing: Forcing
    response: Inexact[Array, "samples x"]
    weights: Float[Array, "samples x"]  # of each reading's squared error in the loss
    pair_weights: Float[Array, " samples"]  # their means, scaled to sum to one
    noise: Float[Array, ""]  # the deviation of white noise, in a typical pair
    mean_noise: Float[Array, ""]  # the factor by which offsets raise that of a sensor's mean
    count: Float[Array, ""]  # the readings, less those spent on the instrument's errors
    homogeneous: Float[Array, ""]  # one if a homogeneous part is to be learned, else zero
    boundary: str = eqx.field(static=True)
    condensable: bool = eqx.field(static=True)  # see `condensing`
    effects: Effects | None = None  # errors that are still in the response
    landmarks: tuple[float, ...] = eqx.field(static=True, default=())  # places that the user gave


def mean_response(
    response: Inexact[AnyArray, "samples x"], weights: Float[AnyArray, "samples x"]
) -> Inexact[Array, " x"]:
    return jnp.sum(weights * response, axis=0) / nonzero(weights.sum(axis=0))


def pair_sizes(
    response: Inexact[Array, "samples x"],
    read: Bool[Array, "samples x"],
    x_weights: Float[Array, " x"],
) -> tuple[Float[Array, " samples"], Float[Array, ""]]:
    """Each pair's ‖u‖² over a typical pair's, and that. A silent pair counts as typical."""
    used = read.any(axis=1)
    squares = x_weights.sum() * (squared(response) @ x_weights) / nonzero(read @ x_weights)
    typical = median_of(squares, used)
    typical = jnp.where(typical > 0, typical, nonzero(squares.sum() / used.sum()))
    return jnp.where(squares > _SILENT * typical, squares / typical, 1.0), typical
