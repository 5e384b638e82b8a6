"""What is left after a fit, told apart by two rotations.

Along the sensors, a cosine transform: white noise fills every octave alike, and an error that a
pair's readings share (a drift, noise on the forcing) fills only the low ones. Across the pairs, the
forcings' principal components: the model's own bias follows the forcing, and so is absent from the
weakest of them.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from ..support.arrays import adjoint, squared

_MARGIN = 4.0  # standard errors
_LOWEST = 4  # frequencies in the first octave


class Misfit(NamedTuple):
    """Sums of weighted squares over all readings, each beyond its statistical doubt."""

    total: float
    smooth: float  # all that is not white noise
    shared: float  # the part of that which does not follow the forcing
    bias: float  # the part which does
    absorbed: float  # noise that the model took for signal
    lowest: Float[np.ndarray, " pairs"]  # each pair's mean square in the first octave


def analyse(
    residual: Inexact[np.ndarray, "pairs x"], forcing: Inexact[np.ndarray, "pairs size"]
) -> Misfit:
    """Both come weighted, with zeros for missing readings."""
    import scipy.fft

    (pairs, sensors), spectrum = residual.shape, scipy.fft.dct(residual, norm="ortho")
    edges = np.array([0, *(k for k in _LOWEST * 2 ** np.arange(16) if k <= sensors // 2), sensors])
    widths = np.diff(edges)

    def octaves(rows: np.ndarray) -> np.ndarray:
        return np.add.reduceat(squared(rows), edges[:-1], axis=1) / widths

    each = octaves(spectrum)
    mean, white = each.mean(axis=0), squared(spectrum[:, sensors // 2 :]).mean()
    # How much one pair's mean square scatters: by chance alone, or as seen.
    scatter = np.maximum(each.std(axis=0), mean * np.sqrt(2 / widths))
    chance = white * np.sqrt(2 / (pairs * widths) + 4 / (pairs * sensors))

    def summed(levels: np.ndarray, doubt: np.ndarray) -> float:
        return float(pairs * (levels * (levels > doubt)) @ widths)

    smooth = summed(mean - white, 1.5 * _MARGIN * chance)
    strong = min(2 * pairs // 3, forcing.shape[1])
    pure, doubt = mean, np.inf * widths
    if pairs - strong >= 4:
        modes = np.linalg.svd(forcing, full_matrices=False)[0][:, :strong]
        following = octaves(adjoint(modes) @ spectrum).sum(axis=0)
        pure = np.maximum(pairs * mean - following, 0) / (pairs - strong)
        share = np.minimum(pure / np.where(mean > 0, mean, 1.0), 1.0)
        doubt = _MARGIN * share * scatter * np.sqrt(strong / (pairs * (pairs - strong)))
    return Misfit(
        total=float(squared(residual).sum()),
        smooth=smooth,
        shared=summed(np.minimum(pure, 2 * mean) - white, 2 * _MARGIN * chance),
        bias=summed(mean - pure, doubt),
        absorbed=summed(pure - mean, doubt),
        lowest=each[:, 0],
    )
