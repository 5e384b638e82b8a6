"""Readings of a structure that moves: a sweep in frequency, or a record in time."""

import dataclasses
from typing import Any

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Complex, Float

from ..chebyshev.domain import AnyDomain, DomainLike, any_domain, describe
from ..dataset import checked_sigma, refuse_three_dimensions
from ..plane.regions import Region
from ..spaces import space_of
from ..support.arrays import AnyArray
from ..support.checks import Numbers, concrete, number_array, on_host, one_of, real_array
from ..support.limits import MAX_CHANNELS, MAX_LINES, MAX_MOTION_READINGS, MAX_TIMES

QUANTITIES = "displacement", "velocity", "acceleration"  # by the derivative in time that each is


def listed_points(name: str, points: Numbers, domain: DomainLike | None) -> Float[Array, "n ..."]:
    """One a row. A single point may stand alone."""
    array, shape = real_array(name, points), (2,) * isinstance(domain, Region)
    array = real_array(name, on_host(array)[None]) if array.shape == shape else array
    refuse_three_dimensions(name, array.shape)
    if array.shape[1:] != shape or not array.size:
        kind = "have shape (n, 2)" if shape else "be a number or a vector"
        hint = "; for points of the plane give a Rectangle, Disk or Polygon as the domain"
        raise ValueError(
            f"{name} must {kind}, got shape {array.shape}" + hint * (array.shape[1:] == (2,))
        )
    return array


def checked_times(times: Numbers) -> Float[Array, " times"]:
    array = _axis("times", times, MAX_TIMES)
    if (known := concrete(array)) is not None and (back := np.diff(known) <= 0).any():
        index = int(back.argmax())
        raise ValueError(f"times must increase, but {known[index + 1]:g} follows {known[index]:g}")
    return array


def checked_drive(drive: Numbers, times: int, loads: int) -> Float[Array, "times s"]:
    return _shaped("drive", real_array("drive", drive), {"times": times, "s": loads})


def _axis(name: str, values: Numbers, most: int) -> Float[Array, " n"]:
    array = real_array(name, values)
    if array.ndim != 1 or len(array) < 2:
        raise ValueError(f"{name} must be a vector of at least 2 numbers, got shape {array.shape}")
    if len(array) > most:
        raise ValueError(f"there are {len(array):,} {name}; the limit is {most:,}")
    return array


def _shaped(name: str, array: AnyArray, axes: dict[str, int]) -> Any:
    """An axis of length one may be left out."""
    shape = tuple(axes.values())
    if [n for n in array.shape if n != 1] != [n for n in shape if n != 1] or (
        array.ndim == len(shape) and array.shape != shape
    ):
        hint = "; transpose it" * (sorted(array.shape) == sorted(shape))
        raise ValueError(
            f"{name} has shape {array.shape}, but ({', '.join(axes)}) is {shape}{hint}"
        )
    with jax.ensure_compile_time_eval():
        return jax.device_put(on_host(array).reshape(shape))


def _readings(response: Numbers, sigma: Numbers | None, axes: dict[str, int]) -> tuple[Any, Any]:
    rows, *channels = axes.values()
    for count, most, what in (
        (int(np.prod(channels)), MAX_CHANNELS, "channels"),
        (rows * int(np.prod(channels)), MAX_MOTION_READINGS, "readings"),
    ):
        if count > most:
            raise ValueError(f"the response has {count:,} {what}; the limit is {most:,}")
    given = number_array("response", response, gaps=True)
    table = _shaped("response", given, axes)
    return table, None if sigma is None else _shaped(
        "sigma", checked_sigma(sigma, on_host(given)), axes
    )


def _domain(domain: DomainLike | None, x: Array, s: Array) -> AnyDomain:
    if domain is None:
        if (known := concrete([*on_host(x), *on_host(s)])) is None or not np.ptp(known):
            raise ValueError("the sensors and loads do not show the domain: pass domain=(a, b)")
        domain = known.min(), known.max()
    space = space_of(any_domain(domain))
    space.within("the sensor x", x)
    space.within("the load at s", s)
    return space.domain


