"""Where a Chebyshev series on [−1, 1] vanishes, and where it peaks."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact
from numpy.polynomial import chebyshev

from ..support.arrays import nonzero, peak, resized
from .transforms import chebyshev_points, clenshaw, coefficients_to_values, differentiate

_DIRECT = 64  # coefficients, for an eigenvalue problem
_SPLIT = -0.0047  # not the middle, where symmetry puts roots
_CANDIDATES = 1024
_CUT_AT_ROUNDING = 1e-11  # a last coefficient, over the largest
_WIDEST_ROOT = 1e-2  # how far rounding may spread a multiple one


def real_roots(
    series: Inexact[np.ndarray, " size"],
) -> tuple[Float[np.ndarray, " roots"], Float[np.ndarray, "stretches 2"]]:
    """Eigenvalues of the colleague matrix, on short enough pieces. A double root counts once.

    With them come the stretches on which the series is only rounding. Its roots there mean
    nothing, so a stretch gives at most one, where the sign changes across it.
    """
    if not series.any():
        raise ValueError("the function is zero everywhere, so its roots cannot be listed")
    series = series / np.abs(series).max()
    noise = 4 * np.finfo(float).eps * np.abs(series).sum()
    t = np.sort(_candidates(series, noise))
    tolerance = 8 * noise + 1e-14 * np.abs(chebyshev.chebval(t, chebyshev.chebder(series)))

    def vanishes(t: np.ndarray, tolerance: np.ndarray) -> np.ndarray:
        return np.abs(chebyshev.chebval(t, series)) <= tolerance

    keep = vanishes(t, 100 * tolerance)
    t, tolerance = t[keep], tolerance[keep]
    # Rounding splits a multiple root into neighbours with nothing but zero between them.
    joined = vanishes((t[1:] + t[:-1]) / 2, tolerance[1:]) & (np.diff(t) < _WIDEST_ROOT)
    t = np.array([group.mean() for group in np.split(t, np.flatnonzero(~joined) + 1) if t.size])
    stretches = _flat_stretches(series, noise)
    for low, high in stretches:
        inside, ends = (low <= t) & (t <= high), chebyshev.chebval([low, high], series)
        crosses = (ends[0] * ends[1].conj()).real < 0 and -1 < low < high < 1
        root = t[inside] if inside.sum() == 1 else (low + high) / 2
        t = np.append(t[~inside], root if crosses else [])
    return np.sort(t), stretches


def _flat_stretches(
    series: Inexact[np.ndarray, " size"], noise: float
) -> Float[np.ndarray, "stretches 2"]:
    """Those that are wider than a root, each from the last sound point before it to the next."""
    # A series that was cut at the rounding errs by several times its last terms.
    last = np.abs(series[-2:]).max()
    level = 8 * noise + 10 * last * (last < _CUT_AT_ROUNDING)
    t = np.linspace(-1, 1, 2000)
    flat = np.abs(chebyshev.chebval(t, series)) <= level
    starts, stops = np.flatnonzero(np.diff(flat, prepend=False, append=False)).reshape(-1, 2).T
    stretches = np.column_stack([t[(starts - 1).clip(0)], t[stops.clip(max=len(t) - 1)]])
    return stretches[np.ptp(stretches, axis=1) > 2 * _WIDEST_ROOT]


def _candidates(series: Inexact[np.ndarray, " size"], noise: float) -> Float[np.ndarray, " roots"]:
    import scipy.fft

    series = chebyshev.chebtrim(series, noise)
    size = len(series)
    if size <= _DIRECT:
        roots = chebyshev.chebroots(series)
        return np.clip(roots.real[(abs(roots.imag) < 1e-3) & (abs(roots.real) < 1 + 1e-7)], -1, 1)
    found, t = [], np.cos(np.pi * (np.arange(size) + 0.5) / size)
    for centre, half in (
        ((_SPLIT - 1) / 2, (_SPLIT + 1) / 2),
        ((_SPLIT + 1) / 2, (1 - _SPLIT) / 2),
    ):
        piece = scipy.fft.dct(chebyshev.chebval(centre + half * t, series)) / size
        piece[0] /= 2
        # Raising the floor a little makes sure that the pieces get shorter.
        found.append(centre + half * _candidates(piece, 1.5 * noise))
    return np.concatenate(found)


@jax.jit
def highest_point(series: Float[Array, " size"]) -> Float[Array, ""]:
    """The t of the global maximum: the peaks of a fine grid, polished by Newton's method.

    An inner maximum is differentiated through f′(t) = 0, and one at an end stays there.
    """
    series = series / peak(series)
    slope = differentiate(series)
    both = jnp.stack([slope, resized(differentiate(slope), len(slope))], axis=1)
    fixed, fixed_both = jax.lax.stop_gradient((series, both))

    count = 8 * len(series) + 1
    grid, values = chebyshev_points(count), coefficients_to_values(resized(fixed, count))
    around = jnp.pad(values, 1, mode="reflect")
    before, after = around[:-2], around[2:]
    crests = values + (after - before) ** 2 / (8 * nonzero(2 * values - before - after))
    crests = jnp.where((values >= before) & (values >= after), crests, -jnp.inf)
    best = jax.lax.top_k(crests, min(len(series) + 1, _CANDIDATES))[1]
    low, high = grid[jnp.maximum(best - 1, 0)], grid[jnp.minimum(best + 1, count - 1)]

    def newton(t: Array, derivatives: Array) -> Array:
        first, second = jnp.moveaxis(clenshaw(derivatives, t), -1, 0)
        return t - jnp.where(second < 0, first / nonzero(second), 0.0)

    polished = jax.lax.fori_loop(
        0, 12, lambda _, t: jnp.clip(newton(t, fixed_both), low, high), grid[best]
    )
    candidates = jnp.concatenate([polished, grid[best]])
    t = top = candidates[jnp.argmax(clenshaw(fixed, candidates))]
    for _ in range(2):
        moved = newton(t, both)
        t = top + jnp.where(jnp.abs(top) < 1, moved - jax.lax.stop_gradient(moved), 0.0)
    return t
