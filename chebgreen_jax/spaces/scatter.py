"""Points on a region. A dataset keeps them in the order that they were given."""

import numpy as np
from jaxtyping import Bool, Float, Inexact, Int

from ..inference.process import squared_distances
from ..plane.regions import Rectangle
from ..plane.scattered import scattered_coordinates
from ..support.arrays import AnyArray, resized, sum_blocks
from ..support.namespace import held, namespace, portable
from .layout import Count, Layout, Order
from .plane import Plane
from .space import Points, Space

_SURROUNDING, _TRIALS = 6, 700  # points


class Scatter(Layout[Plane]):
    @property
    def _spacing(self) -> float:
        return (self.space.measure / len(self.points)) ** 0.5

    def arranged(self, name: str) -> Order:
        if isinstance(self.points, np.ndarray):
            points, counts = np.unique(self.points, axis=0, return_counts=True)
            if counts.max() > 1:
                place = ", ".join(f"{number:.7g}" for number in points[counts.argmax()])
                raise ValueError(f"{name} has a repeated sensor at ({place})")
        return slice(None)

    def path(self) -> Order:
        """Hilbert's curve."""
        points = np.asarray(self.points) - np.min(np.asarray(self.points), axis=0)
        (x, y), places = (points * ((1 << 16) - 1) / (points.max() or 1)).astype(int).T, 0
        for bit in 1 << np.arange(16)[::-1]:
            right, up = x & bit > 0, y & bit > 0
            places = 4 * places + ((3 * right) ^ up)
            x, y = np.where(right & ~up, [~x, ~y], [x, y])
            x, y = np.where(up, [x, y], [y, x])
        return np.argsort(places)

    def along(self) -> Float[AnyArray, " points"]:
        xp, points = namespace(self.points), held(self.points)
        return xp.cumsum(xp.linalg.norm(xp.diff(points, axis=0, prepend=points[:1]), axis=1))

    def near_edge(self) -> Bool[np.ndarray, " points"]:
        return self.space.shape.depths(np.asarray(self.points)).min(axis=1) < self._spacing

    def weights(self, rule: str, count: Count) -> Float[AnyArray, " points"]:
        used, space = np.arange(len(self.points)) < count, self.space
        if rule == "montecarlo":
            return used * (space.measure / count)
        return _shares(space.to_reference(self.points), used, space=space.reference) * space.stretch

    def neighbours(
        self, places: Points, count: int | None = None
    ) -> Int[np.ndarray, "places near"]:
        from scipy.spatial import KDTree  # slow to import

        # Those across a hole or a slot come last.
        count, points, places = count or _SURROUNDING, np.asarray(self.points), np.asarray(places)
        near = KDTree(points).query(places, np.arange(min(4 * count + 20, len(points))) + 1)[1]
        hidden = np.broadcast_to(~self.space.shape.sees(places[:, None], points[near]), near.shape)
        return np.take_along_axis(near, np.argsort(hidden, kind="stable"), 1)[:, :count]

    def _widest_gap(self, share: float) -> tuple[np.ndarray, float] | None:
        """The centre and radius of the empty disk that covers most, if that is over this share of
        the region, and more than the points' spacing explains.
        """
        points, areas = self.space.shape.rule(48)
        trials = points[:: -(-len(points) // _TRIALS)]
        squares = squared_distances(trials, np.asarray(self.points)).min(axis=1)
        covered = areas @ (squared_distances(points, trials) < squares) / areas.sum()
        best = covered.argmax()
        notable = covered[best] > max(share, 5 / len(self.points))
        return (trials[best], float(squares[best] ** 0.5)) if notable else None

    def covered_part(self) -> Space | None:
        if self._widest_gap(0.15) is None:
            return None
        low, high = np.min(np.asarray(self.points), axis=0), np.max(np.asarray(self.points), axis=0)
        high = np.maximum(high, low + 0.01 * (high - low).max())
        return Plane(Rectangle(*np.transpose([low, high])))

    def unloaded_part(self, driven: Bool[np.ndarray, " points"], loads: str) -> str | None:
        loaded = Scatter(self.space, np.asarray(self.points)[driven])
        if not driven.any() or (gap := loaded._widest_gap(0.25)) is None:
            return None
        return f"within {gap[1]:.2g} of {self.spelled(gap[0])}"

    def spelled(self, point: Float[AnyArray, "..."] | float) -> str:
        reach = np.abs(self.space.shape.bounds).max() / self._spacing
        digits = max(3, int(np.ceil(np.log10(reach))) + 1)
        return f"({', '.join(f'{number:.{digits}g}' for number in np.asarray(point))})"

    def padded(self, length: int) -> Points:
        """They are at the region's centre."""
        return resized(self.points, length)

    def projection(self, loads: str, size: int, count: Count) -> Float[AnyArray, "points size"]:
        units, reference = np.eye(len(self.points)), self.space.domain
        return scattered_coordinates(
            self.points, units, count, reference=reference, size=size, linear=True
        )

    def load_coordinates(
        self, values: Inexact[AnyArray, "loads points"], loads: str, size: int, count: Count
    ) -> Inexact[AnyArray, "loads size"]:
        reference = self.space.domain
        return scattered_coordinates(self.points, values, count, reference=reference, size=size)


@portable("space")
def _shares(t: Float[AnyArray, "n 2"], used: Bool[AnyArray, " n"], *, space: Plane) -> AnyArray:
    """Each bit of the region goes to its nearest sensors: Voronoi's cells, a little blurred."""
    xp = namespace(t)
    points, weights = space.shape.rule(100)

    def shared(points: AnyArray, weights: AnyArray) -> AnyArray:
        closeness = used / ((squared_distances(points, t) + 2e-3) ** 2) ** 2
        return weights / closeness.sum(axis=1) @ closeness

    return sum_blocks(shared, xp.asarray(points), xp.asarray(weights), block=128)