class Sweep(eqx.Module):
    """The responses at `x` to unit point loads at `s`, at each of some `frequencies` in hertz.

    `response` has the shape (frequencies, s, x), where an axis of length one may be left out. Time
    goes as exp(+iωt). NaN is a missing reading.

    Args:
        quantity: "displacement", or whatever u is, such as a temperature; "velocity"; or
            "acceleration".
        domain: (a, b), or a region. By default it is the span of `x` and `s`, which is right only
            if both ends have a sensor or a load.
        sigma: each reading's deviation, if it is known. It broadcasts against `response`.
    """

    x: Float[Array, "x ..."]
    s: Float[Array, "s ..."]
    frequencies: Float[Array, " rows"]
    response: Complex[Array, "rows s x"]
    sigma: Float[Array, "rows s x"] | None
    quantity: str = eqx.field(static=True)
    domain: Any = eqx.field(static=True)

    def __init__(
        self,
        x: Numbers,
        s: Numbers,
        frequencies: Numbers,
        response: Numbers,
        quantity: str = "displacement",
        domain: DomainLike | None = None,
        sigma: Numbers | None = None,
    ) -> None:
        self.quantity = one_of("quantity", quantity, QUANTITIES)
        self.x, self.s = listed_points("x", x, domain), listed_points("s", s, domain)
        self.frequencies = _axis("frequencies", frequencies, MAX_LINES)
        if (known := concrete(self.frequencies)) is not None and (
            known.min() < 0 or not known.any()
        ):
            raise ValueError(
                f"frequencies must be zero or more, and not all zero; got {known.min():g}"
            )
        axes = {"frequencies": len(self.frequencies), "s": len(self.s), "x": len(self.x)}
        self.response, self.sigma = _readings(response, sigma, axes)
        if not np.iscomplexobj(self.response):
            raise ValueError(
                "the response is real, as magnitudes alone would be; a sweep needs its phase too. "
                "Give magnitude * exp(1j * phase), or add 0j if it really has no imaginary part"
            )
        self.domain = _domain(domain, self.x, self.s)

    def __repr__(self) -> str:
        return _described(self, "frequencies")


class Record(eqx.Module):
    """The response at `x`, from rest, to point loads at `s` that follow a `drive`.

    `drive` has the shape (times, s), and `response` (times, x). The drive is linear between its
    samples, or with `held` keeps each value until the next. The rest is as for `Sweep`.
    """

    x: Float[Array, "x ..."]
    s: Float[Array, "s ..."]
    times: Float[Array, " rows"]
    drive: Float[Array, "rows s"]
    response: Float[Array, "rows x"]
    sigma: Float[Array, "rows x"] | None
    quantity: str = eqx.field(static=True)
    domain: Any = eqx.field(static=True)
    held: bool = eqx.field(static=True)

    def __init__(
        self,
        x: Numbers,
        s: Numbers,
        times: Numbers,
        drive: Numbers,
        response: Numbers,
        quantity: str = "displacement",
        domain: DomainLike | None = None,
        sigma: Numbers | None = None,
        held: bool = False,
    ) -> None:
        self.quantity, self.held = one_of("quantity", quantity, QUANTITIES), bool(held)
        self.x, self.s = listed_points("x", x, domain), listed_points("s", s, domain)
        self.times = checked_times(times)
        if drive is not None:
            self.drive = checked_drive(drive, len(self.times), len(self.s))
        if drive is None or ((known := concrete(self.drive)) is not None and not known.any()):
            raise ValueError(
                "the record has no drive, and a Green's function needs the load that caused the "
                "response. For a free decay or ambient noise, use operational modal analysis"
            )
        axes = {"times": len(self.times), "x": len(self.x)}
        self.response, self.sigma = _readings(response, sigma, axes)
        if np.iscomplexobj(self.response):
            raise ValueError("the response is complex; for one at each frequency use Sweep")
        self.domain = _domain(domain, self.x, self.s)

    def __repr__(self) -> str:
        return _described(self, "times")


Motion = Sweep | Record


def on_domain(data: Motion, domain: DomainLike) -> Motion:
    fields = {field.name: getattr(data, field.name) for field in dataclasses.fields(data)}
    fields["domain"] = domain
    return type(data)(**fields)


def _described(data: Motion, rows: str) -> str:
    axis = -space_of(data.domain).dimension
    return (
        f"{type(data).__name__}(domain={describe(data.domain)}, "
        f"{rows}={getattr(data, rows).shape[-1]}, loads={data.s.shape[axis]}, "
        f"sensors={data.x.shape[axis]}, quantity={data.quantity})"
    )
