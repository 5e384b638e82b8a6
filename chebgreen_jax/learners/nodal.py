"""A map on an interval whose kernel is known by its values, and integrated by `chebyshev.split`."""

import abc
from functools import partial

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ..chebyshev import split
from ..chebyshev.domain import REFERENCE
from ..forcing import Forcing
from ..response import ResponseMatrix
from ..spaces.interval import Interval
from ..support.arrays import map_blocks
from . import rows
from .map import NOT_RATIONAL, Map, MatrixMap
from .task import Task


class Surface(eqx.Module):
    """A kernel and a homogeneous part, as formulas."""

    @abc.abstractmethod
    def kernel(
        self, x: Float[Array, " rows"], s: Float[Array, "rows n"]
    ) -> Inexact[Array, "rows inputs n"]:
        """At (x[i], s[i, j])."""

    @abc.abstractmethod
    def homogeneous(self, x: Float[Array, " rows"]) -> Inexact[Array, " rows"]: ...

    def with_unknowns(self, unknowns: Inexact[Array, " unknowns"]) -> "Surface":
        """It must be linear in them. Only a surface with a `Prior` needs this."""
        raise NotImplementedError

    def continued(self, x: Array, s: Array) -> Array:
        raise ValueError(NOT_RATIONAL)

    def at_nodes(self, x: Float[Array, " rows"]) -> tuple[Array, Array]:
        return self.kernel(x, rows.nodes(x)), self.homogeneous(x)


class NodalMap(Map):
    """A surface, plus a matrix that was fitted apart from it and has no unknowns."""

    surface: Surface
    added: ResponseMatrix

    @classmethod
    def of(cls, surface: Surface, baseline: Inexact[Array, " n"], inputs: int) -> "NodalMap":
        kernel = jnp.zeros((len(baseline), 1, len(baseline), inputs), baseline.dtype)
        return cls(surface, ResponseMatrix(kernel, baseline[:, None]))

    @property
    def _added(self) -> MatrixMap:
        return MatrixMap(self.added, Interval(REFERENCE))

    def kernel(self, x: Array, s: Array) -> Array:
        def block(x: Array, s: Array) -> Array:
            return self.surface.kernel(x, s[:, None])[..., 0] + self._added.kernel(x, s)

        return map_blocks(block, x, s, block=2048)

    def continued(self, x: Array, s: Array) -> Array:
        return self.surface.continued(x, s)

    def _rows(self, x: Float[Array, " rows"], size: int) -> tuple[Array, Array]:
        """The coordinates of each G(x, ·), and h(x)."""
        kernel, homogeneous = map_blocks(self.surface.at_nodes, x, block=split.ROW_BLOCK)
        return split.row_coordinates(x, kernel, size), homogeneous

    def respond(self, forcing: Forcing, x: Array) -> Array:
        def at_loads(x: Array) -> tuple[Array, Array]:
            s = jnp.broadcast_to(jnp.asarray(forcing.positions), (len(x), forcing.values.shape[1]))
            return self.surface.kernel(x, s).mT, self.surface.homogeneous(x)

        if forcing.positions is None:
            kernel, homogeneous = self._rows(x, forcing.values.shape[1])
        else:
            kernel, homogeneous = map_blocks(at_loads, x, block=split.ROW_BLOCK)
        added = self._added.respond(forcing, x)
        return jnp.tensordot(forcing.values, kernel, ((1, 2), (1, 2))) + homogeneous + added

    def matrix(self, size: int) -> ResponseMatrix:
        parts = self._rows(split.projection_rows(size), size)
        own = ResponseMatrix(
            *(split.project_rows(jnp.asarray(part), size)[:, None] for part in parts)
        )
        return own + self.added.resized(size)

    def plus(self, matrix: ResponseMatrix) -> Map:
        return NodalMap(self.surface, self.added + matrix)

    def jacobian(self, task: Task, forcing: Forcing, x: Array, unknowns: int) -> Array:
        zero = jnp.zeros(unknowns, task.response.dtype)
        constant = jnp.full(1, task.homogeneous, zero.dtype)

        def at_sensor(x: Array, design: Array) -> Array:
            pull_back = jax.vjp(lambda w: self.surface.with_unknowns(w).at_nodes(x[None]), zero)[1]
            return jax.vmap(lambda pair: pull_back((pair[None], constant))[0])(design)

        designs = map_blocks(partial(rows.design, forcing), x, block=split.ROW_BLOCK)
        return jax.lax.map(lambda each: at_sensor(*each), (x, designs.astype(zero.dtype)))

    def changes(self, task: Task, steps: Array, size: int) -> ResponseMatrix:
        x = split.projection_rows(size)
        kernel, homogeneous = jax.vmap(lambda w: self.surface.with_unknowns(w).at_nodes(x))(steps)
        parts = (
            jnp.einsum("krin,rnq->rkqi", kernel, rows.node_coordinates(size)),
            task.homogeneous * homogeneous.T,
        )
        return ResponseMatrix(
            *(
                split.project_rows(jnp.asarray(part), size).swapaxes(0, 1)[:, :, None]
                for part in parts
            )
        )
