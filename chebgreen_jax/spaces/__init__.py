"""The geometry of a domain. Code in later rooms asks a `Space`, and knows no dimension."""

from typing import Any

from ..plane.regions import Region
from .interval import Interval
from .plane import Plane
from .space import Space

__all__ = ["Space", "space_of"]


def space_of(domain: Any) -> Space:
    """The space behind the checked `domain` of a dataset or a model."""
    return Plane(domain) if isinstance(domain, Region) else Interval(domain)
