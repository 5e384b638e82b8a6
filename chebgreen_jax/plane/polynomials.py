"""A reference region's orthonormal polynomials: Gram–Schmidt on 1, x, y, x², xy, y², …

They are unique, so saved coordinates mean the same on any machine. The block of degree k + 1 is
made from that of degree k, by Arnoldi's method:

    1. multiply it by x and by y, and orthogonalise against the last two blocks;
    2. keep the k + 2 leading directions, by their Gram matrix;
    3. rotate those into the order of their leading monomials, by a QR factorisation.

The same three-term recurrence evaluates them anywhere.
"""

import functools
import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Int, PyTree

from ..support.arrays import AnyArray, resized
from ..support.limits import MAX_PLANE_DEGREE
from .loops import REFERENCE_AREA
from .regions import Region
from .shapes import shape_of

_ON_A_MESH = 8  # the highest degree there, where they serve only for smooth coefficients


def size_of(degree: Any) -> Any:
    return (degree + 1) * (degree + 2) // 2


def degree_of(size: int) -> int:
    """Of the last of so many polynomials."""
    return (math.isqrt(8 * size - 7) - 1) // 2


def degrees(size: int) -> Int[np.ndarray, " size"]:
    each = np.arange(degree_of(size) + 1)
    return np.repeat(each, each + 1)[:size]


@functools.lru_cache(maxsize=16)
def _recurrence(reference: Region) -> tuple[np.ndarray, np.ndarray]:
    """Coordinates (ξ, η) in which the region is round; and each step, as the matrix that takes the
    blocks (ξPₖ, ηPₖ, Pₖ, Pₖ₋₁) to Pₖ₊₁. The blocks are padded to one length.
    """
    top = _ON_A_MESH if reference.mesh else MAX_PLANE_DEGREE
    points, weights = shape_of(reference).rule(2 * top + 2)
    rounding = np.linalg.inv(np.linalg.cholesky(points.T * weights @ points / REFERENCE_AREA))
    (xi, eta), width = rounding @ points.T, top + 1
    last, block = np.zeros((0, len(weights))), np.sqrt(weights / REFERENCE_AREA)[None]
    steps = np.zeros((top, width, 4, width))
    for k, step in enumerate(steps):
        products, earlier = np.vstack([xi * block, eta * block]), np.vstack([block, last])
        overlaps = products @ earlier.T
        overlaps += (products - overlaps @ earlier) @ earlier.T
        rest = products - overlaps @ earlier
        squares, vectors = (part[..., -(k + 2) :] for part in np.linalg.eigh(rest @ rest.T))
        # ξPₖ, and then η times its last member, have their leading monomials in order.
        q, r = np.linalg.qr((vectors * np.sqrt(squares))[[*range(k + 1), -1]].T)
        mix = (vectors / np.sqrt(squares) @ (q * np.sign(r.diagonal()))).T
        parts = np.split(np.hstack([mix, -mix @ overlaps]), (k + 1) * np.arange(1, 4), axis=1)
        step[:] = np.stack([resized(part, width, width) for part in parts], axis=1)
        last, block = block, mix @ rest
    return rounding, steps


def basis(reference: Region, t: Float[AnyArray, "points 2"], size: int) -> Any:
    """One polynomial a row. NumPy's points give NumPy's table."""
    (rounding, steps), top, xp = _recurrence(reference), degree_of(size), t.__array_namespace__()
    if top > MAX_PLANE_DEGREE:
        limit = size_of(MAX_PLANE_DEGREE)
        raise ValueError(f"the size is {size:,}; on a region the limit is {limit:,}")
    steps = steps[:top, : top + 1, :, : top + 1].reshape(top, top + 1, 4 * top + 4)
    xi, eta = rounding @ t.T

    def advance(blocks: tuple, step: PyTree) -> tuple[tuple, Any]:
        following = step @ xp.concatenate([xi * blocks[0], eta * blocks[0], *blocks])
        return (following, blocks[0]), following

    first = xp.ones(len(t)) * np.eye(top + 1, 1) / REFERENCE_AREA**0.5
    blocks = first, 0 * first
    if xp is np:
        rows = [first[:1]]
        for k, step in enumerate(steps):
            blocks, following = advance(blocks, step)
            rows.append(following[: k + 2])
        return np.vstack(rows)[:size]
    table = jnp.concatenate([first[None], jax.lax.scan(advance, blocks, steps)[1]])
    return table[degrees(size), np.arange(size) - size_of(degrees(size) - 1)]


def derivatives(reference: Region, size: int) -> Float[np.ndarray, "2 size size"]:
    """D with ∂pᵢ = Σⱼ D[axis, i, j] pⱼ. By parts, each entry is an integral along the edges."""
    points, weights, normals, _ = shape_of(reference).edge_rule(2 * degree_of(size) + 1)
    table, each = basis(reference, points, size), degrees(size)
    return (table * (weights * normals.T)[:, None]) @ table.T * (each[:, None] > each)
