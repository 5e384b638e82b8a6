"""What holds where two pieces meet, in an equation of order m = 2 or 4 with leading term a u⁽ᵐ⁾.

For a rod, u is continuous, and the force is a u′. For a beam, u, u′ and the moment a u″ are
continuous, and the force is (a u″)′. A spring adds k δ(x − ξ) u to the equation, so

    [force] + k u = 0,   or   (1 − τ)[force] + τ κ u = 0   with   k = κ τ/(1 − τ).

The hold τ runs from zero to one, a rigid support, and the response is nearly linear in it if κ is
about the structure's own stiffness.

To move a joint by δ, each side's solution is carried that far along its own equation before the two
are matched. The forcing's part in that cancels, so the derivative in δ is exact at δ = 0.
"""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact, Int

from .ends import MAX_ORDER

MAX_JOINTS = 3
LEAST_GAP = 0.02  # between joints, and from an end, on the reference interval
ORDERS = 2, 4


class Joint(eqx.Module):
    """A place where an equation's coefficients may jump, and a spring to the ground may act.

    `deviation` is the position's. `spring` is the k of a term k δ(x − position) u on the left side:
    zero if there is none, and infinite for a rigid support.
    """

    position: Float[Array, ""]
    deviation: Float[Array, ""]
    spring: Inexact[Array, ""]

    def __repr__(self) -> str:
        return f"Joint(position={self.position}, deviation={self.deviation}, spring={self.spring})"


def own_stiffness(order: Any, leading: Any) -> Any:
    """κ: that of a rod with held ends at its middle, and between a pinned and a clamped beam's."""
    return (12 - 14 * (order == 2)) * leading


def hold_of(spring: Inexact[Array, " joints"], stiffness: Any) -> Inexact[Array, " joints"]:
    rigid = jnp.isinf(spring)
    finite = jnp.where(rigid, 0, spring)
    return jnp.where(rigid, 1, finite / (finite + stiffness))


def _matched(
    near: Inexact[Array, "5 3"], move: Inexact[Array, ""], order: Int[Array, ""]
) -> Inexact[Array, "4 4"]:
    """From u's derivatives on one side to what is matched, with the force in row m − 1."""
    k = np.arange(MAX_ORDER)
    used, (leading, slope) = k < order, near[order, :2] + move * near[order, 1:]
    matched = jnp.diag(jnp.where(2 * k < order, 1, leading) * used)
    matched = matched.at[3, 2].set(slope * (order == 4))
    highest = -near[:MAX_ORDER, 0] * used / near[order, 0]
    carried = jnp.where((k == order - 1)[:, None], highest, np.eye(MAX_ORDER, k=1))
    return matched + move * matched @ carried


def matching(
    near: Inexact[Array, "pieces 5 2 3"],
    moves: Inexact[Array, " joints"],
    holds: Inexact[Array, " joints"],
    order: Int[Array, ""],
) -> Inexact[Array, "joints 4 pieces 2 4"]:
    """Each joint's conditions, as weights on u's (piece, side, derivative).

    `near` has each aₖ with its first two derivatives, at both ends of each piece.
    """

    def conditions(before: Array, after: Array, move: Array, hold: Array) -> tuple[Array, Array]:
        left, right = _matched(before, move, order), _matched(after, move, order)
        hold = hold * (np.arange(MAX_ORDER) == order - 1)[:, None]
        spring = hold * own_stiffness(order, before[order, 0]) * left[0]
        return spring - (1 - hold) * left, (1 - hold) * right

    before, after = jax.vmap(conditions)(near[:-1, :, 1], near[1:, :, 0], moves, holds)
    pieces = np.eye(len(near))[:, None, :, None]
    return jnp.stack([after[:, :, None] * pieces[1:], before[:, :, None] * pieces[:-1]], axis=3)
