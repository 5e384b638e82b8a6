"""Synthetic experiments: random forcings, their responses, and noise."""

import math
from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from ..chebyshev.domain import DomainLike, any_domain
from ..dataset import Dataset
from ..spaces import Space, space_of
from ..spaces.plane import VARIED_LENGTH
from ..support.checks import Numbers, concrete, positive_number, real_array, whole_number
from ..support.limits import MAX_SAMPLES, MAX_SENSORS, check_extent
from . import forcing
from .problem import Problem

_USUAL_LENGTH_SCALES = {1: 0.01, 2: VARIED_LENGTH}  # by dimension
_SHORTEST_LENGTH_SCALES = {1: 0.002, 2: 0.03}


def _positions(name: str, sensors: Numbers, space: Space) -> Float[Array, "sensors ..."]:
    if np.ndim(sensors) == 0:
        sensors = space.evenly(whole_number("sensors", sensors, 2, MAX_SENSORS))
    positions = space.within(name, sensors)
    if positions.ndim != space.dimension:
        raise ValueError(f"{name} must be a count or a list of points, got shape {positions.shape}")
    return positions


def _waves(
    space: Space, key: PRNGKeyArray, samples: int, length_scale: float | None, periodic: bool
) -> forcing.Waves | forcing.PlaneWaves:
    if length_scale is None:
        length_scale = _USUAL_LENGTH_SCALES[space.dimension]
    least = _SHORTEST_LENGTH_SCALES[space.dimension]
    if positive_number("length_scale", length_scale) < least:
        raise ValueError(f"length_scale is {length_scale}; the limit is {least}")
    if periodic and space.point_shape:
        raise ValueError("periodic forcings need an interval, not a region")
    draw: Any = forcing.periodic if periodic else forcing.squared_exponential
    draw = forcing.on_region if space.point_shape else draw
    return draw(key, samples, space.domain, length_scale)


def forcings(
    domain: DomainLike,
    *,
    key: PRNGKeyArray,
    samples: int = 100,
    length_scale: float | None = None,
    periodic: bool = False,
) -> Callable[[Numbers], Float[Array, "samples ..."]]:
    """The paper's Gaussian-process forcings, for a solver of your own.

    Returns a function from points to (samples, points), which works under `jit`, `vmap` and
    `grad`, and at one point alone. With the same key these are the forcings of `sample`.
    """
    space, samples = space_of(any_domain(domain)), whole_number("samples", samples, 1, MAX_SAMPLES)
    waves = _waves(space, jax.random.split(key)[0], samples, length_scale, periodic)

    def at(points: Numbers) -> Float[Array, "samples ..."]:
        points = real_array("points", points)
        shape = points.shape[: points.ndim - len(space.point_shape)]
        if points.shape != shape + space.point_shape:
            raise ValueError(f"points of a region have shape (..., 2), got {points.shape}")
        return jnp.reshape(waves(points.reshape(-1, *space.point_shape)), (samples, *shape))

    return at


def sample(
    problem: object,
    *,
    key: PRNGKeyArray,
    samples: int = 100,
    sensors: Numbers | None = None,
    noise: Numbers = 0.0,
    length_scale: float | None = None,
    x: Numbers | None = None,
    s: Numbers | None = None,
) -> Dataset:
    """Drive a problem with Gaussian-process forcings. The defaults are the paper's.

    `sensors` is a count of equally spaced sensors, or their positions; `x` and `s` override it for
    the response or the forcing. `length_scale` is a fraction of the domain (0.01), and `noise` is
    the ζ of `add_noise`. One key gives the same forcings whatever the sensors and the noise.

    On a region the defaults are 400 evenly scattered sensors, and a length scale of 0.1.
    """
    if not isinstance(problem, Problem):
        raise TypeError(
            f"problem must be one of cg.problems, such as Airy(5.0); got {problem!r}. For a solver "
            "of your own, draw cg.problems.forcings and put its responses in a cg.Dataset"
        )
    samples, space = whole_number("samples", samples, 1), space_of(problem.domain)
    sensors = problem.default_sensors if sensors is None else sensors
    x = _positions("x", sensors if x is None else x, space)
    s = _positions("s", sensors if s is None else s, space)
    check_extent("the dataset", samples, max(len(x), len(s)))
    inputs, periodic = problem.components[1:], problem.boundary == "periodic"
    forcing_key, noise_key = jax.random.split(key)
    waves = _waves(space, forcing_key, samples * math.prod(inputs), length_scale, periodic)
    values = waves(s).reshape(samples, *inputs, len(s)).swapaxes(1, -1)
    responses = problem._respond(waves, x)
    clean = Dataset(x, s, values, responses, domain=problem.domain, loads="sampled")
    return add_noise(clean, noise, key=noise_key)


def add_noise(data: Dataset, noise: Numbers, *, key: PRNGKeyArray) -> Dataset:
    """The paper's noise: each response gains white Gaussian noise of deviation ζ·mean|u|.

    Each output of a system has its own mean, and a complex response gets complex noise.
    """
    level = real_array("noise", noise)
    known = concrete(level)
    if level.ndim or (known is not None and known < 0):
        raise ValueError(f"noise must be one number, zero or more; got {noise!s}")
    deviation = level * jnp.nanmean(jnp.abs(data.response), axis=1, keepdims=True)
    noisy = data.response + deviation * jax.random.normal(
        key, data.response.shape, data.response.dtype
    )
    return eqx.tree_at(lambda pairs: pairs.response, data, noisy)
