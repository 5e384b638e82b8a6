"""From a table of loads to what a kernel acts on: Legendre coordinates, or point masses."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from .chebyshev.legendre import legendre_basis, recurrence
from .chebyshev.sampled import sensor_projection
from .support.arrays import AnyArray, resized
from .support.stages import stage

LOADS = ("sampled", "point", "steps")


@stage(light=True, static_argnames="size")
def step_projection(t: Float[AnyArray, " s"], size: int) -> Float[Array, "s size"]:
    # ∫pₖ = bₖ₊₁pₖ₊₁/(k + 1) − bₖpₖ₋₁/k, up to a constant.
    basis = legendre_basis(jnp.append(jnp.clip(t, -1, 1), 1.0), size + 1).T
    ratios = recurrence(size) / np.maximum(np.arange(size + 1), 1)
    below = jnp.pad(basis[:, :-2], ((0, 0), (1, 0)))
    return jnp.diff(ratios[1:] * basis[:, 1:] - ratios[:-1] * below, axis=0)


def load_projection(
    t: Float[AnyArray, " s"], loads: str, size: int, count: Any = None
) -> Float[Array, "s size"] | None:
    """Maps spread loads at ascending t in [−1, 1] to coordinates. Point loads need no map.

    Positions after the first `count` are padding, and must be 1.
    """
    if loads == "point":
        return None
    return step_projection(t, size) if loads == "steps" else sensor_projection(t, size, count)


class Forcing(eqx.Module):
    """Forcings on [−1, 1]: Σ coordinatesₖ pₖ(t), or else Σ massesⱼ δ(t − positionsⱼ)."""

    values: Inexact[Array, "samples n inputs"]
    positions: Float[Array, " n"] | None

    @classmethod
    def of(
        cls,
        table: Inexact[AnyArray, "samples s inputs"],
        t: Float[AnyArray, " s"],
        projection: Float[Array, "s size"] | None,
        half_length: Any,
    ) -> "Forcing":
        if projection is None:
            return cls(jnp.asarray(table) / half_length, jnp.clip(t, -1, 1))
        return cls(jnp.einsum("psi,sk->pki", table, projection), None)

    @property
    def inputs(self) -> int:
        return self.values.shape[-1]

    def coordinates(self, size: int) -> Inexact[Array, "samples {size} inputs"]:
        if self.positions is None:
            return resized(self.values, len(self.values), size)
        return jnp.einsum("psi,ks->pki", self.values, legendre_basis(self.positions, size))

    def with_constant(self, size: int) -> Inexact[Array, "samples columns"]:
        """What a response matrix multiplies: all coordinates in one row, then a one."""
        flat = self.coordinates(size).reshape(len(self.values), -1)
        return jnp.pad(flat, ((0, 0), (0, 1)), constant_values=1)

    def scaled(self, factor: Any) -> "Forcing":
        return Forcing(self.values * factor, self.positions)
