"""What a learner learns: a kernel and a homogeneous part for one output, in a `Task`'s units."""

import abc

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Inexact

from ..chebyshev import split
from ..forcing import Forcing
from ..support.arrays import map_blocks, sum_blocks
from . import rows
from .task import Task

_POOLED_SENSORS = 96


class Surface(eqx.Module):
    @abc.abstractmethod
    def kernel(
        self, x: Float[Array, " rows"], s: Float[Array, "rows n"]
    ) -> Inexact[Array, "rows inputs n"]:
        """At (x[i], s[i, j])."""

    def continued(
        self, x: Complex[Array, " points"], s: Complex[Array, " points"]
    ) -> Complex[Array, "points inputs"]:
        raise ValueError("only a rational network extends to the complex plane; train a Network()")

    @abc.abstractmethod
    def respond(self, forcing: Forcing, x: Float[Array, " x"]) -> Inexact[Array, "samples x"]: ...

    @abc.abstractmethod
    def matrix(self, size: int) -> Inexact[Array, "size columns"]:
        """Between Legendre coordinates, as `model.response_matrix` for one output."""

    @abc.abstractmethod
    def scores(
        self,
        task: Task,
        residual: Inexact[Array, "samples x"],
        mix: Float[Array, "k samples"],
        count: int,
    ) -> Inexact[Array, "k unknowns"]:
        """Combinations of the pairs' J*Wr, where J is the derivative by the `count` unknowns."""

    @abc.abstractmethod
    def changes(
        self, steps: Inexact[Array, "k unknowns"], size: int
    ) -> Inexact[Array, "k size columns"]:
        """What each step in those unknowns does to `matrix`."""


class NodalSurface(Surface):
    """Known by its values, and integrated by the rule of `chebyshev.split`."""

    @abc.abstractmethod
    def homogeneous(self, x: Float[Array, " rows"]) -> Inexact[Array, " rows"]: ...

    def linear(
        self,
        unknowns: Inexact[Array, " unknowns"],
        x: Float[Array, " rows"],
        s: Float[Array, "rows n"],
    ) -> tuple[Inexact[Array, "rows inputs n"], Inexact[Array, " rows"]]:
        """The kernel and homogeneous part, as a linear function of its `Posterior`'s unknowns."""
        raise NotImplementedError

    def _at_nodes(self, x: Float[Array, " rows"]) -> tuple[Array, Array]:
        return self.kernel(x, rows.nodes(x)), self.homogeneous(x)

    def _rows(self, x: Float[Array, " rows"], size: int) -> Inexact[Array, "rows columns"]:
        """The Legendre coordinates of each G(x, ·), then h(x)."""
        kernel, homogeneous = map_blocks(self._at_nodes, x, block=split.ROW_BLOCK)
        coordinates = split.row_coordinates(x, kernel, size)
        return jnp.column_stack([coordinates.reshape(len(x), -1), homogeneous])

    def respond(self, forcing: Forcing, x: Float[Array, " x"]) -> Inexact[Array, "samples x"]:
        positions = forcing.positions
        if positions is None:
            size = forcing.values.shape[1]
            return forcing.with_constant(size) @ self._rows(x, size).T

        def block(x: Array) -> Array:
            kernel = self.kernel(x, jnp.broadcast_to(positions, (len(x), len(positions))))
            return jnp.einsum("ris,psi->rp", kernel, forcing.values) + self.homogeneous(x)[:, None]

        return map_blocks(block, x, block=split.ROW_BLOCK).T

    def matrix(self, size: int) -> Inexact[Array, "size columns"]:
        return split.project_rows(self._rows(split.projection_rows(size), size), size)

    def scores(
        self,
        task: Task,
        residual: Inexact[Array, "samples x"],
        mix: Float[Array, "k samples"],
        count: int,
    ) -> Inexact[Array, "k unknowns"]:
        """Errors that a pair's readings share are smooth, so neighbouring sensors are pooled."""
        pools = min(len(task.x), _POOLED_SENSORS)
        span = jnp.maximum(task.sensors, pools)
        middles = task.x[(2 * np.arange(pools) + 1) * span // (2 * pools)]
        member = (2 * np.arange(len(task.x)) + 1) * pools // (2 * span)
        pooled = jax.ops.segment_sum((task.weights * residual).T, member, pools)

        def block(x: Array, pooled: Array) -> Array:
            pulls = jnp.einsum("kp,rp->rkp", mix, pooled.conj())
            kernel = jnp.einsum("rkp,rpin->krin", pulls, rows.design(task.forcing, x))
            pull_back = jax.vjp(
                lambda w: self.linear(w, x, rows.nodes(x)), jnp.zeros(count, residual.dtype)
            )[1]
            return jax.vmap(pull_back)((kernel, task.offset * pulls.sum(axis=2).T))[0].conj()

        return sum_blocks(block, middles, pooled, block=split.ROW_BLOCK)

    def changes(
        self, steps: Inexact[Array, "k unknowns"], size: int
    ) -> Inexact[Array, "k size columns"]:
        x = split.projection_rows(size)
        kernel, homogeneous = jax.vmap(lambda w: self.linear(w, x, rows.nodes(x)))(steps)
        coordinates = jnp.einsum("krin,rnq->rkqi", kernel, rows.node_coordinates(size))
        both = [coordinates.reshape(len(x), len(steps), -1), homogeneous.T[..., None]]
        return split.project_rows(jnp.concatenate(both, axis=-1), size).swapaxes(0, 1)
