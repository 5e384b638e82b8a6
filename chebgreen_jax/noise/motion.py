"""The errors in a sweep or a record, in the light of a fit: bad readings, hum, noise and misfit.

A row is a frequency or a time, and a channel is one load read by one sensor.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ..learners.motion import Channels, Lines
from ..operators.dynamic.signals import Drive
from ..support.arrays import squared
from . import clipping
from .levels import Levels, levels_of
from .tables import Mask, Table

_NEIGHBOURS = 15  # rows, that a reading is judged against
_FAR = 40.0  # a squared residual, over the median of theirs
_MOST_HUMS = 4


class Judged(NamedTuple):
    """Tables of (rows, channels)."""

    set_aside: Mask
    dead: np.ndarray  # channels that never vary
    clipped: Mask
    hums: list[float]  # angular frequencies; zero for the sensors' zeros
    steady: Table  # what those add to the readings
    nuisance: Float[np.ndarray, "rows k"] | None
    variances: Table
    levels: Levels | None

    def weighted(self, lines: Lines) -> Lines:
        """With the weighted squares of the response summing to one."""
        response = lines.response - self.steady.reshape(lines.response.shape)
        weights = lines.weights * (~self.set_aside / self.variances).reshape(response.shape)
        weights /= np.sum(weights * squared(response))
        return lines._replace(
            response=response * (weights > 0), weights=weights, nuisance=self.nuisance
        )


def _flat(table: Channels) -> Table:
    return np.asarray(table).reshape(len(table), -1)


def _running_median(table: Table, width: int) -> Table:
    from scipy.ndimage import median_filter  # slow to import

    return np.stack(
        [median_filter(each, min(width, len(each)), mode="mirror") for each in table.T], 1
    )


def _waves(times: np.ndarray, rates: list[float]) -> Float[np.ndarray, "rows k"]:
    columns = [wave(rate * times) for rate in rates for wave in [np.cos, np.sin][: 1 + (rate > 0)]]
    return np.linalg.qr(np.column_stack(columns))[0]


def _hums(times: np.ndarray, residual: Table) -> list[float]:
    """The steady tones in a residual whose channels have one size, strongest first."""
    from scipy.optimize import minimize_scalar  # slow to import

    rates, channels = list[float](), residual.shape[1]
    grid, spacing = np.linspace(times[0], times[-1], len(times)), 2 * np.pi / np.ptp(times)
    rest = residual
    for _ in range(_MOST_HUMS):
        even = np.column_stack([np.interp(grid, times, each) for each in rest.T])
        power = squared(np.fft.rfft(even, 2 * len(grid), axis=0)).sum(axis=1)
        # A line is all but alone; a mode's misfit has shoulders.
        around = _running_median(power[:, None], 6 * _NEIGHBOURS)[:, 0] + 1e-300
        best = int(np.argmax(power / around))
        if power[best] < around[best] * (2 + 25 / channels**0.5):
            break
        near = spacing / 2 * (best + np.array([-1.0, 1.0]))
        if best > 1:
            found = minimize_scalar(
                lambda rate, rest=rest: -squared(_waves(times, [rate]).T @ rest).sum(),
                bounds=near,
                options={"xatol": 1e-4 * spacing},
            )
        if (rate := float(found.x) if best > 1 else 0.0) in rates:
            break
        waves = _waves(times, rates := [*rates, rate])
        rest = residual - waves @ (waves.T @ residual)
    return rates


def judged(
    lines: Lines, predicted: Channels, known: Channels | None, before: Judged | None
) -> Judged:
    """`known` has the deviations that were stated."""
    response, predicted, present = _flat(lines.response), _flat(predicted), _flat(lines.weights) > 0
    residual = (response - predicted) * present
    first = response[present.argmax(axis=0), np.arange(response.shape[1])]
    # A sensor on a support is still too, and then the fit agrees with it.
    dead = ((response == first) | ~present).all(axis=0) & (present.sum(axis=0) > 1)
    clipped = clipping.at_limits(np.where(present, response, np.nan)) != 0
    clipped &= np.abs(predicted) > 0.9 * np.abs(response)
    used, hums, steady, nuisance = present & ~dead & ~clipped, [], 0 * residual, None
    if isinstance(lines.stimulus, Drive):
        calm = used if before is None else used & ~before.set_aside
        sizes = np.median(np.abs(residual - np.median(residual, axis=0)), axis=0) + 1e-300
        hums = _hums(times := np.asarray(lines.stimulus.times), residual * calm / sizes)
        if hums:
            nuisance = _waves(times, hums)
            grams = np.einsum("rk,rc,rl->ckl", nuisance, calm, nuisance) + 1e-12 * np.eye(
                nuisance.shape[1]
            )
            steady = (
                nuisance
                @ np.linalg.solve(grams, (residual * calm).T[..., None].mT.dot(nuisance).mT)[
                    ..., 0
                ].T
            )
    squares = squared(residual - steady)
    # A sharp peak that is a little out of place stands out too, but not by its own size.
    usual = _running_median(np.where(used, squares, np.median(squares[used])), _NEIGHBOURS)
    usual = np.maximum(usual, np.median(usual, axis=0))
    wild = (squares > _FAR * (1 + np.isrealobj(residual)) * usual) & (
        squares > squared(predicted) / 4
    )
    wild |= (wild.sum(axis=1) > used.sum(axis=1) / 2)[:, None]
    used &= ~wild
    levels = None if known is not None else levels_of(residual - steady, used * 1.0, predicted)
    variances = levels.variances if levels else squared(np.where(used, _flat(known), 1.0))  # type: ignore[arg-type]
    return Judged(present & ~used, dead, clipped, hums, steady, nuisance, variances, levels)


def misfit_of(lines: Lines, predicted: Channels, spreads: np.ndarray) -> Float[np.ndarray, " 2"]:
    """How far each mode's strength and eigenvalue seem to be off, as fractions.

    White noise cancels in the product of neighbouring residuals, and a smooth misfit does not.
    """
    from scipy.optimize import nnls  # slow to import

    residual, used = _flat(lines.response - predicted), _flat(lines.weights) > 0
    products, used = (residual[1:] * residual[:-1].conj()).real, used[1:] & used[:-1]
    if not used.any():
        return np.zeros(2)
    columns = np.stack([np.sqrt(_flat(each)[1:] * _flat(each)[:-1])[used] for each in spreads], 1)
    # A product is as uncertain as the noise and the misfit are large.
    noise = np.sqrt(squared(residual)[1:] * squared(residual)[:-1])[used]
    noise = (
        1
        / np.sqrt(_flat(lines.weights)[1:] * _flat(lines.weights)[:-1])[used]
        * np.mean(noise * np.sqrt(_flat(lines.weights)[1:] * _flat(lines.weights)[:-1])[used])
    )
    shares = np.zeros(2)
    for _ in range(5):
        scale = noise + columns @ shares
        table = columns / scale[:, None]
        sizes = np.linalg.norm(table, axis=0) + 1e-300
        shares = nnls(table / sizes, products[used] / scale)[0] / sizes
    return np.sqrt(shares)
