"""From a table of loads to what a kernel acts on: coordinates in a basis, or point masses."""

import equinox as eqx
from jaxtyping import Float, Inexact

from .spaces import Space, layout_of
from .spaces.layout import Count
from .spaces.space import Points
from .support.arrays import AnyArray, resized


class Forcing(eqx.Module):
    """Forcings on a reference space: Σ valuesₖ pₖ(t), or with positions Σ valuesⱼ δ(t − tⱼ)."""

    values: Inexact[AnyArray, "samples n inputs"]
    positions: Float[AnyArray, "n ..."] | None
    space: Space = eqx.field(static=True)

    @classmethod
    def of(
        cls,
        table: Inexact[AnyArray, "samples s inputs"],
        t: Points,
        space: Space,
        loads: str,
        size: int,
        count: Count | None = None,
    ) -> "Forcing":
        """From the loads of a dataset on `space`. Spread loads get `size` coordinates."""
        places = layout_of(space.reference.domain, t)
        if loads == "point":
            return cls(table / space.stretch, places.padded(len(t)), space.reference)
        each = table.swapaxes(1, 2).reshape(-1, len(t))
        rows = places.load_coordinates(each, loads, size, len(t) if count is None else count)
        return cls(rows.reshape(len(table), -1, size).swapaxes(1, 2), None, space.reference)

    @staticmethod
    def projection(t: Points, space: Space, loads: str, size: int) -> Float[AnyArray, "s size"]:
        """The coordinates of a unit value at each place."""
        if loads == "point":
            return space.reference.basis(t, size).T / space.stretch
        return layout_of(space.reference.domain, t).projection(loads, size, len(t))

    @property
    def inputs(self) -> int:
        return self.values.shape[-1]

    def coordinates(self, size: int) -> Inexact[AnyArray, "samples {size} inputs"]:
        if self.positions is None:
            return resized(self.values, len(self.values), size)
        return (self.values.mT @ self.space.basis(self.positions, size).T).mT

    def scaled(self, factor: AnyArray) -> "Forcing":
        return Forcing(self.values * factor, self.positions, self.space)
