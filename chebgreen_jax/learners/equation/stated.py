"""What the user said of an equation, for a geometry to hold the search to."""

from typing import NamedTuple

EndNames = str | tuple[str, ...]
Joints = int | tuple[float, ...] | None  # a count, their positions, or to be found


class Stated(NamedTuple):
    """None leaves a part to be found."""

    order: int | None
    degree: int | None
    ends: EndNames | None
    forcing_order: int
    joints: Joints
    boundary: str
