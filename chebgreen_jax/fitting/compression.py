"""The way out: from the learned maps to a model. Only here are units put back."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import jax

from ..chebyshev.sve import kernel_blocks
from ..learners.units import Units
from ..model import GreenModel, model_of, moved
from ..response import ResponseMatrix
from ..spaces import space_of
from ..support.checks import on_host
from ..support.stages import stage


class Compressed(NamedTuple):
    """The model; and in the tasks' units, its matrix before and after it was cut down."""

    model: GreenModel
    whole: ResponseMatrix
    kept: ResponseMatrix


def compress(
    outputs: Sequence[ResponseMatrix],
    units: Units,
    domain: Any,
    system: bool,
    size: int,
    rank: int,
) -> Compressed:
    """The outputs' matrices may be larger than the model, to show what it lost."""
    whole = ResponseMatrix.of_outputs(jax.tree.map(on_host, outputs))
    reference = space_of(domain).reference.domain
    model, kept = _cut(whole.resized(size), units, domain=reference, rank=rank, system=system)
    return Compressed(moved(model, domain), whole, jax.tree.map(on_host, kept))


@stage(effort="least", static_argnames=("domain", "rank", "system"))
def _cut(
    matrix: ResponseMatrix, units: Units, *, domain: Any, rank: int, system: bool
) -> tuple[GreenModel, ResponseMatrix]:
    model = model_of(matrix.in_units(*units), domain, rank, system)
    kernel = kernel_blocks(model.kernel, matrix.size) * (
        units.inputs / units.outputs[:, None, None]
    )
    return model, ResponseMatrix(kernel, matrix.homogeneous)
