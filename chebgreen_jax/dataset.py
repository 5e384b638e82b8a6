"""Pairs of forcing and response, measured at sensors."""

from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from .chebyshev.domain import Domain, as_domain, describe, points_within
from .support.checks import concrete, one_of, real_array
from .support.limits import check_extent


def sorted_by_sensor(
    sensor_name: str, sensors: Any, name: str, values: Any
) -> tuple[Float[Array, " sensors"], Float[Array, "*samples sensors"]]:
    """Check values against their sensors, and put both in ascending order of position."""
    if len(shape := getattr(values, "shape", ())) == 2:
        check_extent(name, *shape)
    sensors, values = real_array(sensor_name, sensors), real_array(name, values)
    if sensors.ndim != 1 or len(sensors) < 2:
        raise ValueError(
            f"{sensor_name} must be a vector of at least 2 sensors, got shape {sensors.shape}"
        )
    if values.ndim > 2:
        raise ValueError(f"{name} has shape {values.shape}; systems of equations are not supported")
    if values.shape[-1:] != sensors.shape:
        hint = "; transpose it" if values.shape[:1] == sensors.shape else ""
        raise ValueError(
            f"{name} has shape {values.shape} but {sensor_name} has {len(sensors)} sensors: "
            f"expected (samples, {len(sensors)}){hint}"
        )
    check_extent(name, values.size // len(sensors), len(sensors))
    known = concrete(sensors)
    if known is None:
        order = jnp.argsort(sensors)
        return sensors[order], values[..., order]
    if (np.diff(known) > 0).all():
        return sensors, values
    ascending = np.sort(known)
    if (repeated := ascending[1:][np.diff(ascending) == 0]).size:
        raise ValueError(f"{sensor_name} has a repeated sensor at {repeated[0]:.7g}")
    return real_array(sensor_name, ascending), values[..., np.argsort(known)]


class Dataset(eqx.Module):
    """Row i of `forcing`, measured at `s`, produced row i of `response`, measured at `x`.

    Sensors may come in any order and are stored ascending. `domain` defaults to their span.
    `quadrature` sets the sensors' weights in norms and losses: "trapezoid", or "montecarlo" for
    equal weights.
    """

    x: Float[Array, " x"]
    s: Float[Array, " s"]
    forcing: Float[Array, "samples s"]
    response: Float[Array, "samples x"]
    domain: Domain = eqx.field(static=True)
    quadrature: str = eqx.field(static=True)

    def __init__(
        self,
        x: Any,
        s: Any,
        forcing: Any,
        response: Any,
        *,
        domain: Any = None,
        quadrature: str = "trapezoid",
    ) -> None:
        self.quadrature = one_of("quadrature", quadrature, ("trapezoid", "montecarlo"))
        self.s, forcing = sorted_by_sensor("s", s, "forcing", forcing)
        self.x, response = sorted_by_sensor("x", x, "response", response)
        self.forcing, self.response = jnp.atleast_2d(forcing), jnp.atleast_2d(response)
        if len(self.forcing) != len(self.response):
            raise ValueError(
                f"forcing has {len(self.forcing)} samples but response has {len(self.response)}"
            )
        if not len(self.forcing):
            raise ValueError("the dataset has no samples")
        self.domain = as_domain(_span(self.x, self.s) if domain is None else domain)
        points_within("the sensor x", self.x, self.domain)
        points_within("the sensor s", self.s, self.domain)

    @property
    def x_weights(self) -> Float[Array, " x"]:
        return self._weights(self.x)

    @property
    def s_weights(self) -> Float[Array, " s"]:
        return self._weights(self.s)

    def _weights(self, sensors: Float[Array, " n"]) -> Float[Array, " n"]:
        a, b = self.domain
        if self.quadrature == "montecarlo":
            return jnp.full_like(sensors, (b - a) / len(sensors))
        # The outermost sensors also stand for what lies between them and the ends.
        return jnp.diff((sensors[1:] + sensors[:-1]) / 2, prepend=a, append=b)

    def __len__(self) -> int:
        return self.forcing.shape[-2]

    def __getitem__(self, samples: Any) -> "Dataset":
        """A subset of the pairs, as in `data[:80]`."""
        chosen = samples if isinstance(samples, slice) else concrete(samples)
        # JAX clamps an index that is out of range; NumPy refuses it.
        rows = samples if chosen is None else np.arange(len(self))[chosen]
        return Dataset(
            self.x,
            self.s,
            self.forcing[rows],
            self.response[rows],
            domain=self.domain,
            quadrature=self.quadrature,
        )

    def __repr__(self) -> str:
        return (
            f"Dataset(domain={describe(self.domain)}, samples={len(self)}, "
            f"forcing sensors={self.s.shape[-1]}, response sensors={self.x.shape[-1]})"
        )


def _span(x: Float[Array, " x"], s: Float[Array, " s"]) -> Domain:
    known_x, known_s = concrete(x), concrete(s)
    if known_x is None or known_s is None:
        raise ValueError("the sensors are traced, so their span is unknown: pass domain=(a, b)")
    return min(known_x[0], known_s[0]), max(known_x[-1], known_s[-1])
