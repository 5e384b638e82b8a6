"""Pairs of forcing and response, measured at sensors."""

import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from .chebyshev.domain import REFERENCE, AnyDomain, Domain, DomainLike, any_domain, describe
from .plane.regions import Region
from .spaces import Space, layout_of, space_of
from .spaces.layout import LOADS, Order
from .support.arrays import AnyArray
from .support.checks import (
    Numbers,
    concrete,
    number_array,
    on_host,
    one_of,
    real_array,
    whole_number,
)
from .support.limits import MAX_COMPONENTS, MAX_PLANE_SAMPLES, check_extent

_ON_A_LINE = 1e-4  # the sensors' narrower spread, over their wider
_NO_LOAD = 1e-3  # of a forcing's largest value


def _table(name: str, values: Numbers, *, gaps: bool = False) -> Any:
    shape: tuple[int, ...] = getattr(values, "shape", ())
    if len(shape) >= 2:
        check_extent(name, shape[0], shape[1], math.prod(shape[2:]))
    return on_host(number_array(name, values, gaps=gaps))


def refuse_three_dimensions(name: str, shape: tuple[int, ...]) -> None:
    if shape[1:] == (3,):
        raise ValueError(
            f"{name} has shape {shape}: points in three dimensions are not supported. If they lie "
            "on a line give distances along it; or if in a plane, two coordinates and a region"
        )


def _sensor_order(
    space: Space, sensor_name: str, sensors: Numbers, name: str, shape: tuple[int, ...], fewest: int
) -> tuple[Float[Array, "sensors ..."], Any]:
    """The sensors as they are stored, and their order, checked against a table of this shape."""
    sensors, point = on_host(real_array(sensor_name, sensors)), space.point_shape
    sensors = sensors[None] if fewest == 1 and sensors.shape == point else sensors
    refuse_three_dimensions(sensor_name, sensors.shape)
    if not sensors.ndim or sensors.shape[1:] != point or len(sensors) < fewest:
        kind = "of shape (n, 2), with" if point else "a vector of"
        planar = not point and sensors.ndim == 2 and sensors.shape[1] == 2
        raise ValueError(
            f"{sensor_name} must be {kind} at least {fewest} sensors, got shape {sensors.shape}"
            + "; for points of the plane give a Rectangle, Disk or Polygon as the domain" * planar
        )
    if len(shape) > 3 or shape[1] != len(sensors):
        hint = "; transpose it" if shape[0] == len(sensors) else ""
        more = ", components" * (len(shape) > 2)
        raise ValueError(
            f"{name} has shape {shape} but {sensor_name} has {len(sensors)} sensors: "
            f"expected (samples, {len(sensors)}{more}){hint}"
        )
    if len(shape) == 3 and not 1 <= shape[2] <= MAX_COMPONENTS:
        raise ValueError(f"{name} has {shape[2]} components; the limit is 1 to {MAX_COMPONENTS}")
    check_extent(name, *shape)
    order = layout_of(space.domain, sensors).arranged(sensor_name)
    return real_array(sensor_name, sensors[order]), order


def _require_planar(name: str, points: Numbers) -> None:
    if (known := concrete(points)) is not None:
        widths = np.linalg.svd(known - known.mean(axis=0), compute_uv=False)
        if widths[1] <= _ON_A_LINE * widths[0]:
            raise ValueError(
                f"the sensors {name} all lie on one line, and say nothing of the rest of the "
                "region. Spread them out, or give distances along the line and domain=(a, b)"
            )


def _check_on_region(s: AnyArray, loads: str, components: tuple[int, ...]) -> None:
    if components:
        raise ValueError(
            "a region takes one input and one output, not a system; fit each pair of them apart"
        )
    if loads == "steps":
        raise ValueError('steps need an interval; on a region use loads="sampled" or "point"')
    if loads == "sampled":
        whole_number("on a region, the number of forcing sensors", len(s), 3, MAX_PLANE_SAMPLES)
        _require_planar("s", s)


def _reordered(table: Any, order: Order) -> Array:
    if isinstance(order, jax.core.Tracer):
        return jnp.asarray(table)[:, order]
    with jax.ensure_compile_time_eval():
        return jax.device_put(table[:, order])


def _rows(table: Any) -> Any:
    return table.reshape(1, -1) if table.ndim < 2 else table


def _fewest(loads: str) -> int:
    return 2 if one_of("loads", loads, LOADS) == "sampled" else 1


