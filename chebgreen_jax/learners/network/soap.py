"""The SOAP optimiser: Adam in the eigenbases of each layer's gradient covariances.

On networks this small the rotations cost little, and the error falls several times faster than
with Adam. The bases are tracked by QR iteration, which unlike `eigh` has a safe derivative.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, Int

from ...chebyshev.factorizations import qr

_MOMENTUM, _AVERAGING = 0.95, 0.99


class _State(NamedTuple):
    steps: Int[Array, ""]
    mean: Float[Array, "layers n n"]  # this and `squares` are in the rotated bases
    squares: Float[Array, "layers n n"]
    recent: Float[Array, "steps layers n n"]  # the gradients since the last update
    covariances: Float[Array, "2 layers n n"]
    # Left and right bases, each also transposed, which XLA would otherwise do at every step.
    bases: tuple[Array, Array, Array, Array]


def _refreshed(recent: Array, mean: Array, covariances: Array, bases: tuple) -> tuple:
    products = ("klij,klmj->lim", "klji,kljm->lim")
    latest = jnp.stack([jnp.einsum(product, recent, recent) for product in products]) / len(recent)
    covariances = optax.incremental_update(latest, covariances, 1 - _AVERAGING ** len(recent))
    # The floor keeps directions that the gradient never visits where they are.
    floor = 1e-6 * jnp.trace(covariances, axis1=-2, axis2=-1)[..., None, None] + 1e-20
    old = jnp.stack(bases[:2])
    left, right = jax.vmap(jax.vmap(qr))(covariances @ old + floor * old)[0]
    mean = left.mT @ (bases[0] @ mean @ bases[3]) @ right
    return mean, covariances, (left, right, left.mT, right.mT)


def start(parameters: Float[Array, "layers n n"], refresh: int) -> _State:
    """For parameters held as one stack of square matrices. Bases last `refresh` steps."""
    zero = jnp.zeros_like(parameters)
    identity = zero + jnp.eye(zero.shape[-1], dtype=zero.dtype)
    recent, covariances = (jnp.zeros((count, *zero.shape), zero.dtype) for count in (refresh, 2))
    return _State(jnp.zeros((), int), zero, zero, recent, covariances, (identity,) * 4)


def unbiasing(counts: Int[Array, "*shape"]) -> Float[Array, "*shape"]:
    """Adam's factor on the rate. Formed inside a step, XLA would repeat it for every parameter."""
    return (1 - _AVERAGING**counts) ** 0.5 / (1 - _MOMENTUM**counts)


def step(
    gradient: Float[Array, "layers n n"], state: _State
) -> tuple[Float[Array, "layers n n"], _State]:
    """The direction to move against, and the next state."""
    count, (left, right, left_t, right_t) = state.steps + 1, state.bases
    rotated = left_t @ gradient @ right
    mean = optax.incremental_update(rotated, state.mean, 1 - _MOMENTUM)
    squares = optax.incremental_update(rotated**2, state.squares, 1 - _AVERAGING)
    direction = left @ (mean / jnp.sqrt(squares + 1e-16)) @ right_t
    recent = state.recent.at[count % len(state.recent)].set(gradient)
    mean, covariances, bases = jax.lax.cond(
        count % len(state.recent) == 0,
        _refreshed,
        lambda _, *same: same,
        *(recent, mean, state.covariances, state.bases),
    )
    return direction, _State(count, mean, squares, recent, covariances, bases)
