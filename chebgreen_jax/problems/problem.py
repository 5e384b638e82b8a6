"""What every problem provides."""

import abc
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ..chebyshev.domain import Domain, points_within
from ..model import GreenModel
from ..support.checks import Numbers, real_array


def parameter(theta: Numbers, name: str = "theta") -> Float[Array, ""]:
    value = real_array(name, theta)
    if value.ndim:
        raise ValueError(f"{name} must be one number, got shape {value.shape}")
    return value


class Problem(eqx.Module):
    """A linear boundary value problem with a reference solution, differentiable in its θ."""

    boundary: ClassVar[str] = "dirichlet"
    components: ClassVar[tuple[int, ...]] = ()
    default_sensors: ClassVar[int] = 500

    @property
    @abc.abstractmethod
    def domain(self) -> Domain:
        """The interval or region."""

    @abc.abstractmethod
    def kernel(self, x: Numbers, s: Numbers) -> Inexact[Array, "..."]:
        """The Green's function at response point x and source point s."""

    def homogeneous(self, x: Numbers) -> Inexact[Array, "..."]:
        """The response to zero forcing."""
        return jnp.zeros(points_within("x", x, self.domain).shape + self.components[:1])

    def model(self, *, size: int | None = None, rank: int | None = None) -> GreenModel:
        """The reference solution in the form of a learned one."""
        return GreenModel.from_function(
            self.kernel, self.domain, self.homogeneous, size=size, rank=rank
        )

    @abc.abstractmethod
    def _respond(self, forcing: Any, x: Float[Array, "x ..."]) -> Inexact[Array, "..."]:
        """Responses by a method that does not use `kernel`. A system's inputs are runs of rows."""
