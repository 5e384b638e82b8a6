"""The geometry of a region: distances, and rules for integrating over it and along its edges."""

import abc
import functools
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Int
from numpy.polynomial.legendre import leggauss

from ..support.arrays import AnyArray, map_blocks, safe_norm
from ..support.checks import Numbers, concrete, on_host, real_array
from ..support.namespace import namespace
from .loops import REFERENCE_AREA, points_of
from .regions import Disk, Polygon, Rectangle, Region, amended, polygon_with, sides_of

_SLACK = 2e-4  # on the reference: room for positions that were saved with few digits


class Rule(NamedTuple):
    points: Float[np.ndarray, "n 2"]
    weights: Float[np.ndarray, " n"]


class EdgeRule(NamedTuple):
    points: Float[np.ndarray, "n 2"]
    weights: Float[np.ndarray, " n"]
    normals: Float[np.ndarray, "n 2"]  # outward
    edge: Int[np.ndarray, " n"]  # which one each point is on


def _unit_gauss(count: int) -> tuple[np.ndarray, np.ndarray]:
    nodes, weights = leggauss(count)
    return (nodes + 1) / 2, weights / 2


class Shape(abc.ABC):
    """Its `reference` is the same shape about the origin, with the area of [−1, 1]²."""

    area: float
    centre: Float[np.ndarray, " 2"]
    edges: list[str]  # their names

    @property
    def scale(self) -> float:
        """A length of one on the reference."""
        return (self.area / REFERENCE_AREA) ** 0.5

    def to_reference(self, points: AnyArray) -> Any:
        return (on_host(points) - self.centre) / self.scale

    def from_reference(self, t: AnyArray) -> Any:
        return self.centre + self.scale * t

    def _rounded(self, points: AnyArray) -> np.ndarray:
        """So that regions of one shape have one reference, and share compilations."""
        return self.to_reference(np.array(points)).round(13) + 0.0

    @abc.abstractmethod
    def moved_to_reference(self) -> Region: ...

    @abc.abstractmethod
    def depths(self, points: Float[AnyArray, "*shape 2"]) -> Any:
        """How far inside each edge the points are, on a last axis. It is smooth in the points."""

    @abc.abstractmethod
    def rule(self, degree: int) -> Rule:
        """Exact for polynomials of this degree."""

    @abc.abstractmethod
    def edge_rule(self, degree: int) -> EdgeRule:
        """Likewise, along the edges."""

    @abc.abstractmethod
    def reflections(self, points: Float[AnyArray, "n 2"]) -> Any:
        """Each point's image in each edge, as (n, edges, 2)."""

    @functools.cached_property
    def bounds(self) -> Float[np.ndarray, "2 2"]:
        """The least and the greatest (x, y)."""
        return np.array([self.outline().min(axis=0), self.outline().max(axis=0)])

    @abc.abstractmethod
    def outline(self) -> Float[np.ndarray, "n 2"]:
        """Points in order round it."""

    def holes(self) -> list[Float[np.ndarray, "_ 2"]]:
        """Likewise."""
        return []

    def sees(self, a: Float[AnyArray, "... 2"], b: Float[AnyArray, "... 2"]) -> Any:
        """Whether the line from a to b stays inside."""
        return np.True_

    def spread(self, count: int) -> Float[np.ndarray, "count 2"]:
        """So many points, evenly but on no grid: Halton's sequence."""
        from scipy.stats import qmc  # slow to import

        (low, high), share = self.bounds, self.area / np.ptp(self.bounds, axis=0).prod()
        points = low + (high - low) * qmc.Halton(2, scramble=False).random(
            int(2 * count / share) + 50
        )
        return points[self.depths(points).min(axis=1) > 1e-9 * self.scale][:count]


