"""How large each of the direct learner's terms is likely to be, as the data tell it."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ...inference import gaussian
from ...support.arrays import AnyArray, nonzero, squared
from .. import homogeneous
from ..task import Task
from .polynomials import Terms

_DAMPING_RATES = (0.0, 0.3, 0.6, 1.0, 1.5, 2.5)
_REQUIRED_GAIN = 0.8  # held-out loss, over that with no damping


def telling(task: Task, held_out: Array) -> Array | None:
    """The held-out pairs' equations, or None for point loads. Each of those is unlike all others,
    so it cannot test the damping.
    """
    return held_out if task.forcing.positions is None else None


def likely_sizes(task: Task) -> Float[Array, " 2"]:
    """The sizes to expect of the kernel and the homogeneous part, for weighted readings of size
    one.

    The weights may favour readings far smaller than most, such as those at a wave's nodes.
    """
    squares = squared(task.response)
    plain = squares.sum() / jnp.count_nonzero(task.weights)
    weighted = jnp.sum(task.weights * squares) / task.weights.sum()
    kernel = jnp.sqrt(nonzero(plain) / nonzero(weighted))
    return jnp.stack([kernel, 1 + homogeneous.likely_size(task)])


def chosen_variances(
    chosen: Terms,
    form: Array,
    held_out: Array | None,
    count: AnyArray,
    sizes: Array,
    ridge: float | None,
) -> Float[Array, " terms"]:
    if ridge is not None:
        return jnp.exp(-1.0 * chosen.order) / ridge
    likeliest = _likeliest_variances(chosen, form, count, sizes)
    return likeliest if held_out is None else _damped(likeliest, chosen, form, held_out)


def traits_of(used: Terms) -> Float[np.ndarray, "terms traits"]:
    """Each family of terms has a size and a rate of decay.

    The homogeneous family's rate is fixed, or it would imitate the sensors' offsets.
    """
    member = np.eye(used.family.max() + 1)[used.family]
    return np.column_stack([member, (member * used.order[:, None] / 4)[:, :-1], used.traits])


def loss_of(form: Inexact[Array, "m m"], weights: Inexact[AnyArray, " terms"]) -> Float[Array, ""]:
    z = jnp.append(weights, -1)
    return jnp.maximum((z.conj() @ form @ z).real, 0)


def _likeliest_variances(
    used: Terms, form: Inexact[Array, "m m"], count: AnyArray, sizes: Float[Array, " 2"]
) -> Float[Array, " terms"]:
    """They start ample, and falling off with the degree d as e⁻ᵈ.

    From too small a start the updates would take all the response for noise.
    """
    unforced = used.family == used.family.max()
    start = jnp.log(count) + 2 + 2 * jnp.log(jnp.where(unforced, sizes[1], sizes[0])) - used.order
    return jnp.asarray(gaussian.prior_variances(form, count, traits_of(used), start, updates=10))


def _damped(
    variances: Float[Array, " terms"],
    used: Terms,
    form: Inexact[Array, "m m"],
    held_out: Inexact[Array, "m m"],
) -> Float[Array, " terms"]:
    """Damp the high degrees further, if that clearly predicts held-out pairs better.

    The likelihood takes errors to be independent between sensors. Those from a poorly sampled
    forcing or a nonlinear system are not, and it would spend high degrees on them.
    """
    factors = jnp.exp(-np.outer(_DAMPING_RATES, used.order))
    trials, rest, held_out = jax.lax.stop_gradient((variances * factors, form - held_out, held_out))
    losses = jax.lax.map(lambda trial: loss_of(held_out, gaussian.ridge_solve(rest, trial)), trials)
    losses = jnp.nan_to_num(losses, nan=jnp.inf).at[0].multiply(_REQUIRED_GAIN)
    return variances * factors[jnp.argmin(losses)]
