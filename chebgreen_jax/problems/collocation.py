"""A Chebyshev spectral solver for a u″ + b u′ + c u = f with Dirichlet values."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Inexact

from ..chebyshev import resolution
from ..chebyshev.domain import Domain, half_length
from ..chebyshev.quasimatrix import Quasimatrix
from ..chebyshev.transforms import (
    antidifferentiate,
    chebyshev_basis,
    chebyshev_points,
    values_to_coefficients,
)
from ..support import lapack
from ..support.arrays import resized
from ..support.checks import concrete
from ..support.diagnosis import Concern, warn
from ..support.limits import MAX_SIZE

_TOLERANCE = 1e-11
_LARGEST = MAX_SIZE - 2  # integrating twice adds two coefficients


@jax.jit
def _collocate(
    coefficients: Inexact[Array, "3 size"], forcing: Inexact[Array, "size samples"], ends: Array
) -> Inexact[Array, "size+2 samples"]:
    """Solve on [−1, 1] for v = u″, with u = Kv + the line through the end values.

    K integrates twice and vanishes at both ends. Unlike differentiation it is well conditioned.
    """
    size = len(forcing)
    t = chebyshev_points(size)
    basis = chebyshev_basis(t, size + 2).T
    once = antidifferentiate(values_to_coefficients(jnp.eye(size)))
    twice = antidifferentiate(once)
    slope = twice.sum(axis=0) / 2
    k, k_prime = twice.at[:2].add(-slope), resized(once, size + 2).at[0].add(-slope)
    line = jnp.array([ends[1] + ends[0], ends[1] - ends[0]]) / 2
    a, b, c = coefficients
    matrix = jnp.diag(a) + b[:, None] * (basis @ k_prime) + c[:, None] * (basis @ k)
    known = b * line[1] + c * (line[0] + line[1] * t)
    return (k @ lapack.solve(matrix, forcing - known[:, None])).at[:2].add(line[:, None])


def solve(
    coefficients: Callable[..., Inexact[Array, "3 points"]],
    forcing: Callable[..., Inexact[Array, "samples points"]],
    domain: Domain,
    ends: ArrayLike | tuple,
    size: int,
) -> Quasimatrix:
    """One column a forcing. On concrete input the size doubles until the solution is resolved."""
    scales = half_length(domain) ** np.array([[-2.0], [-1.0], [0.0]])
    size = min(size, _LARGEST)
    while True:
        points = resolution.grid(size, domain)
        series = _collocate(coefficients(points) * scales, forcing(points).T, jnp.asarray(ends))
        known = concrete(series)
        if known is None:
            break
        error = resolution.tail(known) / (np.abs(known).max() or 1.0)
        if error <= _TOLERANCE:
            break
        if size == _LARGEST:
            text = (
                f"the responses are not resolved at size {size}: the last coefficients are "
                f"{error:.1e} of the largest. Are the operator's coefficients smooth?"
            )
            warn([Concern(text, "unresolved")], stacklevel=4)
            break
        size = resolution.doubled(size, _LARGEST)
    return Quasimatrix(series, domain)
