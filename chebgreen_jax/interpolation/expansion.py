"""A library's models as plain arrays of one shape, which is all that a scheme sees of them."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..chebyshev import factorizations
from ..chebyshev.sve import SVE, sve_of_factors
from ..model import GreenModel, function_of, functions_of, matrix_of
from ..response import ResponseMatrix
from ..spaces import space_of
from ..support.arrays import AnyArray, resized, stacked
from ..support.checks import on_device, on_host
from ..support.memory import remembered
from .collection import Collection

Units = tuple[Float[AnyArray, " outputs"], Float[AnyArray, " inputs"]]


class Expansion(NamedTuple):
    """A response matrix by its singular vectors, one a row. Leading axes hold several."""

    left: Inexact[AnyArray, "*batch rank m"]
    values: Float[AnyArray, "*batch rank"]
    right: Inexact[AnyArray, "*batch rank n"]
    homogeneous: Inexact[AnyArray, "*batch size outputs"]

    @classmethod
    def of(cls, matrix: ResponseMatrix, rank: int) -> "Expansion":
        kernel = jnp.asarray(matrix.kernel).reshape(matrix.homogeneous.size, -1)
        left, values, right = factorizations.svd(kernel)
        return cls(left.T[:rank], values[:rank], right.T[:rank], matrix.homogeneous)

    def matrix(self) -> ResponseMatrix:
        kernel = (self.left.mT * self.values[..., None, :]) @ self.right.conj()
        shape = self.homogeneous.shape
        return ResponseMatrix(kernel.reshape(*shape, shape[-2], -1), self.homogeneous)


@remembered
def common_units(library: Collection) -> Units:
    """A system's models each have their own units, and must be combined in the same ones."""
    if not library.components:
        return np.ones(1), np.ones(1)
    each = stacked([jax.tree.map(on_host, model.kernel.units) for model in library.models])
    return jax.tree.map(lambda units: jnp.exp(jnp.log(units).mean(axis=0)), each)


def _size(library: Collection) -> int:
    return max(library.size, -(-library.rank // min(library.components, default=1)))


def stack_of(library: Collection) -> Expansion:
    """In the `common_units`. A model of lower rank is completed with modes of value zero."""
    size = _size(library)
    each = [_expansion(model, common_units(library), size=size) for model in library.models]
    richest = max(each, key=lambda expansion: len(expansion.values))
    each = [own if len(own.values) == library.rank else _completed(own, richest) for own in each]
    return on_device(stacked(jax.tree.map(on_host, each)))


@partial(jax.jit, static_argnames="size")
def _expansion(model: GreenModel, units: Units, size: int) -> Expansion:
    kernel = sve_of_factors(*model.kernel.factors(), units) if model.components else model.kernel
    left, right = (side.to_legendre(size).T for side in (kernel.left, kernel.right))
    return Expansion(left, kernel.values, right, matrix_of(model, size).homogeneous / units[0])


@jax.jit
def _completed(own: Expansion, richest: Expansion) -> Expansion:
    """The missing modes get the shapes of the richest model's weakest."""
    spare = jnp.argsort(-richest.values)[len(own.values) :]
    left, right = (
        factorizations.qr(jnp.vstack([mine, other[spare]]).T)[0].T
        for mine, other in ((own.left, richest.left), (own.right, richest.right))
    )
    return Expansion(left, resized(own.values, len(left)), right, own.homogeneous)


def model_like(like: GreenModel, expansion: Expansion, units: Units) -> GreenModel:
    """One expansion as a `GreenModel`, on the library's domain."""
    domain, components = like.domain, like.components
    left = functions_of(expansion.left.T, domain, components[:1])
    right = functions_of(expansion.right.T, domain, components[1:])
    kernel = SVE(left, expansion.values, right, units=units if components else None)
    return GreenModel(kernel, function_of(expansion.homogeneous * units[0], domain, components[:1]))


@remembered
def fine_parts(library: Collection) -> Any:
    """The series of what each homogeneous part has beyond the kernels' size, or None."""
    size = max(model.homogeneous.size for model in library.models)
    if size <= _size(library):
        return None
    parts = [_beyond(model, size=_size(library)) for model in library.models]
    return on_device(stacked([resized(on_host(part), size) for part in parts]))


@partial(jax.jit, static_argnames="size")
def _beyond(model: GreenModel, size: int) -> Array:
    coarse = function_of(matrix_of(model, size).homogeneous, model.domain, model.components[:1])
    return (model.homogeneous - coarse).coefficients


@remembered
def coarse_matrices(library: Collection) -> ResponseMatrix:
    """Of every model, the entries that error bars sample; in the `common_units`."""
    size = space_of(library.domain).spread_size
    (outputs, inputs), models = map(on_host, common_units(library)), library.models
    each = jax.tree.map(on_host, [matrix_of(model, size) for model in models])
    return stacked(each).in_units(1 / outputs, inputs)
