"""What an interpolation scheme must provide."""

import abc

import equinox as eqx

from ..model import GreenModel
from .library import Library
from .weights import Stencil


class Scheme(eqx.Module):
    @abc.abstractmethod
    def combine(self, library: Library, stencil: Stencil) -> GreenModel:
        """The model that the stencil's weights ask for, of the library's size and rank."""
