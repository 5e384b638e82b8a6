"""[−1, 1] cut into pieces, each of which is mapped to [−1, 1] and has its own polynomials."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact

from ..chebyshev.legendre import gauss, gauss_projection, legendre_basis
from ..forcing import Forcing


class Piece(NamedTuple):
    """One piece, or with a leading axis all of them in order."""

    left: Float[Array, "*pieces"]
    right: Float[Array, "*pieces"]

    @classmethod
    def between(cls, places: Inexact[Array, " joints"]) -> "Piece":
        """To differentiation the cuts stand still. See `joints` for how a joint moves."""
        cuts = jnp.sort(jax.lax.stop_gradient(places.real))
        return cls(jnp.append(-1.0, cuts), jnp.append(cuts, 1.0))

    @property
    def half(self) -> Float[Array, "*pieces"]:
        return (self.right - self.left) / 2

    def points(self, t: Any) -> Float[Array, "... n"]:
        """Where its own points t are."""
        return self.left[..., None] + self.half[..., None] * (t + 1)

    def located(self, x: Float[Array, " n"]) -> tuple[Float[Array, " n"], Bool[Array, " n"]]:
        """Its own t for the points x, and which of them it holds."""
        inside = ((x > self.left) | (self.left == -1)) & ((x <= self.right) | (self.right == 1))
        return jnp.where(inside, (x - self.left) / self.half - 1, 0), inside

    def coordinates(self, whole: Inexact[Any, "size columns"]) -> Inexact[Array, "size columns"]:
        """Its own, of functions that have these on the whole interval."""
        size = len(whole)
        values = legendre_basis(self.points(gauss(size)[0]), size).T @ whole
        return gauss_projection(size, size) @ values

    def forcing(self, whole: Forcing) -> Forcing:
        if whole.positions is None:
            return Forcing(self.coordinates(whole.values[..., 0].T).T[..., None], None, whole.space)
        t, inside = self.located(whole.positions)
        return Forcing(whole.values * inside[:, None] / self.half, t, whole.space)

    def per_derivative(self, count: int) -> Float[Array, "... count"]:
        """Takes the first derivatives in its own t to those in x."""
        return self.half[..., None] ** -np.arange(count)
