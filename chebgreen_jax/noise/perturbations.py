"""How a system may differ from a map, in ways that the map's learner cannot express.

Real systems have layers, cracks and supports. To first order, a change δL in the operator changes
the kernel by −G δL G. Two random changes stand for all: a support, δL u = c u, where c is white
along the domain; and a stiffness, δL u = −(k u′)′, where k wanders like a sum of steps.
"""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from ..response import ResponseMatrix
from ..spaces import Space
from ..support.arrays import adjoint, squared

PERTURBATIONS = "support", "stiffness"
_TERMS = 48  # basis functions in c, and in k
_NUDGE = 1e-6


@functools.cache
def _operators(space: Space, size: int) -> Float[np.ndarray, "terms size size"]:
    """Each term's δL, on coordinates."""
    (t, weights), degrees = space.quadrature(2 * size), space.degrees(size)[:, None]
    basis, axes = space.basis(t, size), np.eye(space.dimension).reshape(-1, *space.point_shape)
    # The last terms of a series ring, and its slope rings more, so they are faded out.
    fading = np.exp(-9 * (degrees / (degrees.max() + 1)) ** 4)
    slopes = [(space.basis(t + _NUDGE * axis, size) - basis) / _NUDGE * fading for axis in axes]
    white = (weights * basis)[:_TERMS, None]
    wandering = white / (1 + degrees[:_TERMS, None])
    stiffness = sum(slope * wandering @ slope.T for slope in slopes)
    return np.concatenate([basis * white @ basis.T, stiffness])


class Perturbations(NamedTuple):
    """What a unit of each term does to one output's matrix."""

    changes: ResponseMatrix
    names: np.ndarray

    @classmethod
    def of(cls, matrix: ResponseMatrix, space: Space) -> "Perturbations":
        # Of a system only one row is at hand, so its strongest block carries every change.
        row = np.asarray(matrix.kernel)[:, 0]
        strongest = row[..., squared(row).sum(axis=(0, 1)).argmax()]
        kernels = strongest @ _operators(space, matrix.size) @ row.reshape(len(row), -1)
        # The map was fitted to these readings, so a mere rescaling of its modes would explain their
        # errors for nothing.
        left, _, right = np.linalg.svd(row.reshape(len(row), -1), full_matrices=False)
        rescalings = np.sum(adjoint(left) @ kernels * right.conj(), axis=2)
        kernels -= left * rescalings[:, None] @ right
        kernels = kernels.reshape(-1, *matrix.kernel.shape)
        changes = ResponseMatrix(kernels, np.zeros(kernels.shape[:3], kernels.dtype))
        return cls(changes, np.repeat(PERTURBATIONS, len(kernels) // len(PERTURBATIONS)))

    def responses(
        self, forcing: Inexact[np.ndarray, "pairs n inputs"], basis: Float[np.ndarray, "x size"]
    ) -> Inexact[np.ndarray, "pairs x terms"]:
        return (basis @ self.changes(forcing)[:, :, 0]).T
