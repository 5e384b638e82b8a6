"""A convex region. Its basis is its own orthonormal polynomials, and sensors keep their order."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact, Int

from ..chebyshev.field import FIELD_SIZE
from ..chebyshev.sampling import evaluate
from ..plane import polynomials, singular
from ..plane.regions import Disk, Rectangle, Region
from ..plane.scattered import scattered_coordinates
from ..plane.shapes import Shape, points_inside, reference_of, shape_of
from ..support.arrays import AnyArray, resized, sum_blocks
from ..support.checks import number_array
from ..support.limits import MAX_PLANE_READINGS, MAX_PLANE_SIZE
from ..support.stages import stage
from .space import Points, Space

VARIED_LENGTH = 0.1  # of the varied loads, as a fraction of the region's width
_SURROUNDING = 6  # sensors


@dataclasses.dataclass(frozen=True)
class Plane(Space):
    domain: Region

    point_shape = (2,)
    default_size, most_size = FIELD_SIZE, MAX_PLANE_SIZE
    forcing_size, spread_size = polynomials.size_of(36), polynomials.size_of(14)
    most_readings = MAX_PLANE_READINGS

    @property
    def shape(self) -> Shape:
        return shape_of(self.domain)

    @property
    def reference(self) -> "Plane":
        return Plane(reference_of(self.domain))

    @property
    def measure(self) -> float:
        return self.shape.area

    def to_reference(self, points: Any) -> Any:
        return self.shape.to_reference(points)

    def within(self, name: str, points: Any) -> Any:
        return points_inside(name, points, self.domain)

    def arranged(self, name: str, sensors: Any) -> tuple[Any, Any]:
        if isinstance(sensors, np.ndarray):
            points, counts = np.unique(sensors, axis=0, return_counts=True)
            if counts.max() > 1:
                place = ", ".join(f"{number:.7g}" for number in points[counts.argmax()])
                raise ValueError(f"{name} has a repeated sensor at ({place})")
        return sensors, slice(None)

    def path(self, sensors: Points) -> Any:
        """Hilbert's curve."""
        sensors = np.asarray(sensors) - np.min(np.asarray(sensors), axis=0)
        (x, y), places = (sensors * ((1 << 16) - 1) / (sensors.max() or 1)).astype(int).T, 0
        for bit in 1 << np.arange(16)[::-1]:
            right, up = x & bit > 0, y & bit > 0
            places = 4 * places + ((3 * right) ^ up)
            x, y = np.where(right & ~up, [~x, ~y], [x, y])
            x, y = np.where(up, [x, y], [y, x])
        return np.argsort(places)

    def along(self, t: Points) -> Any:
        xp = t.__array_namespace__()
        t = t if xp is np else jax.lax.stop_gradient(t)
        return xp.cumsum(xp.linalg.norm(xp.diff(t, axis=0, prepend=t[:1]), axis=1))

    def near_edge(self, sensors: Points) -> Bool[np.ndarray, " points"]:
        spacing = (self.measure / len(sensors)) ** 0.5
        return self.shape.depths(np.asarray(sensors)).min(axis=1) < spacing

    def evenly(self, count: int) -> Any:
        return self.shape.spread(count)

    def padded(self, t: Points, length: int) -> Points:
        """With the centre."""
        return resized(t, length)

    def basis(self, t: Points, size: int) -> Float[AnyArray, "size points"]:
        return polynomials.basis(self.reference.domain, t, size)

    def degrees(self, size: int) -> Int[np.ndarray, " size"]:
        return polynomials.degrees(size)

    def usual_rank(self, size: int) -> int:
        """All, since singular values fall slowly in the plane."""
        return size

    def load_coordinates(
        self,
        t: Points,
        values: Inexact[AnyArray, "loads points"],
        loads: str,
        size: int,
        count: Any,
    ) -> Inexact[Array, "loads size"]:
        return scattered_coordinates(t, values, count, reference=self.reference.domain, size=size)

    def varied_loads(self) -> Float[np.ndarray, "loads size"]:
        return _varied_loads(self.reference)

    def quadrature(self, size: int) -> tuple[Points, Float[np.ndarray, " points"]]:
        return self.shape.rule(2 * polynomials.degree_of(size))

    def kernel_rule(self, size: int) -> tuple[Points, Any, Any]:
        rows, columns = singular.rules_for(self.domain, min(size, self.default_size))
        return rows.points[:, None], columns.points, np.outer(rows.weights, columns.weights)

    def projected(self, kernel: Callable[..., Any], size: int) -> tuple[Array, Array]:
        return singular.projected(self.domain, functools.partial(self.sampled, kernel), size)

    def sampled(self, kernel: Callable[..., Any], x: Any, s: Any) -> Array:
        values = number_array("the kernel", evaluate(kernel, [jnp.asarray(x), jnp.asarray(s)]))
        if values.shape != (shape := np.broadcast_shapes(x.shape, s.shape)[:-1]):
            raise ValueError(
                "on a region a kernel gives one number for each pair of points: shapes "
                f"{x.shape} and {s.shape} gave {values.shape}, not {shape}"
            )
        return values

    def sensor_weights(self, sensors: Points, rule: str, count: int) -> Any:
        used = np.arange(len(sensors)) < count
        if rule == "montecarlo":
            return used * (self.measure / count)
        return _shares(self.to_reference(sensors), used, space=self.reference) * self.stretch

    def neighbours(
        self, sensors: Points, points: Points, count: int | None = None
    ) -> Int[np.ndarray, "places near"]:
        from scipy.spatial import KDTree  # slow to import

        ranks = np.arange(min(count or _SURROUNDING, len(sensors))) + 1
        return KDTree(np.asarray(sensors)).query(np.asarray(points), ranks)[1]

    @property
    def edge(self) -> dict[str, Any]:
        points, *_, edge = self.shape.edge_rule(0)
        return {self.shape.edges[index]: point for index, point in zip(edge, points, strict=True)}

    def _widest_gap(self, points: Points, share: float) -> tuple[np.ndarray, float] | None:
        """The centre and radius of the empty disk that covers most, if that is over this share of
        the region, and more than the points' spacing explains.
        """
        trials = self.shape.spread(400)
        nearest = np.asarray(points)[self.neighbours(points, trials, 1)[:, 0]]
        radii = np.linalg.norm(trials - nearest, axis=1)
        covered = (np.linalg.norm(trials[:, None] - trials, axis=2) < radii).mean(axis=0)
        best = covered.argmax()
        return (trials[best], radii[best]) if covered[best] > max(share, 5 / len(points)) else None

    def covered_part(self, sensors: Points) -> Space | None:
        if self._widest_gap(sensors, 0.15) is None:
            return None
        low, high = np.min(np.asarray(sensors), axis=0), np.max(np.asarray(sensors), axis=0)
        return Plane(
            Rectangle(*np.transpose([low, np.maximum(high, low + 0.002 * (high - low).max())]))
        )

    def unloaded_part(
        self, places: Points, driven: Bool[np.ndarray, " points"], loads: str
    ) -> Space | None:
        gap = self._widest_gap(np.asarray(places)[driven], 0.25) if driven.any() else None
        return None if gap is None else Plane(Disk(*gap))

    def spelled(self, point: Any, among: Points) -> str:
        spacing = (self.measure / len(among)) ** 0.5
        digits = max(3, int(np.ceil(np.log10(np.abs(self.shape.bounds).max() / spacing))) + 1)
        return f"({point[0]:.{digits}g}, {point[1]:.{digits}g})"

    def described(self, *, roughly: bool = False) -> str:
        if not roughly:
            return repr(self.domain)
        centre = self.spelled(self.shape.centre, self.shape.bounds)
        return f"within {(self.measure / np.pi) ** 0.5:.2g} of {centre}"


