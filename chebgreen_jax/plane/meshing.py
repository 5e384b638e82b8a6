"""Triangles for a polygon, by the CDT library's refinement of a constrained Delaunay mesh."""

import dataclasses
import functools
from typing import Any

import numpy as np
from jaxtyping import Float, Int

from ..support.limits import MAX_MESH_UNKNOWNS
from .loops import REFERENCE_AREA, SHARP, Loop, Sides, points_of

_LARGEST = REFERENCE_AREA / 280  # a triangle's area
_SHORT = 0.5  # a side
_LEAST_ANGLE = np.radians(15)
_BESIDE_CORNER = (
    0.003  # the first side of a triangle at an inward corner, where slopes are infinite
)


@dataclasses.dataclass(frozen=True, eq=False)
class Mesh:
    """Of a reference region. It is hashable, and static."""

    vertices: Float[np.ndarray, "vertices 2"]
    triangles: Int[np.ndarray, "triangles 3"]

    @functools.cached_property
    def _bytes(self) -> bytes:
        return self.vertices.tobytes() + self.triangles.astype(np.int64).tobytes()

    def __hash__(self) -> int:
        return hash(self._bytes)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mesh) and self._bytes == other._bytes

    def _sides(self) -> tuple[Int[np.ndarray, "sides 2"], Int[np.ndarray, " sides"]]:
        """And how many triangles share each."""
        pairs = np.sort(self.triangles[:, [[0, 1], [1, 2], [2, 0]]]).reshape(-1, 2)
        return np.unique(pairs, axis=0, return_counts=True)

    @property
    def unknowns(self) -> int:
        """Of cubic elements."""
        return len(self.vertices) + 2 * len(self._sides()[0]) + len(self.triangles)

    def covers(self, sides: Sides) -> bool:
        """Whether it could be theirs, by its area and its corners."""
        if not 0 <= self.triangles.min() <= self.triangles.max() < len(self.vertices):
            return False
        areas = abs(np.linalg.det(np.diff(self.vertices[self.triangles], axis=1))) / 2
        misses = abs(sides.on_reference().starts[:, None] - self.vertices @ [1, 1j]).min(axis=1)
        whole = max(misses.max(), abs(areas.sum() - REFERENCE_AREA)) < 1e-6
        return bool(whole and areas.min() > 0 and self.unknowns <= MAX_MESH_UNKNOWNS)

    def boundary(self) -> Float[np.ndarray, "sides 2 2"]:
        pairs, counts = self._sides()
        return self.vertices[pairs[counts == 1]]


def _outlined(sides: Sides) -> tuple[Loop, np.ndarray]:
    """Points along the loops of a reference region; and the pairs of them that are joined."""
    points, pairs = list[complex](), list[tuple[int, int]]()
    for loop in range(sides.loop.max() + 1):
        own, first = sides.loop == loop, len(points)
        inward = sides.turns[own] < -SHARP
        at_ends = np.column_stack([inward, np.roll(inward, -1)])
        for start, step, ends in zip(sides.starts[own], sides.steps[own], at_ends, strict=True):
            near = _BESIDE_CORNER / abs(step)
            points += [start, *(start + step * np.array([near, 1 - near])[ends & (near < 0.25)])]
        ring = range(first, len(points))
        pairs += zip(ring, [*ring[1:], first], strict=True)
    return np.array(points), np.array(pairs, np.uintc)


def _within_ends(sides: Sides) -> Loop:
    """Points inside the short end of a strip, where one triangle across would be too few."""
    short = (abs(sides.steps) < _SHORT) & (sides.turns > SHARP)
    places = np.array([0.3 - 0.25j, 0.7 - 0.25j, 0.5 - 0.7j, 0.5 - 1.3j])
    offsets = (
        places.real * sides.steps[:, None]
        + places.imag * (sides.normals * abs(sides.steps))[:, None]
    )
    points, lengths = (sides.starts[:, None] + offsets)[short], abs(sides.steps[short, None])
    return points[sides.enclose(points) & (abs(sides.nearest(points)).min(axis=2) > lengths / 5)]


def triangulated(sides: Sides) -> Mesh:
    import pythoncdt as cdt

    reference, criteria = sides.on_reference(), cdt.RefinementCriterion
    outline, pairs = _outlined(reference)
    # Rounding gives one mesh to regions of one shape.
    points = (
        points_of(np.append(outline, np.unique(_within_ends(reference).round(3)))).round(9) + 0.0
    )
    whole: Any = cdt.Triangulation(  # its stubs do not know that it takes arrays
        cdt.VertexInsertionOrder.AS_PROVIDED, cdt.IntersectingConstraintEdges.NOT_ALLOWED, 0.0
    )
    whole.insert_vertices(points)
    whole.insert_edges(pairs)
    outside = whole.collect_outer_triangles_and_holes()
    for criterion, bound in (
        (criteria.LARGEST_AREA, _LARGEST),
        (criteria.SMALLEST_ANGLE, _LEAST_ANGLE),
    ):
        whole.refine_triangles(MAX_MESH_UNKNOWNS, criterion, bound, outside)
    whole.finalize_triangulation(outside)
    used, triangles = np.unique(whole.triangles_array()["vertices"], return_inverse=True)
    vertices = whole.vertices_array()[used]
    mesh = Mesh(np.column_stack([vertices["x"], vertices["y"]]), triangles.reshape(-1, 3))
    if mesh.unknowns > MAX_MESH_UNKNOWNS:
        centres = mesh.vertices[mesh.triangles].mean(axis=1) @ [1, 1j]
        crowded = centres[np.sort(abs(centres[::8, None] - centres))[:, 100].argmin() * 8]
        x, y = points_of(np.array(sides.centre + crowded * sides.scale))
        raise ValueError(
            f"the region's features are too fine, most of all near ({x:.3g}, {y:.3g}): its mesh "
            f"needs more than the limit of {MAX_MESH_UNKNOWNS:,} unknowns. Widen its narrowest "
            "parts, or give it fewer corners"
        )
    return mesh
