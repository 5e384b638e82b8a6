"""Synthetic experiments: random forcings, their responses, and noise."""

import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from ..chebyshev.domain import Domain, points_within
from ..dataset import Dataset
from ..support.checks import concrete, positive_number, real_array, whole_number
from ..support.limits import MAX_SENSORS, check_extent
from . import forcing
from .problem import Problem

_SHORTEST_LENGTH_SCALE = 0.002


def _positions(name: str, sensors: Any, domain: Domain) -> Float[Array, " sensors"]:
    if np.ndim(sensors) == 0:
        sensors = np.linspace(*domain, whole_number("sensors", sensors, 2, MAX_SENSORS))
    positions = points_within(name, sensors, domain)
    if positions.ndim != 1:
        raise ValueError(f"{name} must be a count or a vector, got shape {positions.shape}")
    return positions


def sample(
    problem: Problem,
    *,
    key: PRNGKeyArray,
    samples: int = 100,
    sensors: Any = None,
    noise: Any = 0.0,
    length_scale: float = 0.01,
    x: Any = None,
    s: Any = None,
) -> Dataset:
    """Drive a problem with Gaussian-process forcings. The defaults are the paper's.

    `sensors` is a count of equally spaced sensors, or their positions; `x` and `s` override it for
    the response or the forcing. `length_scale` is a fraction of the domain, and `noise` is the ζ
    of `add_noise`. One key gives the same forcings whatever the sensors and the noise.
    """
    samples = whole_number("samples", samples, 1)
    if positive_number("length_scale", length_scale) < _SHORTEST_LENGTH_SCALE:
        raise ValueError(f"length_scale is {length_scale}; the limit is {_SHORTEST_LENGTH_SCALE}")
    sensors = problem.default_sensors if sensors is None else sensors
    x = _positions("x", sensors if x is None else x, problem.domain)
    s = _positions("s", sensors if s is None else s, problem.domain)
    check_extent("the dataset", samples, max(len(x), len(s)))
    forcing_key, noise_key = jax.random.split(key)
    draw = forcing.periodic if problem.boundary == "periodic" else forcing.squared_exponential
    inputs = problem.components[1:]
    waves = draw(forcing_key, samples * math.prod(inputs), problem.domain, length_scale)
    values = waves(s).reshape(samples, *inputs, len(s)).swapaxes(1, -1)
    clean = Dataset(x, s, values, problem._respond(waves, x), domain=problem.domain)
    return add_noise(clean, noise, key=noise_key)


def add_noise(data: Dataset, noise: Any, *, key: PRNGKeyArray) -> Dataset:
    """The paper's noise: each response gains white Gaussian noise of deviation ζ·mean|u|.

    Each output of a system has its own mean, and a complex response gets complex noise.
    """
    level = real_array("noise", noise)
    known = concrete(level)
    if level.ndim or (known is not None and known < 0):
        raise ValueError(f"noise must be one number, zero or more; got {noise}")
    deviation = level * jnp.nanmean(jnp.abs(data.response), axis=1, keepdims=True)
    noisy = data.response + deviation * jax.random.normal(
        key, data.response.shape, data.response.dtype
    )
    return eqx.tree_at(lambda pairs: pairs.response, data, noisy)
