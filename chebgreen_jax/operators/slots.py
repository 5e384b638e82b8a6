"""Where each constant of an equation on an interval sits in one vector, which has room for all.

The first `COUNT` are those of any equation. Each joint adds a few more, in no order of place.
"""

from ..support.arrays import Same
from .ends import MAX_ORDER

MAX_DEGREE = 8
MAX_FORCING_ORDER = 3
SHAPE = (MAX_ORDER + 1, MAX_DEGREE + 1)  # of the aₖ's Chebyshev coefficients, which come first
LOAD = SHAPE[0] * SHAPE[1]
VALUES = slice(LOAD + 1, LOAD + 1 + MAX_ORDER)
SPRINGS = slice(VALUES.stop, VALUES.stop + MAX_ORDER)
FORCING = slice(SPRINGS.stop, SPRINGS.stop + MAX_FORCING_ORDER)
COUNT = FORCING.stop
PLACE, HOLD, JUMPS, PER_JOINT = 0, 1, 2, 3 + MAX_ORDER  # a joint has a jump for each aₖ


def series(constants: Same) -> Same:
    return constants[..., :LOAD].reshape(*constants.shape[:-1], *SHAPE)  # type: ignore


def joints(constants: Same) -> Same:
    *batch, count = constants.shape
    return constants[..., COUNT:].reshape(*batch, (count - COUNT) // PER_JOINT, PER_JOINT)  # type: ignore


def of_joint(index: int, slot: int) -> int:
    return COUNT + index * PER_JOINT + slot
