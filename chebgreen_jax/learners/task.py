"""One output of a dataset, in the units and at the padded shape that every learner works in."""

import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact, Int

from ..chebyshev.domain import REFERENCE, half_length, to_reference
from ..chebyshev.legendre import legendre_basis
from ..dataset import Dataset, quadrature_weights
from ..forcing import Forcing, load_projection
from ..support import lapack
from ..support.arrays import nonzero, peak, resized, roomy, safe_sqrt, squared
from ..support.checks import is_traced, on_host, one_of
from ..support.stages import stage
from .noise import noise_deviations
from .weighting import error_variances, median_of

BOUNDARIES = ("dirichlet", "periodic", "unknown")
FORCING_SIZE = 384
_SILENT = 1e-4  # a response this far below the median, in squared norm, counts as zero
_LEADING = 16  # coordinates of a forcing that set its scale
_BASELINE_SIZE = 16
_DWARFS = 10.0  # a mean response this many times the forced one becomes the baseline
_ALIKE = 0.1  # point loads whose totals differ by less are equal


class Task(eqx.Module):
    """The domain is [−1, 1], and forcing and response are scaled so that the kernel is near one.

    So results do not depend on units. Whatever is not to be fitted has weight zero: missing
    readings, outliers, held-out pairs, and the padding that lets similar data share a compilation.
    """

    x: Float[Array, " x"]
    x_weights: Float[Array, " x"]
    sensors: Int[Array, ""]  # how many of x are not padding
    origin: Float[Array, ""]  # where the user's x is zero
    forcing: Forcing
    lumped: Forcing | None  # by the dataset's quadrature, for the paper's recipe
    response: Inexact[Array, "samples x"]  # less the baseline
    baseline: Inexact[Array, " degrees"]  # the bulk of a large homogeneous part, taken out
    offset: Float[Array, ""]  # zero if the data cannot tell a homogeneous part, else one
    weights: Float[Array, "samples x"]  # of each reading's squared error in the loss
    pair_weights: Float[Array, " samples"]  # their means, scaled to sum to one
    paper_weights: Float[Array, " samples"]  # the paper's 1/(N‖u‖²)
    noise: Float[Array, ""]  # the variance of white noise, in a typical pair
    count: Float[Array, ""]  # how many independent readings the data are worth
    forcing_scale: Float[Array, " inputs"]
    response_scale: Float[Array, ""]
    boundary: str = eqx.field(static=True)
    # The pairs are many, and every sensor weights them in the same proportions.
    condensable: bool = eqx.field(static=True)

    @property
    def offset_scale(self) -> Float[Array, ""]:
        """How large the homogeneous part may be."""
        mean = mean_response(self.response, self.weights)
        return jnp.sqrt(1e-2 + squared(mean) @ self.x_weights / 2)


def mean_response(
    response: Inexact[Array, "samples x"], weights: Float[Array, "samples x"]
) -> Inexact[Array, " x"]:
    return jnp.sum(weights * response, axis=0) / nonzero(weights.sum(axis=0))


def _padded_positions(positions: Float[Array, " n"], data: Dataset) -> Any:
    t = to_reference(on_host(positions), data.domain)
    return resized(t - 1, roomy(len(t))) + 1


def make_task(
    data: Dataset,
    boundary: str,
    output: int = 0,
    *,
    guarded: bool = True,
    lumped: bool = False,
    skip: Any = False,
    sigma: Any = None,
    inflation: float = 1.0,
) -> Task:
    """The task of one output.

    Args:
    guarded: take a large homogeneous part out as a baseline, and rule out one that cannot be
        told from the kernel.
    skip: booleans (samples, x), for readings to leave out.
    sigma: deviations (samples, x), in place of the dataset's.
    inflation: how many readings are worth one independent reading.
    """

    def padded(table: Any) -> Any:
        table = on_host(table)
        return resized(table, roomy(len(table)), roomy(table.shape[1]))

    def chosen(table: Any) -> Any:
        return on_host(table)[..., output] if data.components else on_host(table)

    response, forcing = chosen(data.response), on_host(data.forcing)
    if sigma is None and data.sigma is not None:
        sigma = chosen(data.sigma)
    x, s = _padded_positions(data.x, data), _padded_positions(data.s, data)
    present = padded((response == response) & ~np.broadcast_to(skip, response.shape))
    response = padded(response).astype(np.result_type(response.dtype, forcing.dtype))
    response = response.__array_namespace__().where(present, response, 0)
    # Zeros and not None, so that both share a compilation.
    deviations = np.zeros(present.shape) if sigma is None else padded(sigma)
    return _scaled(
        (x, len(data.x)),
        (s, len(data.s)),
        padded(forcing.reshape(*forcing.shape[:2], -1)),
        load_projection(s, data.loads, FORCING_SIZE, np.int64(len(data.s))),
        (half_length(data.domain), -sum(data.domain) / 2 / half_length(data.domain)),
        (response, present, deviations, noise_deviations(x, response, present)),
        guarded,
        float(inflation),
        boundary=one_of("boundary", boundary, BOUNDARIES),
        quadrature=data.quadrature,
        lumped=lumped,
        condensable=sigma is None and _condensable(data, present),
    )


def _condensable(data: Dataset, present: Any) -> bool:
    """Never for traced data: condensing is exact, but its derivative is ill-conditioned."""
    numbers = (len(data.s) if data.loads == "point" else FORCING_SIZE) * math.prod(
        data.components[1:]
    )
    if len(data) < 2 * max(numbers, FORCING_SIZE) or is_traced(data):
        return False
    return np.array_equal(present, np.outer(present.any(1), present.any(0)))


