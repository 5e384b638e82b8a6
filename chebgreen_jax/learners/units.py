"""The units that learning is done in, so that results do not depend on the user's."""

from collections.abc import Sequence
from typing import NamedTuple

from jaxtyping import Float, Inexact

from ..forcing import Forcing
from ..support.arrays import AnyArray, nonzero, peak, safe_sqrt, squared
from ..support.namespace import namespace, portable
from .task import Task, mean_response

_LEADING = 16  # coordinates of a forcing that set its unit


class Units(NamedTuple):
    """A task's one, for each output and input, as the user would write it."""

    outputs: Float[AnyArray, " outputs"]
    inputs: Float[AnyArray, " inputs"]


@portable()
def units_of(tasks: Sequence[Task]) -> Units:
    """From tasks that are still in the user's units: the size of what varies from pair to pair."""
    xp = namespace(tasks[0].response)
    # The mean is left out, since a homogeneous part may explain it; but not from very few pairs.
    centring = [task.homogeneous * (xp.count_nonzero(task.pair_weights) > 2) for task in tasks]
    outputs = list(map(_response_unit, tasks, centring))
    shares = xp.stack([task.pair_weights for task in tasks]).mean(axis=0)
    return Units(xp.stack(outputs), _forcing_unit(tasks[0].forcing, shares, centring[0]))


def _response_unit(task: Task, centring: Float[AnyArray, ""]) -> Float[AnyArray, ""]:
    xp = namespace(task.response)
    largest = peak(task.response)

    def mean_square(table: Inexact[AnyArray, "samples x"]) -> AnyArray:
        by_sensor = xp.sum(task.weights * squared(table / largest), axis=0)
        return by_sensor @ task.x_weights * task.sensors / task.x_weights.sum()

    varying = task.response - centring * mean_response(task.response, task.weights)
    return largest * xp.sqrt(nonzero(mean_square(varying) + 1e-12 * mean_square(task.response)))


def _forcing_unit(
    forcing: Forcing, shares: Float[AnyArray, " samples"], centring: Float[AnyArray, ""]
) -> Float[AnyArray, " inputs"]:
    """The kernel acts on the forcings' leading modes, so their variance sets the unit: Σλ²/Σλ."""
    xp = namespace(shares)
    largest = peak(forcing.values, (0, 1))[0, 0]
    f = forcing.coordinates(_LEADING) / largest
    f = f - centring * xp.tensordot(shares, f, 1)
    covariance = xp.einsum("p,pai,pbi->iab", shares, f.conj(), f)
    trace = xp.trace(covariance, axis1=1, axis2=2).real
    return largest * nonzero(safe_sqrt(squared(covariance).sum(axis=(1, 2)) / nonzero(trace)))
