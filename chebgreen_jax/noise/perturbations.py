"""How a system may differ from a map, in ways that the map's learner cannot express.

Real systems have layers, cracks and supports. To first order, a change δL in the operator changes
the kernel by −G δL G. Two random changes stand for all: a support, δL u = c u, where c is white
along the domain; and a stiffness, δL u = −(k u′)′, where k wanders like a sum of steps.

An operator may also be of another kind, such as a fractional one, with much the same modes. For
that there is a dispersion: each mode is stronger or weaker by a random share.
"""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from ..response import ResponseMatrix
from ..spaces import Space
from ..support.arrays import adjoint, squared
from .comparison import Comparison

OF_STRUCTURE = "support", "stiffness"
PERTURBATIONS = (*OF_STRUCTURE, "dispersion")
_TERMS = 48  # basis functions in c, and in k; and modes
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
    def of(cls, fit: Comparison) -> "Perturbations":
        space = fit.task.forcing.space
        matrix = fit.matrix.resized(space.spread_size)
        # Of a system only one row is at hand, so its strongest block carries every change.
        row = np.asarray(matrix.kernel)[:, 0]
        strongest = row[..., squared(row).sum(axis=(0, 1)).argmax()]
        kernels = strongest @ _operators(space, matrix.size) @ row.reshape(len(row), -1)
        # A learned kernel's modes have fitted some noise, so rescaling them would seem to explain
        # it. That rescaling is therefore removed from every term. Only an equation, whose modes
        # cannot fit noise, gets the dispersion.
        left, gains, right = np.linalg.svd(row.reshape(len(row), -1), full_matrices=False)
        rescalings = np.sum(adjoint(left) @ kernels * right.conj(), axis=2)
        kernels -= left * rescalings[:, None] @ right
        if not fit.learned.map.free_form:
            modes = (left * gains).T[:_TERMS, :, None] * right[:_TERMS, None]
            kernels = np.concatenate([kernels, modes])
        kernels = kernels.reshape(-1, *matrix.kernel.shape)
        changes = ResponseMatrix(kernels, np.zeros(kernels.shape[:3], kernels.dtype))
        return cls(changes, np.repeat(PERTURBATIONS, _TERMS)[: len(kernels)])

    def responses(
        self, forcing: Inexact[np.ndarray, "pairs n inputs"], basis: Float[np.ndarray, "x size"]
    ) -> Inexact[np.ndarray, "pairs x terms"]:
        return (basis @ self.changes(forcing)[:, :, 0]).T
