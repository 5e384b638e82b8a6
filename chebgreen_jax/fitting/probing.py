"""What the training forcings did not probe."""

import numpy as np
from jaxtyping import Float, Inexact

from ..chebyshev.domain import Domain, to_reference
from ..chebyshev.legendre import gauss, legendre_table
from ..uncertainty import SPREAD_SIZE
from .plan import Job
from .run import Outcome

_WIDE_GAP = 0.2  # of the domain
_PROBED = 1e-3  # the variance of the forcings along a direction, over that along the leading ones


def unforced_span(job: Job) -> Domain | None:
    """The widest stretch on which some input was never driven, if it is wide."""
    data, (a, b) = job.data, job.data.domain
    s = np.asarray(data.s)
    strengths = np.abs(np.atleast_3d(np.asarray(data.forcing))[job.training]).max(axis=0)
    for strength in strengths.T:
        driven = strength > 0.02 * strength.max()
        starts = np.append(a, (np.append(s[1:], b) if data.loads == "steps" else s)[driven])
        ends = np.append(s[driven], b)
        widest = np.argmax(ends - starts)
        spacing = 0.0 if data.loads == "steps" else 2.5 / len(s)
        if ends[widest] - starts[widest] > (b - a) * max(_WIDE_GAP, spacing):
            return float(starts[widest]), float(ends[widest])
    return None


def forcing_covariance(outcome: Outcome) -> Inexact[np.ndarray, "n n"]:
    """Of the training forcings' leading coordinates, in the task's units."""
    forcing = outcome.forcing[:, : SPREAD_SIZE * outcome.task.forcing.inputs]
    return forcing.T * np.asarray(outcome.task.pair_weights)[: len(forcing)] @ forcing.conj()


def unprobed_shapes(outcome: Outcome) -> Inexact[np.ndarray, "n n"]:
    """A soft projection on the forcings that were never tried."""
    covariance = forcing_covariance(outcome)
    return np.linalg.inv(np.eye(len(covariance)) + covariance / _PROBED)


def unprobed_places(job: Job) -> Float[np.ndarray, "n n"]:
    """Multiplication by one on the `unforced_span`, and by zero elsewhere, in coordinates."""
    low, high = to_reference(
        np.array(unforced_span(job) or [job.data.domain[0]] * 2), job.data.domain
    )
    nodes, weights = gauss(SPREAD_SIZE)
    table = legendre_table((low + high + (high - low) * nodes) / 2, SPREAD_SIZE)
    inputs = job.data.components[1] if job.data.components else 1
    return np.kron(table.T * weights * (high - low) / 2 @ table, np.eye(inputs))
