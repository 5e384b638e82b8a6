"""How far an equation's constants may be from those found, if its terms are the right ones.

The quadratic model of the loss tells that where the readings pin a constant down. Where they do
not, it is blind. A joint between two sensors may move freely, so the model lets it go anywhere, but
the readings forbid it to pass either sensor. So each loose direction is tried on the true loss.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ...operators.terms import Constants
from .criterion import Errors
from .search import Search
from .structure import Candidate

_LOOSE = 0.1  # a deviation, over the prior's
_RULED_OUT = 25.0  # a rise in χ², where the quadratic model gives at most one
_SHARES = 0.5 ** np.arange(12)


class Spread(NamedTuple):
    errors: Errors
    room: Float[np.ndarray, " sources"]  # the prior's deviation along each error, in its own units


def spread_of(search: Search, candidate: Candidate, free_only: bool = False) -> Spread:
    """With `free_only`, the constants that have a prior of their own are held still."""
    structure, criterion, least = candidate.structure, search.criterion, search.geometry.least_loss
    errors, looseness = criterion.principal_errors(candidate, least, free_only)
    # A grading has dozens of loose constants. They are costly to try, and their prior holds them.
    loose = (looseness > _LOOSE) & (free_only or np.isinf(structure.variances).all())
    most = candidate.loss + _RULED_OUT * criterion.variance(candidate, least)

    def allowed(step: Constants) -> bool:
        size, ends = search.size_for(structure), (candidate.constants + s for s in (step, -step))
        return any(search.fitter.fitted(structure, size, end, 0, 0.0).loss < most for end in ends)

    for row in np.flatnonzero(loose):
        errors[row] *= next((s for s in _SHARES if allowed(s * errors[row])), _SHARES[-1])
    return Spread(errors, 1 / looseness)
