"""A function of two variables as a short sum of products, by Gaussian elimination."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact, Int

from ..support.arrays import AnyArray, peak
from ..support.checks import Formula, positive_number, whole_number
from ..support.diagnosis import Concern, warn
from ..support.limits import MAX_RANK, MAX_SIZE
from . import resolution
from .domain import REFERENCE, Domain, DomainLike, as_domain, describe
from .quasimatrix import Quasimatrix
from .sampling import sample_around_gaps, sample_grid
from .separable import Separable
from .sve import SVE, sve_of_factors
from .transforms import coefficients_to_values, values_to_coefficients

_ROUNDING = 16 * np.finfo(float).eps


class Chebfun2(Separable):
    """`g(x, s) = Σₖ pivot_values[k] · columns[k](x) · rows[k](s)`.

    `pivots[k]` is the (x, s) at which step k of the elimination met its largest error. Steps past
    the function's numerical rank have a pivot value of zero.
    """

    columns: Quasimatrix
    pivot_values: Inexact[Array, " rank"]
    rows: Quasimatrix
    pivots: Float[Array, "rank 2"]

    @classmethod
    def from_function(
        cls,
        fn: Formula,
        x_domain: DomainLike = REFERENCE,
        s_domain: DomainLike | None = None,
        *,
        size: int | tuple[int, int] | None = None,
        rank: int | None = None,
        tolerance: float | tuple[float, float] = 1e-15,
        max_size: int = 1025,
        finest: float = 2e-3,
    ) -> "Chebfun2":
        """Approximate an elementwise `fn(x, s)`. `s_domain` defaults to `x_domain`.

        With `size` the shape is fixed and the call can be traced; `rank` then defaults to the
        size. Without it each direction doubles until it meets its own relative `tolerance`, and
        `rank` is a cap. `size` and `tolerance` take one value, or one for x and one for s. A
        feature wider both ways than `finest`, as a fraction of the domains, is sure to be seen.

        A kernel with a kink on the diagonal never resolves, and warns with the error reached:
        `GreenModel.from_function` is made for those.
        """
        domains = as_domain(x_domain), as_domain(x_domain if s_domain is None else s_domain)
        if rank is not None:
            rank = whole_number("rank", rank, 1, MAX_RANK)
        if size is None:
            tolerances = [positive_number("tolerance", t) for t in _pair("tolerance", tolerance)]
            max_size = whole_number("max_size", max_size, 2, MAX_SIZE)
            finest = resolution.checked_finest(finest, 2e-4)
            return _adapt(fn, domains, tolerances, max_size, rank or MAX_RANK, finest)
        sizes = [whole_number("size", n, 1, MAX_SIZE) for n in _pair("size", size)]
        values = sample_grid(fn, sizes, domains)[0]
        return _from_values(values, domains, rank or min(sizes), _ROUNDING)

    @property
    def rank(self) -> int:
        """The number of pivots."""
        return self.pivot_values.shape[-1]

    @property
    def T(self) -> "Chebfun2":
        """The transpose g(s, x)."""
        return Chebfun2(self.rows, self.pivot_values, self.columns, self.pivots[:, ::-1])

    def factors(self) -> tuple[Quasimatrix, Quasimatrix]:
        return self.columns * self.pivot_values, self.rows

    @classmethod
    def _from_factors(cls, a: Quasimatrix, b: Quasimatrix) -> "Chebfun2":
        values = coefficients_to_values(a.coefficients) @ coefficients_to_values(b.coefficients).T
        return _from_values(values, (a.domain, b.domain), min(len(a), a.size, b.size), _ROUNDING)

    def _scaled(self, factor: Inexact[Array, ""]) -> "Chebfun2":
        return Chebfun2(self.columns, self.pivot_values * factor, self.rows, self.pivots)

    def sve(self) -> SVE:
        """The singular value expansion, by the paper's Algorithm 1."""
        return _sve(self.columns, self.pivot_values, self.rows)

    def __repr__(self) -> str:
        domains = f"{describe(self.columns.domain)} × {describe(self.rows.domain)}"
        sizes = f"{self.columns.size} × {self.rows.size}"
        return f"Chebfun2(domain={domains}, size={sizes}, rank={self.rank})"


@jax.jit
def _sve(columns: Quasimatrix, weights: Inexact[Array, " rank"], rows: Quasimatrix) -> SVE:
    return sve_of_factors(columns, rows, None, weights)


def _pair(name: str, value: object) -> tuple[Any, ...]:
    pair = tuple(value) if isinstance(value, tuple | list) else (value, value)
    if len(pair) != 2:
        raise ValueError(f"{name} must be one value, or one for x and one for s; got {value!r}")
    return pair


