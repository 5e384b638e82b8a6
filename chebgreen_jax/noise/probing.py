"""What the training forcings did not probe."""

import numpy as np
from jaxtyping import Inexact, Int

from ..dataset import Dataset
from ..response import ResponseMatrix
from ..spaces import layout_of
from ..support.arrays import adjoint
from .comparison import Comparison

_DRIVEN = 0.02  # of an input's strongest load
_PROBED = 1e-4  # of the strongest shape's mean square
_WEAKENED = 0.5  # of the strongest gain


def unloaded_part(data: Dataset, pairs: Int[np.ndarray, " pairs"]) -> str | None:
    """A large part of the domain on which these pairs never drove some input."""
    strengths = np.abs(np.atleast_3d(np.asarray(data.forcing))[pairs]).max(axis=0)
    driven, places = strengths > _DRIVEN * strengths.max(axis=0), layout_of(data.domain, data.s)
    return next(filter(None, (places.unloaded_part(d, data.loads) for d in driven.T)), None)


def probed_shapes(fit: Comparison, inputs: slice = slice(None)) -> Inexact[np.ndarray, "n shapes"]:
    """An orthonormal basis for the span of the training forcings' leading coordinates."""
    size = fit.task.forcing.space.spread_size
    forcing = fit.forcing[:, :size, inputs].reshape(len(fit.forcing), -1)
    variances, shapes = np.linalg.eigh(forcing.T * fit.pair_weights @ forcing.conj())
    return shapes[:, variances > _PROBED * variances[-1]]


def dies_away(fit: Comparison, matrix: ResponseMatrix) -> bool:
    """Whether the response was seen to weaken as the forcings get finer, or most were probed.

    If it was not, a resonance of any strength may lie just beyond them.
    """
    size = fit.task.forcing.space.spread_size
    kernel = matrix.resized(size).kernel[:, 0]
    strongest, finest = 0.0, 0.0
    for index in range(matrix.inputs):
        shapes = probed_shapes(fit, slice(index, index + 1))
        # The span is sorted by how much of each shape survives smoothing, so the finest is first.
        smoothed = shapes / np.arange(1, size + 1)[:, None]
        shapes = shapes @ np.linalg.eigh(adjoint(smoothed) @ smoothed)[1]
        gains = np.linalg.norm(kernel[..., index] @ shapes, axis=0)
        strongest = max(strongest, gains.max(initial=0))
        finest = max(finest, gains[0] if 0 < len(gains) < size / 2 else 0)
    return bool(finest <= _WEAKENED * strongest)
