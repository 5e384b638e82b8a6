"""Second-order operators with Dirichlet conditions: the paper's four, and your own."""

import abc
import math
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..chebyshev import resolution
from ..chebyshev.chebfun import Chebfun
from ..chebyshev.domain import Domain, DomainLike, as_domain, half_length, points_within
from ..support.checks import Formula, Numbers, concrete, number_array, real_array
from . import collocation, shooting
from .forcing import Waves
from .problem import Problem, parameter

_FORCING_SIZE = 8193


class _Dirichlet(Problem):
    """a u″ + b u′ + c u = f, with u given at both ends."""

    @property
    def boundary_values(self) -> Any:
        """The values of u at the two ends."""
        return 0.0, 0.0

    @abc.abstractmethod
    def _terms(self, x: Float[Array, "..."]) -> tuple[Any, Any, Any]: ...

    def coefficients(self, x: Float[Array, "*shape"]) -> Inexact[Array, "terms=3 *shape"]:
        """a, b and c at x."""
        return jnp.stack([term + jnp.zeros_like(x) for term in self._terms(x)])

    def kernel(self, x: Numbers, s: Numbers) -> Inexact[Array, "..."]:
        x, s = points_within("x", x, self.domain), points_within("s", s, self.domain)
        return number_array("the reference kernel", self._kernel(x, s))

    def _kernel(self, x: Float[Array, "..."], s: Float[Array, "..."]) -> Inexact[Array, "..."]:
        return shooting.kernel(self, x, s)

    def solve(self, f: Formula) -> Chebfun:
        """The response to one forcing, by Chebyshev collocation."""
        if not isinstance(f, Chebfun):
            f = Chebfun.from_function(f, self.domain, size=_FORCING_SIZE)
        # Start at a size that sees the forcing's narrowest feature.
        size = f.simplify(1e-10).size if concrete(f.coefficients) is not None else 0
        return self._collocate(lambda x: f(x)[None], max(size, 513))[0]

    def _collocate(self, forcing: Formula, size: int) -> Any:
        return collocation.solve(
            self.coefficients, forcing, self.domain, self.boundary_values, size
        )

    def _respond(self, forcing: Waves, x: Float[Array, " x"]) -> Inexact[Array, "samples x"]:
        degree = math.ceil(forcing.frequencies[-1] * half_length(self.domain))
        return self._collocate(forcing, degree + 128)(x).T


class Poisson(_Dirichlet):
    """−u″ = f on [0, 1]."""

    domain = (0.0, 1.0)

    def _terms(self, x: Float[Array, "..."]) -> tuple[Any, Any, Any]:
        return -1.0, 0.0, 0.0

    def _kernel(self, x: Float[Array, "..."], s: Float[Array, "..."]) -> Inexact[Array, "..."]:
        return jnp.minimum(x, s) * (1 - jnp.maximum(x, s))


class _OneParameter(_Dirichlet):
    theta: Float[Array, ""] | float

    def __init__(self, theta: Numbers) -> None:
        self.theta = parameter(theta)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(theta={self.theta})"


