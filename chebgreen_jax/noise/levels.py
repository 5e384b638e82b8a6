"""The variance of each reading's own noise: a law in the response, times a sensor's and a pair's.

The law is constant, or the pair's mean square plus a constant, or the reading's square plus a
constant. Each factor is shrunk towards one, as far as the marginal likelihood says.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ..support.arrays import squared
from .tables import Table
from .weights import NOISE_FLOORS

EARNED = 4.0  # the gain in log likelihood for which an effect is admitted
_STEADINESS = 2.0 ** np.arange(1, 11)  # how many readings the factors' prior may be worth
_AMPLE = 20_000  # readings, to choose a law by


class Levels(NamedTuple):
    law: Table
    by_sensor: Float[np.ndarray, " x"]
    by_pair: Float[np.ndarray, " samples"]

    @property
    def variances(self) -> Table:
        return self.law * self.by_sensor * self.by_pair[:, None]

    @property
    def grows_with_reading(self) -> bool:
        return bool(np.ptp(self.law, axis=1).any())


def levels_of(leftover: Table, freedom: Table, predicted: Table) -> Levels:
    """`freedom` is what the fit left to each reading: one minus its leverage, or zero if unused."""
    parts = 1 + np.iscomplexobj(leftover)
    squares, freedom = parts * squared(leftover) * (freedom > 0), parts * freedom
    factors = np.ones((1, 1))
    for _ in range(2):
        law = _law(squares / factors, freedom, squared(predicted))
        scaled, by_pair = squares / law, np.ones(len(squares))
        for _ in range(2):
            by_sensor = _factors(1 / by_pair @ scaled, freedom.sum(axis=0))
            by_pair = _factors(scaled @ (1 / by_sensor), freedom.sum(axis=1))
        factors = by_pair[:, None] * by_sensor
    return Levels(law, by_sensor, by_pair)


def of_one_size(
    squares: Float[np.ndarray, " groups"], freedom: Float[np.ndarray, " groups"]
) -> bool:
    """Whether the evidence lets all the groups have the same variance."""
    return not np.ptp(_factors(squares, freedom))


def _law(squares: Table, freedom: Table, sizes: Table) -> Table:
    sizes = sizes / (np.median(sizes.mean(axis=1)) or 1.0)
    used = np.flatnonzero(freedom)
    used = np.random.default_rng(0).choice(used, min(len(used), _AMPLE), replace=False)
    seen, free = squares.flat[used], freedom.flat[used]

    def deviance(law: Float[np.ndarray, " used"]) -> float:
        return free @ np.log(law) + free.sum() * np.log(np.sum(seen / law) + 1e-300)

    least, best = deviance(np.ones(len(used))) - 2 * EARNED, np.ones(sizes.shape)
    for size in (np.broadcast_to(sizes.mean(axis=1, keepdims=True), sizes.shape), sizes):
        chosen = size.flat[used]
        scores = [deviance(chosen + floor) for floor in NOISE_FLOORS[1:]]
        if min(scores) < least:
            least, best = min(scores), size + NOISE_FLOORS[1 + np.argmin(scores)]
    return best


def _factors(
    squares: Float[np.ndarray, " groups"], freedom: Float[np.ndarray, " groups"]
) -> Float[np.ndarray, " groups"]:
    """Each group's variance, under the likeliest inverse gamma prior; or one for all of them."""
    from scipy.special import gammaln

    common, worth = squares.sum() / freedom.sum() + 1e-300, _STEADINESS[:, None]
    scale = np.full(worth.shape, common)
    for _ in range(20):
        each = (worth * scale + squares) / (worth + freedom)
        scale = 1 / np.mean(1 / each[:, freedom > 0], axis=1, keepdims=True)
    half, total = worth / 2, (worth + freedom) / 2
    likelihood = gammaln(total) - gammaln(half) + half * np.log(half * scale)
    likelihood = (likelihood - total * np.log((worth * scale + squares) / 2)).sum(axis=1)
    alike = -freedom.sum() * (np.log(common) + 1) / 2
    best = likelihood.argmax()
    return each[best] if likelihood[best] > alike + EARNED else np.full(len(squares), common)
