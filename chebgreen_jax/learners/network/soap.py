"""The SOAP optimiser: Adam in the eigenbases of each layer's gradient covariances.

On networks this small the rotations cost little, and the error falls several times faster than
with Adam. The bases are tracked by QR iteration, which unlike `eigh` has a safe derivative.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, Int

from ...chebyshev.factorizations import qr

_MOMENTUM, _AVERAGING = 0.95, 0.99
_REFRESH = 10  # steps between updates of the bases


class _State(NamedTuple):
    steps: Int[Array, ""]
    mean: Float[Array, "layers n n"]
    squares: Float[Array, "layers n n"]  # in the rotated bases
    covariances: Float[Array, "2 layers n n"]
    bases: Float[Array, "2 layers n n"]


def _refreshed(covariances: Array, bases: Array) -> Array:
    # The floor keeps directions that the gradient never visits where they are.
    floor = 1e-6 * jnp.trace(covariances, axis1=-2, axis2=-1)[..., None, None] + 1e-20
    return jax.vmap(jax.vmap(qr))(covariances @ bases + floor * bases)[0]


def scale_by_soap() -> optax.GradientTransformation:
    """For parameters held as one stack of square matrices."""

    def init(parameters: Any) -> _State:
        zero = jnp.zeros_like(parameters)
        both = jnp.stack([zero, zero])
        return _State(
            jnp.zeros((), int), zero, zero, both, both + jnp.eye(zero.shape[-1], dtype=zero.dtype)
        )

    def update(gradient: Any, state: Any, params: Any = None) -> tuple[Array, _State]:
        count, (left, right) = state.steps + 1, state.bases
        mean = optax.incremental_update(gradient, state.mean, 1 - _MOMENTUM)
        squares = optax.incremental_update(
            (left.mT @ gradient @ right) ** 2, state.squares, 1 - _AVERAGING
        )
        unbias = ((1 - _AVERAGING**count) ** 0.5 / (1 - _MOMENTUM**count)).astype(mean.dtype)
        step = left @ (left.mT @ mean @ right / jnp.sqrt(squares + 1e-16)) @ right.mT
        sides = jnp.stack([gradient, gradient.mT])
        covariances = optax.incremental_update(sides @ sides.mT, state.covariances, 1 - _AVERAGING)
        bases = jax.lax.cond(
            count % _REFRESH == 0, _refreshed, lambda _, same: same, covariances, state.bases
        )
        return step * unbias, _State(count, mean, squares, covariances, bases)

    return optax.GradientTransformation(init, update)
