"""From nodes in space to positions along their line, or in their plane."""

import numpy as np
from jaxtyping import Float

from ..chebyshev.domain import AnyDomain
from ..plane.regions import Polygon, Rectangle
from ..support.limits import MAX_PLAIN_CORNERS
from .files import NAME_THE_REGION

_FLAT = 5e-3  # how far a node may lie off the line or plane, over their extent

InSpace = Float[np.ndarray, "_ 3"]


def _axes(points: InSpace) -> tuple[Float[np.ndarray, " 3"], Float[np.ndarray, "d 3"]]:
    """An origin, and axes that span the points. Those of space are kept where they can be."""
    extent = np.linalg.norm(np.ptp(points, axis=0))
    if not extent:
        raise ValueError("all its nodes are at one place")
    offsets = points - points.mean(axis=0)
    axes = np.linalg.svd(offsets)[2]
    count = int(np.sum(np.abs(offsets @ axes.T).max(axis=0) > _FLAT * extent))
    if count == 3:
        raise ValueError("its nodes lie on no one line or plane; keep those of one beam or plate")
    if (varies := np.ptp(points, axis=0) > _FLAT * extent).sum() == count:
        return np.zeros(3), np.eye(3)[varies]
    away = points - points[0]
    first = away[np.linalg.norm(away, axis=1) > 10 * _FLAT * extent][0] @ axes[:count].T
    turn = np.sign(first)[None] if count == 1 else np.array([first, [-first[1], first[0]]])
    axes = turn / np.linalg.norm(turn[0]) @ axes[:count]
    if count == 2:  # the second axis points to where most of the nodes are
        axes[1] *= np.copysign(1, away.sum(axis=0) @ axes[1])
    return (points[np.argmin(away @ axes[0])] if count == 1 else points[0]), axes


def flattened(
    nodes: dict[int, np.ndarray], used: set[int]
) -> tuple[dict[int, np.ndarray], np.ndarray]:
    """The positions of the nodes that are `used`, and of all that lie on their line or plane.

    If that is askew, a line is measured from its first node. A plane has its origin at the node
    with the lowest number, and its x axis towards the next.
    """
    every, read = (np.array([nodes[n] for n in sorted(each)]) for each in (nodes, used))
    span, extent = _axes(read)[1], np.linalg.norm(np.ptp(read, axis=0))
    offsets = every - read.mean(axis=0)
    on_it = every[np.linalg.norm(offsets - offsets @ span.T @ span, axis=1) <= 2 * _FLAT * extent]
    try:
        origin, axes = _axes(every)
    except ValueError:
        origin, axes = _axes(on_it)
    # One row of a plate's nodes does not make it a beam, and a beam's drawing may have a width.
    if len(axes) > len(span):
        origin, axes = _axes(on_it)

    def flat(points: np.ndarray) -> np.ndarray:
        found = ((points - origin) @ axes.T).round(12) + 0.0
        return found[..., 0] if len(axes) == 1 else found

    return {node: flat(nodes[node]) for node in used}, flat(on_it)


def outline_of(points: np.ndarray) -> AnyDomain:
    """The smallest domain that holds them."""
    from scipy.spatial import ConvexHull  # slow to import

    low, high = points.min(axis=0), points.max(axis=0)
    if points.ndim == 1:
        return float(low), float(high)
    hull = ConvexHull(points)
    if hull.volume > (1 - 4 * _FLAT) * np.prod(high - low):
        return Rectangle(*zip(low, high, strict=True))
    if len(hull.vertices) > MAX_PLAIN_CORNERS:
        raise ValueError(f"its nodes do not show the region; {NAME_THE_REGION}")
    return Polygon(points[hull.vertices])
