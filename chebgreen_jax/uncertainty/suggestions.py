"""The forcings whose responses are least certain."""

import functools
import math

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..chebyshev.sampled import step_projection
from ..response import ResponseMatrix
from ..spaces import Space, layout_of
from ..spaces.space import Points
from ..support.arrays import adjoint, nonzero, peak, safe_sqrt
from ..support.looping import looped


@functools.partial(jax.jit, static_argnames=("space", "count", "loads"))
def least_certain(
    matrix: ResponseMatrix,
    spread: ResponseMatrix,
    amplitudes: Float[Array, " inputs"],
    t: Points,
    space: Space,
    count: int,
    loads: str,
) -> Float[Array, "count s inputs"]:
    """The leading right singular vectors of the spread; for point loads, greedy pivots."""
    n, inputs = spread.size, spread.inputs
    # Each output counts in proportion to its own size.
    sizes = peak(matrix.kernel * amplitudes, (0, 2, 3))
    stacked = (spread.kernel * amplitudes / sizes).reshape(-1, n * inputs)
    stacked /= peak(stacked)
    variance, basis = (adjoint(stacked) @ stacked).real, space.basis(t, n).T
    measure = space.reference.measure
    if loads == "point":
        chosen = _pivots(variance, jnp.kron(basis, jnp.eye(inputs)), count)
        masses = jax.nn.one_hot(chosen, len(t) * inputs).reshape(count, len(t), inputs)
        # A mass of this size has n coordinates whose function has about unit mean square.
        return masses * amplitudes * space.stretch * math.sqrt(2 * math.pi / n)
    weights = layout_of(space.reference.domain, t).weights("trapezoid", len(t))
    if loads == "steps":
        integrals = step_projection(t, n)
        weights = integrals[:, 0] * measure**0.5  # the first basis function is a constant
        basis = integrals / nonzero(weights)[:, None]
    vectors = looped(jnp.linalg.eigh)(variance)[1][:, ::-1][:, :count]
    shapes = jnp.einsum("sq,qic->csi", basis, vectors.reshape(n, inputs, count))
    mean_squares = jnp.einsum("csi,s->c", shapes**2, weights) / measure
    return shapes / nonzero(safe_sqrt(mean_squares))[:, None, None] * amplitudes


def _pivots(variance: Float[Array, "n n"], places: Float[Array, "places n"], count: int) -> Array:
    """The place of greatest variance; then the greatest once that is measured; and so on."""

    def pivot(state: tuple, _: None) -> tuple[tuple, Array]:
        variance, taken = state
        left = jnp.sum(places @ variance * places, axis=1)
        best = jnp.argmax(jnp.where(taken, -jnp.inf, left))
        seen = variance @ places[best]
        variance -= jnp.outer(seen, seen) / nonzero(left[best])
        return (variance, taken.at[best].set(True)), best

    return jax.lax.scan(pivot, (variance, jnp.zeros(len(places), bool)), length=count)[1]
