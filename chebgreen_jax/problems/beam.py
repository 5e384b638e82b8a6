"""A bending beam."""

import math
from collections.abc import Callable, Sequence
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ..chebyshev import resolution, transforms
from ..chebyshev.domain import Domain, DomainLike, as_domain, half_length, points_within
from ..chebyshev.legendre import gauss
from ..chebyshev.quasimatrix import Quasimatrix
from ..chebyshev.sampling import sample
from ..support import lapack
from ..support.checks import Formula, Numbers, concrete, one_of, real_array
from .forcing import Waves
from .problem import Problem

# Which of deflection, slope, moment and shear vanish at an end.
_SUPPORTS = {"pinned": (0, 2), "clamped": (0, 1), "free": (2, 3)}
_NODES = 32


class Beam(Problem):
    """(EI(x) u″)″ = f: an Euler–Bernoulli beam of positive `stiffness` EI, a number or a function.

    `ends` is one support, or a (left, right) pair: "pinned", "clamped" or "free". A cantilever is
    ("clamped", "free").
    """

    stiffness: Any
    ends: tuple[str, str] = eqx.field(static=True)
    _domain: Domain = eqx.field(static=True)
    boundary: ClassVar[str] = "unknown"

    def __init__(
        self,
        stiffness: Formula | Numbers = 1.0,
        *,
        ends: str | Sequence[str] = "pinned",
        domain: DomainLike = (0.0, 1.0),
    ) -> None:
        self.stiffness = stiffness if callable(stiffness) else real_array("stiffness", stiffness)
        self._domain = as_domain(domain)
        pair = (ends, ends) if isinstance(ends, str) else tuple(ends)
        if len(pair) != 2:
            raise ValueError(f"ends must be one support, or a (left, right) pair; got {ends!r}")
        self.ends = one_of("ends", pair[0], _SUPPORTS), one_of("ends", pair[1], _SUPPORTS)
        if "free" in pair and "clamped" not in pair:
            raise ValueError(
                f"a beam with ends {pair} can move rigidly: it has no Green's function"
            )
        known = concrete(self._stiffness(resolution.grid(257, self.domain)))
        if known is not None and known.min() <= 0:
            raise ValueError("the stiffness must be positive on the whole domain")

    @property
    def domain(self) -> Domain:
        return self._domain

    def _stiffness(self, x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
        return sample(self.stiffness if callable(self.stiffness) else lambda _: self.stiffness, x)

    def _bending(self, moment: Callable[..., Array], start: ArrayLike, x: Array) -> list[Array]:
        """The deflection and slope at x from a moment that acts past `start`."""
        nodes, weights = gauss(_NODES)
        half = jnp.maximum(x - start, 0)[..., None] / 2
        y = jnp.asarray(start)[..., None] + half * (1 + nodes)
        curvature = half * weights * moment(y) / self._stiffness(y)
        return [jnp.sum((x[..., None] - y) * curvature, -1), curvature.sum(-1)]

    def _unloaded(self, x: Float[Array, "*shape"]) -> Float[Array, "states=4 *shape starts=4"]:
        """Deflection, slope, moment and shear at x, from a unit of each at the left end."""
        a = self.domain[0]
        one, zero = jnp.ones_like(x), jnp.zeros_like(x)
        columns = [
            [one, zero, zero, zero],
            [x - a, one, zero, zero],
            [*self._bending(jnp.ones_like, a, x), one, zero],
            [*self._bending(lambda y: y - a, a, x), x - a, one],
        ]
        return jnp.moveaxis(jnp.array(columns), 0, -1)

    def _supported(self, at_end: Float[Array, "4 ..."], x: Float[Array, "..."]) -> Array:
        """The deflection that restores the supports, given a load's states at the right end."""
        free = np.setdiff1d(np.arange(4), _SUPPORTS[self.ends[0]])
        held = np.array(_SUPPORTS[self.ends[1]])
        matrix = self._unloaded(jnp.asarray(self.domain[1]))[held][:, free]
        reactions = lapack.solve(matrix, -at_end[held].reshape(2, -1)).T
        return jnp.sum(
            self._unloaded(x)[0][..., free] * reactions.reshape(*at_end.shape[1:], 2), -1
        )

    def kernel(self, x: Numbers, s: Numbers) -> Float[Array, "..."]:
        x, s = points_within("x", x, self.domain), points_within("s", s, self.domain)
        end = jnp.full_like(s, self.domain[1])

        def moment(y: Array) -> Array:
            return y - s[..., None]

        at_end = jnp.array([*self._bending(moment, s, end), end - s, jnp.ones_like(s)])
        return self._bending(moment, s, x + 0 * s)[0] + self._supported(at_end, x)

    def _respond(self, forcing: Waves, x: Float[Array, " x"]) -> Float[Array, "samples x"]:
        half = half_length(self.domain)
        size = math.ceil(forcing.frequencies[-1] * half) + 128

        def twice(values: Array) -> list[Quasimatrix]:
            once = transforms.antidifferentiate(transforms.values_to_coefficients(values)) * half
            both = transforms.antidifferentiate(once) * half, once
            return [Quasimatrix(series, self.domain) for series in both]

        points = resolution.grid(size, self.domain)
        statics = twice(forcing(points).T)
        states = twice(statics[0](points) / self._stiffness(points)[:, None]) + statics
        at_end = jnp.stack([state(self.domain[1]) for state in states])
        return states[0](x).T + self._supported(at_end[..., None], x)
