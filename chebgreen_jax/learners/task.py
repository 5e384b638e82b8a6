"""A dataset in the units that every learner works in."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..chebyshev.domain import half_length, to_reference
from ..dataset import Dataset
from ..support.arrays import nonzero, safe_sqrt
from ..support.checks import one_of
from .weighting import error_variances

BOUNDARIES = ("dirichlet", "periodic", "unknown")
# A response this far below the median, in squared norm, counts as zero.
_SILENT = 1e-4


class Task(eqx.Module):
    """The domain is [−1, 1], and forcing and response are scaled so that the kernel is near one.

    So results do not depend on units, and datasets of one shape share one compilation.
    """

    x: Float[Array, " x"]
    s: Float[Array, " s"]
    x_weights: Float[Array, " x"]
    s_weights: Float[Array, " s"]
    forcing: Float[Array, "samples s"]
    response: Float[Array, "samples x"]
    paper_weights: Float[Array, " samples"]  # the paper's 1/(N‖u‖²)
    pair_weights: Float[Array, " samples"]  # the same, unless the noise calls for others
    forcing_scale: Float[Array, ""]
    response_scale: Float[Array, ""]
    boundary: str = eqx.field(static=True)

    @property
    def offset_scale(self) -> Float[Array, ""]:
        """How large the homogeneous part may be. It can dwarf the forced response."""
        mean = self.pair_weights @ self.response / self.pair_weights.sum()
        return jnp.sqrt(1e-2 + mean**2 @ self.x_weights / 2)


def make_task(data: Dataset, boundary: str) -> Task:
    half = half_length(data.domain)
    return _scaled(
        jnp.clip(to_reference(data.x, data.domain), -1, 1),
        to_reference(data.s, data.domain),
        data.x_weights / half,
        data.s_weights / half,
        data.forcing,
        data.response,
        one_of("boundary", boundary, BOUNDARIES),
    )


def _unit_peak(values: Float[Array, "samples n"]) -> tuple[Array, Array]:
    peak = nonzero(jnp.max(jnp.abs(values)))
    return values / peak, peak


@jax.jit(static_argnames="boundary")
def _scaled(
    x: Float[Array, " x"],
    s: Float[Array, " s"],
    x_weights: Float[Array, " x"],
    s_weights: Float[Array, " s"],
    forcing: Float[Array, "samples s"],
    response: Float[Array, "samples x"],
    boundary: str,
) -> Task:
    # First to order one, so that the fourth powers below cannot overflow.
    (forcing, forcing_peak), (response, response_peak) = _unit_peak(forcing), _unit_peak(response)
    squares = response**2 @ x_weights
    typical = jnp.where(jnp.median(squares) > 0, jnp.median(squares), nonzero(squares.mean()))
    sizes = jnp.where(squares > _SILENT * typical, squares / typical, 1.0)
    variances = error_variances(x, response * jnp.sqrt(x_weights.sum() / typical), sizes)
    weights = 1 / (typical * variances * jnp.sum(sizes / variances))
    shares = weights / weights.sum()

    def centred(values: Array, quadrature: Array) -> Array:
        return (values - shares @ values) * jnp.sqrt(shares)[:, None] * safe_sqrt(quadrature)

    # The kernel acts on the forcings' leading modes, so their variance sets the scale: Σλ²/Σλ.
    f = centred(forcing, s_weights)
    covariance = f @ f.T if len(f) <= len(s) else f.T @ f
    forcing_scale = nonzero(safe_sqrt(jnp.sum(covariance**2) / nonzero(jnp.trace(covariance))))
    response_scale = jnp.sqrt(jnp.sum(centred(response, x_weights) ** 2) + 1e-12 * typical)
    return Task(
        x,
        s,
        x_weights,
        s_weights,
        forcing / forcing_scale,
        response / response_scale,
        response_scale**2 / (len(sizes) * typical * sizes),
        weights * response_scale**2,
        forcing_peak * forcing_scale,
        response_peak * response_scale,
        boundary,
    )
