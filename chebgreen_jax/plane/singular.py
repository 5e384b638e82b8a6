"""Integrals of a kernel with a logarithm at s = x, which a product rule alone gets to a per cent:

    ∫ G(x, s) f(s) ds = Σ wⱼ G(x, sⱼ) (f(sⱼ) − f(x)) + f(x) ∫ G(x, s) ds.

So x is one more node, whose weight is what the rule misses of the last integral. That is taken in
polar form about x, where the logarithm is tame.
"""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float
from numpy.polynomial.legendre import leggauss

from ..support.arrays import AnyArray, safe_norm
from ..support.checks import Formula
from . import basis, polynomials
from .regions import Region
from .shapes import Meshed, Rule, reference_of, shape_of

_RAYS_DEGREE, _ALONG_RAY = 40, 14


def polar_rule(region: Region, x: Float[AnyArray, "rows 2"]) -> tuple[Any, Any]:
    """For each x, points (rows, n, 2) on rays from it to the edges of a convex region, and their
    weights.
    """
    return _on_rays(x, *shape_of(region).edge_rule(_RAYS_DEGREE)[:3])


def _on_rays(
    x: AnyArray, ends: np.ndarray, weights: np.ndarray, normals: np.ndarray
) -> tuple[Any, Any]:
    nodes, along = leggauss(_ALONG_RAY)
    rays, root = ends - x[:, None], (nodes + 1) / 2  # the distance along a ray is root²
    points = x[:, None, None] + root[:, None] ** 2 * rays[:, :, None]
    areas = ((rays * normals).sum(axis=-1) * weights)[..., None] * (along * root**3)
    return points.reshape(len(x), -1, 2), areas.reshape(len(x), -1)


def _missed(region: Region, kernel: Callable[..., Array], x: np.ndarray, weighted: Array) -> Array:
    """What the rows of the weighted table lack of ∫ kernel(x, s) ds.

    On a mesh the rays end at the sides of x's own triangle.
    """
    if not isinstance(shape := shape_of(region), Meshed):
        points, areas = polar_rule(region, x)
        return jnp.sum(kernel(x[:, None], points) * areas, axis=1) - weighted.sum(axis=1)
    cell = np.arange(len(x)) // (len(x) // len(shape.triangles))
    corners, (nodes, weights) = shape.triangles[cell, :, None], leggauss(6)
    sides = np.roll(corners, -1, axis=1) - corners
    ends = (corners + (nodes[:, None] + 1) / 2 * sides).reshape(len(x), -1, 2)
    normals = np.repeat(sides[:, :, 0, ::-1] * [1, -1], len(nodes), axis=1)
    points, areas = _on_rays(x, ends, np.tile(weights / 2, 3), normals)
    own = weighted.reshape(len(x), len(shape.triangles), -1)[np.arange(len(x)), cell]
    return jnp.sum(kernel(x[:, None], points) * abs(areas), axis=1) - own.sum(axis=1)


def rules_for(region: Region, size: int) -> tuple[Rule, Rule]:
    """For x and for s. They share no point."""
    degree, shape = max(polynomials.degree_of(size), 16), shape_of(region)
    if isinstance(shape, Meshed):
        return shape.on_triangles(4), shape.on_triangles(6)
    rows, columns = (shape.rule(2 * degree + more) for more in (2, 16))
    # Symmetry can put a node of each at the very same place.
    return rows, columns._replace(points=columns.points + 1e-9 * shape.scale)


def projected(
    region: Region,
    kernel: Callable[..., Array],
    size: int,
    integrals: Formula | None = None,
) -> tuple[Array, Array]:
    """As `Space.projected`. `integrals(x)` is ∫ kernel(x, s) ds, if that is known."""
    (x, across), (s, weights), shape = *rules_for(region, size), shape_of(region)
    left, right = (
        basis.values(reference_of(region), shape.to_reference(p), size) / shape.scale
        for p in (x, s)
    )
    table = kernel(x[:, None], s)
    weighted = table * weights
    missed = (
        _missed(region, kernel, x, weighted)
        if integrals is None
        else integrals(x) - weighted.sum(axis=1)
    )
    rows = weighted @ right.T + missed[:, None] * left.T
    return left * across @ rows, safe_norm(table * np.sqrt(np.outer(across, weights)))
