"""A task, made ready for fitting equations of one order."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact, Int

from ...equation import galerkin
from ...support import lapack
from ...support.arrays import AnyArray, safe_sqrt
from ...support.checks import on_device, on_host
from ...support.stages import stage
from ..effects import Effects, Whitening
from ..gaps import cosines
from ..task import Task
from .map import Experiments, experiments
from .slots import COUNT

LOW_FREQUENCIES = 6
_MOST_ROWS = 128


class Whitenings(NamedTuple):
    """For a task with effects: its own, and that of some evenly spread sensors."""

    whole: Whitening
    chosen: Int[AnyArray, " rows"]
    part: Whitening

    @classmethod
    def of(cls, task: Task) -> "Whitenings | None":
        """It is eager."""
        if task.effects is None:
            return None
        (sensors, shapes, scales), weights = task.effects, np.asarray(task.weights)
        share, count = max(int(task.sensors) / _MOST_ROWS, 1.0), min(len(task.x), _MOST_ROWS)
        chosen = (share * (np.arange(count) + 0.5)).astype(int)
        few = Effects(sensors[:, chosen] / share**0.5, shapes[chosen], scales)
        whole, part = task.effects.whitening(weights), few.whitening(share * weights[:, chosen])
        return cls(on_device(whole), chosen, on_device(part))


class Problem(NamedTuple):
    """For equations with the same joints, if any."""

    ready: Experiments
    response: Inexact[Array, "x samples"]
    weights: Float[Array, "x samples"]
    whiten: Whitening
    # The loss and its gradient are exact. The Gauss–Newton matrix is taken on a few rows that stand
    # for the sensors, so that its cost does not grow with their number.
    rows: Float[AnyArray, "rows unknowns"]  # z ↦ their values
    whiten_rows: Whitening
    waves: Float[Array, "x low"]  # the slowest cosines along the sensors

    def at(self, constants: Any) -> "Problem":
        return self

    def whitened(self, by: Whitenings | None) -> "Problem":
        if by is None:
            return self
        rows = on_host(self.ready.sensing)[by.chosen]
        return self._replace(whiten=by.whole, rows=rows, whiten_rows=by.part)


class Jointed(NamedTuple):
    """A problem that must be made ready again whenever a joint moves."""

    task: Task
    basis: galerkin.Basis
    whitenings: Whitenings | None

    def at(self, constants: Inexact[Array, " count"]) -> Problem:
        return _problem(self.task, self.basis, constants, 0).whitened(self.whitenings)


@stage(static_argnames=("size", "forcing_order"))
def without_joints(task: Task, order: Any, size: int, forcing_order: int) -> Problem:
    basis = galerkin.make_basis(jnp.asarray(order), size)
    return _problem(task, basis, jnp.zeros(COUNT), forcing_order)


def _problem(task: Task, basis: galerkin.Basis, constants: Array, forcing_order: int) -> Problem:
    ready = experiments(task.forcing, task.x, basis, constants, forcing_order)
    whiten = Whitening(safe_sqrt(task.weights))
    rows, whiten_rows = ready.sensing, whiten
    if len(rows) > _MOST_ROWS:  # exact if a weight is a sensor's times a pair's
        weights = jax.lax.stop_gradient(task.weights)
        gram = rows.T * weights.sum(axis=0) @ rows
        # The columns fall steeply in size, so each is floored against its own.
        rows = lapack.cholesky(gram + jnp.diag(1e-13 * jnp.diagonal(gram) + 1e-60)).T
        whiten_rows = Whitening(jnp.sqrt(weights.sum(axis=1, keepdims=True) / weights.sum()))
    waves = cosines(len(task.x), task.sensors)[:, :LOW_FREQUENCIES]
    return Problem(ready, task.response.T, task.weights.T, whiten, rows, whiten_rows, waves)
