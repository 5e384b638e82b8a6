"""The units that learning is done in, so that results do not depend on the user's."""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ..forcing import Forcing
from ..support.arrays import AnyArray, nonzero, peak, safe_sqrt, squared
from ..support.stages import stage
from .task import Task, mean_response

_LEADING = 16  # coordinates of a forcing that set its unit


class Units(NamedTuple):
    """A task's one, for each output and input, as the user would write it."""

    outputs: Float[AnyArray, " outputs"]
    inputs: Float[AnyArray, " inputs"]


@stage(effort="least")
def units_of(tasks: Sequence[Task]) -> Units:
    """From tasks that are still in the user's units: the size of what varies from pair to pair."""
    # The mean is left out, since a homogeneous part may explain it; but not from very few pairs.
    centring = [task.homogeneous * (jnp.count_nonzero(task.pair_weights) > 2) for task in tasks]
    outputs = list(map(_response_unit, tasks, centring))
    shares = jnp.stack([task.pair_weights for task in tasks]).mean(axis=0)
    return Units(jnp.stack(outputs), _forcing_unit(tasks[0].forcing, shares, centring[0]))


def _response_unit(task: Task, centring: Float[Array, ""]) -> Float[Array, ""]:
    largest = peak(task.response)

    def mean_square(table: Inexact[Array, "samples x"]) -> Array:
        by_sensor = jnp.sum(task.weights * squared(table / largest), axis=0)
        return by_sensor @ task.x_weights * task.sensors / task.x_weights.sum()

    varying = task.response - centring * mean_response(task.response, task.weights)
    return largest * jnp.sqrt(nonzero(mean_square(varying) + 1e-12 * mean_square(task.response)))


def _forcing_unit(
    forcing: Forcing, shares: Float[Array, " samples"], centring: Float[Array, ""]
) -> Float[Array, " inputs"]:
    """The kernel acts on the forcings' leading modes, so their variance sets the unit: Σλ²/Σλ."""
    largest = peak(forcing.values, (0, 1))[0, 0]
    f = forcing.coordinates(_LEADING) / largest
    f -= centring * jnp.tensordot(shares, f, 1)
    covariance = jnp.einsum("p,pai,pbi->iab", shares, f.conj(), f)
    trace = jnp.trace(covariance, axis1=1, axis2=2).real
    return largest * nonzero(safe_sqrt(squared(covariance).sum(axis=(1, 2)) / nonzero(trace)))
