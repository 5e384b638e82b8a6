"""Which readings are not to be believed?

Before a fit, readings that their neighbours contradict become suspects, and are left out. The fit
then gives the verdict on every reading. A thin layer or a jump misleads the first test, and a poor
model the second, so an outlier must stand out abruptly: in its pair, and at its sensor.
"""

import warnings
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Inexact, Int

from . import clipping, mishaps
from .differences import noise_deviations
from .tables import FEWEST_PAIRS, OUTLYING, Mask, Table, median, thinned

_NORMAL_MEDIAN = 0.6745  # of |N(0, 1)|
_HARMLESS = 0.05  # of a response's size
_QUIET = 0.2  # a sensor's variation over its neighbours'


class Suspects(NamedTuple):
    spikes: Mask
    dead: Bool[np.ndarray, " x"]  # sensors that do not follow the forcing
    clipped: Int[np.ndarray, "samples x"]  # see `clipping.at_limits`
    places: Int[np.ndarray, " x"]  # see `mishaps.true_places`

    @classmethod
    def none(cls, pairs: int, sensors: int) -> "Suspects":
        nowhere = np.zeros((pairs, sensors), bool)
        return cls(nowhere, np.zeros(sensors, bool), nowhere.astype(np.int8), np.arange(sensors))

    @property
    def crossed(self) -> Bool[np.ndarray, " x"]:
        return self.places != np.arange(len(self.places))

    @property
    def readings(self) -> Mask:
        return self.spikes | self.dead | self.crossed | (self.clipped != 0)


