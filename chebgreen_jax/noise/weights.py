"""How much each reading counts in the loss.

The paper divides a pair's squared error by ‖u‖², which is right for noise in proportion to the
response. A sensor's own noise is the same for every pair, and then that favours the worst pairs.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ..learners.task import pair_sizes
from ..spaces.layout import Count
from ..support.arrays import AnyArray, median_of, peak, safe_sqrt, squared
from ..support.namespace import held, namespace, portable
from .differences import noise_deviations

NOISE_FLOORS = np.append(0.0, np.logspace(-3, 3, 13))  # the c that are tried in ‖u‖² + c
# Below this relative size an error is taken to be the model's, and not noise.
_LEAST_MISFIT = 1e-3
_USUAL_ROUGHNESS = 5.0  # a pair's mean square, over the median pair's


class Weights(NamedTuple):
    """The fields of a `Task` that have these names."""

    weights: Float[AnyArray, "samples x"]
    pair_weights: Float[AnyArray, " samples"]
    noise: Float[AnyArray, ""]


def weights_of(
    x: AnyArray,
    x_weights: AnyArray,
    sensors: Count,
    response: AnyArray,
    kept: AnyArray,
    sigma: AnyArray | None,
) -> Weights:
    """From the known deviations `sigma`, or if that is None from the readings."""
    return _weights(x_weights, sensors, response, kept, sigma, noise_deviations(x, response, kept))


def filled(weights: Float[np.ndarray, "samples x"]) -> Float[np.ndarray, "samples x"]:
    """With a weight for the readings that had none, from their sensor's and their pair's."""
    has = weights > 0
    usual = weights.sum() / has.sum()
    by_sensor, by_pair = (
        np.where(has.any(axis), weights.sum(axis) / np.maximum(has.sum(axis), 1), usual)
        for axis in (0, 1)
    )
    return np.where(has, weights, by_pair[:, None] * by_sensor / usual)


@portable()
def _weights(
    x_weights: AnyArray,
    sensors: Count,
    response: AnyArray,
    kept: AnyArray,
    sigma: AnyArray | None,
    deviations: tuple,
) -> Weights:
    xp = namespace(response)
    unit = peak(response)  # so that no square overflows
    sizes, typical = pair_sizes(response / unit, kept, x_weights)
    noise, roughness = (squared(deviation / unit) for deviation in deviations)
    if sigma is None:
        scale = x_weights.sum() / typical
        variances = _pair_variances(scale * noise, scale * roughness, sizes, xp.any(kept, axis=1))
        weights = kept / variances[:, None]
    else:
        known = xp.where(kept, sigma, 0.0) / unit
        weights = kept / xp.where(kept, squared(known / peak(known)), 1.0)
    shares = weights.sum(axis=1) / xp.maximum(kept.sum(axis=1), 1)
    weights, shares = weights / shares.sum(), shares / shares.sum()
    variance = shares @ noise if sigma is None else xp.sum(weights * known**2) / weights.sum()
    return Weights(weights * x_weights.sum() / sensors, shares, unit * safe_sqrt(variance))


def _pair_variances(
    noise: Float[AnyArray, " samples"],
    roughness: Float[AnyArray, " samples"],
    sizes: Float[AnyArray, " samples"],
    used: Bool[AnyArray, " samples"],
) -> Float[AnyArray, " samples"]:
    """Up to a factor, sizes + c, and more for a pair with a glitch.

    The arguments are mean squares, in units that make the median size one. The constant c is the
    one that best fits the noise, so it is zero or small for the paper's data.
    """
    xp = namespace(noise)
    least = _LEAST_MISFIT**2 * sizes
    ratios = xp.log(held(noise + least) / (sizes + NOISE_FLOORS[:, None]))
    variances = sizes + xp.asarray(NOISE_FLOORS)[xp.argmin(xp.var(ratios, axis=1, where=used))]
    excess = (roughness + least) / variances
    return variances * xp.maximum(1, excess / (_USUAL_ROUGHNESS * median_of(excess, used)))
