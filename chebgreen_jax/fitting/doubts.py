"""Why a fit is as unsure as it is, in words."""

import numpy as np

from ..equation.fitted import differences, in_units
from ..noise.comparison import Comparison
from ..noise.error_bars import difference, size_of
from ..spaces import layout_of, space_of
from ..support.arrays import squared
from ..uncertainty.expected import Forcings
from .prepare import Prepared

_NOTABLE_CHANCE, _NOTABLE_CHANGE = 0.05, 0.01
_LISTED = 3


def rivals_in_words(fit: Comparison, prepared: Prepared, varied: Forcings) -> str | None:
    """The likely rivals that would change the responses, and the load that tells them apart."""
    if (winner := fit.learned.remarks.equation) is None:
        return None
    likely = (
        (each, difference(fit, each))
        for each in fit.learned.rivals
        if each.chance > _NOTABLE_CHANCE
    )
    notable = [(r, d) for r, d in likely if size_of(fit.matrix, d[None], varied) > _NOTABLE_CHANGE]
    if not notable:
        return None
    domain, ((response,), (forcing,)) = prepared.data.domain, prepared.units
    units = domain, float(response), float(forcing), True
    phrases = [
        f"{differences(in_units(rival.equation, *units), in_units(winner, *units))} "
        f"(a chance of {rival.chance:.0%})"
        for rival, _ in notable[:_LISTED]
    ]
    space = space_of(domain)
    places = space.evenly(21 if space.dimension == 1 else 200)
    loads = space.basis(space.to_reference(places), space.spread_size)
    apart = sum(r.chance * squared(d.kernel[:, 0, :, 0] @ loads).sum(axis=0) for r, d in notable)
    place = layout_of(domain, places).spelled(places[np.argmax(apart)])
    return (
        f"the data cannot rule out  {';  or  '.join(phrases)}. "
        f"One more load near {place} would tell most"
    )
