"""A system of two equations."""

from typing import ClassVar

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..chebyshev.domain import points_within
from ..support.checks import Numbers
from .forcing import Waves
from .problem import Problem, parameter
from .second_order import Poisson, SecondOrder, mean_decay

# The projections on the coupling's two modes: the strings move together, or against each other.
_TOGETHER = np.array([[2.0, 1.0], [2.0, 1.0]]) / 3
_AGAINST = np.eye(2) - _TOGETHER


class CoupledStrings(Problem):
    """−u₁″ + θ²(u₁ − u₂) = f₁ and −u₂″ + 2θ²(u₂ − u₁) = f₂ on [0, 1], held at both ends.

    Two strings of unequal tension, joined by springs, so the blocks are not symmetric.
    """

    theta: Float[Array, ""]
    domain = (0.0, 1.0)
    components: ClassVar[tuple[int, ...]] = (2, 2)

    def __init__(self, theta: Numbers) -> None:
        self.theta = parameter(theta)

    def kernel(self, x: Numbers, s: Numbers) -> Float[Array, "... 2 2"]:
        x, s = points_within("x", x, self.domain), points_within("s", s, self.domain)
        rate, low, high = 3**0.5 * jnp.abs(self.theta), jnp.minimum(x, s), 1 - jnp.maximum(x, s)
        # sinh(k low) sinh(k high) / (k sinh k), in a form that cannot overflow.
        decay = mean_decay(2 * rate * low) * mean_decay(2 * rate * high) / mean_decay(2 * rate)
        against = decay * jnp.exp(-rate * jnp.abs(x - s))
        return (low * high)[..., None, None] * (_TOGETHER + against[..., None, None] * _AGAINST)

    def _respond(self, forcing: Waves, x: Float[Array, " x"]) -> Float[Array, "samples x 2"]:
        modes = (Poisson(), _TOGETHER), (SecondOrder(-1.0, c=3 * self.theta**2), _AGAINST)
        together, against = (
            problem._respond(forcing, x).reshape(-1, 2, len(x)).mT @ projection.T
            for problem, projection in modes
        )
        return together + against

    def __repr__(self) -> str:
        return f"CoupledStrings(theta={self.theta})"