def _unstated_loads(forcing: Numbers) -> str:
    """The kind of a table of (samples, sensors, ...), where the user did not say."""
    if (known := concrete(forcing)) is not None and known.any():
        sizes = np.abs(known)
        if (sizes > _NO_LOAD * sizes.max(axis=1, keepdims=True)).sum(axis=1).max() == 1:
            raise ValueError(
                "each forcing is zero but at one place, so what are the loads? Give "
                'loads="point" (--loads point) for weights, hammers or probes; "steps" for held '
                'values; or "sampled" for samples of a smooth function'
            )
    return "sampled"


def _load_name(loads: str) -> str:
    return "the point load at s" if loads == "point" else "the sensor s"


def checked_forcing(
    forcing: Numbers, s: Numbers, loads: str | None, domain: AnyDomain, inputs: tuple[int, ...]
) -> tuple[Inexact[Array, "samples s inputs"], Float[Array, "s ..."], tuple[int, ...], str]:
    """A forcing for a model with these inputs, with all three axes and stored positions.

    Then come the shape of its samples, which is () for one forcing alone, and the kind of loads.
    """
    table = _table("forcing", forcing)
    space = space_of(domain)
    s = space.within(_load_name("point") if loads == "point" else "s", s)
    given = table.shape
    if not inputs or (inputs == (1,) and table.ndim < 3 and given[-1:] == s.shape):
        table = table[..., None]
    if table.ndim > 3 or table.shape[-1:] != (inputs or (1,)):
        wanted = ", ".join(map(str, ("samples", s.size // space.dimension, *inputs)))
        raise ValueError(f"forcing has shape {given}, but this model takes ({wanted})")
    samples = table.shape[:-2]
    table = table.reshape((1,) * (3 - table.ndim) + table.shape)
    loads = _unstated_loads(table) if loads is None else loads
    s, order = checked_places(s, loads, domain, table.shape[: 2 + len(inputs)])
    return _reordered(table, order), s, samples, loads


def checked_places(
    s: Numbers, loads: str, domain: AnyDomain, shape: tuple[int, ...]
) -> tuple[Float[Array, "s ..."], Order]:
    """The positions of a forcing table of this shape as they are stored, and their order."""
    space = space_of(domain)
    s, order = _sensor_order(space, "s", s, "forcing", shape, _fewest(loads))
    if space.point_shape:
        _check_on_region(s, loads, shape[2:])
    return s, order


class Dataset(eqx.Module):
    """Row i of `forcing`, applied at `s`, produced row i of `response`, measured at `x`.

    Either may be complex. A system has a third axis on each, for its inputs and its outputs.
    NaN in the response is a missing reading. Sensors may come in any order, and on an
    interval are stored ascending.

    Args:
        domain: (a, b); by default the span of the sensors. Or a `Rectangle`, `Disk` or `Polygon`,
            and then `x` and `s` have shape (n, 2).
        quadrature: the sensors' weights in norms: "trapezoid" for the part of the domain that each
            stands for, or "montecarlo" for equal ones.
        loads: "sampled" for samples of a function, "point" for forces concentrated at `s`, or
            "steps" for values that hold from each position to the next, the last to the end.
            Left out, it is "sampled"; but forcings that are each zero but at one place are refused.
        sigma: each reading's deviation, if it is known. It broadcasts against `response`.
    """

    x: Float[Array, "x ..."]
    s: Float[Array, "s ..."]
    forcing: Inexact[Array, "samples s *inputs"]
    response: Inexact[Array, "samples x *outputs"]
    sigma: Float[Array, "samples x *outputs"] | None
    domain: Any = eqx.field(static=True)
    quadrature: str = eqx.field(static=True)
    loads: str = eqx.field(static=True)
    components: tuple[int, ...] = eqx.field(static=True)  # (outputs, inputs), or () if scalar

    def __init__(
        self,
        x: Numbers,
        s: Numbers,
        forcing: Numbers,
        response: Numbers,
        *,
        domain: DomainLike | None = None,
        quadrature: str = "trapezoid",
        loads: str | None = None,
        sigma: Numbers | None = None,
    ) -> None:
        self.quadrature = one_of("quadrature", quadrature, ("trapezoid", "montecarlo"))
        f, u = _rows(_table("forcing", forcing)), _rows(_table("response", response, gaps=True))
        self.loads = loads = _unstated_loads(f) if loads is None else loads
        kind = space_of(domain if isinstance(domain, Region) else REFERENCE)
        self.s, s_order = _sensor_order(kind, "s", s, "forcing", f.shape, _fewest(loads))
        self.x, x_order = _sensor_order(kind, "x", x, "response", u.shape, 2)
        if len(f) != len(u):
            raise ValueError(f"forcing has {len(f)} samples but response has {len(u)}")
        if not len(f):
            raise ValueError("the dataset has no samples")
        sigma = None if sigma is None else checked_sigma(sigma, u)
        system = max(f.ndim, u.ndim) == 3

        def stored(table: Any, order: Order) -> Array:
            return _reordered(table.reshape(*table.shape[:2], -1) if system else table, order)

        self.forcing, self.response = stored(f, s_order), stored(u, x_order)
        self.sigma = None if sigma is None else stored(sigma, x_order)
        self.components = self.response.shape[2:] + self.forcing.shape[2:]
        self.domain = any_domain(_span(self.x, self.s) if domain is None else domain)
        space_of(self.domain).within("the sensor x", self.x)
        space_of(self.domain).within(_load_name(loads), self.s)
        if kind.point_shape:
            _check_on_region(self.s, loads, self.components)
            _require_planar("x", self.x)

    @property
    def x_weights(self) -> Float[AnyArray, " x"]:
        """The quadrature weights of the response's sensors."""
        return layout_of(self.domain, self.x).weights(self.quadrature, len(self.x))

    @property
    def s_weights(self) -> Float[AnyArray, " s"]:
        """The quadrature weights of the forcing's sensors."""
        return layout_of(self.domain, self.s).weights(self.quadrature, len(self.s))

    def __len__(self) -> int:
        return self.forcing.shape[-3 if self.components else -2]

    def __getitem__(self, samples: Any) -> "Dataset":
        """A subset of the pairs, as in `data[:80]`."""
        chosen = samples if isinstance(samples, slice) else concrete(samples)

        def rows(table: Any) -> Any:
            if chosen is None:
                return table[jnp.atleast_1d(samples)]
            # JAX clamps an index that is out of range; NumPy refuses it.
            return on_host(table)[np.atleast_1d(np.arange(len(self))[chosen])]

        tables = {"forcing": self.forcing, "response": self.response, "sigma": self.sigma}
        return with_changes(self, **jax.tree.map(rows, tables))

    def __repr__(self) -> str:
        extras = f", loads={self.loads}" * (self.loads != "sampled")
        extras += f", components={self.components}" * bool(self.components)
        s, x = (points.shape[-space_of(self.domain).dimension] for points in (self.s, self.x))
        return (
            f"Dataset(domain={describe(self.domain)}, samples={len(self)}, "
            f"forcing sensors={s}, response sensors={x}{extras})"
        )


def by_output(table: Any) -> Any:
    """A dataset's responses or deviations as (outputs, samples, x); in NumPy, unless traced."""
    table = on_host(table)
    return table.reshape(*table.shape[:2], -1).transpose(2, 0, 1)


def with_changes(data: Dataset, **changes: Any) -> Dataset:
    names = "x", "s", "forcing", "response", "domain", "quadrature", "loads", "sigma"
    return Dataset(**{name: getattr(data, name) for name in names} | changes)


def checked_sigma(sigma: Any, response: AnyArray) -> Any:
    sigma = on_host(number_array("sigma", sigma, gaps=True))
    if np.iscomplexobj(sigma):
        raise ValueError("sigma is complex; give the deviation of a reading as one real number")
    try:
        sigma = sigma.__array_namespace__().broadcast_to(sigma, response.shape)
    except ValueError:
        raise ValueError(
            f"sigma has shape {sigma.shape}, which does not broadcast to the response's "
            f"{response.shape}"
        ) from None
    if isinstance(sigma, np.ndarray):
        needed = ~np.isnan(response) if isinstance(response, np.ndarray) else True
        if (bad := needed & ~(sigma > 0)).any():
            index = [int(i) for i in np.argwhere(bad)[0]]
            raise ValueError(f"sigma must be positive, but is {sigma[bad][0]:g} at index {index}")
    return sigma


def _span(x: Float[Array, " x"], s: Float[Array, " s"]) -> Domain:
    known_x, known_s = concrete(x), concrete(s)
    if known_x is None or known_s is None:
        raise ValueError("the sensors are traced, so their span is unknown: pass domain=(a, b)")
    return min(known_x[0], known_s[0]), max(known_x[-1], known_s[-1])
