"""Gaussian-process forcings as random Fourier series, which can be evaluated anywhere."""

import math
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, PRNGKeyArray

from ..chebyshev.domain import Domain
from ..plane.regions import Region
from ..plane.shapes import shape_of
from ..support.arrays import AnyArray, map_blocks
from ..support.checks import on_host
from ..support.namespace import namespace

# Amplitudes fall as exp(−(ωl)²/4): past ωl = 11 they are below 1e-13.
_BANDWIDTH = 11.0


class Waves(eqx.Module):
    """fᵢ(x) = Σₖ cosines[i, k] cos ωₖ(x − origin) + sines[i, k] sin ωₖ(x − origin)."""

    cosines: Float[Array, "samples waves"]
    sines: Float[Array, "samples waves"]
    spacing: float = eqx.field(static=True)
    origin: float = eqx.field(static=True)

    @property
    def frequencies(self) -> Float[np.ndarray, " waves"]:
        return self.spacing * np.arange(self.cosines.shape[1])

    @jax.jit
    def __call__(self, x: AnyArray) -> Float[Array, "samples points"]:
        phases = jnp.outer(self.frequencies, jnp.asarray(x) - self.origin)
        return self.cosines @ jnp.cos(phases) + self.sines @ jnp.sin(phases)


def _draw(
    key: PRNGKeyArray,
    samples: int,
    spectrum: Float[np.ndarray, " waves"],
    period: float,
    origin: float,
) -> Waves:
    # Every frequency but zero stands for its negative too.
    deviations = np.sqrt(spectrum * np.where(np.arange(len(spectrum)) == 0, 1, 2))
    draws = jax.random.normal(key, (samples, 2, len(spectrum))) * deviations
    return Waves(draws[:, 0], draws[:, 1], 2 * math.pi / period, origin)


def squared_exponential(
    key: PRNGKeyArray, samples: int, domain: Domain, length_scale: float
) -> Waves:
    """Covariance exp(−d²/2l²), with l = `length_scale` × the length of the domain."""
    length = length_scale * (domain[1] - domain[0])
    # With this margin the periodic images of the covariance add less than 1e-17 on the domain.
    period = domain[1] - domain[0] + 9 * length
    step = 2 * math.pi * length / period
    scaled = step * np.arange(math.ceil(_BANDWIDTH / step) + 1)
    spectrum = step / math.sqrt(2 * math.pi) * np.exp(-(scaled**2) / 2)
    return _draw(key, samples, spectrum, period, domain[0])


def periodic(key: PRNGKeyArray, samples: int, domain: Domain, length_scale: float) -> Waves:
    """Covariance exp(−2 sin²(πd/p)/l²), with p the domain's length and l = `length_scale` × p."""
    import scipy.special  # slow to import

    period = domain[1] - domain[0]
    length = length_scale * period
    spectrum = scipy.special.ive(np.arange(math.ceil(_BANDWIDTH / length) + 16), length**-2)
    return _draw(key, samples, spectrum, period, domain[0])


class PlaneWaves(NamedTuple):
    """fᵢ(x) = Re Σₖ amplitudes[i, k] exp iωₖ·(x − origin)."""

    amplitudes: Complex[AnyArray, "samples waves"]
    frequencies: Float[np.ndarray, "waves 2"]
    origin: Float[np.ndarray, " 2"]

    def __call__(self, x: AnyArray) -> Float[AnyArray, "samples points"]:
        def block(x: AnyArray) -> AnyArray:
            phases, xp = (x - self.origin) @ self.frequencies.T, namespace(x)
            return xp.cos(phases) @ self.amplitudes.real.T - xp.sin(phases) @ self.amplitudes.imag.T

        points = on_host(x)
        return map_blocks(block, namespace(self.amplitudes, points).asarray(points), block=2000).T


def on_region(key: PRNGKeyArray, samples: int, region: Region, length_scale: float) -> PlaneWaves:
    """As `squared_exponential`, with l = `length_scale` × the region's greater side."""
    shape = shape_of(region)
    sides = np.ptp(shape.bounds, axis=0)
    length, bandwidth = length_scale * sides.max(), 0.7 * _BANDWIDTH
    steps = 2 * math.pi * length / (sides + 6 * length)
    across, up = (step * (np.arange(math.ceil(bandwidth / step)) + 0.5) for step in steps)
    scaled = np.stack(np.meshgrid(across, np.append(up, -up)), axis=-1).reshape(-1, 2)
    scaled = scaled[np.linalg.norm(scaled, axis=1) < bandwidth]
    spectrum = steps.prod() / math.pi * np.exp(-np.sum(scaled**2, axis=1) / 2)
    draws = on_host(jax.random.normal(key, (samples, len(scaled), 2))) @ np.array([1, 1j])
    return PlaneWaves(draws * np.sqrt(spectrum), scaled / length, shape.centre)
