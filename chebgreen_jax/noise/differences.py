"""How much white noise is on a set of measurements?"""

import numpy as np
from jaxtyping import Bool, Float, Inexact

from ..support.arrays import AnyArray, nonzero, peak, safe_sqrt, squared
from ..support.namespace import folded, namespace, portable

_WIDTH = 5
# The mean of min(|z|, 1.5) for unit normal z, real and complex.
_CLIP, _CLIPPED_MEAN = 1.5, {False: 0.7393, True: 0.8562}


def _roughness(
    x: Float[AnyArray, " x"],
    values: Inexact[AnyArray, "samples x"],
    present: Bool[AnyArray, "samples x"],
) -> tuple[Inexact[AnyArray, "samples windows"], Bool[AnyArray, "samples windows"]]:
    """Fourth divided differences, scaled to keep white noise's size, and which have no gap."""
    xp = namespace(values)
    live = present.any(axis=0)
    count = live.sum()
    # Sensors that never read go last, so that they break no window.
    order = xp.argsort(~live, stable=True)
    values, present = values[:, order], present[:, order]
    windows, slots = len(x) - _WIDTH + 1, np.arange(_WIDTH)
    nodes, used = x[order][np.arange(windows)[:, None] + slots], slots < count
    gaps = xp.where(used & (slots[:, None] != slots), nodes[:, :, None] - nodes[:, None], 1.0)
    weights = used / nonzero(xp.prod(gaps, axis=2))
    weights /= nonzero(safe_sqrt(xp.sum(weights**2, axis=1, keepdims=True)))
    differences = sum(values[:, j : j + windows] * weights[:, j] for j in slots)
    whole = xp.stack([present[:, j : j + windows] | ~used[j] for j in slots]).all(axis=0)
    return xp.where(whole, differences, 0), whole


@portable()
def noise_deviations(
    x: Float[AnyArray, " x"],
    values: Inexact[AnyArray, "samples x"],
    present: Bool[AnyArray, "samples x"],
) -> tuple[Float[AnyArray, " samples"], Float[AnyArray, " samples"]]:
    """The deviation of the noise in each row: a robust estimate, and the plain one.

    Differences remove what is smooth, so a model's misfit is not taken for noise. The robust
    estimate clips the few large ones of a thin layer or a glitch. A row too sparse to show its
    noise gets zero.
    """
    xp = namespace(values)
    unit = peak(values)
    differences, whole = _roughness(x, values / unit, present)
    counts, sizes = xp.maximum(whole.sum(axis=1), 1), safe_sqrt(squared(differences))
    plain = safe_sqrt(squared(differences).sum(axis=1) / counts)

    def step(deviation: AnyArray, _: object) -> AnyArray:
        clipped = xp.minimum(sizes, _CLIP * deviation[:, None]).sum(axis=1)
        return clipped / (counts * _CLIPPED_MEAN[xp.iscomplexobj(values)])

    return unit * folded(step, plain, np.arange(12)), unit * plain
