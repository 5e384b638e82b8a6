"""Points on an interval. A dataset keeps them in ascending order."""

import numpy as np
from jaxtyping import Bool, Float, Int

from ..chebyshev.sampled import sensor_projection, step_projection
from ..support.arrays import AnyArray, resized
from ..support.namespace import namespace
from .interval import Interval
from .layout import Count, Layout, Order
from .space import Points, Space


class Row(Layout[Interval]):
    def arranged(self, name: str) -> Order:
        order = self.points.argsort()
        if not isinstance(self.points, np.ndarray):
            return order
        ascending = self.points[order]
        if (repeated := ascending[1:][np.diff(ascending) == 0]).size:
            raise ValueError(f"{name} has a repeated sensor at {repeated[0]:.7g}")
        return slice(None) if (ascending == self.points).all() else order

    def path(self) -> Order:
        return slice(None)

    def along(self) -> Float[AnyArray, " points"]:
        return self.points

    def near_edge(self) -> Bool[np.ndarray, " points"]:
        return np.zeros(len(self.points), bool)

    def weights(self, rule: str, count: Count) -> Float[AnyArray, " points"]:
        (a, b), x = self.space.domain, self.points
        xp, index = namespace(x), np.arange(len(x))
        if rule == "montecarlo":
            return xp.where(index < count, (b - a) / count, 0.0)
        # The outermost sensors also stand for what lies between them and the ends.
        return xp.diff(xp.where(index[1:] < count, (x[1:] + x[:-1]) / 2, b), prepend=a, append=b)

    def neighbours(
        self, places: Points, count: int | None = None
    ) -> Int[np.ndarray, "places near"]:
        x, places, reach = np.asarray(self.points), np.asarray(places)[:, None], count or 1
        around = np.searchsorted(x, places) + np.arange(-reach, reach)
        inside = around.clip(0, len(x) - 1)
        if count is None:
            return inside
        distances = np.where(around == inside, np.abs(x[inside] - places), np.inf)
        return np.take_along_axis(inside, distances.argsort(axis=1)[:, :count], axis=1)

    def covered_part(self) -> Space | None:
        """Notable if a tenth is bare at one end, and five sensors' share too."""
        (a, b), first, last = self.space.domain, float(self.points.min()), float(self.points.max())
        notable = max(first - a, b - last) > (b - a) * max(0.1, 5 / len(self.points))
        return Interval((first, last)) if notable else None

    def unloaded_part(self, driven: Bool[np.ndarray, " points"], loads: str) -> str | None:
        """Notable if it is a fifth of the whole, and more than the points' spacing explains."""
        (a, b), places, steps = self.space.domain, np.asarray(self.points), loads == "steps"
        starts = np.append(a, (np.append(places[1:], b) if steps else places)[driven])
        ends = np.append(places[driven], b)
        widest = np.argmax(ends - starts)
        start, end = float(starts[widest]), float(ends[widest])
        if end - start <= (b - a) * max(0.2, 0.0 if steps else 2.5 / len(places)):
            return None
        gap = Row(Interval((start, end)), np.array([start, end]))
        return f"[{gap.spelled(start)}, {gap.spelled(end)}]"

    def spelled(self, point: Float[AnyArray, "..."] | float) -> str:
        reach = np.abs(self.space.domain).max() / np.diff(np.asarray(self.points)).min()
        return f"{point:.{max(3, int(np.ceil(np.log10(reach))) + 1)}g}"

    def padded(self, length: int) -> Points:
        """They are at the right end, so that all still ascend. One a hair outside is brought in."""
        return resized(self.points.clip(-1, 1) - 1, length) + 1

    def projection(self, loads: str, size: int, count: Count) -> Float[AnyArray, "points size"]:
        if loads == "steps":
            return step_projection(self.points, size)
        return sensor_projection(self.points, size, count)
