"""Where each constant of a dynamic equation sits in one vector. Saved files hold it as it is.

Lengths are the reference space's. A term's constant is relative to the stiffness or to the inertia.
"""

import numpy as np

from ..pieces import MAX_JOINTS

STIFFNESS, INERTIA = 0, 1  # logarithms
VISCOUS, KELVIN, HYSTERETIC = DAMPING = 2, 3, 4  # α, β and η
LOSS, FLOW, ROTARY, TENSION, RATIO = 5, (6, 7), 8, 9, 10
# At the left and the right end: a spring, a spring against turning, and a mass.
END_SPRINGS, END_HINGES, END_MASSES = (11, 12), (13, 14), (15, 16)
GRADINGS = np.arange(17, 35).reshape(2, 9)  # of the two logarithms
JOINTS = np.arange(35, 35 + 5 * MAX_JOINTS).reshape(MAX_JOINTS, 5)
PLACE, STEPS, MASS, SPRING = 0, (1, 2), 3, 4  # within a joint; it steps the two logarithms
ANISOTROPY = int(JOINTS.max()) + 1, int(JOINTS.max()) + 2  # on a region, as in its static equation
COUNT = ANISOTROPY[-1] + 1

NEVER_NEGATIVE = frozenset(
    {*DAMPING, LOSS, ROTARY, TENSION, *END_SPRINGS, *END_HINGES, *END_MASSES}
    | set(JOINTS[:, MASS:].ravel().tolist())
)
