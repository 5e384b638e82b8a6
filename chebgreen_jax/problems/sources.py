"""Where to put point sources outside a region, so that they can cancel a function on its edges.

Each side is cut into panels, with one source opposite each. A panel is halved until its source is
clear of the region, so they crowd into slots and towards corners. No mesh is used.
"""

import functools

import numpy as np
from jaxtyping import Float

from ..plane.loops import SHARP, points_of
from ..plane.regions import Polygon, Rectangle, Region, sides_of
from ..plane.shapes import shape_of

_AWAY = 2.5  # a source's distance, in lengths of its panel. The error falls as exp(−2π times it).
_LONGEST, _AT_A_CORNER, _SHORTEST = 0.08, 1e-3, 1e-6  # panels, over the region's scale
_MOST = 3000

Points = Float[np.ndarray, "_ 2"]


@functools.lru_cache(maxsize=8)
def sources_round(region: Region) -> tuple[Points, Points]:
    """The sources, and the points of the edges at which they are to cancel."""
    shape = shape_of(region)
    if not isinstance(region, Rectangle | Polygon):
        points, _, normals, _ = shape.edge_rule(48)
        return points + 0.25 * shape.scale * normals, shape.edge_rule(400).points
    sides, kept = sides_of(region), list[np.ndarray]()
    corners = sides.starts[abs(sides.turns) > SHARP]
    panels = np.column_stack([sides.starts, sides.steps, sides.normals])
    while len(panels):
        starts, steps, normals = panels.T
        middles, lengths = starts + steps / 2, abs(steps)
        sources = middles + _AWAY * lengths * normals
        clear = abs(sides.nearest(sources)).min(axis=1) * ~sides.enclose(sources)
        to_corner = abs(middles[:, None] - corners).min(axis=1, initial=np.inf)
        longest = (to_corner / 1.4).clip(_AT_A_CORNER * shape.scale, _LONGEST * shape.scale)
        done = (lengths <= longest) & (clear > 0.7 * _AWAY * lengths)
        kept.append(panels[done])
        first = panels[~done & (lengths > _SHORTEST * shape.scale)] * [1, 0.5, 1]
        panels = np.vstack([first, first + first[:, 1:2] * [1, 0, 0]])
        if len(panels) + sum(map(len, kept)) > _MOST:
            raise ValueError(
                f"the region's slots or corners need over {_MOST:,} sources, a Membrane's limit"
            )
    starts, steps, normals = np.vstack(kept).T
    points = starts[:, None] + steps[:, None] * np.array([1, 3, 5]) / 6
    return points_of(starts + steps / 2 + _AWAY * abs(steps) * normals), points_of(points.ravel())


def images_of(region: Region, s: Points) -> Float[np.ndarray, "_ images 2"]:
    """Of loads, in the edges. One that would be in or near the region is sent far away."""
    shape = shape_of(region)
    images = shape.reflections(s)
    clear = -shape.depths(images).min(axis=-1) >= 0.5 * shape.depths(s).min(axis=-1)[:, None]
    return np.where(clear[..., None], images, shape.bounds[1] + 3 * shape.scale)
