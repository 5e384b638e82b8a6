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
from . import polynomials
from .regions import Region
from .shapes import Rule, reference_of, shape_of

_RAYS_DEGREE, _ALONG_RAY = 40, 14


def polar_rule(region: Region, x: Float[AnyArray, "rows 2"]) -> tuple[Any, Any]:
    """For each x, points (rows, n, 2) on rays from it to the edges, and their weights."""
    ends, weights, normals, _ = shape_of(region).edge_rule(_RAYS_DEGREE)
    nodes, along = leggauss(_ALONG_RAY)
    rays, root = ends - x[:, None], (nodes + 1) / 2  # the distance along a ray is root²
    points = x[:, None, None] + root[:, None] ** 2 * rays[:, :, None]
    areas = ((rays * normals).sum(axis=-1) * weights)[..., None] * (along * root**3)
    return points.reshape(len(x), -1, 2), areas.reshape(len(x), -1)


def rules_for(region: Region, size: int) -> tuple[Rule, Rule]:
    """For x and for s. They share no point."""
    degree = max(polynomials.degree_of(size), 16)
    rows, columns = (shape_of(region).rule(2 * degree + more) for more in (2, 16))
    # Symmetry can put a node of each at the very same place.
    return rows, columns._replace(points=columns.points + 1e-9 * shape_of(region).scale)


def projected(
    region: Region,
    kernel: Callable[..., Array],
    size: int,
    integrals: Formula | None = None,
) -> tuple[Array, Array]:
    """As `Space.projected`. `integrals(x)` is ∫ kernel(x, s) ds, if that is known."""
    (x, across), (s, weights), shape = *rules_for(region, size), shape_of(region)
    left, right = (
        polynomials.basis(reference_of(region), shape.to_reference(p), size) / shape.scale
        for p in (x, s)
    )
    table = kernel(x[:, None], s)
    if integrals is None:
        points, areas = polar_rule(region, x)
        whole = jnp.sum(kernel(x[:, None], points) * areas, axis=1)
    else:
        whole = integrals(x)
    rows = table * weights @ right.T + (whole - table @ weights)[:, None] * left.T
    return left * across @ rows, safe_norm(table * np.sqrt(np.outer(across, weights)))
