"""The periodic fractional Laplacian."""

import math
from typing import ClassVar

import jax
import jax.numpy as jnp
import jax.scipy.special
import numpy as np
from jaxtyping import Array, Float

from ..chebyshev.domain import points_within
from ..support.checks import Numbers, concrete
from .forcing import Waves
from .problem import Problem, parameter

_STEP = 0.3
_LOG_TIMES = np.arange(-60.0, 4.0, _STEP)


@jax.jit
def _cosine_series(
    power: Float[Array, ""], haversine: Float[Array, "*shape"]
) -> Float[Array, "*shape"]:
    """Σₖ cos(kφ)/kᵖ for k ≥ 1, given sin²(φ/2).

    Write k⁻ᵖ = ∫ tᵖ⁻¹e⁻ᵏᵗ dt / Γ(p), sum the geometric series under the integral, and use the
    trapezoid rule in log t, which converges geometrically. At φ = 0 the sum is ζ(p).
    """
    on_diagonal = haversine < 1e-30
    haversine = jnp.where(on_diagonal, 1.0, haversine)

    def add(total: Array, log_time: Array) -> tuple[Array, None]:
        decay, rest = jnp.exp(-jnp.exp(log_time)), -jnp.expm1(-jnp.exp(log_time))
        geometric = decay * (rest - 2 * haversine) / (rest**2 + 4 * decay * haversine)
        return total + jnp.exp(power * log_time) * (geometric + decay / 2), None

    # Adding e⁻ᵗ/2, whose integral is known, makes the integrand vanish faster at t = 0.
    total = jax.lax.scan(jax.checkpoint(add), jnp.zeros_like(haversine), _LOG_TIMES)[0]
    series = total * _STEP * jnp.exp(-jax.scipy.special.gammaln(power)) - 0.5
    peak = jax.scipy.special.zeta(jnp.where(power > 1, power, 2.0), 1.0)
    return jnp.where(on_diagonal, jnp.where(power > 1, peak, jnp.inf), series)


class FractionalLaplacian(Problem):
    """(−Δ)^θ u = f on [−π/2, π/2], periodic, for θ > 0.

    The symbol is (2k)^(2θ) for k ≥ 1 and 1 for the mean. For θ ≤ 1/2 the kernel is infinite on
    the diagonal.
    """

    theta: Float[Array, ""]
    domain = (-math.pi / 2, math.pi / 2)
    boundary: ClassVar[str] = "periodic"
    default_sensors: ClassVar[int] = 600

    def __init__(self, theta: Numbers) -> None:
        self.theta = parameter(theta)
        known = concrete(self.theta)
        if known is not None and known <= 0:
            raise ValueError(f"theta, the fractional order, must be positive; got {known}")

    def kernel(self, x: Numbers, s: Numbers) -> Float[Array, "..."]:
        distance = points_within("x", x, self.domain) - points_within("s", s, self.domain)
        series = _cosine_series(2 * self.theta, jnp.sin(distance) ** 2)
        return (1 + 2 * 4.0**-self.theta * series) / jnp.pi

    def _respond(self, forcing: Waves, x: Float[Array, " x"]) -> Float[Array, "samples x"]:
        symbol = np.maximum(forcing.frequencies, 1.0) ** (2 * self.theta)
        return jax.tree.map(lambda amplitudes: amplitudes / symbol, forcing)(x)

    def __repr__(self) -> str:
        return f"FractionalLaplacian(theta={self.theta})"
