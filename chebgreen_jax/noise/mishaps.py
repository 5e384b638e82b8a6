"""What goes wrong with many readings at once: a logger's wild values, and swapped cables."""

import numpy as np
from jaxtyping import Float, Int

from ..support.arrays import squared
from .tables import FEWEST_PAIRS, Mask, Table, median, thinned

_WILD = 20.0  # times the largest reading of a usual pair
_ROUGH, _FLAT = 0.7, 0.05  # second differences, and range, over a pair's largest reading
_EXAMINED = 12  # sensors, that agree least with what was expected
_BETTER = 4.0  # how many times less a crossed sensor misses in its true place
_FAR = 16.0  # a sensor's squared miss, over the usual one's


def wild(response: Table) -> Mask:
    """Readings far beyond the others, in a pair that is too rough or too flat to be a response."""
    several = len(response) >= 3
    table = response - (median(response, 0) if several else 0.0)
    sizes = np.nan_to_num(np.abs(table))
    largest = sizes.max(axis=1, keepdims=True)
    # Without other pairs to go by, the largest sound reading is taken to be five times the median.
    usual = median(largest[largest > 0]) if several else 5 * median(np.abs(table))
    found = (sizes > _WILD * usual) & (usual > 0)
    if not found.any() or response.shape[1] < 5:
        return np.zeros_like(found)
    bends = np.nan_to_num(np.abs(np.diff(table, 2))).max(axis=1, keepdims=True)
    spans = np.nan_to_num(np.abs(table - median(table, 1)[:, None])).max(axis=1, keepdims=True)
    found &= (bends > _ROUGH * largest) | (spans < _FLAT * largest)
    # Among random wild values some are small by chance.
    beside = np.pad(found, ((0, 0), (1, 1)), mode="edge")
    found |= (beside[:, 2:] & beside[:, :-2]) | (found.mean(axis=1, keepdims=True) > 0.8)
    return found & ~np.isnan(response)


def from_neighbours(x: Float[np.ndarray, " x"], response: Table) -> Table:
    """Each reading as the cubic through the four nearest others has it."""
    index = np.arange(len(x))
    if len(x) < 5:
        return np.full_like(response, np.nan)
    window = np.clip(index - 2, 0, len(x) - 5)[:, None] + np.arange(5)
    others = window[window != index[:, None]].reshape(-1, 4)
    nodes, own = x[others], np.eye(4, dtype=bool)
    factors = (x[:, None, None] - nodes[:, None]) / np.where(
        own, 1, nodes[..., None] - nodes[:, None]
    )
    weights = np.where(own, 1, factors).prod(axis=2)
    return sum(response[:, others[:, k]] * weights[:, k] for k in range(4))  # type: ignore


def true_places(response: Table, expected: Table) -> Int[np.ndarray, " x"]:
    """For each sensor, the one whose expected readings it has. Nearly always that is itself.

    Only what varies from pair to pair is matched, so that a sensor's zero plays no part. Misses are
    medians over the pairs, so that no spike or strong pair decides.
    """
    places = np.arange(response.shape[1])
    if len(response) < FEWEST_PAIRS:
        return places
    response, expected = (each - median(each, 0) for each in map(thinned, (response, expected)))
    own = median(squared(response - expected), 0)
    worst = np.argsort(-own)[:_EXAMINED]
    worst = worst[own[worst] > _FAR * median(own)]
    misses = median(squared(response[:, worst, None] - expected[:, None, worst]), 0)
    # In its true place it must follow the forcing, or read only noise, as a stuck one does not.
    variation = median(squared(response[:, worst]), 0)
    limit = np.minimum(own[worst], variation + _FAR * _BETTER * median(own)) / _BETTER
    costs = np.where((misses > 0) & (misses < limit[:, None]), misses, np.inf)
    np.fill_diagonal(costs, own[worst])
    if np.isfinite(costs).sum() > len(costs):
        from scipy.optimize import linear_sum_assignment  # slow to import

        places[worst] = worst[linear_sum_assignment(costs)[1]]
    return places
