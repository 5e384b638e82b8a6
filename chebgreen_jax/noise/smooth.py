"""Errors that are smooth along a channel: a misfit of the modes, hum, and a sensor's zero.

Each channel has its own amounts of a few known signals. In a misfit those are what a change in one
mode's strength or eigenvalue would do, and their sizes widen the error bars.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from ..inference.table import Linear
from .levels import EARNED
from .tables import Table

Signals = Inexact[np.ndarray, "channels rows k"]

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
    # Each channel is a pair of the table, with unknowns of its own and none that are shared.
    linear = Linear.of_pairs(residual.T, weights.T, signals)
    traits = 1.0 * (kinds[:, None] == [0, 1])
    strengths = np.bincount(kinds, linear.strengths, 3)
    # A misfit starts as large as the noise. A hum may be of any size.
    start = len(residual) / np.where(strengths, strengths, 1) * [1, 1, _WIDE]
    flawed, flawless = (linear.posterior((start * kept)[kinds], 1.0) for kept in (1, [0, 0, 1]))
    # A real misfit is only partly these signals. With a smaller noise they would grow to chase it.
    flawed = linear.likeliest(flawed, traits, fit_noise=False)
    best = flawed if flawed.likelihood > flawless.likelihood + EARNED else flawless
    misfit, steady = (
        np.einsum("crk,ck->rc", signals, best.own * own) for own in (kinds < 2, kinds == 2)
    )
    return Smooth(np.sqrt(best.variances[traits.argmax(axis=0)]), misfit, steady)