def mean_decay(z: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    """(1 − e⁻ᶻ)/z, smooth through zero."""
    small = jnp.abs(z) < 1e-3
    safe = jnp.where(small, 1.0, z)
    series = 1 - z / 2 * (1 - z / 3 * (1 - z / 4 * (1 - z / 5)))
    return jnp.where(small, series, -jnp.expm1(-safe) / safe)


class AdvectionDiffusion(_OneParameter):
    """u″ + θu′ = f on [−1, 1]. Its kernel is not symmetric."""

    domain = (-1.0, 1.0)

    def _terms(self, x: Float[Array, "..."]) -> tuple[Any, Any, Any]:
        return 1.0, self.theta, 0.0

    def _kernel(self, x: Float[Array, "..."], s: Float[Array, "..."]) -> Inexact[Array, "..."]:
        # Mirroring makes the rate positive, so that no exponential overflows.
        mirror = jnp.where(self.theta < 0, -1.0, 1.0)
        rate, x, s = mirror * self.theta, mirror * x, mirror * s

        def ramp(length: Any) -> Array:
            return length * mean_decay(rate * length)

        ends = ramp(1 + jnp.minimum(x, s)) * ramp(1 - jnp.maximum(x, s))
        return -ends * jnp.exp(-rate * jnp.maximum(x - s, 0)) / ramp(2.0)


class Airy(_OneParameter):
    """u″ − θ²xu = f on [0, 1]."""

    domain = (0.0, 1.0)

    def _terms(self, x: Float[Array, "..."]) -> tuple[Any, Any, Any]:
        return 1.0, 0.0, -(self.theta**2) * x


class Helmholtz(_OneParameter):
    """u″ + (θ² + i·damping·θ)u = f on [0, 1].

    Undamped it is real, and resonates, with no Green's function, at θ = π, 2π, …
    """

    damping: Float[Array, ""] | None
    domain = (0.0, 1.0)

    def __init__(self, theta: Numbers, damping: Numbers = 0.0) -> None:
        self.theta = parameter(theta)
        self.damping = None if concrete(damping) == 0 else parameter(damping, "damping")
        known = concrete(self.theta)
        if self.damping is None and known is not None and abs(np.sinc(known / np.pi)) < 1e-12:
            raise ValueError(f"theta = {known:.7g} is a resonance: there is no Green's function")

    def _terms(self, x: Numbers) -> tuple[Any, Any, Any]:
        loss = 0.0 if self.damping is None else 1j * self.damping * self.theta
        return 1.0, 0.0, self.theta**2 + loss

    def _kernel(self, x: Float[Array, "..."], s: Float[Array, "..."]) -> Inexact[Array, "..."]:
        wavenumber = self.theta if self.damping is None else jnp.sqrt(self._terms(x)[2])

        def wave(length: Any) -> Array:
            return length * jnp.sinc(wavenumber * length / jnp.pi)

        return -wave(jnp.minimum(x, s)) * wave(1 - jnp.maximum(x, s)) / wave(1.0)

    def __repr__(self) -> str:
        damping = "" if self.damping is None else f", damping={self.damping}"
        return f"Helmholtz(theta={self.theta}{damping})"


class SecondOrder(_Dirichlet):
    """a(x)u″ + b(x)u′ + c(x)u = f, with u = `boundary_values` at the two ends.

    Each coefficient is a number or a smooth elementwise JAX function, and a must not vanish.
    The kernel comes from 1024 fixed steps, so it needs layers thicker than 1/200 of the domain.
    """

    a: Any
    b: Any
    c: Any
    _boundary_values: Float[Array, " 2"]
    _domain: Domain = eqx.field(static=True)

    def __init__(
        self,
        a: Formula | Numbers = 1.0,
        b: Formula | Numbers = 0.0,
        c: Formula | Numbers = 0.0,
        *,
        domain: DomainLike = (0.0, 1.0),
        boundary_values: Numbers = (0.0, 0.0),
    ) -> None:
        self.a, self.b, self.c = (
            term if callable(term) else real_array(name, term)
            for name, term in zip("abc", (a, b, c), strict=True)
        )
        self._domain = as_domain(domain)
        self._boundary_values = real_array("boundary_values", boundary_values)
        if self.boundary_values.shape != (2,):
            raise ValueError("boundary_values must be two numbers: u at the left and right ends")
        terms = self.coefficients(resolution.grid(257, self.domain))
        known = concrete(real_array("the table of coefficients a, b, c", terms))
        if known is not None and known[0].min() * known[0].max() <= 0:
            raise ValueError("the leading coefficient a vanishes on the domain")

    @property
    def domain(self) -> Domain:
        return self._domain

    @property
    def boundary_values(self) -> Float[Array, " 2"]:
        return self._boundary_values

    def _terms(self, x: Float[Array, "..."]) -> tuple[Any, Any, Any]:
        a, b, c = (term(x) if callable(term) else term for term in (self.a, self.b, self.c))
        return a, b, c

    def homogeneous(self, x: Numbers) -> Float[Array, "..."]:
        return shooting.homogeneous(self, points_within("x", x, self.domain))
