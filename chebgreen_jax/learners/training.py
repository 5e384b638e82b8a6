"""Training as a pure function."""

from collections.abc import Callable
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from ..chebyshev import split
from ..chebyshev.chebfun import Chebfun
from ..chebyshev.domain import REFERENCE, Domain, describe, half_length, points_within, to_reference
from ..chebyshev.legendre import legendre_basis, to_chebyshev
from ..chebyshev.quasimatrix import Quasimatrix
from ..chebyshev.sve import SVE, sve_of_matrix
from ..dataset import Dataset, sorted_by_sensor
from ..model import DEFAULT_SIZE, GreenModel, size_and_rank
from ..support.arrays import map_blocks, resized
from . import rows
from .learner import Learner, Surface, surface_response, surface_rows
from .network.network import Network
from .task import Task, make_task


class Trained(eqx.Module):
    """A learner's result before compression. `history` is the training loss at each step."""

    surface: Surface
    forcing_scale: Float[Array, ""]
    response_scale: Float[Array, ""]
    history: Float[Array, " steps"]
    domain: Domain = eqx.field(static=True)

    @property
    def _gain(self) -> Float[Array, ""]:
        return self.response_scale / self.forcing_scale

    def _reference(self, name: str, points: Any) -> Float[Array, "..."]:
        return to_reference(points_within(name, points, self.domain), self.domain)

    def __call__(self, x: Any, s: Any) -> Float[Array, "..."]:
        """The kernel, broadcasting like NumPy."""
        x, s = jnp.broadcast_arrays(self._reference("x", x), self._reference("s", s))
        values = _pointwise(self.surface, x.ravel(), s.ravel()).reshape(x.shape)
        return values * self._gain / half_length(self.domain)

    def predict(self, forcing: Any, *, s: Any, x: Any = None) -> Float[Array, "..."]:
        """As `GreenModel.predict`."""
        t = self._reference("x", s if x is None else x)
        s, forcing = sorted_by_sensor("s", s, "forcing", forcing)
        scaled = _respond(
            self.surface, forcing / self.forcing_scale, self._reference("s", s), t.ravel()
        )
        return self.response_scale * scaled.reshape(forcing.shape[:-1] + t.shape)

    def compress(self, *, size: int = DEFAULT_SIZE, rank: int | None = None) -> GreenModel:
        """Project in L² on `size` polynomials each way, and keep the `rank` largest modes."""
        model = _compress(self.surface, *size_and_rank(size, rank))
        left, right = (
            Quasimatrix(modes.coefficients / half_length(self.domain) ** 0.5, self.domain)
            for modes in (model.kernel.left, model.kernel.right)
        )
        return GreenModel(
            SVE(left, model.kernel.values * self._gain, right),
            Chebfun(model.homogeneous.coefficients * self.response_scale, self.domain),
        )

    def __repr__(self) -> str:
        return f"Trained(domain={describe(self.domain)}, steps={self.history.shape[-1]})"


@jax.jit
def _pointwise(
    surface: Surface, x: Float[Array, " points"], s: Float[Array, " points"]
) -> Float[Array, " points"]:
    def block(x: Array, s: Array) -> Array:
        values = surface.rows(x, s[:, None])[:, 0]
        if surface.correction is None:
            return values
        left, right = (legendre_basis(t, len(surface.correction)) for t in (x, s))
        return values + jnp.sum(left * (surface.correction[:, :-1] @ right), axis=0)

    return map_blocks(block, x, s, block=2048)


@jax.jit
def _respond(
    surface: Surface,
    forcing: Float[Array, "*samples s"],
    s: Float[Array, " s"],
    x: Float[Array, " x"],
) -> Float[Array, "*samples x"]:
    return surface_response(surface, rows.forcing_coordinates(forcing, s), x)


@jax.jit(static_argnames=("size", "rank"))
def _compress(surface: Surface, size: int, rank: int) -> GreenModel:
    matrix = split.project_rows(surface_rows(surface, split.projection_rows(size), size), size)
    if surface.correction is not None:
        forced, homogeneous = surface.correction[:, :-1], surface.correction[:, -1]
        matrix += jnp.column_stack([resized(forced, size, size), resized(homogeneous, size)])
    kernel = sve_of_matrix(matrix[:, :-1], REFERENCE, rank)
    return GreenModel(kernel, Chebfun(to_chebyshev(matrix[:, -1]), REFERENCE))


def checked_learner(learner: Learner | None) -> Learner:
    if learner is None:
        return Network()
    if not isinstance(learner, Learner):
        raise TypeError(
            f"learner must be Network(), Network.paper() or Spectral(), got {learner!r}"
        )
    return learner


def run_rounds(
    learner: Learner, task: Task, key: PRNGKeyArray
) -> tuple[Surface, Float[Array, " steps"]]:
    fixed, state = learner.start(task, key)
    state, losses = jax.lax.scan(
        lambda state, index: learner.advance(task, fixed, state, index),
        state,
        jnp.arange(learner.rounds),
    )
    return learner.finish(task, fixed, state), losses.ravel()


_run_rounds: Callable[..., Any] = jax.jit(run_rounds)


def train(
    data: Dataset, learner: Learner | None = None, *, boundary: str = "unknown", key: PRNGKeyArray
) -> Trained:
    """Learn from every pair in `data`, as a pure function for `jit`, `vmap` and `grad`.

    It does not split, report or check the outcome. For ordinary use call `fit`.
    """
    task = make_task(data, boundary)
    surface, history = _run_rounds(checked_learner(learner), task, key)
    return Trained(surface, task.forcing_scale, task.response_scale, history, data.domain)
