"""What an interpolation scheme must provide."""

import abc

import equinox as eqx
import jax.numpy as jnp

from ..chebyshev.chebfun import Chebfun
from ..model import GreenModel
from ..support.arrays import resized
from .library import Library
from .weights import Stencil


class Scheme(eqx.Module):
    @abc.abstractmethod
    def combine(self, library: Library, stencil: Stencil) -> GreenModel:
        """The model that the stencil's weights ask for, of the library's size and rank.

        A system's models come with units of one.
        """


def mean_homogeneous(library: Library, stencil: Stencil) -> Chebfun:
    size = max(model.homogeneous.size for model in library.models)
    parts = jnp.stack([resized(model.homogeneous.coefficients, size) for model in library.models])
    series = jnp.tensordot(stencil.weights, parts[stencil.nodes], 1)
    return Chebfun(series, library.domain, components=library.components[:1])
