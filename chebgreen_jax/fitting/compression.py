"""The way out: from the learned maps to a model. Only here are units put back."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..chebyshev.domain import AnyDomain
from ..chebyshev.series import series_on
from ..learners.units import Units
from ..model import GreenModel, model_of
from ..response import ResponseMatrix
from ..support.arrays import adjoint
from ..support.namespace import to_host


class Compressed(NamedTuple):
    """The model; and in the tasks' units, its matrix before and after it was cut down."""

    model: GreenModel
    whole: ResponseMatrix
    kept: ResponseMatrix


def compress(
    outputs: Sequence[ResponseMatrix],
    units: Units,
    domain: AnyDomain,
    system: bool,
    size: int,
    rank: int,
) -> Compressed:
    """The outputs' matrices may be larger than the model, to show what it lost."""
    whole = ResponseMatrix.of_outputs(to_host(outputs))
    cut = whole.resized(size)
    model = model_of(cut.in_units(*to_host(units)), domain, rank, system)
    return Compressed(model, whole, _kept(model, cut, units))


def _kept(model: GreenModel, matrix: ResponseMatrix, units: Units) -> ResponseMatrix:
    """What the model holds of the matrix."""
    kernel, on = to_host(model.kernel), series_on(model.domain)
    outputs, inputs = to_host(kernel.units) or (np.ones(1), np.ones(1))
    left, right = (
        on.coordinates(side.coefficients)[: matrix.size].reshape(-1, kernel.rank)
        for side in (kernel.left, kernel.right)
    )
    blocks = (left * (kernel.values * on.stretch) @ adjoint(right)).reshape(matrix.kernel.shape)
    outputs, inputs = outputs / to_host(units.outputs), inputs * to_host(units.inputs)
    return ResponseMatrix(blocks * outputs[:, None, None] * inputs, matrix.homogeneous)
