"""The response to no forcing, as the learners of kernels treat it."""

import dataclasses

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact

from ..forcing import Forcing
from ..support import lapack
from ..support.arrays import AnyArray, peak, squared
from ..support.stages import stage
from .task import Task, mean_response

_BASELINE_SIZE = 16
_DWARFS = 10.0  # a mean response this many times the forced one gets a baseline
_ALIKE = 0.05  # point loads whose totals scatter by less are equal


@stage(effort="least")
def totals_differ(loads: Forcing, used: Bool[AnyArray, " samples"]) -> Float[Array, ""]:
    """Zero if all pairs have the same total point load: any h(x) can then pass for kernel."""
    totals = jax.lax.stop_gradient(loads.values).sum(axis=1) * used[:, None]
    totals /= peak(loads.values, (0, 1))[0]
    # With several inputs, any fixed combination of their totals will do.
    gram = totals.conj().T @ totals + 1e-12 * jnp.eye(loads.inputs)
    miss = totals @ lapack.solve(gram, totals.conj().sum(axis=0)) - used
    scatter = jnp.maximum(jnp.sqrt(squared(miss).sum() / used.sum()), jnp.abs(miss).max() / 4)
    return jnp.where(scatter < _ALIKE, 0.0, 1.0)


def without_baseline(task: Task) -> tuple[Task, Inexact[Array, " degrees"]]:
    """Takes out a polynomial through the mean response, if that dwarfs the forced one.

    Its coordinates come second. Left in, so large a part would cost the kernel its digits.
    """
    mean, weights = mean_response(task.response, task.weights), task.weights.any(0) * task.x_weights
    degrees = np.arange(1 if task.boundary == "periodic" else _BASELINE_SIZE)
    basis = task.forcing.space.basis(task.x, len(degrees))
    basis *= 4 * degrees[:, None] < jnp.count_nonzero(weights)
    penalty = 1e-14 * 4.0**degrees  # keeps it tame where there are no sensors
    baseline = lapack.solve(basis * weights @ basis.T + np.diag(penalty), basis @ (weights * mean))
    baseline *= task.homogeneous * (squared(mean) @ weights > _DWARFS**2)
    rest = task.response - (task.weights > 0) * (baseline @ basis)
    return dataclasses.replace(task, response=rest), baseline


def likely_size(task: Task) -> Float[Array, ""]:
    """How large the homogeneous part may be."""
    return jnp.sqrt(1e-2 + squared(mean_response(task.response, task.weights)) @ task.x_weights / 2)
