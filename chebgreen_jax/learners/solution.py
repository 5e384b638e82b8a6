"""A learned surface with all that is added to it, in the user's units."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ..chebyshev.legendre import legendre_basis
from ..forcing import Forcing
from ..support.arrays import map_blocks, resized
from ..support.stages import stage
from ..uncertainty import with_length
from .learner import Learner
from .surface import Surface
from .task import Task


class Solution(eqx.Module):
    """One output's response to forcings on [−1, 1]."""

    surface: Surface
    baseline: Inexact[Array, " degrees"]
    correction: Any  # a response matrix, or None
    forcing_scale: Float[Array, " inputs"]
    response_scale: Float[Array, ""]

    def kernel(
        self, x: Float[Array, " points"], s: Float[Array, " points"]
    ) -> Inexact[Array, "points inputs"]:
        def block(x: Array, s: Array) -> Array:
            values = self.surface.kernel(x, s[:, None])[..., 0]
            if self.correction is None:
                return values
            size = len(self.correction)
            left, right = (legendre_basis(t, size) for t in (x, s))
            across = (left.T @ self.correction[:, :-1]).reshape(len(x), size, -1)
            return values + jnp.einsum("zqi,qz->zi", across, right)

        return map_blocks(block, x, s, block=2048) * self.response_scale / self.forcing_scale

    def respond(self, forcing: Forcing, x: Float[Array, " x"]) -> Inexact[Array, "samples x"]:
        scaled = forcing.scaled(1 / self.forcing_scale)
        return self.completed(self.surface.respond(scaled, x), scaled, x)

    def completed(
        self, predicted: Inexact[Array, "samples x"], scaled: Forcing, x: Float[Array, " x"]
    ) -> Inexact[Array, "samples x"]:
        """From the surface's response to the whole."""
        added = self.baseline
        if self.correction is not None:
            size = len(self.correction)
            added = resized(added, size) + scaled.with_constant(size) @ self.correction.T
        return (predicted + added @ legendre_basis(x, added.shape[-1])) * self.response_scale

    def in_users_units(self, matrix: Inexact[Array, "*batch n columns"]) -> Array:
        scales = jnp.append(jnp.tile(self.forcing_scale, matrix.shape[-2]), 1.0)
        return matrix * (self.response_scale / scales)

    def matrix(self, size: int) -> Inexact[Array, "size columns"]:
        matrix = self.surface.matrix(size).at[:, -1].add(resized(self.baseline, size))
        if self.correction is not None:
            matrix += with_length(self.correction[:, None], size, len(self.forcing_scale))[:, 0]
        return self.in_users_units(matrix)


def solved(learner: Learner, task: Task, surface: Surface) -> tuple[Any, Any]:
    """The solution, and the surface's own predictions for the task."""
    predicted = _predict(surface, task.forcing, task.x)
    correction = learner.correction(task, predicted)
    scales = task.forcing_scale, task.response_scale
    return Solution(surface, task.baseline, correction, *scales), predicted


@stage
def _predict(
    surface: Surface, forcing: Forcing, x: Float[Array, " x"]
) -> Inexact[Array, "samples x"]:
    return surface.respond(forcing, x)
