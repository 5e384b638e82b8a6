"""Errors that are smooth along a channel: a misfit of the modes, hum, and a sensor's zero.

Each channel has its own amounts of a few known signals. In a misfit those are what a change in one
mode's strength or eigenvalue would do, and their sizes widen the error bars.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from ..support.arrays import adjoint, squared
from .levels import EARNED
from .tables import Table

Signals = Inexact[np.ndarray, "channels rows k"]

_UPDATES = 12
_WIDE = 1e6  # the variance of a hum, over the noise's


class Smooth(NamedTuple):
    shares: Float[np.ndarray, " 2"]  # the deviations of the strengths, and of the eigenvalues
    misfit: Table
    steady: Table  # the hum and the zeros


def smooth_errors(
    residual: Table, weights: Table, flaws: Signals, waves: Float[np.ndarray, "rows n"]
) -> Smooth:
    """`flaws` has the signals of the strengths and then of the eigenvalues, and `waves` the hum's.

    `weights` are precisions. The misfit's two variances are the likeliest, or zero if it does not
    earn its place.
    """
    kinds = np.repeat([0, 1, 2], [flaws.shape[2] // 2] * 2 + [waves.shape[1]])
    signals = np.dstack([flaws, np.broadcast_to(waves, (len(flaws), *waves.shape))])
    tests = adjoint(weights.T[..., None] * signals)
    grams, pulls = tests @ signals, tests @ residual.T[..., None]
    strengths = np.bincount(kinds, grams.diagonal(0, 1, 2).real.sum(axis=0), 3)

    def posterior(variances: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The amounts, in units of their prior; how far each is determined; the log evidence."""
        sizes = np.sqrt(variances[kinds])[:, None]
        precision = sizes * grams * sizes.T + np.eye(len(kinds))
        amounts = (covariance := np.linalg.inv(precision)) @ (sizes * pulls)
        gain = np.vdot(sizes * pulls, amounts).real - np.linalg.slogdet(precision)[1].sum()
        freedom = 1 - covariance.diagonal(0, 1, 2).real
        return amounts[..., 0], freedom, gain / (1 + np.isrealobj(residual))

    # A misfit starts as large as the noise. A hum may be of any size.
    variances = np.count_nonzero(weights) / np.where(strengths, strengths, 1) * [1, 1, _WIDE]
    for _ in range(_UPDATES):  # MacKay's
        amounts, freedom, _ = posterior(variances)
        signal, told = (np.bincount(kinds, e.sum(axis=0), 3) for e in (squared(amounts), freedom))
        variances[:2] *= signal[:2] / (told[:2].clip(0) + 1e-9)
    flawless = variances * [0, 0, 1]
    if posterior(variances)[2] < posterior(flawless)[2] + EARNED:
        variances = flawless
    amounts, sizes = posterior(variances)[0], np.sqrt(variances[kinds])
    misfit, steady = (
        np.einsum("crk,ck->rc", signals, amounts * sizes * own) for own in (kinds < 2, kinds == 2)
    )
    return Smooth(np.sqrt(variances[:2]), misfit, steady)