def _largest(residual: Inexact[Array, "m n"]) -> tuple[Int[Array, ""], Int[Array, ""]]:
    # Two short searches: a flat argmax over the whole grid is several times slower.
    i = jnp.argmax(jnp.max(jnp.abs(residual), axis=1))
    return i, jnp.argmax(jnp.abs(residual[i]))


@partial(jax.jit, static_argnames=("domains", "rank"))
def _from_values(
    values: Inexact[Array, "m n"],
    domains: tuple[Domain, Domain],
    rank: int,
    tolerance: AnyArray | float,
) -> Chebfun2:
    """Complete pivoting: (i, j) = argmax |E|,  E ← E − E[:, j] E[i, :] / E[i, j]."""
    unit = peak(values)

    def step(residual: Array, _: None) -> tuple[Array, tuple[Array, ...]]:
        i, j = _largest(residual)
        live = jnp.abs(residual[i, j]) > tolerance
        pivot = jnp.where(live, residual[i, j], 1.0)
        column, row = live * residual[:, j] / pivot, live * residual[i] / pivot
        return residual - jnp.outer(pivot * column, row), (column, live * pivot, row, i, j)

    columns, pivot_values, rows, i, j = jax.lax.scan(step, values / unit, length=rank)[1]
    x, s = map(resolution.grid, values.shape, domains)
    return Chebfun2(
        Quasimatrix(values_to_coefficients(columns.T), domains[0]),
        pivot_values * unit,
        Quasimatrix(values_to_coefficients(rows.T), domains[1]),
        jnp.stack([x[i], s[j]], axis=1),
    )


def _adapt(
    fn: Formula,
    domains: tuple[Domain, Domain],
    tolerances: list[float],
    max_size: int,
    max_rank: int,
    finest: float,
) -> Chebfun2:
    x, s = (resolution.fine_points(finest, domain) for domain in domains)
    expected = resolution.require_concrete(sample_around_gaps(fn, x[:, None], s), "size=n, rank=k")
    sizes = [min(resolution.FIRST_SIZE, max_size)] * 2
    while True:
        values, filled = sample_grid(fn, sizes, domains)
        slices = [np.asarray(values), np.asarray(values).T]
        series = [np.asarray(values_to_coefficients(jnp.asarray(part))) for part in slices]
        cutoffs = list(map(resolution.threshold, slices, domains, tolerances))
        unresolved = [resolution.tail(c) > cut for c, cut in zip(series, cutoffs, strict=True)]
        larger = [
            resolution.doubled(n, max_size) if grow else n
            for n, grow in zip(sizes, unresolved, strict=True)
        ]
        if larger == sizes:
            scale = max(np.abs(slices[0]).max(), np.nanmax(np.abs(expected))) or 1.0
            noise = max(
                resolution.threshold(*pair, 0.0) for pair in zip(slices, domains, strict=True)
            )
            pivot_tolerance = max(min(tolerances), 16 * noise / scale)
            result = _from_values(values, domains, min(*sizes, max_rank), pivot_tolerance)
            misses = np.nan_to_num(np.abs(np.asarray(result(x[:, None], s)) - expected))
            allowed = max(sizes) * max(cutoffs)
            matches = resolution.agrees(misses, allowed, scale, filled)
            capped = result.rank == max_rank and result.pivot_values[-1] != 0
            if matches or capped or any(unresolved) or min(sizes) == max_size:
                break
            larger = [resolution.doubled(n, max_size) for n in sizes]
        sizes = larger
    result = _trimmed(result, list(map(resolution.needed_size, series, cutoffs)))
    if any(unresolved) or not matches:
        tails = [np.abs(c[len(c) // 2 :]).sum(axis=0).max() for c in series]
        error = max([misses.max(), *np.compress(unresolved, tails)])
        text = (
            f"the function is not resolved at size {sizes[0]} × {sizes[1]} and rank {result.rank}:"
            f" the relative error is about {error / scale:.1e}"
        )
        warn([Concern(text, "unresolved")], stacklevel=3)
    return result


def _trimmed(g: Chebfun2, sizes: list[int]) -> Chebfun2:
    rank = max(1, int(np.count_nonzero(g.pivot_values)))
    columns, rows = (
        Quasimatrix(np.asarray(side.coefficients)[:size, :rank], side.domain)
        for side, size in zip((g.columns, g.rows), sizes, strict=True)
    )
    return Chebfun2(columns, g.pivot_values[:rank], rows, g.pivots[:rank])
