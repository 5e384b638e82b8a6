"""From a table of loads to what a kernel acts on: coordinates in a basis, or point masses."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from .spaces import Space
from .spaces.space import Points
from .support.arrays import AnyArray, resized
from .support.stages import stage


class Forcing(eqx.Module):
    """Forcings on a reference space: Σ valuesₖ pₖ(t), or with positions Σ valuesⱼ δ(t − tⱼ)."""

    values: Inexact[Array, "samples n inputs"]
    positions: Float[Array, "n ..."] | None
    space: Space = eqx.field(static=True)

    @classmethod
    def of(
        cls,
        table: Inexact[AnyArray, "samples s inputs"],
        t: Points,
        space: Space,
        loads: str,
        size: int,
        count: Any = None,
    ) -> "Forcing":
        """From the loads of a dataset on `space`. Spread loads get `size` coordinates."""
        if loads == "point":
            return _masses(table, space.padded(t, len(t)), space.stretch, space=space.reference)
        each = table.swapaxes(1, 2).reshape(-1, len(t))
        rows = space.load_coordinates(t, each, loads, size, len(t) if count is None else count)
        return Forcing(_by_input(rows, inputs=table.shape[2]), None, space.reference)

    @property
    def inputs(self) -> int:
        return self.values.shape[-1]

    def coordinates(self, size: int) -> Inexact[Array, "samples {size} inputs"]:
        if self.positions is None:
            return resized(self.values, len(self.values), size)
        return jnp.einsum("psi,ks->pki", self.values, self.space.basis(self.positions, size))

    def scaled(self, factor: Any) -> "Forcing":
        return Forcing(self.values * factor, self.positions, self.space)


@stage(effort="least", static_argnames="space")
def _masses(table: Array, t: Array, stretch: Any, *, space: Space) -> Forcing:
    return Forcing(table / stretch, t, space)


@stage(effort="least", static_argnames="inputs")
def _by_input(rows: Array, *, inputs: int) -> Array:
    return rows.reshape(-1, inputs, rows.shape[1]).swapaxes(1, 2)
