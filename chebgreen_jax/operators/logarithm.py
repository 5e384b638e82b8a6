"""The part of a membrane's response to a point load that is too fine for a basis.

With every edge held, the Green's function is a logarithm, and a smooth part that brings it to zero
there. The basis holds the second, and misses most of the first. What it misses is near the load, so
it is much the same for any edges and any lower terms. It does depend on the tensor
A = [[1 + α, β], [β, 1 − α]], and is taken as a quadratic in α and β.
"""

import functools

import numpy as np
from jaxtyping import Float

from ..plane import basis, polynomials
from ..plane.regions import Region
from ..plane.shapes import shape_of
from ..spaces.space import Points
from ..support.arrays import AnyArray, nonzero
from ..support.namespace import namespace

STIFF = 1e6  # a held edge's spring, over the leading coefficient
CORE = 2e-3  # a point load's radius on the reference, without which its response would be infinite


# The quadratic's terms are products of two of (1, α, β). It is exact for an isotropic sheet, and
# fitted to a ring of tensors whose ratio is nearly three.
PRODUCTS = np.array([(0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2)]).T
_RING = np.append(0, 0.45 * np.exp(1j * np.pi * np.arange(6) / 3))
_TRIED = np.column_stack([np.ones(len(_RING)), _RING.real, _RING.imag])
_FITTED = np.linalg.pinv(_TRIED[:, PRODUCTS].prod(axis=1))
_PARTS = np.array([[[1, 0], [0, 1]], [[1, 0], [0, -1]], [[0, 1], [1, 0]]])  # of A
_TENSORS = np.tensordot(_TRIED, _PARTS, 1)
_CLOSE = 0.12  # to an edge, where the basis would not follow a logarithm along it


@functools.lru_cache(maxsize=4)
def laplacians(reference: Region, size: int) -> tuple[Float[np.ndarray, "3 size size"], np.ndarray]:
    """−∇·(A∇) with free edges, for each part of A; and what holding the edges adds."""
    (_, weights), slopes = basis.gradients(reference, size)
    points, lengths, *_ = shape_of(reference).edge_rule(2 * polynomials.degree_of(size) + 1)
    products, on_edges = (
        (slopes * weights)[:, None] @ slopes.mT,
        basis.values(reference, points, size),
    )
    return np.tensordot(_PARTS, products, 2), STIFF * on_edges * lengths @ on_edges.T


@functools.lru_cache(maxsize=4)
def _held_all_round(reference: Region, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Points of the edge; the pull of values there on the basis; and each tensor's inverse."""
    points, lengths, *_ = shape_of(reference).edge_rule(2 * polynomials.degree_of(size) + 1)
    parts, held = laplacians(reference, size)
    pulls = (STIFF * basis.values(reference, points, size) * lengths).T
    return points, pulls, np.linalg.inv(np.tensordot(_TRIED, parts, 1) + held)


def _logarithms(x: Points, s: Float[AnyArray, "#tensors s 2"]) -> Float[AnyArray, "tensors s x"]:
    """The response of the whole plane to each load."""
    offsets, metrics = x - s[:, :, None], np.linalg.inv(_TENSORS)[:, None]
    squares = (offsets @ metrics * offsets).sum(axis=3) + CORE**2
    return (
        -namespace(squares).log(squares)
        / (4 * np.pi * np.sqrt(np.linalg.det(_TENSORS)))[:, None, None]
    )


def missed(reference: Region, size: int, x: Points, s: Points) -> Float[AnyArray, "products s x"]:
    """What the basis misses at x of a unit load at s, for a stiffness of one.

    An image load beyond the nearest edge cancels most of the logarithm there. Beyond a slot,
    though, the image would lie inside the region. It is then used only for a load close to the
    edge, and only for points on the load's side.
    """
    shape, xp = shape_of(reference), namespace(x, s)
    edge, pulls, inverses = _held_all_round(reference, size)
    mirrored = shape.reflections(s)[np.arange(len(s)), xp.argmin(shape.depths(s), axis=1)]
    across, outside = mirrored - s, shape.depths(mirrored).min(axis=1)[:, None] <= 0
    turned, squares = across @ _TENSORS, (across**2).sum(axis=1, keepdims=True)
    images = s + turned * squares / nonzero((turned * across).sum(axis=2, keepdims=True))
    close = squares < (2 * _CLOSE) ** 2

    def free(points: Points) -> AnyArray:
        return _logarithms(points, s[None]) - (outside | close) * _logarithms(points, images)

    sensing, loading = (basis.values(reference, points, size) for points in (x, s))
    each = free(x) - (free(edge) @ pulls + loading.T) @ inverses @ sensing
    return xp.tensordot(_FITTED, each * (outside | ~close | shape.sees(s[:, None], x)), 1)
