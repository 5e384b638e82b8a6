"""Is what a fit leaves white noise? Two rotations tell.

Along the sensors, a cosine transform: white noise fills every octave alike, and a smooth error
fills only the low ones. Across the pairs, the forcings' principal components: a learner's own error
follows the forcing, and so is absent from the weakest of them, while a drift is in all.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from ..support.arrays import adjoint, squared

_MARGIN = 6.0  # standard errors
_BY_CHANCE = 1e-3  # how often independent errors may be taken for smooth ones
_LOWEST = 4  # frequencies in the first octave
_FEWEST_WEAK = 3  # principal components


class Misfit(NamedTuple):
    """Sums of weighted squares over all readings."""

    total: float
    white: float
    smooth: float  # what is clearly not white noise
    forced: float  # what clearly follows the forcing, smooth or not
    unforced: float  # the share of the low octaves' excess that is seen not to follow the forcing


def analyse(
    residual: Inexact[np.ndarray, "pairs x"], modes: Inexact[np.ndarray, "pairs strong"]
) -> Misfit:
    """The residual comes weighted, with zeros for missing readings. See `strong_modes`."""
    import scipy.fft

    (pairs, sensors), spectrum = residual.shape, scipy.fft.dct(residual, norm="ortho")
    edges = np.array([0, *(k for k in _LOWEST * 2 ** np.arange(16) if k <= sensors // 2), sensors])
    widths, strong = np.diff(edges), modes.shape[1]

    def octaves(squares: np.ndarray) -> np.ndarray:
        return np.add.reduceat(squares, edges[:-1]) / widths

    def summed(levels: np.ndarray, doubt: np.ndarray) -> float:
        return float(pairs * (levels * (levels > doubt)) @ widths)

    power = _column_squares(spectrum)
    mean, white = octaves(power) / pairs, float(power[sensors // 2 :].mean() / pairs)
    chance = white * np.sqrt(2 / (pairs * widths) + 4 / (pairs * sensors))
    total, smooth = float(power.sum()), summed(mean - white, _MARGIN * chance)
    if pairs - strong < _FEWEST_WEAK:
        return Misfit(total, white * residual.size, smooth, 0.0, 0.0)
    in_strong = _column_squares(adjoint(modes) @ spectrum)
    weak = np.maximum(octaves(power - in_strong), 0) / (pairs - strong)
    unforced = summed(weak - white, chance) / (summed(mean - white, chance) or np.inf)
    forced = _forced(residual, modes, in_strong.sum())
    return Misfit(total, white * residual.size, smooth, forced, unforced)


def _column_squares(table: Inexact[np.ndarray, "rows x"]) -> Float[np.ndarray, " x"]:
    return np.einsum("pj,pj->j", table.conj(), table).real


def mostly_smooth(errors: Inexact[np.ndarray, "kinds x"]) -> bool:
    """Whether these errors, one a sensor, vary smoothly from sensor to sensor. A few numbers often
    look smooth by chance, so this is an F-test.
    """
    from scipy.special import fdtri

    found, half = analyse(errors, np.zeros((len(errors), 0))), errors.size / 2
    beyond_chance = 2 * found.total > (1 + fdtri(half, half, 1 - _BY_CHANCE)) * found.white
    return bool(found.smooth > found.total / 2 and beyond_chance)


def _forced(
    residual: Inexact[np.ndarray, "pairs x"],
    modes: Inexact[np.ndarray, "pairs strong"],
    in_strong: float,
) -> float:
    """Noise of any size, by pair or by sensor, puts squares in the strong modes only as far as each
    pair lies in them. The chance excess has short tails, so half the usual margin will do.
    """
    (pairs, strong), squares = modes.shape, squared(residual)
    share, expected = strong / pairs, squared(modes).sum(axis=1) @ squares.sum(axis=1)
    excess = in_strong - expected
    chance = np.linalg.norm(squares.sum(axis=0)) * (2 * share * (1 - share) / (pairs + 2)) ** 0.5
    if excess <= _MARGIN / 2 * chance:
        return 0.0
    return float(excess / (1 - expected / squares.sum()))


def strong_modes(
    forcing: Inexact[np.ndarray, "pairs size"],
) -> Inexact[np.ndarray, "pairs strong"]:
    """The leading two thirds of the weighted forcings' principal components."""
    return np.linalg.svd(forcing, full_matrices=False)[0][:, : 2 * len(forcing) // 3]
