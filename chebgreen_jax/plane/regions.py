"""The regions that users name. They are checked, immutable and hashable."""

import dataclasses
from typing import Any

import numpy as np
from jaxtyping import Float

from ..support.checks import Numbers, concrete
from ..support.limits import MAX_CORNERS

Pair = tuple[float, float]

_STRAIGHT = 1e-7  # a turn at a corner, in radians
_SAME = 1e-5  # a distance between corners, over the extent
_DENT = 1e-3  # a depth within the hull, over the root of the area, that few digits explain
_THINNEST = 1e-3  # the area, over the square of the extent
_COUNT = f"a polygon has 3 to {MAX_CORNERS} corners, got {{:,}}; for a round region use Disk"


class Region:
    """A convex part of the plane. Points in it have a last axis of (x, y)."""


def _numbers(name: str, value: Numbers, shape: tuple[int, ...], wanted: str) -> np.ndarray:
    """An axis of length zero in `shape` may have any length."""
    try:
        array = concrete(value)
    except ValueError:
        array = np.zeros(0)
    if array is None:
        raise ValueError(f"a region is static: give its {name} as plain numbers, not traced values")
    fits = len(shape) == array.ndim and all(n in (0, array.shape[i]) for i, n in enumerate(shape))
    if not fits or array.dtype.kind not in "fiu" or not np.isfinite(array).all():
        raise ValueError(f"{name} must be {wanted}, got {value!r}")
    return array.astype(float)


def _spelled(numbers: Any) -> str:
    if np.ndim(numbers):
        return f"({', '.join(map(_spelled, numbers))})"
    return f"{numbers:.10g}"


@dataclasses.dataclass(frozen=True, repr=False)
class Rectangle(Region):
    """`x` and `y` are each (from, to). Its edges are left, right, bottom and top, in that order."""

    x: Pair
    y: Pair

    def __init__(self, x: Numbers, y: Numbers) -> None:
        for name, given in (("x", x), ("y", y)):
            low, high = _numbers(name, given, (2,), "two finite numbers (from, to)").tolist()
            if not low < high:
                raise ValueError(f"a rectangle's {name} must ascend, got {given!r}")
            object.__setattr__(self, name, (low, high))
        sides = np.ptp([self.x, self.y], axis=1)
        _require_breadth(sides.min() / sides.max())

    def __repr__(self) -> str:
        return f"Rectangle{_spelled([self.x, self.y])}"


@dataclasses.dataclass(frozen=True, repr=False)
class Disk(Region):
    """`centre` is (x, y). It has one edge."""

    centre: Pair
    radius: float

    def __init__(self, centre: Numbers, radius: Numbers) -> None:
        point = _numbers("centre", centre, (2,), "two finite numbers (x, y)")
        if not _numbers("radius", radius, (), "a finite number") > 0:
            raise ValueError(f"a disk's radius must be positive, got {radius!r}")
        object.__setattr__(self, "centre", tuple(point.tolist()))
        object.__setattr__(self, "radius", float(np.asarray(radius)))

    def __repr__(self) -> str:
        return f"Disk({_spelled(self.centre)}, {_spelled(self.radius)})"


@dataclasses.dataclass(frozen=True, repr=False)
class Polygon(Region):
    """A convex one, with up to 16 `corners` in order round it, either way.

    Edge i runs from corner i to the next. A corner on a straight side splits it into two edges;
    if rounding has left it a little inside, it is moved onto the side. The first corner may be
    given again as the last.
    """

    corners: tuple[Pair, ...]

    def __init__(self, corners: Numbers) -> None:
        points = _corner_points(corners)
        gaps = np.linalg.norm(np.roll(points, -1, axis=0) - points, axis=1)
        repeated = gaps <= _SAME * np.ptp(points, axis=0).max()
        if len(points) > 3 and repeated[-1]:
            points, repeated = points[:-1], repeated[:-1]
        if len(points) > MAX_CORNERS:
            raise ValueError(_COUNT.format(len(points)))
        if repeated.any():
            raise ValueError(f"the polygon's corner {repeated.argmax()} is repeated")
        object.__setattr__(self, "corners", polygon_with(_without_dents(points)).corners)

    def __repr__(self) -> str:
        return f"Polygon({_spelled(self.corners)})"


