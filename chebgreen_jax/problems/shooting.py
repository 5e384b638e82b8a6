"""The Green's function of a u″ + b u′ + c u from two fundamental solutions.

With y₁(left end) = 0, y₂(right end) = 0 and W = y₁y₂′ − y₁′y₂:
G(x, s) = y₁(min(x, s)) y₂(max(x, s)) / (a(s) W(s)).
"""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ..chebyshev.domain import from_reference, half_length, to_reference
from ..chebyshev.sampled import stencils
from ..support.arrays import map_blocks

_STEPS = 1024
_GRID = np.linspace(-1.0, 1.0, _STEPS + 1)


@eqx.filter_jit
def fundamental_solutions(problem: Any) -> Float[Array, "grid 2 2"]:
    """[y₁, y₂] × [value, slope] on a uniform grid, in the reference coordinate.

    Each is integrated away from its own zero, the direction in which it is stable. Fixed steps
    keep the result smooth in θ and differentiable in both modes.
    """
    import diffrax  # slow to import, and needed nowhere else

    half = half_length(problem.domain)

    def field(t: ArrayLike, y: Array, _: None) -> Array:
        a, b, c = problem.coefficients(from_reference(jnp.clip(t, -1, 1), problem.domain))
        return jnp.array([[0.0, 1.0], [-c * half**2 / a, -b * half / a]]) @ y

    term, solver = diffrax.ODETerm(field), diffrax.Dopri8(scan_kind="bounded")

    def transfer(start: Array, end: Array) -> Array:
        state = solver.init(term, start, end, jnp.eye(2), None)
        return solver.step(term, start, end, jnp.eye(2), None, state, made_jump=False)[0]

    # The equation is linear, so all steps are taken at once and then chained.
    forward = jax.vmap(transfer)(jnp.asarray(_GRID[:-1]), jnp.asarray(_GRID[1:]))
    # Inverted by formula, to keep a stack of matrices away from LAPACK; see `looping`.
    (p, q), (r, s) = jnp.moveaxis(forward, 0, -1)
    backward = jnp.moveaxis(jnp.array([[s, -q], [-r, p]]) / (p * s - q * r), -1, 0)
    steps = jnp.stack([forward, backward[::-1]], axis=1)

    def chain(y: Array, step: Array) -> tuple[Array, Array]:
        return jnp.einsum("kij,kj->ki", step, y), y

    last, path = jax.lax.scan(chain, jnp.array([[0.0, 1.0], [0.0, -1.0]]), steps)
    path = jnp.concatenate([path, last[None]])
    return jnp.stack([path[:, 0], path[::-1, 1]], axis=1)


@jax.jit
def _between_steps(
    table: Float[Array, "grid 2 2"], t: Float[Array, "*shape"]
) -> Float[Array, "*shape 2 2"]:
    def block(t: Array) -> Array:
        indices, weights = stencils(jnp.asarray(_GRID), t)
        return jnp.einsum("pw,pwij->pij", weights, table[indices])

    return map_blocks(block, t.ravel(), block=1024).reshape(*t.shape, 2, 2)


def kernel(
    problem: Any, x: Float[Array, "*#shape"], s: Float[Array, "*#shape"]
) -> Float[Array, "*shape"]:
    table = fundamental_solutions(problem)
    at_x, at_s = (_between_steps(table, to_reference(p, problem.domain)) for p in (x, s))
    wronskian = at_s[..., 0, 0] * at_s[..., 1, 1] - at_s[..., 0, 1] * at_s[..., 1, 0]
    product = jnp.where(
        x <= s, at_x[..., 0, 0] * at_s[..., 1, 0], at_s[..., 0, 0] * at_x[..., 1, 0]
    )
    return product * half_length(problem.domain) / (problem.coefficients(s)[0] * wronskian)


def homogeneous(problem: Any, x: Float[Array, "*shape"]) -> Float[Array, "*shape"]:
    table, (left, right) = fundamental_solutions(problem), problem.boundary_values
    y = _between_steps(table, to_reference(x, problem.domain))[..., 0]
    return right * y[..., 0] / table[-1, 0, 0] + left * y[..., 1] / table[0, 1, 0]
