"""Calling a user's function, written for arrays or for numbers, with 0/0 here and there."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..support.arrays import nonzero
from ..support.checks import Formula, concrete, number_array
from .domain import Domain
from .resolution import grid
from .transforms import chebyshev_points

_MOST_GAPS = 8  # on one line of a grid
_APPROACH = 10.0 ** -np.arange(2, 8)  # distances from a gap, as fractions of the domain
_NOT_FOR_THESE_ARRAYS = TypeError, ValueError, AttributeError, IndexError


def _one_by_one(fn: Formula, *points: np.ndarray) -> np.ndarray:
    def value(*point: float) -> Any:
        try:
            return fn(*point)
        except ZeroDivisionError:
            return np.nan

    values = np.array(list(map(value, *(p.ravel().tolist() for p in points))))
    return values.reshape(points[0].shape + values.shape[1:])


def evaluate(fn: Formula, arguments: list[Array]) -> Any:
    """On JAX's arrays, or else on NumPy's, or else on Python's numbers."""
    with np.errstate(all="ignore"):
        try:
            return fn(*arguments)
        except _NOT_FOR_THESE_ARRAYS as error:
            if concrete(arguments[0]) is None:
                raise _not_traceable(error) from error
        try:
            try:
                return fn(*map(np.array, arguments))
            except _NOT_FOR_THESE_ARRAYS:
                return _one_by_one(fn, *map(np.asarray, arguments))
        except (jax.errors.ConcretizationTypeError, jax.errors.TracerArrayConversionError) as error:
            raise _not_traceable(error) from error


def _not_traceable(error: Exception) -> ValueError:
    return ValueError(
        "under jit, vmap or grad the function must be written with jax.numpy: no math module, "
        f"NumPy, `if` on its argument or assignment in place ({str(error).partition(chr(10))[0]})"
    )


def sample_around_gaps(
    fn: Formula, *points: Float[Array, "*#shape"], extra: int = 0
) -> Inexact[Array, "..."]:
    """As `sample`, with NaN left in place."""
    arguments = list(jnp.broadcast_arrays(*points))
    shape = arguments[0].shape
    values = evaluate(fn, arguments)
    known = concrete(values)
    if known is not None and known.dtype.kind in "fc" and np.isinf(known).any():
        raise ValueError("the sampled function is infinite or NaN: a pole, or an overflow")
    values = number_array("the sampled function", values, gaps=True)
    if not values.ndim:
        return jnp.broadcast_to(values, shape)
    if values.shape[: len(shape)] != shape or values.ndim - len(shape) not in (0, extra):
        raise ValueError(
            f"the function must act elementwise: points of shape {shape} gave {values.shape}"
        )
    return values


def sample(fn: Formula, *points: Float[Array, "*#shape"], extra: int = 0) -> Inexact[Array, "..."]:
    """The function on broadcast points. Its values may have `extra` more axes, for components."""
    return number_array("the sampled function", sample_around_gaps(fn, *points, extra=extra))


def sample_grid(
    fn: Formula, sizes: list[int], domains: tuple[Domain, ...], extra: int = 0
) -> tuple[Inexact[Array, "..."], bool]:
    """The function on a Chebyshev grid, and whether removable singularities were filled in."""
    points = jnp.meshgrid(*map(grid, sizes, domains), indexing="ij")
    values = sample_around_gaps(fn, *points, extra=extra)
    gaps = jnp.isnan(values).reshape(*sizes, -1).any(axis=-1)
    known = concrete(gaps)
    if known is not None and not known.any():
        return values, False
    if known is not None:
        _require_limits(fn, [np.asarray(p)[known] for p in points], domains, extra)
    if concrete(values) is None:
        # A NaN spoils a reverse derivative even if it is dropped, so keep away from it.
        moved = tuple(jnp.where(gaps, p.ravel()[jnp.argmin(gaps)], p) for p in points)
        values = jnp.where(jnp.isnan(values), jnp.nan, sample_around_gaps(fn, *moved, extra=extra))
    for axis in range(len(sizes)):
        values = jnp.apply_along_axis(_filled, axis, values)
    return number_array("the sampled function", values), known is not None


@jax.jit
def _filled(values: Inexact[Array, " size"]) -> Inexact[Array, " size"]:
    """A few NaN replaced by the polynomial through the other points, in barycentric form."""
    size, gaps = len(values), jnp.isnan(values)
    t = chebyshev_points(size)
    (places,) = jnp.nonzero(gaps, size=_MOST_GAPS, fill_value=size)
    offsets = jnp.where(places[:, None] < size, t - t.at[places].get(mode="clip")[:, None], 1.0)
    weights = (-1.0) ** np.arange(size) * np.where(np.arange(size) % max(size - 1, 1), 1, 0.5)
    terms = weights * jnp.prod(offsets, axis=0) / nonzero(offsets)
    limits = terms @ jnp.where(gaps, 0, values) / nonzero(terms.sum(axis=1))
    few = gaps.sum() <= min(_MOST_GAPS, size // 2)
    return jnp.where(few, values.at[places].set(limits, mode="drop"), values)


def _require_limits(
    fn: Formula, gaps: list[np.ndarray], domains: tuple[Domain, ...], extra: int
) -> None:
    """Approach each NaN from inside the domain. At a pole the values never settle."""
    slopes = (1.0, 0.618)  # off the diagonal and the axes
    nearby = [
        jnp.asarray(p + np.where(p < (a + b) / 2, 1, -1) * (b - a) * slope * _APPROACH[:, None])
        for p, (a, b), slope in zip(gaps, domains, slopes, strict=False)
    ]
    values = np.asarray(sample_around_gaps(fn, *nearby, extra=extra)).reshape(
        len(_APPROACH), len(gaps[0]), -1
    )
    steps = np.abs(np.diff(values, axis=0))
    settles = (steps[1:] <= 0.5 * steps[:-1] + 1e-12 * np.abs(values[0])).any(axis=0)
    if not settles.all():
        place = ", ".join(f"{p[settles.all(axis=1).argmin()]:.7g}" for p in gaps)
        raise ValueError(f"the sampled function is NaN at {place}, and has no limit there")
