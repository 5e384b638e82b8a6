"""Interpolate the inverses of the kernels: the operators themselves."""

import jax
import jax.numpy as jnp

from ..arrays import nonzero
from ..model import GreenModel, model_of_matrix, operator_matrix
from .library import Library
from .scheme import Scheme
from .weights import Stencil


class Operator(Scheme):
    floor: float | None = None

    def combine(self, library: Library, stencil: Stencil) -> GreenModel:
        size = max(library.size, *(model.homogeneous.size for model in library.models))
        every = jnp.stack([operator_matrix(model, size) for model in library.models])
        scale = nonzero(jnp.min(jnp.stack([model.kernel.values.max() for model in library.models])))
        shift = self.floor * scale * jnp.eye(size)
        used = every[stencil.nodes]
        mean = jnp.tensordot(stencil.weights, used, axes=1)

        def add(totals, node):
            weight, matrix = node
            kernel = matrix[:, :-1]
            inverse = weight * jnp.linalg.inv(jnp.block([[kernel, shift], [-shift, kernel.T]]))
            return (totals[0] + inverse, totals[1] + inverse[:, :size] @ (matrix - mean)), None

        zeros = jnp.zeros((2 * size, 2 * size)), jnp.zeros((2 * size, size + 1))
        operator, pull = jax.lax.scan(add, zeros, (stencil.weights, used))[0]
        return model_of_matrix(
            mean + jnp.linalg.solve(operator, pull)[:size], library.rank, library.domain
        )
