"""What a fit found out about the sensors."""

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float, Inexact

ERRORS = "gain", "offset", "shift"


class Instrument(eqx.Module):
    """The sensor at `x` reads  (1 + gain)·u(x + shift) + offset,  with noise of deviation `noise`.

    Each is like `data.x`, with a last axis of outputs for a system. An error that the data do not
    show is zero at every sensor. What all sensors have in common cannot be told from the system, so
    the errors are those of each sensor against its neighbours.
    """

    x: Float[Array, "x ..."]
    noise: Float[Array, "x ..."]
    gain: Inexact[Array, "x ..."]
    offset: Inexact[Array, "x ..."]
    shift: Float[Array, "x ..."]

    def __repr__(self) -> str:
        arrays = {name: np.abs(getattr(self, name)) for name in ("noise", *ERRORS)}
        sizes = [f"{name} up to {each.max():.2g}" for name, each in arrays.items() if each.any()]
        return f"Instrument({', '.join([f'{len(self.x):,} sensors', *sizes])})"