def _corner_points(corners: Numbers) -> Float[np.ndarray, "n 2"]:
    points = _numbers("corners", corners, (0, 2), "finite points, of shape (n, 2)")
    if not 3 <= len(points) <= MAX_CORNERS + 1:  # the last may close it
        raise ValueError(_COUNT.format(len(points)))
    return points


def polygon_with(corners: Numbers) -> Polygon:
    """With just these corners, however close: a saved model's basis and edges depend on each."""
    points, polygon = _corner_points(corners), object.__new__(Polygon)
    points = points[:-1] if (points[0] == points[-1]).all() else points
    _require_convex(points @ [1, 1j])
    object.__setattr__(polygon, "corners", tuple(map(tuple, points.tolist())))
    return polygon


def _without_dents(points: Float[np.ndarray, "n 2"]) -> Float[np.ndarray, "n 2"]:
    from scipy.spatial import ConvexHull, QhullError  # slow to import

    centred = points - points.mean(axis=0)
    try:
        hull = ConvexHull(centred)
    except QhullError:  # they lie on a line, which is refused later
        return points
    normals, root_area = hull.equations[:, :2], hull.volume**0.5
    depths = -centred @ normals.T - hull.equations[:, 2]
    least = depths.min(axis=1, keepdims=True)
    dented = (least > 1e-13 * root_area) & (least < _DENT * root_area)
    return points + dented * least * normals[depths.argmin(axis=1)]


def _require_breadth(ratio: float) -> None:
    if not ratio > _THINNEST:
        raise ValueError("the region is as thin as a line; use an interval, domain=(a, b)")


def _require_convex(corners: np.ndarray) -> None:
    """The corners are complex numbers."""
    corners = corners - corners.mean()
    sides = np.roll(corners, -1) - corners
    if not sides.all():
        raise ValueError(f"the polygon's corner {np.argmin(abs(sides))} is repeated")
    # Two sides cross if each has the other's ends on opposite sides of it.
    before, after = (
        (sides.conj()[:, None] * (c - corners[:, None])).imag for c in (corners, corners + sides)
    )
    straddles = before * after < -((_STRAIGHT * abs(sides).max() ** 2) ** 2)
    if (straddles & straddles.T).any():
        raise ValueError("the polygon crosses itself; list its corners in order round it")
    area = (corners.conj() * sides).imag.sum() / 2
    _require_breadth(abs(area) / abs(corners[:, None] - corners).max() ** 2)
    turns = np.angle(sides / np.roll(sides, 1)) * np.sign(area)
    if turns.min() < -_STRAIGHT or turns.sum() > 3 * np.pi:
        raise ValueError(
            f"the polygon is not convex at corner {turns.argmin()}, and polynomials converge too "
            "slowly at an inward corner. Use its convex hull, or a convex part of it"
        )


def numbers_of(region: Region) -> tuple[str, Float[np.ndarray, "..."]]:
    """Its kind and an array, as in a file or on the command line."""
    if isinstance(region, Polygon):
        return "polygon", np.array(region.corners)
    return type(region).__name__.lower(), np.hstack(list(vars(region).values()))


KINDS = "rectangle", "disk", "polygon"


def region_of(kind: str, numbers: Any) -> Region:
    """The inverse of `numbers_of`."""
    if kind == "polygon":
        return Polygon(numbers)
    flat, count = np.ravel(numbers), 3 + (kind == "rectangle")
    if len(flat) != count:
        raise ValueError(f"a {kind} is given by {count} numbers, got {len(flat):,}")
    return Rectangle(flat[:2], flat[2:]) if kind == "rectangle" else Disk(flat[:2], flat[2])
