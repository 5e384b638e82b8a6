"""The solution operator of a linear system."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .chebyshev import split
from .chebyshev.chebfun import Chebfun
from .chebyshev.domain import (
    Domain,
    as_domain,
    describe,
    from_reference,
    half_length,
    points_within,
    require_same_domain,
    to_reference,
)
from .chebyshev.quasimatrix import evaluate_columns
from .chebyshev.resolution import sample
from .chebyshev.sampled import sensor_projection
from .chebyshev.sve import SVE, sve_of_matrix
from .chebyshev.transforms import clenshaw
from .dataset import sorted_by_sensor
from .support.checks import whole_number
from .support.limits import MAX_RANK, MAX_SIZE

DEFAULT_SIZE = 320
_NODES_A_SIDE = 96


def size_and_rank(size: Any, rank: Any) -> tuple[int, int]:
    """Checked compression settings.

    The rank defaults to 3/5 of the size: n polynomials resolve about 2n/π oscillating modes.
    """
    size = whole_number("size", size, 2, MAX_SIZE)
    if rank is None:
        return size, min(3 * size // 5, MAX_RANK)
    if whole_number("rank", rank, 1, MAX_RANK) > size:
        raise ValueError(f"rank {rank} is above size {size}; raise the size as well")
    return size, int(rank)


class GreenModel(eqx.Module):
    """u(x) = ∫ kernel(x, s) f(s) ds + homogeneous(x). The homogeneous part defaults to zero."""

    kernel: SVE
    homogeneous: Chebfun

    def __init__(self, kernel: SVE, homogeneous: Chebfun | None = None) -> None:
        if not isinstance(kernel, SVE):
            raise TypeError(
                f"kernel must be an SVE (see Chebfun2.sve), got {type(kernel).__name__}"
            )
        self.kernel = kernel
        self.homogeneous = Chebfun([0.0], self.domain) if homogeneous is None else homogeneous
        require_same_domain("the kernel's x and s", self.domain, kernel.right.domain)
        require_same_domain("the kernel and homogeneous part", self.domain, self.homogeneous.domain)

    @classmethod
    def from_function(
        cls,
        kernel: Callable[..., Any],
        domain: Any,
        homogeneous: Callable[..., Any] | None = None,
        *,
        size: int = DEFAULT_SIZE,
        rank: int | None = None,
    ) -> "GreenModel":
        """Compress a known `kernel(x, s)`, which may kink or jump on the diagonal.

        It is projected in L² on `size` polynomials each way and cut to `rank`. Can be traced.
        """
        domain, (size, rank) = as_domain(domain), size_and_rank(size, rank)
        x = split.projection_rows(size)
        s = split.split_nodes(x, _NODES_A_SIDE)
        values = sample(kernel, from_reference(x[:, None], domain), from_reference(s, domain))
        matrix = split.project_rows(split.row_coordinates(x, values, size), size)
        return cls(
            sve_of_matrix(matrix * half_length(domain), domain, rank),
            None if homogeneous is None else Chebfun.from_function(homogeneous, domain, size=size),
        )

    @property
    def domain(self) -> Domain:
        return self.kernel.left.domain

    @property
    def size(self) -> int:
        return self.kernel.size

    @property
    def rank(self) -> int:
        return self.kernel.rank

    def __call__(self, x: Any, s: Any) -> Float[Array, "..."]:
        """The kernel at response point x and source point s, broadcasting like NumPy."""
        return self.kernel(x, s)

    def solve(self, f: Chebfun | Callable[..., Any]) -> Chebfun:
        """The response to a forcing given as a function."""
        return self.kernel.apply(f) + self.homogeneous

    def predict(self, forcing: Any, *, s: Any, x: Any = None) -> Float[Array, "..."]:
        """Responses at `x` to forcings sampled at `s`: (samples, len(s)) → (samples, len(x)).

        `x` defaults to `s`, and one forcing may be a plain vector. The forcing is interpolated
        between its sensors, which should cover the domain.
        """
        x = points_within("x", s if x is None else x, self.domain)
        s, forcing = sorted_by_sensor("s", points_within("s", s, self.domain), "forcing", forcing)
        return _predict(self, forcing, s, x)

    def __repr__(self) -> str:
        return f"GreenModel(domain={describe(self.domain)}, size={self.size}, rank={self.rank})"


@jax.jit
def _predict(
    model: GreenModel,
    forcing: Float[Array, "*samples s"],
    s: Float[Array, " s"],
    x: Float[Array, "..."],
) -> Float[Array, "..."]:
    kernel, t = model.kernel, to_reference(x, model.domain)
    coordinates = forcing @ sensor_projection(to_reference(s, model.domain), kernel.right.size)
    amplitudes = coordinates @ kernel.right.to_legendre() * kernel.values
    modes = evaluate_columns(kernel.left.coefficients, t) * half_length(model.domain) ** 0.5
    return jnp.inner(amplitudes, modes) + clenshaw(model.homogeneous.coefficients, t)
