"""Factors that make a kernel vanish on the edges of its square."""

import jax.numpy as jnp
from jaxtyping import Array, Float

from ..chebyshev.domain import REFERENCE, DomainLike, as_domain
from ..support.arrays import nonzero, safe_sqrt
from ..support.checks import Numbers


def tent(x: Float[Array, "*#shape"], s: Float[Array, "*#shape"]) -> Float[Array, "*shape"]:
    """On [−1, 1]². It has the kink of a second-order operator; indeed it is Poisson's kernel."""
    return (1 + jnp.minimum(x, s)) * (1 - jnp.maximum(x, s))


def distance_function(
    x: Numbers, s: Numbers, domain: DomainLike = REFERENCE
) -> Float[Array, "..."]:
    """The paper's approximate distance to the edges of the square domain × domain.

    For an edge at height h, with t positive alongside it:  β² = h² + (√(t² + h⁴) − t)²/4.
    The four combine as 1/Σ(1/β), multiplied out here so that the edges give 0 and not 0/0.
    """
    a, b = as_domain(domain)
    x, s = jnp.asarray(x, dtype=float), jnp.asarray(s, dtype=float)

    def to_edge(height: Array, along: Array) -> Array:
        t = ((along - a) * (b - along) - height**2) / (b - a)
        return safe_sqrt(height**2 + (safe_sqrt(t**2 + height**4) - t) ** 2 / 4)

    left, right, low, high = (
        to_edge(x - a, s),
        to_edge(b - x, s),
        to_edge(s - a, x),
        to_edge(b - s, x),
    )
    across, up = left * right, low * high
    return across * up / nonzero(across * (low + high) + up * (left + right))
