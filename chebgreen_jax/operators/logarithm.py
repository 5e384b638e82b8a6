"""The part of a membrane's response to a point load that is too fine for a basis.

With every edge held, the Green's function is a logarithm, and a smooth part that brings it to zero
there. The basis holds the second, and misses most of the first. What it misses is near the load, so
it is much the same for any edges and any lower terms.
"""

import functools

import numpy as np
from jaxtyping import Float

from ..plane import basis, polynomials
from ..plane.regions import Region
from ..plane.shapes import shape_of
from ..spaces.space import Points
from ..support.arrays import AnyArray
from ..support.namespace import namespace

STIFF = 1e6  # a held edge's spring, over the leading coefficient
CORE = 2e-3  # a point load's radius on the reference, without which its response would be infinite


@functools.lru_cache(maxsize=4)
def laplacians(reference: Region, size: int) -> Float[np.ndarray, "2 size size"]:
    """−∇², with every edge held and with every edge free."""
    (_, weights), slopes = basis.gradients(reference, size)
    points, lengths, *_ = shape_of(reference).edge_rule(2 * polynomials.degree_of(size) + 1)
    free, on_edges = (
        (slopes * weights @ slopes.mT).sum(axis=0),
        basis.values(reference, points, size),
    )
    return np.stack([free + STIFF * on_edges * lengths @ on_edges.T, free])


@functools.lru_cache(maxsize=4)
def _held_all_round(reference: Region, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points of the edge; from values there to their harmonic function; and the inverse of −∇²."""
    points, lengths, *_ = shape_of(reference).edge_rule(2 * polynomials.degree_of(size) + 1)
    inverse = np.linalg.inv(laplacians(reference, size)[0])
    return points, (STIFF * basis.values(reference, points, size) * lengths).T @ inverse, inverse


def _with_image(reference: Region, x: Points, s: Points) -> Float[AnyArray, "s x"]:
    """The response of the whole plane to each load, and to its opposite beyond the nearest edge."""
    shape, xp = shape_of(reference), namespace(x, s)
    images = shape.reflections(s)[np.arange(len(s)), xp.argmin(shape.depths(s), axis=1)]
    near, far = (((x - each[:, None]) ** 2).sum(axis=2) + CORE**2 for each in (s, images))
    return xp.log(far / near) / (4 * np.pi)


def missed(reference: Region, size: int, x: Points, s: Points) -> Float[AnyArray, "s x"]:
    """For a stiffness of one."""
    edge, smooth_part, inverse = _held_all_round(reference, size)
    sensing, loading = (basis.values(reference, points, size) for points in (x, s))
    amounts = _with_image(reference, edge, s) @ smooth_part + loading.T @ inverse
    # Across a slot there is nothing, though the image may lie there.
    return (_with_image(reference, x, s) - amounts @ sensing) * shape_of(reference).sees(
        s[:, None], x
    )
