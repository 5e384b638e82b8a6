"""The regions that users name. They are checked, immutable and hashable."""

import copy
import dataclasses
from collections.abc import Iterable
from typing import Any

import numpy as np
from jaxtyping import Float

from ..support.arrays import nonzero
from ..support.checks import Numbers, concrete
from ..support.limits import MAX_CORNERS, MAX_PLAIN_CORNERS
from .loops import Sides, is_convex, loop_of, require_simple, signed_area
from .meshing import Mesh, triangulated

Pair = tuple[float, float]
Corners = tuple[Pair, ...]

_SAME = 1e-5  # a distance between corners, over the extent
_DENT = 1e-3  # a depth within the hull, over the root of the area, that few digits explain
_THINNEST = 1e-3  # the area, over the square of the extent
STRIP = 12.0  # a slenderness beyond which polynomials do worse than a mesh
_COUNT = f"a polygon has 3 to {MAX_CORNERS} corners, and its holes as many in all; got {{:,}}"


class Region:
    """A part of the plane. Points in it have a last axis of (x, y)."""

    # Functions on it are polynomials if there is none, and else finite elements.
    mesh: Mesh | None = None


def amended(region: Region, **fields: object) -> Any:
    """With no checks and no new mesh: a saved model's basis depends on every number."""
    region = copy.copy(region)
    vars(region).update(fields)
    return region


def sides_of(region: "Rectangle | Polygon") -> Sides:
    if isinstance(region, Polygon):
        return Sides.of([loop_of(each) for each in (region.corners, *region.holes)])
    return Sides.of([np.take(region.x, [0, 1, 1, 0]) + 1j * np.repeat(region.y, 2)])


def _has_polynomials(sides: Sides) -> bool:
    return (
        len(sides.starts) <= MAX_PLAIN_CORNERS and not sides.loop.any() and is_convex(sides.starts)
    )


def _mesh_for(sides: Sides) -> Mesh | None:
    return None if _has_polynomials(sides) and sides.slenderness < STRIP else triangulated(sides)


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
    mesh: Mesh | None

    def __init__(self, x: Numbers, y: Numbers) -> None:
        for name, given in (("x", x), ("y", y)):
            low, high = _numbers(name, given, (2,), "two finite numbers (from, to)").tolist()
            if not low < high:
                raise ValueError(f"a rectangle's {name} must ascend, got {given!r}")
            object.__setattr__(self, name, (low, high))
        sides = np.ptp([self.x, self.y], axis=1)
        _require_breadth(sides.min() / sides.max())
        object.__setattr__(self, "mesh", _mesh_for(sides_of(self)))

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
    """Up to 200 `corners` in order round it, either way; and `holes`, each given likewise.

    Edge i runs from corner i to the next, and each hole is one more edge. With over 16 corners,
    sides that turn by under 29° are one curved edge. With fewer, a corner on a straight side
    splits it into two edges; if rounding has left it a little inside a convex polygon, it is moved
    onto the side. The first corner may be given again as the last.
    """

    corners: Corners
    holes: tuple[Corners, ...]
    mesh: Mesh | None

    def __init__(self, corners: Numbers, holes: Iterable[Numbers] = ()) -> None:
        points, hollows = _open_loop("corners", corners), _holes(holes)
        loops, extent = list(map(loop_of, [points, *hollows])), np.ptp(points, axis=0).max()
        _require_breadth(float(not _on_a_line(points)))
        require_simple(loops, _SAME * extent)
        _require_breadth(abs(signed_area(loops[0])) / abs(loops[0][:, None] - loops[0]).max() ** 2)
        if len(points) <= MAX_PLAIN_CORNERS and is_convex(loop_of(even := _without_dents(points))):
            points = points if hollows else even
        vars(self).update(vars(polygon_with(points, hollows)))
        object.__setattr__(self, "mesh", _mesh_for(sides_of(self)))

    def __repr__(self) -> str:
        def spelled(corners: Corners) -> str:
            return (
                _spelled(corners)
                if len(corners) <= MAX_PLAIN_CORNERS
                else f"<{len(corners)} corners>"
            )

        holes = f", holes=[{', '.join(map(spelled, self.holes))}]" if self.holes else ""
        return f"Polygon({spelled(self.corners)}{holes})"


