"""An interval. Its reference is [−1, 1], its basis the Legendre polynomials, and sensors ascend."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact, Int

from ..chebyshev import domain as line
from ..chebyshev import split
from ..chebyshev.legendre import gauss, gauss_projection, legendre_basis, legendre_table
from ..chebyshev.sampled import sensor_projection, step_projection
from ..chebyshev.sampling import sample
from ..support.arrays import AnyArray, resized, safe_norm
from ..support.checks import on_host
from ..support.limits import MAX_SIZE
from ..support.stages import stage
from .space import Points, Space

_NODES_A_SIDE = 96  # of the diagonal


@stage(effort="least")
def _product(values: Array, projection: Array) -> Array:
    return values @ projection


@dataclasses.dataclass(frozen=True)
class Interval(Space):
    domain: line.Domain

    point_shape = ()
    default_size, most_size, forcing_size, spread_size = 320, MAX_SIZE, 384, 64

    @property
    def reference(self) -> Space:
        return Interval(line.REFERENCE)

    @property
    def measure(self) -> float:
        return self.domain[1] - self.domain[0]

    def to_reference(self, points: Any) -> Any:
        return line.to_reference(on_host(points), self.domain)

    def within(self, name: str, points: Any) -> Any:
        return line.points_within(name, points, self.domain)

    def arranged(self, name: str, sensors: Any) -> tuple[Any, Any]:
        if not isinstance(sensors, np.ndarray):
            return jnp.sort(sensors), jnp.argsort(sensors)
        ascending = np.sort(sensors)
        if (repeated := ascending[1:][np.diff(ascending) == 0]).size:
            raise ValueError(f"{name} has a repeated sensor at {repeated[0]:.7g}")
        return ascending, slice(None) if (ascending == sensors).all() else np.argsort(sensors)

    def path(self, sensors: Points) -> Any:
        return slice(None)

    def along(self, t: Points) -> Any:
        return t

    def near_edge(self, sensors: Points) -> Bool[np.ndarray, " points"]:
        return np.zeros(len(sensors), bool)

    def evenly(self, count: int) -> Any:
        return np.linspace(*self.domain, count)

    def padded(self, t: Points, length: int) -> Points:
        """With the right end, so that they still ascend. Points a hair outside are brought in."""
        return resized(t.clip(-1, 1) - 1, length) + 1

    def basis(self, t: Points, size: int) -> Float[AnyArray, "size points"]:
        return legendre_table(t, size).T if isinstance(t, np.ndarray) else legendre_basis(t, size)

    def degrees(self, size: int) -> Int[np.ndarray, " size"]:
        return np.arange(size)

    def usual_rank(self, size: int) -> int:
        """n polynomials resolve about 2n/π oscillating modes."""
        return 3 * size // 5

    def load_coordinates(
        self,
        t: Points,
        values: Inexact[AnyArray, "loads points"],
        loads: str,
        size: int,
        count: Any,
    ) -> Inexact[Array, "loads size"]:
        steps = loads == "steps"
        return _product(
            values, step_projection(t, size) if steps else sensor_projection(t, size, count)
        )

    def varied_loads(self) -> Float[np.ndarray, "loads size"]:
        return _papers_forcings()

    def quadrature(self, size: int) -> tuple[Points, Float[np.ndarray, " points"]]:
        nodes, weights = gauss(size)
        return line.from_reference(nodes, self.domain), weights * self.stretch

    def _split_rule(self, t: Array, count: int) -> tuple[Points, Any, Any]:
        x, s = (
            line.from_reference(p, self.domain) for p in (t[:, None], split.split_nodes(t, count))
        )
        return x, s, gauss(len(t))[1][:, None] * split.split_quadrature(t, count) * self.stretch**2

    def kernel_rule(self, size: int) -> tuple[Points, Any, Any]:
        count = min(max(size, 128), 512)
        return self._split_rule(split.projection_rows(count), count)

    def sampled(self, kernel: Callable[..., Any], x: Any, s: Any) -> Array:
        return sample(kernel, x, s, extra=2)

    def projected(self, kernel: Callable[..., Any], size: int) -> tuple[Array, Array]:
        x, s, weights = self._split_rule(t := split.projection_rows(size), _NODES_A_SIDE)
        values = self.sampled(kernel, x, s)
        flat = values.reshape(*s.shape, -1).mT
        rows = split.row_coordinates(t, flat * self.stretch, size).reshape(
            len(t), size, *values.shape[2:]
        )
        matrix, norm = split.project_rows(rows, size), safe_norm(flat * jnp.sqrt(weights)[:, None])
        return matrix.swapaxes(1, 2) if matrix.ndim > 2 else matrix, norm

    def sensor_weights(self, sensors: Points, rule: str, count: int) -> Float[AnyArray, " points"]:
        (a, b), index, xp = self.domain, np.arange(len(sensors)), sensors.__array_namespace__()
        if rule == "montecarlo":
            return xp.where(index < count, (b - a) / count, 0.0)
        # The outermost sensors also stand for what lies between them and the ends.
        edges = xp.where(index[1:] < count, (sensors[1:] + sensors[:-1]) / 2, b)
        return xp.diff(edges, prepend=a, append=b)

    def neighbours(
        self, sensors: Points, points: Points, count: int | None = None
    ) -> Int[np.ndarray, "places near"]:
        sensors, points, reach = np.asarray(sensors), np.asarray(points)[:, None], count or 1
        around = np.searchsorted(sensors, points) + np.arange(-reach, reach)
        inside = around.clip(0, len(sensors) - 1)
        if count is None:
            return inside
        distances = np.where(around == inside, np.abs(sensors[inside] - points), np.inf)
        return np.take_along_axis(inside, distances.argsort(axis=1)[:, :count], axis=1)

    @property
    def edge(self) -> dict[str, Any]:
        return {"left end": self.domain[0], "right end": self.domain[1]}

    def covered_part(self, sensors: Points) -> Space | None:
        """Notable if a tenth is bare at one end, and five sensors' share too."""
        (a, b), first, last = self.domain, float(np.min(sensors)), float(np.max(sensors))
        notable = max(first - a, b - last) > (b - a) * max(0.1, 5 / len(sensors))
        return Interval((first, last)) if notable else None

    def unloaded_part(
        self, places: Points, driven: Bool[np.ndarray, " points"], loads: str
    ) -> Space | None:
        """Notable if it is a fifth of the whole, and more than the places' spacing explains."""
        (a, b), places, steps = self.domain, np.asarray(places), loads == "steps"
        starts = np.append(a, (np.append(places[1:], b) if steps else places)[driven])
        ends = np.append(places[driven], b)
        widest = np.argmax(ends - starts)
        start, end = float(starts[widest]), float(ends[widest])
        notable = end - start > (b - a) * max(0.2, 0.0 if steps else 2.5 / len(places))
        return Interval((start, end)) if notable else None

    def spelled(self, point: Any, among: Points) -> str:
        finest = np.diff(np.asarray(among)).min()
        return f"{point:.{max(3, int(np.ceil(np.log10(np.abs(self.domain).max() / finest))) + 1)}g}"

    def described(self, *, roughly: bool = False) -> str:
        if not roughly:
            return line.describe(self.domain)
        return f"[{', '.join(self.spelled(end, np.array(self.domain)) for end in self.domain)}]"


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
