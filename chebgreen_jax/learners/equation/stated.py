"""What the user said of an equation, for a geometry to hold the search to."""

from typing import NamedTuple

from ...operators.dynamic import slots

# The optional terms of a dynamic equation, by name.
DAMPINGS = {
    "viscous": (slots.VISCOUS,),
    "stiffness-proportional": (slots.KELVIN,),
    "hysteretic": (slots.HYSTERETIC,),
}
TERMS = {
    "loss": (slots.LOSS,),
    "flow": slots.FLOW,
    "rotary inertia": (slots.ROTARY,),
    "tension": (slots.TENSION,),
    "end mass": slots.END_MASSES,
    "anisotropy": slots.ANISOTROPY,
}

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
    time_order: int | None = None
    damping: tuple[str, ...] | None = None
    terms: tuple[str, ...] | None = None