def _open_loop(name: str, corners: Numbers) -> Float[np.ndarray, "n 2"]:
    """Without a last corner that is the first again."""
    points = _numbers(name, corners, (0, 2), "finite points, of shape (n, 2)")
    closed = (
        len(points) > 3
        and np.hypot(*points[0] - points[-1]) <= _SAME * np.ptp(points, axis=0).max()
    )
    if not 3 <= len(points) - closed <= MAX_CORNERS:
        raise ValueError(_COUNT.format(len(points) - closed))
    return points[: len(points) - closed]


def _holes(holes: Iterable[Numbers]) -> list[np.ndarray]:
    loops = [_open_loop("each of the holes", each) for each in holes]
    if (count := sum(map(len, loops))) > MAX_CORNERS:
        raise ValueError(_COUNT.format(count))
    if any(map(_on_a_line, loops)):
        raise ValueError("a hole has no area; give a slit some width")
    return loops


def _on_a_line(points: np.ndarray) -> bool:
    return bool(np.linalg.matrix_rank(points - points[0], rtol=1e-9) < 2)


def polygon_with(corners: np.ndarray, holes: Iterable[np.ndarray] = ()) -> Polygon:
    """With just these corners, however close, and no mesh."""
    outline, *hollows = (tuple(map(tuple, each.tolist())) for each in (corners, *holes))
    return amended(object.__new__(Polygon), corners=outline, holes=tuple(hollows), mesh=None)


def _without_dents(points: Float[np.ndarray, "n 2"]) -> Float[np.ndarray, "n 2"]:
    from scipy.spatial import ConvexHull  # slow to import

    centred = points - points.mean(axis=0)
    hull = ConvexHull(centred)
    normals, root_area = hull.equations[:, :2], hull.volume**0.5
    depths = -centred @ normals.T - hull.equations[:, 2]
    least = depths.min(axis=1, keepdims=True)
    dented = (least > 1e-13 * root_area) & (least < _DENT * root_area)
    return points + dented * least * normals[depths.argmin(axis=1)]


def _require_breadth(ratio: float) -> None:
    if not ratio > _THINNEST:
        raise ValueError("the region is as thin as a line; use an interval, domain=(a, b)")


KINDS = "rectangle", "disk", "polygon"


def numbers_of(region: Region) -> dict[str, Float[np.ndarray, "..."]]:
    """By name, as in a file. A row of `holes` is a corner: its hole's number, x and y."""
    if isinstance(region, Polygon):
        holes = [(index, *corner) for index, hole in enumerate(region.holes) for corner in hole]
        return {"polygon": np.array(region.corners)} | ({"holes": np.array(holes)} if holes else {})
    numbers = [value for name, value in vars(region).items() if name != "mesh"]
    return {type(region).__name__.lower(): np.hstack(numbers)}


def holes_of(rows: Numbers | None) -> list[np.ndarray]:
    if rows is None:
        return []
    table = _numbers("holes", rows, (0, 3), "rows of a hole's number, x and y")
    return [table[table[:, 0] == index, 1:] for index in np.unique(table[:, 0])]


def region_of(kind: str, numbers: Any, holes: Numbers | None = None) -> Region:
    """The inverse of `numbers_of`."""
    if kind == "polygon":
        return Polygon(numbers, holes_of(holes))
    flat = _flat(kind, numbers)
    return Rectangle(flat[:2], flat[2:]) if kind == "rectangle" else Disk(flat[:2], flat[2])


def _flat(kind: str, numbers: Any) -> np.ndarray:
    flat, count = np.ravel(numbers), 3 + (kind == "rectangle")
    if len(flat) != count:
        raise ValueError(f"a {kind} is given by {count} numbers, got {len(flat):,}")
    return flat


def restored(kind: str, numbers: np.ndarray, holes: np.ndarray | None, mesh: Mesh | None) -> Region:
    """Just as it was saved. A strip may have polynomials, from before it would have had a mesh."""
    if kind == "disk":
        return region_of(kind, numbers)
    if kind == "polygon":
        region = polygon_with(
            numbers[: len(numbers) - (numbers[0] == numbers[-1]).all()], holes_of(holes)
        )
        require_simple([loop_of(each) for each in (region.corners, *region.holes)], 0.0)
    else:
        x, y = map(tuple, _flat(kind, numbers).reshape(2, 2).tolist())
        region = amended(object.__new__(Rectangle), x=x, y=y)
        _require_breadth(min(x[1] - x[0], y[1] - y[0]) / nonzero(np.ptp([x, y], axis=1).max()))
    if not (mesh.covers(sides_of(region)) if mesh else _has_polynomials(sides_of(region))):
        raise ValueError("the region's mesh is missing or corrupt")
    return amended(region, mesh=mesh)
