"""What an interpolation scheme must provide."""

import abc

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..model import GreenModel
from ..support.arrays import resized
from .library import Library
from .weights import Stencil


class Scheme(eqx.Module):
    @abc.abstractmethod
    def combine(self, library: Library, stencil: Stencil) -> GreenModel:
        """The model that the stencil's weights ask for, of the library's size and rank."""


def homogeneous_parts(library: Library) -> Float[Array, "models size"]:
    size = max(model.homogeneous.size for model in library.models)
    return jnp.stack([resized(model.homogeneous.coefficients, size) for model in library.models])