def _neighbours(table: Table, where: Mask) -> Inexact[np.ndarray, "chosen width"]:
    """For some readings, the nearest few of the same pair, themselves included."""
    present = ~np.isnan(table)
    counts, flat = present.sum(axis=1), table[present]
    ends = np.cumsum(counts)[np.nonzero(where)[0], None]
    starts = ends - counts[np.nonzero(where)[0], None]
    width = 7 if table.shape[1] >= 14 else 5
    first = np.clip(np.flatnonzero(where[present])[:, None] - width // 2, starts, ends - width)
    return flat[np.clip(first + np.arange(width), starts, ends - 1)]


def _sizes(table: Table) -> Float[np.ndarray, "samples 1"]:
    """How large each pair's varying part is, but never far below a typical pair's."""
    centre = median(table, 0) if len(table) >= FEWEST_PAIRS else 0.0
    sizes = median(np.abs(table - centre), 1)[:, None]
    return np.maximum(sizes, np.median(sizes))


def _stand_out(table: Table, sizes: np.ndarray, floor: np.ndarray) -> Mask:
    """Entries far beyond the usual ones of their pair and of their sensor, and beyond a floor."""
    magnitudes, counts = np.abs(table), (~np.isnan(table)).sum(axis=1, keepdims=True)
    factor = OUTLYING / _NORMAL_MEDIAN * (1 + 8 / np.maximum(counts, 1))
    usual = median(magnitudes, 1)[:, None]
    found = (magnitudes > np.maximum(factor * usual, floor)) & (counts >= 5)
    if found.any() and len(table) >= FEWEST_PAIRS:
        relative = magnitudes / np.where(sizes > 0, sizes, 1.0)
        found &= relative > factor * np.maximum(median(relative, 0), median(relative))
    return found


def _spikes(response: Table) -> Mask:
    sizes = _sizes(response)
    steps = np.abs(np.diff(response, axis=1))
    # A spike has a large step on some side. That is quick to find, and leaves few to examine.
    floor = np.maximum(_HARMLESS * sizes, OUTLYING * median(steps, 1)[:, None])
    large = np.pad(~(steps <= floor / 2), ((0, 0), (1, 1)))
    enough = (~np.isnan(response)).sum(axis=1, keepdims=True) >= 5
    found = (large[:, 1:] | large[:, :-1]) & ~np.isnan(response) & enough
    nearby, spikes = _neighbours(response, found), np.zeros_like(found)
    middle = median(nearby, 1)
    local = OUTLYING * median(np.abs(nearby - middle[:, None]), 1)
    least = np.maximum(local, floor[np.nonzero(found)[0], 0])
    spikes[found] = np.abs(response[found] - middle) > least
    # What most pairs show at a sensor belongs to the system.
    if spikes.any() and len(response) >= FEWEST_PAIRS:
        usual, spread = _level_and_variation(response)
        spikes &= (spikes.mean(axis=0) < 0.3) | (np.abs(response - usual) > OUTLYING * spread)
    return spikes


def _level_and_variation(table: Table) -> tuple[Inexact[np.ndarray, " x"], Float[np.ndarray, " x"]]:
    """Each sensor's median, and its median distance from that."""
    level = median(table, 0)
    return level, median(np.abs(table - level), 0)


def _white_noise(x: Float[np.ndarray, " x"], response: Table) -> float:
    """Its deviation; or zero if differences grow with the spacing, as those of a signal do."""
    if len(x) < 10:
        return 0.0
    values, present = np.nan_to_num(response), ~np.isnan(response)
    fine, coarse = (
        np.median(noise_deviations(x[::n], values[:, ::n], present[:, ::n])[0]) for n in (1, 2)
    )
    return float(fine * (coarse < 1.5 * fine))


def _held(
    x: Float[np.ndarray, " x"], forced: Table, live: np.ndarray, quiet: np.ndarray
) -> Bool[np.ndarray, " quiet"]:
    """Whether the forced response runs down to zero at these sensors, as it does at a support.

    It may kink or jump there, so each side is continued on its own, and both must agree.
    """
    right = np.searchsorted(live, quiet)
    held = (right >= 2) & (right <= len(live) - 2)
    for steps in ((-1, -2), (0, 1)):
        near, far = (live[np.clip(right + step, 0, len(live) - 1)] for step in steps)
        slope = (forced[:, near] - forced[:, far]) / np.where(held, x[near] - x[far], 1.0)
        continued = forced[:, near] + slope * (x[quiet] - x[near])
        held &= median(np.abs(continued), 0) < 0.5 * median(np.abs(forced[:, near]), 0)
    return held


def _dead_sensors(
    x: Float[np.ndarray, " x"], response: Table, near_edge: np.ndarray | bool
) -> Bool[np.ndarray, " x"]:
    """Those that hardly vary with the forcing, where the sensors around them say they should."""
    read = (~np.isnan(response)).sum(axis=0) >= 3
    level, variation = _level_and_variation(response)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        stuck = read & (np.nanmax(np.abs(response - level), axis=0) <= 1e-9 * np.median(variation))
    live = np.flatnonzero(read & ~stuck)
    if len(response) >= 2 * FEWEST_PAIRS and len(live) >= 14:
        around = median(_neighbours(variation[None, live], np.ones((1, len(live)), bool)), 1)
        live = live[variation[live] >= _QUIET * around]
    dead = np.zeros(len(x), bool)
    quiet = np.setdiff1d(np.flatnonzero(read), live)
    if len(live) < 4 or not quiet.size:
        return dead
    right = np.clip(np.searchsorted(live, quiet), 1, len(live) - 1)
    a, b = live[right - 1], live[right]
    share = (x[quiet] - x[a]) / (x[b] - x[a])
    line = response[:, a] + (response[:, b] - response[:, a]) * np.clip(share, -1, 2)
    miss = median(np.abs(response[:, quiet] - line), 0)
    beside = np.maximum(variation[a], variation[b])
    dead[quiet] = miss > 0.5 * beside + 0.5 * np.abs(level[a] - level[b])
    # A held end behind a thin layer looks the same, unless its value is wild, or it alone is free
    # of the others' noise.
    wild = np.abs(level[quiet] - median(level[live])) > 10 * np.max(
        np.abs(level[live] - median(level[live])) + variation[live]
    )
    inner = (share > 0) & (share < 1) & ~np.broadcast_to(near_edge, x.shape)[quiet]
    noise = _white_noise(x[live], thinned(response)[:, live])
    too_calm = stuck[quiet] & (miss > 4 * noise) & (noise > 0.01 * beside)
    dead[quiet] &= (inner | wild | too_calm) & (wild | ~_held(x, response - level, live, quiet))
    return dead


def suspects(
    x: Float[np.ndarray, " x"], response: Table, near_edge: np.ndarray | bool = False
) -> Suspects:
    """`x` is each sensor's distance along the path."""
    response = np.where(wild := mishaps.wild(response), np.nan, response)
    alive = np.where(dead := _dead_sensors(x, response, near_edge), np.nan, response)
    places = mishaps.true_places(alive, mishaps.from_neighbours(x, alive))
    alive[:, places != np.arange(len(x))] = np.nan
    clipped = clipping.at_limits(alive)
    return Suspects(wild | (_spikes(alive) & (clipped == 0)), dead, clipped, places)


def _abrupt_runs(residual: Table, far: Mask) -> Mask:
    """Those runs of `far` readings that begin and end with a step, as no misfit does."""
    changes = np.diff(np.pad(far, ((0, 0), (1, 1))).astype(np.int8), axis=1)
    (pairs, starts), ends = np.nonzero(changes > 0), np.nonzero(changes < 0)[1]
    padded, found = np.nan_to_num(np.pad(residual, ((0, 0), (1, 1)))), np.zeros_like(far)
    kept = ends - starts > 1
    for inside, outside in ((starts + 1, starts), (ends, ends + 1)):
        edge = padded[pairs, inside]
        kept &= np.abs(edge - padded[pairs, outside]) > 0.7 * np.abs(edge)
    for pair, start, end in zip(pairs[kept], starts[kept], ends[kept], strict=True):
        found[pair, start:end] = True
    return found


def verdict(
    response: Table,
    predicted: Table,
    before: Suspects,
    loaded: Mask,
    deviations: Table | None = None,
) -> Suspects:
    """Judge every reading by a fit, and by the noise if that has been estimated.

    `loaded` marks the readings beside a point load.
    """
    wild = mishaps.wild(response) & (
        np.abs(response - predicted) > np.abs(predicted - median(predicted, 0))
    )
    response = np.where(wild, np.nan, response)
    places = mishaps.true_places(response, predicted)
    response[:, places != np.arange(len(places))] = np.nan
    residual = response - predicted
    alive = np.where(before.dead, np.nan, residual)
    dead, clipped = before.dead.copy(), before.clipped
    if clipped.any():
        deviation = float(median(np.abs(alive[clipped == 0]))) / _NORMAL_MEDIAN
        clipped = clipping.confirmed(clipped, response, predicted, deviation)
        alive[clipped != 0] = np.nan
    if dead.any():  # a support or a node reads a constant too, and then the fit agrees with it
        variation = _level_and_variation(response)[1]
        beside = np.interp(np.arange(len(dead)), np.flatnonzero(~dead), variation[~dead])
        dead &= median(np.abs(residual), 0) > 0.3 * beside
    sizes = _sizes(np.where(np.isnan(alive), np.nan, predicted))
    # A kernel peaks under its load, and a fit may fall well short there.
    floor = np.maximum(_HARMLESS * sizes, 2 * loaded * np.abs(predicted))
    floor = floor if deviations is None else np.maximum(floor, OUTLYING / 2 * deviations)
    spikes = _stand_out(alive, sizes, floor)
    runs = _abrupt_runs(alive, spikes) if spikes.any() else spikes.copy()
    middle = median(_neighbours(np.where(before.spikes & spikes, 0, alive), spikes), 1)
    # If the readings are smooth there, the jump is the model's and they are kept.
    nearby = _neighbours(np.where(before.dead, np.nan, response), spikes)
    roughness, misses = np.abs(np.diff(nearby, 4, axis=1)).max(axis=1), np.abs(alive[spikes])
    least = 0.7 * misses
    # A model is least sure at the outermost sensors, so there the readings must be unusually rough.
    if (outermost := np.isin(np.nonzero(spikes)[1], [0, len(dead) - 1])).any():
        usual = median(np.abs(np.diff(response, 4, axis=1)))
        least = np.maximum(least, 5 * usual * outermost * (len(response) >= FEWEST_PAIRS))
    spikes[spikes] = (np.abs(middle) < 0.25 * misses) & (roughness > least)
    return Suspects(spikes | runs | wild, dead, clipped, places)
