"""Intervals, and the affine map to the reference interval [−1, 1]."""

from typing import Any

import numpy as np
from jaxtyping import Array, Float, Inexact

from ..plane.regions import Region
from ..plane.shapes import alike
from ..support.arrays import AnyArray
from ..support.checks import Numbers, concrete, real_array

Domain = tuple[float, float]
AnyDomain = Domain | Region
DomainLike = Numbers | Region  # as a user may give it

REFERENCE: Domain = (-1.0, 1.0)
# As a fraction of the length: room for positions that were saved with few digits.
_SLACK = 2e-5


def any_domain(domain: DomainLike) -> Any:
    """An interval, or a region."""
    return domain if isinstance(domain, Region) else as_domain(domain)


def as_domain(domain: object) -> Domain:
    if isinstance(domain, Region):
        raise ValueError(f"this needs an interval, not {domain}; a function on a region is a Field")
    ends = concrete(domain)
    if ends is None:
        raise ValueError("the domain is static: give it as two plain numbers, not traced values")
    if ends.shape != (2,) or ends.dtype.kind not in "fiu" or not np.isfinite(ends).all():
        raise ValueError(f"the domain must be two finite numbers (a, b), got {domain!r}")
    if not ends[0] < ends[1]:
        raise ValueError(f"the domain (a, b) needs a < b, got {domain!r}")
    return float(ends[0]), float(ends[1])


def spelled(position: float, domain: Domain) -> str:
    """With digits enough to place it in the domain, however far that is from zero."""
    distance = max(map(abs, domain)) / ((domain[1] - domain[0]) or np.inf)
    return f"{position:.{min(17, 7 + int(np.log10(max(distance, 1.0))))}g}"


def describe(domain: Domain | Region) -> str:
    if isinstance(domain, Region):
        return repr(domain)
    return f"[{spelled(domain[0], domain)}, {spelled(domain[1], domain)}]"


def half_length(domain: Domain) -> float:
    return (domain[1] - domain[0]) / 2


def to_reference(x: Inexact[AnyArray, "*shape"], domain: Domain) -> Any:
    return (x - domain[0]) / half_length(domain) - 1


def from_reference(t: Float[AnyArray, "*shape"], domain: Domain) -> Any:
    # This form hits both ends exactly.
    return domain[0] * (1 - t) / 2 + domain[1] * (1 + t) / 2


def require_same_place(what: str, first: AnyDomain, second: AnyDomain) -> None:
    if isinstance(first, Region) or isinstance(second, Region):
        same = isinstance(first, Region) and isinstance(second, Region) and alike(first, second)
    else:
        same = np.abs(np.subtract(first, second)).max() <= 1e-6 * half_length(first)
    if not same:
        raise ValueError(
            f"{what} are on different domains: {describe(first)} and {describe(second)}"
        )


def require_same_domain(what: str, first: AnyDomain, second: AnyDomain) -> None:
    """With the same basis, so that their coordinates mean the same."""
    require_same_place(what, first, second)
    if getattr(first, "mesh", None) != getattr(second, "mesh", None):
        raise ValueError(
            f"{what} have different meshes on {describe(first)}. Make both with one region, such "
            "as the other's .domain"
        )


def points_within(name: str, points: Numbers, domain: Domain) -> Float[Array, "..."]:
    """The points as an array. A long series is meaningless outside its domain, so refuse those."""
    array = real_array(name, points)
    known = concrete(array)
    if known is not None:
        slack = 2 * _SLACK * half_length(domain)
        outside = known[(known < domain[0] - slack) | (known > domain[1] + slack)]
        if outside.size:
            place = spelled(outside[0], domain)
            raise ValueError(f"{name} = {place} is outside the domain {describe(domain)}")
    return array
