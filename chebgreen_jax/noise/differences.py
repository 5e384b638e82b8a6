"""How much white noise is on a set of measurements?"""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact

from ..support.arrays import AnyArray, nonzero, peak, safe_sqrt, squared
from ..support.stages import stage

_WIDTH = 5
# The mean of min(|z|, 1.5) for unit normal z, real and complex.
_CLIP, _CLIPPED_MEAN = 1.5, {False: 0.7393, True: 0.8562}


def _roughness(
    x: Float[Array, " x"], values: Inexact[Array, "samples x"], present: Bool[Array, "samples x"]
) -> tuple[Inexact[Array, "samples windows"], Bool[Array, "samples windows"]]:
    """Fourth divided differences, scaled to keep white noise's size, and which have no gap."""
    live = present.any(axis=0)
    count = live.sum()
    # Sensors that never read go last, so that they break no window.
    place = jnp.where(live, jnp.cumsum(live), count + jnp.cumsum(~live)) - 1
    order = jnp.zeros_like(place).at[place].set(np.arange(len(x)))
    values, present = values[:, order], present[:, order]
    windows, slots = len(x) - _WIDTH + 1, np.arange(_WIDTH)
    nodes, used = x[order][np.arange(windows)[:, None] + slots], slots < count
    gaps = jnp.where(used & (slots[:, None] != slots), nodes[:, :, None] - nodes[:, None], 1.0)
    weights = used / nonzero(jnp.prod(gaps, axis=2))
    weights /= nonzero(safe_sqrt(jnp.sum(weights**2, axis=1, keepdims=True)))
    differences = sum(values[:, j : j + windows] * weights[:, j] for j in slots)
    whole = jnp.stack([present[:, j : j + windows] | ~used[j] for j in slots]).all(axis=0)
    return jnp.where(whole, differences, 0), whole


@stage(effort="least")
def noise_deviations(
    x: Float[AnyArray, " x"],
    values: Inexact[AnyArray, "samples x"],
    present: Bool[AnyArray, "samples x"],
) -> tuple[Float[Array, " samples"], Float[Array, " samples"]]:
    """The deviation of the noise in each row: a robust estimate, and the plain one.

    Differences remove what is smooth, so a model's misfit is not taken for noise. The robust
    estimate clips the few large ones of a thin layer or a glitch. A row too sparse to show its
    noise gets zero.
    """
    x, values = jnp.asarray(x), jnp.asarray(values)
    unit = peak(values)
    differences, whole = _roughness(x, values / unit, jnp.asarray(present))
    counts, sizes = jnp.maximum(whole.sum(axis=1), 1), safe_sqrt(squared(differences))
    plain = safe_sqrt(squared(differences).sum(axis=1) / counts)

    def step(_: Array, deviation: Array) -> Array:
        clipped = jnp.minimum(sizes, _CLIP * deviation[:, None]).sum(axis=1)
        return clipped / (counts * _CLIPPED_MEAN[jnp.iscomplexobj(values)])

    return unit * jax.lax.fori_loop(0, 12, step, plain), unit * plain
