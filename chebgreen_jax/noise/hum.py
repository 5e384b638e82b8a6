"""Steady tones in a record's residual: hum, and at frequency zero the sensors' zeros."""

import numpy as np
from jaxtyping import Float

from ..support.arrays import squared
from .tables import Table, running_median

_MOST, _FEWEST_CYCLES = 4, 16
_AROUND = 31  # frequencies, that a tone is judged against

Times = Float[np.ndarray, " rows"]


def waves_of(times: Times, rates: list[float]) -> Float[np.ndarray, "rows n"]:
    each = [wave(rate * times) for rate in rates for wave in [np.cos, np.sin][: 1 + (rate > 0)]]
    return np.column_stack([np.zeros((len(times), 0)), *each])


def _without(times: Times, rates: list[float], residual: Table) -> Table:
    waves = np.linalg.qr(waves_of(times, rates))[0]
    return residual - waves @ (waves.T @ residual)


def _refined(times: Times, residual: Table, rate: float, spacing: float) -> float:
    from scipy.optimize import minimize_scalar  # slow to import

    def left(offset: float) -> float:
        return squared(_without(times, [rate + offset * spacing], residual)).sum()

    return rate + spacing * float(minimize_scalar(left, bounds=(-0.5, 0.5)).x)


def hums_in(times: Times, residual: Table) -> list[float]:
    """Their angular frequencies, strongest first. The residual comes weighted."""
    rates, grid = list[float](), np.linspace(times[0], times[-1], len(times))
    spacing, channels = 2 * np.pi / (len(grid) * (grid[1] - grid[0])), residual.shape[1]
    for _ in range(_MOST):
        even = np.column_stack([np.interp(grid, times, each) for each in residual.T])
        power = squared(np.fft.rfft(even, axis=0)).sum(axis=1)
        # A hum is one narrow peak. A misfitted mode also raises the frequencies beside it.
        ratios = power / (running_median(power[:, None], _AROUND)[:, 0] + 1e-300)
        ratios[1:_FEWEST_CYCLES] = 0
        if ratios[best := int(ratios.argmax())] < 2 + 25 / channels**0.5:
            break
        rates.append(_refined(times, residual, best * spacing, spacing) if best else 0.0)
        residual = _without(times, rates, residual)
    return rates
