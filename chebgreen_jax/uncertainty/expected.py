"""The relative error to expect in a model's responses. It is eager, and uses NumPy."""

import numpy as np
from jaxtyping import Float, Inexact

from ..response import ResponseMatrix
from ..spaces import Space
from ..support.arrays import resized, squared
from .errors import Errors

Forcings = Inexact[np.ndarray, "pairs n inputs"]  # as coordinates

_AMPLE = 256  # forcings, to take a mean over


def in_words(error: float) -> str:
    return f"{error:.3%}" if np.isfinite(error) else "not bounded by these data"


def varied_forcings(space: Space, amplitudes: Float[np.ndarray, " inputs"]) -> Forcings:
    """The space's varied loads, with these root mean squares, and different for each input."""
    loads = space.varied_loads()
    return np.stack([np.roll(loads, 7 * i, axis=0) * a for i, a in enumerate(amplitudes)], axis=-1)


def likely_errors(
    matrix: ResponseMatrix, errors: Errors, forcings: Forcings
) -> Float[np.ndarray, " outputs"]:
    """Each output's mean, over the forcings and the sampled errors, of ‖error‖ / ‖response‖.

    That is the true response, which is the matrix's plus the error.
    """
    forcings = forcings[:: -(-len(forcings) // _AMPLE)]
    # In units of the largest response and forcing, no square overflows.
    responses = np.asarray(matrix(forcings))
    outputs, inputs = _largest(responses, (0, 2)), _largest(forcings, (0, 1))
    (spread, grain), forcings = errors.in_units(1 / outputs, 1 / inputs), forcings / inputs

    misses, responses = np.asarray(spread(forcings)), responses / outputs[:, None]
    sampled = squared(misses).sum(axis=1)
    fine = squared(resized(forcings, len(forcings), grain.size))
    columns = np.tensordot(squared(grain.columns), fine, ((1, 2), (1, 2)))
    variances = squared(grain.rows).sum(axis=1).T @ (columns + squared(grain.homogeneous)[:, None])
    overlaps = (misses * resized(responses, spread.size).conj()).real.sum(axis=1)
    norms = squared(responses).sum(axis=0) + 2 * overlaps + sampled
    return np.sqrt((sampled + variances) / np.where(norms > 0, norms, 1.0)).mean(axis=(0, 2))


def _largest(values: np.ndarray, axes: tuple[int, ...]) -> np.ndarray:
    largest = np.abs(values).max(axis=axes)
    return np.where(largest > 0, largest, 1.0)