class _Round(Shape):
    def __init__(self, disk: Disk) -> None:
        self.centre, self.radius, self.edges = np.array(disk.centre), disk.radius, ["edge"]
        self.area = np.pi * disk.radius**2

    def moved_to_reference(self) -> Region:
        return Disk((0, 0), (REFERENCE_AREA / np.pi) ** 0.5)

    def depths(self, points: AnyArray) -> Any:
        squares = (((points - self.centre) / self.radius) ** 2).sum(axis=-1, keepdims=True)
        return self.radius * (1 - squares) / 2

    def _circle(self, count: int) -> np.ndarray:
        angles = 2 * np.pi * np.arange(count) / count
        return np.column_stack([np.cos(angles), np.sin(angles)])

    def rule(self, degree: int) -> Rule:
        (radii, weights), circle = _unit_gauss(degree // 2 + 2), self._circle(degree + 1)
        points = self.centre + self.radius * radii[:, None, None] * circle
        weights = np.repeat(2 * self.area * radii * weights / len(circle), len(circle))
        return Rule(points.reshape(-1, 2), weights)

    def edge_rule(self, degree: int) -> EdgeRule:
        circle = self._circle(count := 2 * degree + 2)
        weights = np.full(count, 2 * np.pi * self.radius / count)
        return EdgeRule(self.centre + self.radius * circle, weights, circle, np.zeros(count, int))

    def reflections(self, points: AnyArray) -> Any:
        offsets = (points - self.centre) / self.radius + np.array([1e-12, 0])
        sizes = (offsets**2).sum(axis=1, keepdims=True) ** 0.5
        return (self.centre + self.radius * offsets / sizes / sizes.clip(0.2))[:, None]

    def outline(self) -> np.ndarray:
        return self.centre + self.radius * self._circle(120)


class _Polygonal(Shape):
    def __init__(self, region: Rectangle | Polygon) -> None:
        self.region, self.sides = region, sides_of(region)
        self.area, self.centre = self.sides.area, points_of(np.array(self.sides.centre))
        self.edge_of_side, holes = self.sides.edge, range(self.sides.loop.max())
        self.edges = [f"edge {index}" for index in range(self.edge_of_side.max() + 1 - len(holes))]
        self.edges += [f"hole {index}" for index in holes]
        if isinstance(region, Rectangle):
            self.edges = [f"{name} edge" for name in ("left", "right", "bottom", "top")]
            self.edge_of_side = np.array([2, 1, 3, 0])

    def moved_to_reference(self) -> Region:
        if isinstance(self.region, Rectangle):
            x, y = map(tuple, self._rounded(self.bounds).T.tolist())
            return amended(self.region, x=x, y=y)
        moved = polygon_with(self._rounded(self.outline()), map(self._rounded, self.holes()))
        return amended(moved, mesh=self.region.mesh)

    def _along(
        self, starts: np.ndarray, steps: np.ndarray, side: np.ndarray, degree: int
    ) -> EdgeRule:
        """A rule for these pieces of the sides."""
        nodes, weights = _unit_gauss(degree // 2 + 1)
        points, side = starts[:, None] + nodes * steps[:, None], np.repeat(side, len(nodes))
        weights, normals = np.outer(abs(steps), weights).ravel(), self.sides.normals[side]
        return EdgeRule(
            points_of(points.ravel()), weights, points_of(normals), self.edge_of_side[side]
        )

    def outline(self) -> np.ndarray:
        return points_of(self.sides.starts[self.sides.loop == 0])

    def holes(self) -> list[np.ndarray]:
        return [np.array(hole) for hole in getattr(self.region, "holes", ())]


class _Convex(_Polygonal):
    def depths(self, points: AnyArray) -> Any:
        starts, normals = points_of(self.sides.starts), points_of(self.sides.normals)
        return ((starts - points[..., None, :]) * normals).sum(axis=-1)

    def rule(self, degree: int) -> Rule:
        """A product rule on each quadrilateral of a fan. The last may be a triangle."""
        (nodes, weights), last = _unit_gauss(degree // 2 + 2), len(self.sides.starts) - 1
        u, v = (each.reshape(-1, 1) for each in np.meshgrid(nodes, nodes))
        parts = []
        for first in range(1, last, 2):
            a, b, c, d = self.outline()[[0, first, first + 1, min(first + 2, last)]]
            along, across = (1 - v) * (b - a) + v * (c - d), (1 - u) * (d - a) + u * (c - b)
            areas = abs(along[:, 0] * across[:, 1] - along[:, 1] * across[:, 0])
            parts.append((a + u * (b - a) + v * across, np.outer(weights, weights).ravel() * areas))
        return Rule(*map(np.concatenate, zip(*parts, strict=True)))

    def edge_rule(self, degree: int) -> EdgeRule:
        side = np.argsort(self.edge_of_side)
        return self._along(self.sides.starts[side], self.sides.steps[side], side, degree)

    def reflections(self, points: AnyArray) -> Any:
        return points[:, None] + 2 * self.depths(points)[..., None] * points_of(self.sides.normals)


def _complex(points: AnyArray) -> Any:
    return points[..., 0] + 1j * points[..., 1]


class Meshed(_Polygonal):
    """Its rules are exact for products of two finite elements, whatever degree is asked for. It
    gives one depth and one image, those of the nearest edge.
    """

    @functools.cached_property
    def triangles(self) -> Float[np.ndarray, "triangles 3 2"]:
        assert self.region.mesh is not None
        return self.from_reference(self.region.mesh.vertices)[self.region.mesh.triangles]

    def on_triangles(self, degree: int) -> Rule:
        """Exact for this degree on each, in turn."""
        from skfem.quadrature import get_quadrature_tri  # slow to import

        (nodes, weights), first = get_quadrature_tri(degree), self.triangles[:, :1]
        points, spans = (
            first + nodes.T @ (self.triangles[:, 1:] - first),
            self.triangles[:, 1:] - first,
        )
        return Rule(points.reshape(-1, 2), np.outer(abs(np.linalg.det(spans)), weights).ravel())

    def rule(self, degree: int) -> Rule:
        return self.on_triangles(6)

    def edge_rule(self, degree: int) -> EdgeRule:
        assert self.region.mesh is not None
        starts, ends = _complex(self.from_reference(self.region.mesh.boundary())).T
        side = abs(self.sides.nearest((starts + ends) / 2)).argmin(axis=1)
        return self._along(starts, ends - starts, side, 6)

    def _to_edge(self, points: AnyArray) -> Any:
        xp, steps = namespace(points), self.sides.nearest(_complex(points))
        step = steps[xp.arange(len(points)), xp.argmin(abs(steps), axis=1)]
        return xp.stack([step.real, step.imag], axis=1)

    def depths(self, points: AnyArray) -> Any:
        def block(points: AnyArray) -> AnyArray:
            return safe_norm(self._to_edge(points), 1) * (
                2 * self.sides.enclose(_complex(points)) - 1
            )

        return map_blocks(block, points.reshape(-1, 2), block=4096).reshape(*points.shape[:-1], 1)

    def reflections(self, points: AnyArray) -> Any:
        return (points + 2 * self._to_edge(points))[:, None]

    def sees(self, a: AnyArray, b: AnyArray) -> Any:
        slack = 2 * _SLACK * self.scale
        crosses = self.sides.crossed(_complex(a), _complex(b), slack).any(axis=-1)
        return ~crosses & (self.depths((a + b) / 2)[..., 0] > -slack)


@functools.lru_cache(maxsize=64)
def shape_of(region: Any) -> Shape:
    if isinstance(region, Disk):
        return _Round(region)
    return Meshed(region) if region.mesh else _Convex(region)


@functools.lru_cache(maxsize=64)
def reference_of(region: Region) -> Region:
    shape = shape_of(region)
    already = abs(shape.scale - 1) + abs(shape.centre).max() < 1e-8
    return region if already else shape.moved_to_reference()


def alike(first: Region, second: Region) -> bool:
    a, b = (
        np.vstack([shape.outline(), *shape.holes()]) for shape in map(shape_of, (first, second))
    )
    same_kind = type(first) is type(second) and a.shape == b.shape
    return same_kind and bool(abs(a - b).max() < 1e-6 * shape_of(first).scale)


def points_inside(name: str, points: Numbers, region: Region) -> Any:
    """The points as an array. A long series is meaningless outside its region, so refuse those."""
    array, shape = real_array(name, points), shape_of(region)
    if array.shape[-1:] != (2,):
        raise ValueError(
            f"{name} has shape {array.shape}, but points of a region have a last axis of (x, y)"
        )
    if (known := concrete(array)) is not None:
        outside = known[shape.depths(known).min(axis=-1) < -_SLACK * shape.scale]
        if outside.size:
            place = ", ".join(f"{number:.10g}" for number in outside[0])
            raise ValueError(f"{name} = ({place}) is outside the domain {region}")
    return array
