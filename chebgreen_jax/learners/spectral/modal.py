"""The direct learner's kernel on a meshed region, where a distance could reach across a hole.

It has the terms of `radial`. Each factor is a function of L = −∇², with the edges held or free:

    L⁻¹ and L⁻², held; L⁻² and L⁻¹, free     a membrane, and a smoother sheet
    σ/(L + σ), held and free in turn          any profile, wide or narrow
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ...forcing import Forcing
from ...operators.logarithm import laplacians
from ...plane import polynomials
from ...response import ResponseMatrix
from ...spaces.plane import Plane
from ...support.arrays import AnyArray, resized
from .radial import PlaneMap, plane_terms

MOST_DEGREE = 16
_POLYNOMIALS = polynomials.size_of(MOST_DEGREE // 4 - 1)


class Factors(NamedTuple):
    modes: Float[AnyArray, "2 n n"]  # held, and free
    gains: Float[AnyArray, "factors n"]
    products: Float[AnyArray, "polynomials n n"]  # multiplying by each
    smooth: Float[AnyArray, "n p"]  # the coordinates of the homogeneous part's


def _is_free(boundary: str, degree: int) -> np.ndarray:
    return np.append([0, 0, 1, 1], np.arange(degree) % 2) * (boundary != "dirichlet")


@functools.lru_cache(maxsize=2)
def factors_of(space: Plane, boundary: str, degree: int) -> Factors:
    size = space.forcing_size
    (free, *_), held = laplacians(space.domain, size)
    values, modes = np.linalg.eigh([free + held, free])
    shifts = np.append(np.ones(4), np.geomspace(1, values[0, size // 2] / values[0, 0], degree))
    shifts, is_free = values[0, 0] * shifts[:, None], _is_free(boundary, degree)
    gains = shifts / (values[is_free] + shifts * np.append(is_free[:4], np.ones(degree))[:, None])
    gains[1:3] **= 2
    points, weights = space.quadrature(size)
    basis, each = (
        space.basis(points, size),
        polynomials.basis(space.domain, points, int(plane_terms(boundary, degree)[0].p.max()) + 1)
        * weights,
    )
    products = np.stack([basis * p @ basis.T for p in each[:_POLYNOMIALS]])
    return Factors(modes, gains, products, basis @ each.T)


class ModalMap(PlaneMap):
    factors: Factors

    @property
    def _size(self) -> int:
        return self.factors.modes.shape[1]

    def _applied(self, forcings: Inexact[AnyArray, "n samples"]) -> Inexact[Array, "q n samples"]:
        """Each column's response, as coordinates."""
        (factor, j), (modes, gains, products, _) = self._columns.T, map(jnp.asarray, self.factors)
        spread = modes.mT[:, None] @ (products[: j.max() + 1] @ forcings)
        side = _is_free(self.boundary, self.degree)[factor]
        return modes[side] @ (gains[factor][..., None] * spread[side, j])

    def _integrals(self, forcing: Forcing, x: Array, along: Array | None = None) -> Array:
        columns = self._applied(forcing.coordinates(self._size)[..., 0].T)
        each = jnp.einsum("nx,qns->xqs", self.space.basis(x, self._size), columns)
        return each if along is None else along[:, None] @ each

    def _kernel(self, x: Array, s: Array) -> Array:
        left, right = (self.space.basis(points, self._size) for points in (x, s))
        matrix = self._matrices(self.combinations[None], self._size).kernel[0, :, 0, :, 0]
        return jnp.sum(matrix @ right * left, axis=0)

    def _matrices(self, combinations: Array, size: int) -> ResponseMatrix:
        tables, columns = (
            jax.vmap(self._table)(combinations),
            self._applied(jnp.eye(self._size, size)),
        )
        products = resized(
            jnp.asarray(self.factors.products), int(self._columns[:, 1].max()) + 1, size
        )
        kernels = sum(
            product @ jnp.tensordot(tables[:, p, :-1], columns, 1)
            for p, product in enumerate(products)
        )
        unforced = tables[..., -1] @ resized(jnp.asarray(self.factors.smooth), size).T
        return ResponseMatrix(jnp.asarray(kernels)[:, :, None, :, None], unforced[..., None])
