"""What a learner must provide."""

import abc
from typing import Any

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ..chebyshev import split
from ..chebyshev.legendre import legendre_basis
from ..support.arrays import map_blocks
from . import rows
from .task import Task

_MAX_ROUNDS = 50


class Surface(eqx.Module):
    """A learned kernel and homogeneous part, in the units of the `Task`."""

    @abc.abstractmethod
    def rows(self, x: Float[Array, " rows"], s: Float[Array, "rows n"]) -> Float[Array, "rows n"]:
        """The kernel at (x[i], s[i, j])."""

    @abc.abstractmethod
    def homogeneous(self, x: Float[Array, " rows"]) -> Float[Array, " rows"]: ...

    @property
    def correction(self) -> Float[Array, "m n"] | None:
        """An added operator in Legendre coordinates; its last column is homogeneous."""
        return None


class Learner(eqx.Module):
    """Settings only, all static. Training is `start`, then `rounds` × `advance`, then `finish`.

    `train` scans over the rounds and `fit` loops over them, so that it can show progress.
    """

    name: eqx.AbstractClassVar[str]

    @property
    @abc.abstractmethod
    def rounds(self) -> int: ...

    @abc.abstractmethod
    def start(self, task: Task, key: PRNGKeyArray) -> tuple[Any, Any]:
        """What stays fixed during training, and the first state."""

    @abc.abstractmethod
    def advance(
        self, task: Task, fixed: Any, state: Any, index: Int[Array, ""]
    ) -> tuple[Any, Float[Array, " steps"]]:
        """The next state, and the loss at each step of the round."""

    @abc.abstractmethod
    def finish(self, task: Task, fixed: Any, state: Any) -> Surface: ...


def equal_rounds(steps: int, shortest: int) -> int:
    """The most rounds, none shorter than asked, that divide the steps evenly."""
    most = max(1, min(_MAX_ROUNDS, steps // shortest))
    return max(count for count in range(1, most + 1) if steps % count == 0)


def surface_rows(
    surface: Surface, x: Float[Array, " rows"], size: int
) -> Float[Array, "rows {size}+1"]:
    """The Legendre coordinates of each G(x, ·), then h(x). The correction is left out."""
    values = map_blocks(lambda x: surface.rows(x, rows.nodes(x)), x, block=split.ROW_BLOCK)
    return jnp.column_stack([split.row_coordinates(x, values, size), surface.homogeneous(x)])


def surface_response(
    surface: Surface, forcing: Float[Array, "*samples size"], x: Float[Array, " rows"]
) -> Float[Array, "*samples rows"]:
    """The response at x to forcings given by their Legendre coordinates."""
    operator = surface_rows(surface, x, forcing.shape[-1])
    if surface.correction is not None:
        operator += legendre_basis(x, len(surface.correction)).T @ surface.correction
    return forcing @ operator[:, :-1].T + operator[:, -1]