@stage(static_argnames="space")
def _shares(t: Float[AnyArray, "n 2"], used: Bool[AnyArray, " n"], *, space: Plane) -> Array:
    """Each bit of the region goes to its nearest sensors: Voronoi's cells, a little blurred."""
    points, weights = space.shape.rule(100)

    def shared(points: Array, weights: Array) -> Array:
        squares = sum((points[:, None, axis] - t[:, axis]) ** 2 for axis in (0, 1))
        closeness = used * (squares + 2e-3) ** -4
        return weights / closeness.sum(axis=1) @ closeness

    return sum_blocks(shared, jnp.asarray(points), jnp.asarray(weights), block=128)


@functools.lru_cache(maxsize=8)
def _varied_loads(
    space: Plane, count: int = 64, waves: int = 300
) -> Float[np.ndarray, "loads size"]:
    """Gaussian-process draws, as sums of random plane waves."""
    rng, (points, weights) = np.random.default_rng(0), space.quadrature(space.forcing_size)
    length = VARIED_LENGTH * np.ptp(space.shape.bounds, axis=0).max()
    phases = points @ rng.normal(size=(2, waves)) / length + rng.uniform(0, 2 * np.pi, waves)
    values = np.cos(phases) @ rng.normal(size=(waves, count)) * (2 / waves) ** 0.5
    return (space.basis(points, space.forcing_size) * weights @ values).T
