"""A table of one output's readings, in which NaN marks a gap."""

import warnings
from typing import Any

import numpy as np
from jaxtyping import Bool, Inexact

Table = Inexact[np.ndarray, "samples x"]
Mask = Bool[np.ndarray, "samples x"]

FEWEST_PAIRS = 5  # to judge a sensor by its other readings
OUTLYING = 7.0  # deviations, from which a reading may be an outlier


def thinned(table: Table) -> Inexact[np.ndarray, "some x"]:
    """Evenly spaced pairs, enough for a median at each sensor."""
    return table[:: 1 + len(table) // 64]


def median(values: np.ndarray, axis: int | None = None) -> Any:
    """Skipping NaN, and zero if all are."""
    if np.iscomplexobj(values):
        return median(values.real, axis) + 1j * median(values.imag, axis)
    with warnings.catch_warnings(action="ignore", category=RuntimeWarning):
        middle = np.nanmedian if np.isnan(values).any() else np.median
        return np.nan_to_num(middle(values, axis=axis))


def running_median(table: Table, width: int) -> Table:
    """Down each column."""
    from scipy.ndimage import median_filter  # slow to import

    return np.stack([median_filter(c, min(width, len(c)), mode="mirror") for c in table.T], axis=1)
