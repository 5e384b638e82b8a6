"""The geometry of a domain. Later rooms ask a `Space` or a `Layout`, and know no dimension."""

from ..plane.regions import Region
from .interval import Interval
from .layout import Layout
from .plane import Plane
from .row import Row
from .scatter import Scatter
from .space import AnyDomain, Points, Space

__all__ = ["AnyDomain", "Layout", "Space", "layout_of", "space_of"]


def space_of(domain: AnyDomain) -> Space:
    """The space behind the checked `domain` of a dataset or a model."""
    return Plane(domain) if isinstance(domain, Region) else Interval(domain)


def layout_of(domain: AnyDomain, points: Points) -> Layout:
    if isinstance(domain, Region):
        return Scatter(Plane(domain), points)
    return Row(Interval(domain), points)
