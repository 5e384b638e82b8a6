"""Fits an equation's constants on a region, given its order, edges and terms. It is pure."""

import dataclasses
import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ....equation import weak_forms as forms
from ....equation.weak_forms import COUNT, LEADING, REACTION
from ....support.arrays import AnyArray, nonzero, safe_sqrt, squared
from ....support.checks import on_device, on_host
from ....support.looping import looped
from ....support.stages import stage
from ...effects import Whitening
from ...gaps import cosines
from ...task import Task
from ..descent import Minimum, Objective, minimise
from ..problem import LOW_FREQUENCIES

_SCANNED_MODES, _SCANNED_PAIRS, _SCANNED_SENSORS = 48, 16, 256
# Where c is tried: between neighbouring resonances, and before the first in units of its gap.
_BETWEEN, _BEFORE = np.array([0.02, 0.1, 0.3, 0.5, 0.7, 0.9, 0.98]), 2.0 ** np.arange(-7, 10, 0.5)
_CLOSER = np.linspace(-1, 1, 33)  # steps of that grid, about its best
_DAMPING = np.array([0, 0.1j, -0.1j])  # of complex data, over c


class Ready(NamedTuple):
    """A task, for equations of one order at one resolution."""

    tables: forms.Tables
    forcing: Inexact[Array, "size samples"]
    sensing: Float[Array, "size x"]
    response: Inexact[Array, "samples x"]
    weights: Float[Array, "samples x"]
    waves: Float[Array, "x low"]  # the slowest cosines along the sensors' path


@stage(static_argnames=("order", "size"))
def _ready(task: Task, order: int, size: int) -> Ready:
    space, forcing = task.forcing.space, task.forcing.coordinates(size)[..., 0].T
    waves = cosines(len(task.x), task.sensors)[:, :LOW_FREQUENCIES]
    tables, sensing = forms.tables_of(space.domain, order, size), space.basis(task.x, size)
    return Ready(tables, forcing, sensing, task.response, task.weights, waves)


class _OutputError(Objective):
    """Plus Σ ridge·|constant|², which is a prior."""

    ready: Ready
    whiten: Whitening
    holds: Any
    ridge: Any

    def _residual(self, u: Array) -> Array:
        return self.whiten(u.T @ self.ready.sensing - self.ready.response)

    def quadratic_model(self, constants: Inexact[Array, " count"]) -> Minimum:
        tables, forcing, sensing, *_, waves = self.ready
        u, changes = forms.linearised(tables, self.holds, constants, forcing)
        residual, columns = self._residual(u), self.whiten(changes.mT @ sensing).reshape(COUNT, -1)
        loss = squared(residual).sum() + self.ridge @ squared(constants)
        return Minimum(
            constants,
            jnp.where(jnp.isfinite(loss), loss, jnp.inf),
            columns.conj() @ residual.ravel() + self.ridge * constants,
            columns.conj() @ columns.T + jnp.diag(self.ridge),
            squared(residual @ waves).sum(axis=0).mean(),
        )

    def loss(self, constants: Inexact[Array, " count"], step: Inexact[Array, " count"]) -> Array:
        u = forms.solution(self.ready.tables, self.holds, constants + step, self.ready.forcing)
        return squared(self._residual(u)).sum() + self.ridge @ squared(constants + step)


@stage
def _scanned(ready: Ready, holds: Any) -> tuple[Inexact[Array, " count"], Float[Array, ""]]:
    """The best uniform equation without flow, and the share of the response that it leaves.

    The misfit has a minimum between every two resonances. One eigendecomposition tries them all.
    """
    tables, forcing, sensing, response, weights, _ = jax.lax.stop_gradient(ready)
    unit = jnp.zeros(COUNT).at[LEADING].set(1)
    values, modes = looped(jnp.linalg.eigh)(forms.operator(tables, holds, unit))
    pairs = jnp.argsort(~weights.any(axis=1))[:_SCANNED_PAIRS]
    sensors = slice(None, None, -(-weights.shape[1] // _SCANNED_SENSORS))
    weights, response = weights[pairs][:, sensors], response[pairs][:, sensors]
    forcing, sensing = forcing[:, pairs].T @ modes, modes.T @ sensing[:, sensors]

    def varying(table: Array) -> Array:
        """Of enough pairs, what differs among them: the rest may be a load or a level."""
        mean = (weights * table).sum(axis=0) / nonzero(weights.sum(axis=0))
        return safe_sqrt(weights) * (table - (weights.any(axis=1).sum() > 3) * mean)

    def tried(c: Array) -> tuple[Array, Array]:
        predicted, target = varying(forcing / (values + c) @ sensing), varying(response)
        gain = jnp.vdot(predicted, target) / nonzero(squared(predicted).sum())
        left = squared(gain * predicted - target).sum() / nonzero(squared(target).sum())
        return gain, jnp.where(jnp.isfinite(left), left, jnp.inf)

    def best_of(grid: Array) -> tuple[Array, Array, Array, Array]:
        """Its place in the grid, c, the gain and the loss."""
        trials = jnp.outer(grid, 1 + _DAMPING) if jnp.iscomplexobj(response) else grid[:, None]
        gains, losses = jax.lax.map(tried, trials.ravel())
        best = jnp.argmin(losses)
        return best // trials.shape[1], trials.ravel()[best], gains[best], losses[best]

    low = values[:_SCANNED_MODES]
    between = low[:-1, None] + _BETWEEN * jnp.diff(low)[:, None]
    before = low[0] - _BEFORE * (low[3] - low[0])
    grid = jnp.sort(-jnp.concatenate([jnp.zeros(1), before, between.ravel()]))
    # Near a resonance a slightly wrong c is hidden by a very wrong gain, so look closer.
    _, c, gain, loss = best_of(jnp.interp(best_of(grid)[0] + _CLOSER, np.arange(len(grid)), grid))
    return unit.astype(response.dtype).at[REACTION].set(c) / nonzero(gain), loss


@dataclasses.dataclass(frozen=True)
class Fitter:
    task: Task
    order: int
    size: int

    @functools.cached_property
    def ready(self) -> Ready:
        return _ready(
            dataclasses.replace(self.task, effects=None), order=self.order, size=self.size
        )

    @functools.cached_property
    def _whiten(self) -> Whitening:
        if self.task.effects is None:
            return Whitening(safe_sqrt(self.task.weights))
        return on_device(self.task.effects.whitening(np.asarray(self.task.weights)))

    def scanned(self, ends: tuple[str, ...]) -> tuple[Any, Any]:
        return jax.tree.map(on_host, _scanned(self.ready, forms.holds_of(self.order, ends)))

    def fitted(
        self,
        ends: tuple[str, ...],
        used: np.ndarray,
        ridge: Float[AnyArray, " count"],
        start: Any,
        steps: int,
        tolerance: float,
    ) -> Minimum:
        """The result is of the loss alone, without the ridge."""
        directions = np.diag(used * 1.0)
        if np.iscomplexobj(self.task.response):
            directions = np.hstack([directions, 1j * directions])
        objective = _OutputError(self.ready, self._whiten, forms.holds_of(self.order, ends), ridge)
        found = minimise(objective, start * used, directions, steps, tolerance)
        constants, loss, gradient, hessian, lowest = jax.tree.map(on_host, found)
        loss, gradient = loss - ridge @ squared(constants), gradient - ridge * constants
        return Minimum(constants, loss, gradient, hessian - ridge * np.eye(COUNT), lowest)
