"""An interval. Its reference is [−1, 1], and its basis the Legendre polynomials."""

import dataclasses
import functools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..chebyshev import domain as line
from ..chebyshev import split
from ..chebyshev.legendre import gauss, gauss_projection, legendre_basis
from ..chebyshev.sampling import sample
from ..support.arrays import AnyArray, safe_norm
from ..support.checks import Formula, Numbers, on_host
from ..support.limits import MAX_SIZE
from .space import Points, Sampled, Space

_NODES_A_SIDE = 96  # of the diagonal


@dataclasses.dataclass(frozen=True)
class Interval(Space):
    domain: line.Domain

    point_shape = ()
    default_size, most_size, forcing_size, spread_size = 320, MAX_SIZE, 384, 64
    resolved_share = 0.6  # n polynomials resolve about 2n/π oscillating modes

    @property
    def reference(self) -> Space:
        return Interval(line.REFERENCE)

    @property
    def measure(self) -> float:
        return self.domain[1] - self.domain[0]

    def to_reference(self, points: AnyArray) -> Any:
        return line.to_reference(on_host(points), self.domain)

    def within(self, name: str, points: Numbers) -> Any:
        return line.points_within(name, points, self.domain)

    def evenly(self, count: int) -> Float[np.ndarray, " count"]:
        return np.linspace(*self.domain, count)

    @property
    def edge(self) -> dict[str, Float[np.ndarray, "..."] | float]:
        return {"left end": self.domain[0], "right end": self.domain[1]}

    def basis(self, t: Points, size: int) -> Float[AnyArray, "size points"]:
        return legendre_basis(t, size)

    def degrees(self, size: int) -> Int[np.ndarray, " size"]:
        return np.arange(size)

    def varied_loads(self) -> Float[np.ndarray, "loads size"]:
        return _papers_forcings()

    def quadrature(self, size: int) -> tuple[Points, Float[np.ndarray, " points"]]:
        nodes, weights = gauss(size)
        return line.from_reference(nodes, self.domain), weights * self.stretch

    def _sampled(self, kernel: Formula, t: Float[Array, " rows"], count: int) -> Sampled:
        x, s = (
            line.from_reference(p, self.domain) for p in (t[:, None], split.split_nodes(t, count))
        )
        weights = gauss(len(t))[1][:, None] * split.split_quadrature(t, count) * self.stretch**2
        return Sampled(x, s, weights, sample(kernel, x, s, extra=2))

    def sampled(self, kernel: Formula, size: int) -> Sampled:
        count = min(max(size, 128), 512)
        return self._sampled(kernel, split.projection_rows(count), count)

    def projected(self, kernel: Formula, size: int) -> tuple[Array, Array]:
        _, s, weights, values = self._sampled(
            kernel, t := split.projection_rows(size), _NODES_A_SIDE
        )
        flat = values.reshape(*s.shape, -1).mT
        rows = split.row_coordinates(t, flat * self.stretch, size).reshape(
            len(t), size, *values.shape[2:]
        )
        matrix, norm = split.project_rows(rows, size), safe_norm(flat * jnp.sqrt(weights)[:, None])
        return matrix.swapaxes(1, 2) if matrix.ndim > 2 else matrix, norm

    def described(self) -> str:
        return line.describe(self.domain)


@functools.cache
def _papers_forcings(
    count: int = 128, size: int = 384, length_scale: float = 0.02
) -> Float[np.ndarray, "loads size"]:
    """Gaussian-process draws, made by blurring white noise."""
    nodes, centres = gauss(size + 24)[0], np.arange(-1.1, 1.1, length_scale / 2)
    blur = np.exp(-(((nodes[:, None] - centres) / length_scale) ** 2))
    blur /= np.linalg.norm(blur, axis=1, keepdims=True)
    white = np.random.default_rng(0).normal(size=(len(centres), count))
    return (gauss_projection(len(nodes), size) @ blur @ white).T