@stage(light=True, static_argnames=("boundary", "quadrature", "lumped", "condensable"))
def _scaled(
    sensors: tuple[Any, Any],
    loaded: tuple[Any, Any],
    table: Any,
    projection: Any,
    extent: tuple[Any, Any],
    readings: tuple[Any, ...],
    guarded: Any,
    inflation: Any,
    *,
    boundary: str,
    quadrature: str,
    lumped: bool,
    condensable: bool,
) -> Task:
    (x, sensor_count), (s, load_count) = sensors, loaded
    x, (response, present, sigma, deviations) = jnp.clip(x, -1, 1), readings
    x_weights, used = quadrature_weights(x, REFERENCE, quadrature, sensor_count), present.any(1)
    # First to order one, so that the fourth powers below cannot overflow.
    forcing = Forcing.of(table, s, projection, extent[0])
    forcing_peak, response_peak = peak(forcing.values, (0, 1))[0, 0], peak(response)
    forcing, response = forcing.scaled(1 / forcing_peak), response / response_peak

    squares = 2 * (squared(response) @ x_weights) / nonzero(present @ x_weights)
    typical = median_of(squares, used)
    typical = jnp.where(typical > 0, typical, nonzero(squares.sum() / used.sum()))
    sizes = jnp.where(squares > _SILENT * typical, squares / typical, 1.0)
    noise, roughness = (squared(deviation / response_peak) for deviation in deviations)
    estimated = error_variances(2 * noise / typical, 2 * roughness / typical, sizes, used)
    known = jnp.where(present, sigma, 0.0) / response_peak
    variances = jnp.where(known > 0, squared(known / peak(known)), estimated[:, None])
    weights = present / variances
    shares = weights.sum(axis=1) / jnp.maximum(present.sum(axis=1), 1)
    weights, shares = weights / shares.sum(), shares / shares.sum()
    noise = jnp.where(known.any(), jnp.sum(weights * known**2) / weights.sum(), shares @ noise)

    offset = jnp.where(guarded & _equal_point_loads(forcing, used), 0.0, 1.0)
    centring = offset * (used.sum() > 2)
    mean = mean_response(response, weights)
    spread = jnp.sum(weights * squared(response - centring * mean), axis=0) @ x_weights
    response_scale = jnp.sqrt(spread + 1e-12 * typical)
    forcing_scale = _forcing_scale(forcing, shares, centring)
    basis = legendre_basis(x, 1 if boundary == "periodic" else _BASELINE_SIZE)
    baseline = _baseline(basis, mean / response_scale, x_weights * present.any(axis=0))
    baseline *= offset * guarded
    masses = table * quadrature_weights(s, REFERENCE, quadrature, load_count)[:, None]
    return Task(
        x=x,
        x_weights=x_weights,
        sensors=jnp.asarray(sensor_count, int),
        origin=jnp.asarray(extent[1], float),
        forcing=forcing.scaled(1 / forcing_scale),
        lumped=Forcing(masses / (forcing_peak * forcing_scale), s) if lumped else None,
        response=present * (response / response_scale - baseline @ basis),
        baseline=baseline,
        offset=offset,
        weights=weights * 2 / sensor_count,
        pair_weights=shares,
        paper_weights=used * response_scale**2 / (used.sum() * typical * sizes),
        noise=noise / response_scale**2,
        count=present.sum() / inflation,
        forcing_scale=forcing_peak * forcing_scale,
        response_scale=response_peak * response_scale,
        boundary=boundary,
        condensable=condensable,
    )


def _equal_point_loads(forcing: Forcing, used: Bool[Array, " samples"]) -> Bool[Array, ""]:
    """If every pair has the same total load, any h(x) can pass for part of the kernel."""
    if forcing.positions is None:
        return jnp.array(False)
    totals = jax.lax.stop_gradient(forcing.values).sum(axis=1) * used[:, None]
    # With several inputs, any fixed combination of their totals will do.
    gram = totals.conj().T @ totals + 1e-12 * jnp.eye(forcing.inputs)
    miss = totals @ lapack.solve(gram, totals.conj().sum(axis=0)) - used
    return jnp.abs(miss).max() < _ALIKE / 2


def _forcing_scale(
    forcing: Forcing, shares: Float[Array, " samples"], centring: Float[Array, ""]
) -> Float[Array, " inputs"]:
    """The kernel acts on the forcings' leading modes, so their variance sets the scale: Σλ²/Σλ."""
    f = forcing.coordinates(_LEADING)
    f -= centring * jnp.tensordot(shares, f, 1)
    covariance = jnp.einsum("p,pai,pbi->iab", shares, f.conj(), f)
    trace = jnp.trace(covariance, axis1=1, axis2=2).real
    return nonzero(safe_sqrt(squared(covariance).sum(axis=(1, 2)) / nonzero(trace)))


def _baseline(
    basis: Float[Array, "degrees x"], mean: Inexact[Array, " x"], weights: Float[Array, " x"]
) -> Inexact[Array, " degrees"]:
    """A polynomial through the mean response, if that dwarfs the forced one; else zero."""
    basis *= 4 * np.arange(len(basis))[:, None] < jnp.count_nonzero(weights)
    penalty = 1e-14 * 4.0 ** np.arange(len(basis))  # keeps it tame where there are no sensors
    gram = basis * weights @ basis.T + np.diag(penalty)
    dwarfs = squared(mean) @ weights > _DWARFS**2
    return dwarfs * lapack.solve(gram, basis @ (weights * mean))
