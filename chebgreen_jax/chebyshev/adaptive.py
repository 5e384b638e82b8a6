"""Choosing the size of a Chebyshev series of one variable."""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Inexact

from ..support.checks import Formula
from ..support.diagnosis import Concern, warn
from . import resolution
from .domain import Domain, to_reference
from .sampling import sample_around_gaps, sample_grid
from .transforms import clenshaw, values_to_coefficients


def resolved_series(
    fn: Formula, domain: Domain, tolerance: float, max_size: int, finest: float
) -> Inexact[np.ndarray, " size *components"]:
    """Double the size until the coefficients have decayed and a much finer set of points agrees."""
    points = resolution.fine_points(finest, domain)
    expected = resolution.require_concrete(sample_around_gaps(fn, points, extra=1), "size=n")
    size = min(resolution.FIRST_SIZE, max_size)
    while True:
        values, filled = sample_grid(fn, [size], (domain,), extra=1)
        series = np.asarray(values_to_coefficients(values))
        cutoff = resolution.threshold(np.asarray(values), domain, tolerance)
        decayed = resolution.tail(series) <= cutoff
        if decayed or size == max_size:
            found = clenshaw(jnp.asarray(series), to_reference(points, domain))
            misses = np.nan_to_num(np.abs(np.asarray(found) - expected))
            scale = max(np.abs(np.asarray(values)).max(), misses.max())
            if decayed and resolution.agrees(misses, size * cutoff, scale, filled):
                return series[: resolution.needed_size(series, cutoff)]
        if size == max_size:
            error = max(np.abs(series[size // 2 :]).sum(), misses.max()) / scale
            text = (
                f"the function is not resolved at size {size}: the relative error is about "
                f"{error:.1e}, against a tolerance of {tolerance:.1e}"
            )
            warn([Concern(text, "unresolved")], stacklevel=3)
            return series
        size = resolution.doubled(size, max_size)
