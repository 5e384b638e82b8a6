"""What an interpolation scheme must provide."""

import abc
from functools import partial
from typing import Any, ClassVar

import equinox as eqx
import jax
from jaxtyping import PyTree

from ..response import ResponseMatrix
from ..spaces import Space
from .collection import Collection, nodes_of
from .expansion import Expansion
from .weights import Rule, Stencil


class Scheme(eqx.Module):
    """Its `rule` weighs the nodes, and it `combine`s their `terms` with those weights."""

    # Whether it passes through every node, as opposed to following their trend.
    interpolates: ClassVar[bool] = True

    def on(self, space: Space) -> "Scheme":
        """The scheme, with its defaults filled in for this kind of space."""
        return self

    def rule(self, library: Collection) -> Rule:
        """What gives each node its weight at a θ."""
        return nodes_of(library)

    def terms(self, stack: Expansion) -> Any:
        """All of the work that does not depend on θ."""
        return stack

    @abc.abstractmethod
    def combine(self, terms: PyTree, stencil: Stencil, rank: int) -> Expansion:
        """The model, from the `terms` and the weights."""

    def mixed(self, matrices: ResponseMatrix, stencil: Stencil, rank: int) -> ResponseMatrix:
        """The whole scheme, from matrices to a matrix."""
        stack = jax.lax.map(partial(Expansion.of, rank=rank), matrices)
        return self.combine(self.terms(stack), stencil, rank).matrix()
