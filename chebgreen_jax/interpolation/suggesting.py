"""The θ that it would help most to measure."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..support.arrays import AnyArray
from ..support.checks import require_eager
from ..support.stages import stage
from .collection import nodes_of
from .interpolate import checked_scheme
from .kriging import process_of
from .library import Library
from .nodes import spans
from .process import doubts
from .scheme import Scheme
from .weights import Rule, Stencil

_MOST_CANDIDATES = 128


@stage
def _stencils(rule: Rule, thetas: Float[AnyArray, "k d"]) -> Stencil:
    return jax.vmap(rule.stencil)(jnp.asarray(thetas))


def suggest_theta(library: Library, scheme: Scheme | None = None) -> Float[Array, "..."]:
    """The θ to measure next: the midpoint of neighbouring nodes where the scheme is least sure."""
    require_eager("suggest_theta is eager; call it outside jit, vmap and grad", library)
    rule, thetas = checked_scheme(library, scheme).rule(library), nodes_of(library).centres
    scaled = thetas / spans(thetas)
    squares = ((scaled[:, None] - scaled) ** 2).sum(axis=-1)
    # Two nodes are neighbours if no other lies in the ball that has them as its diameter.
    neighbours = [
        (i, int(j))
        for i in range(len(thetas))
        for j in np.flatnonzero((squares[i] + squares[:i]).min(axis=1) >= squares[i, :i] - 1e-12)
    ]
    widest = sorted(neighbours or [(0, 0)], key=lambda pair: -squares[pair])[:_MOST_CANDIDATES]
    candidates = np.unique([(thetas[i] + thetas[j]) / 2 for i, j in widest], axis=0)
    stencils, new = _stencils(rule, candidates), np.ones(len(candidates), bool)
    best = candidates[np.argmax(doubts(process_of(library), stencils, candidates, new))]
    return jnp.asarray(best.reshape(library.thetas.shape[1:]))
