"""What every problem provides."""

import abc
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..chebyshev.domain import Domain, points_within
from ..model import DEFAULT_SIZE, GreenModel
from ..support.checks import real_array
from .forcing import Waves


def parameter(theta: Any) -> Float[Array, ""]:
    value = real_array("theta", theta)
    if value.ndim:
        raise ValueError(f"theta must be one number, got shape {value.shape}")
    return value


class Problem(eqx.Module):
    """A linear boundary value problem with a reference solution, differentiable in its θ."""

    boundary: ClassVar[str] = "dirichlet"
    default_sensors: ClassVar[int] = 500

    @property
    @abc.abstractmethod
    def domain(self) -> Domain: ...

    @abc.abstractmethod
    def kernel(self, x: Any, s: Any) -> Float[Array, "..."]:
        """The Green's function at response point x and source point s."""

    def homogeneous(self, x: Any) -> Float[Array, "..."]:
        """The response to zero forcing."""
        return jnp.zeros_like(points_within("x", x, self.domain))

    def model(self, *, size: int = DEFAULT_SIZE, rank: int | None = None) -> GreenModel:
        """The reference solution in the form of a learned one."""
        return GreenModel.from_function(
            self.kernel, self.domain, self.homogeneous, size=size, rank=rank
        )

    @abc.abstractmethod
    def _respond(self, forcing: Waves, x: Float[Array, " x"]) -> Float[Array, "samples x"]:
        """Responses by a method that does not use `kernel`."""
