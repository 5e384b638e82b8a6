"""Readings that sit at the limit of their sensor's range."""

import numpy as np
from jaxtyping import Bool, Int

from .tables import Table

_FEWEST = 3  # readings at one limit
_MOST = 0.3  # of all readings; more than that are a system at rest
_LEVELS = 10  # values below a limit, to compare with
_SLIGHT = 1e-3  # of the limit


def _at_upper_limits(table: Table) -> Bool[np.ndarray, "samples x"]:
    """A limit is a value where readings pile up, and that no sensor reaches and then passes."""
    tops, varies = np.fmax.reduce(table), np.fmax.reduce(table) > np.fmin.reduce(table)
    at_top = (table == tops) & varies
    values, counts = np.unique(table[at_top], return_counts=True)
    piled = (counts >= _FEWEST) & (counts < _MOST * table.size) & (values != 0)
    if not piled.any():
        return np.zeros(table.shape, bool)
    # Rounding repeats values too, but those just below as often.
    levels, totals = np.unique(table[table < tops], return_counts=True)
    below = np.searchsorted(levels, values)[:, None] - np.arange(1, _LEVELS + 1)
    piled &= ~np.isin(values, levels) & (counts > 2 * np.median(totals[below.clip(0)], axis=1))
    return at_top & np.isin(tops, values[piled])


def at_limits(response: Table) -> Int[np.ndarray, "samples x"]:
    """1 at an upper limit, −1 at a lower, else 0. A complex reading is computed, and has none."""
    if np.iscomplexobj(response):
        return np.zeros(response.shape, np.int8)
    return _at_upper_limits(response).astype(np.int8) - _at_upper_limits(-response)


def confirmed(
    sides: Int[np.ndarray, "samples x"], response: Table, predicted: Table, deviation: float
) -> Int[np.ndarray, "samples x"]:
    """The limits that a fit without their readings goes beyond. If it does not, the response is
    truly flat there.
    """
    found = sides != 0
    limits, group, counts = np.unique(response[found], return_inverse=True, return_counts=True)
    beyond = np.bincount(group, sides[found] * (predicted - response)[found].real) / counts
    kept = sides.copy()
    kept[found] *= (beyond > 2 * deviation / counts**0.5 + _SLIGHT * np.abs(limits))[group]
    return kept
