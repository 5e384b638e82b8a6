"""The direct learner's kernel on a region: polynomials in (x, s), times functions that know about
the distance r = |x − s| and the distance d from the edge.

    log(r²/(r² + 4 d(x) d(s)))   a source and its image: for a disk, Poisson's own kernel
    d(x) d(s)                    what is smooth, and vanishes on the edges
    1, and log r²                the same two, where the edges are not held
    cos(kπr/diameter)            any radial profile, such as a wave or a bump
"""

import abc
import dataclasses
import functools
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ...chebyshev.transforms import chebyshev_basis
from ...forcing import Forcing
from ...plane import polynomials, singular
from ...plane.polynomials import degrees, size_of
from ...plane.shapes import shape_of
from ...response import ResponseMatrix
from ...spaces.plane import Plane
from ...support.arrays import AnyArray, map_blocks, resized, safe_sqrt
from ..map import Map
from ..task import Task
from .polynomials import Terms

_CORE = 1e-5  # added to r², so that a sensor may sit under a load
_BLOCK = 32  # rows
_PLAIN = 4  # factors before the cosines
_SINGULAR = np.array([[1], [0], [0], [1]])  # which of those are
_WAVE_TERMS = size_of(1)  # polynomials in s that multiply a cosine
_HOMOGENEOUS_DEGREE = 8


@functools.cache
def plane_terms(boundary: str, degree: int) -> tuple[Terms, np.ndarray]:
    """Term t is pₚ(x) times column q. Second, each column's factor and polynomial in s."""
    top, unheld = max(degree // 4, 2), boundary != "dirichlet"
    tops = [top - 1, top - 1, (top - 2 if unheld else -1), (1 if unheld else -1), *[1] * degree]
    grade = degrees(size_of(max(top, _HOMOGENEOUS_DEGREE)))
    entries = [
        (factor, i, j)
        for factor, most in enumerate(tops)
        for i, j in np.argwhere(grade[:, None] + grade <= most).tolist()
    ]
    index = {entry: position for position, entry in enumerate(entries)}
    mirror = [index[factor, j, i] for factor, i, j in entries]
    entries += [(len(tops), i, 0) for i in range(size_of(_HOMOGENEOUS_DEGREE))]
    mirror += range(len(mirror), len(entries))
    factor, i, j = np.array(entries).T
    columns, q = np.unique(np.column_stack([factor, j]), axis=0, return_inverse=True)
    kernel = factor < len(tops)
    kind = np.where(kernel, np.minimum(factor, _PLAIN), _PLAIN + 1)
    wave = (kind == _PLAIN) * (factor - _PLAIN)
    traits = np.column_stack([kernel & (i > j), wave / 4, np.log1p(wave)])
    family = np.unique(kind, return_inverse=True)[1]
    return Terms(i, q.ravel(), family, grade[i] + grade[j], traits, np.array(mirror)), columns[:-1]


def _squares(x: Array, s: Array) -> Array:
    return (x[..., 0] - s[..., 0]) ** 2 + (x[..., 1] - s[..., 1]) ** 2


class PlaneMap(Map):
    """A sum of `plane_terms`, whatever their factors are."""

    combinations: Inexact[Array, " terms"]  # see `Terms.mixed`
    added: ResponseMatrix  # a part that has no unknowns
    boundary: str = eqx.field(static=True)
    degree: int = eqx.field(static=True)
    space: Plane = eqx.field(static=True)

    @property
    def _terms(self) -> Terms:
        return plane_terms(self.boundary, self.degree)[0]

    @property
    def _columns(self) -> np.ndarray:
        return plane_terms(self.boundary, self.degree)[1]

    @abc.abstractmethod
    def _integrals(self, forcing: Forcing, x: Array, along: Any = None) -> Array:
        """Of each column against each forcing, with the axes (x, columns, samples).

        If they are given `along`, their coefficients at each x, the columns are summed first.
        """

    @abc.abstractmethod
    def _kernel(self, x: Array, s: Array) -> Inexact[Array, " points"]: ...

    @abc.abstractmethod
    def _matrices(self, combinations: Inexact[Array, "k terms"], size: int) -> ResponseMatrix: ...

    def _table(self, combinations: Array) -> Inexact[Array, "p q"]:
        """Of each polynomial in x times each column. The last is the homogeneous part."""
        used = self._terms
        empty = jnp.zeros((used.p.max() + 1, used.q.max() + 1), combinations.dtype)
        return empty.at[used.p, used.q].add(used.mixed(combinations))

    def _polynomials(self, x: AnyArray) -> Array:
        return jnp.asarray(polynomials.basis(self.space.domain, x, int(self._terms.p.max()) + 1))

    def _along(self, x: Float[Array, "rows 2"], combinations: Array) -> Inexact[Array, "rows q"]:
        return self._polynomials(x).T @ self._table(combinations)

    def kernel(self, x: Array, s: Array) -> Array:
        left, right = (self.space.basis(points, self.added.size) for points in (x, s))
        added = jnp.sum(self.added.kernel[:, 0, :, 0] @ right * left, axis=0)
        return (self._kernel(x, s) + added)[:, None]

    def respond(self, forcing: Forcing, x: Array) -> Array:
        along, size = self._along(x, self.combinations), self.added.size
        added = self.added(forcing.coordinates(size))[:, 0].T @ self.space.basis(x, size)
        return self._integrals(forcing, x, along[:, :-1])[:, 0].T + along[:, -1] + added

    def matrix(self, size: int) -> ResponseMatrix:
        return self._matrices(self.combinations[None], size)[0] + self.added.resized(size)

    def plus(self, matrix: ResponseMatrix) -> Map:
        return dataclasses.replace(self, added=self.added + matrix)

    def jacobian(self, task: Task, forcing: Forcing, x: Array, unknowns: int) -> Array:
        used, integrals = self._terms, self._integrals(forcing, x)
        constant = jnp.broadcast_to(task.homogeneous, integrals[:, :1].shape)
        columns = jnp.concatenate([integrals, constant], axis=1).swapaxes(0, 1)[used.q]
        return jnp.moveaxis(used.mixed(columns * self._polynomials(x)[used.p][..., None]), 0, -1)

    def changes(self, task: Task, steps: Array, size: int) -> ResponseMatrix:
        changes = self._matrices(steps, size)
        return ResponseMatrix(changes.kernel, task.homogeneous * changes.homogeneous)


class RadialMap(PlaneMap):
    def _plain(self, x: Array, s: Array) -> Float[Array, "4 ..."]:
        shape = shape_of(self.space.domain)

        def depth(points: Array) -> Array:
            """Smooth inside, and the distance from an edge when near it."""
            return jnp.sum((jnp.maximum(shape.depths(points), 0) + 1e-12) ** -2, axis=-1) ** -0.5

        squares, both = _squares(x, s) + _CORE, depth(x) * depth(s)
        logarithm = jnp.log(squares)
        image = logarithm - jnp.log(squares + 4 * both)
        return jnp.stack([image, both, jnp.ones_like(both), logarithm])

    def _factors(self, x: Array, s: Array) -> Float[Array, "factors ..."]:
        diameter = np.hypot(*np.ptp(shape_of(self.space.domain).bounds, axis=0))
        plain, angles = self._plain(x, s), np.pi / diameter * safe_sqrt(_squares(x, s))
        waves = chebyshev_basis(jnp.cos(angles), self.degree + 1)[1:]
        return jnp.concatenate([plain, waves * plain[1] if self.boundary == "dirichlet" else waves])

    def _integrals(self, forcing: Forcing, x: Array, along: Any = None) -> Array:
        (factor, j), space, values = self._columns.T, self.space, forcing.values[..., 0].T
        count, sampled = int(j.max()) + 1, forcing.positions is None
        s, weights = map(jnp.asarray, singular.rules_for(space.domain, space.default_size)[1])
        s = s if forcing.positions is None else jnp.asarray(forcing.positions)
        masses = space.basis(s, len(values)).T @ values * weights[:, None] if sampled else values
        at_s = space.basis(s, count)

        def each(factors: Array) -> Array:
            def moments(some: Array, count: int) -> Array:
                return jnp.einsum("mrs,jsp->mjrp", some, at_s[:count, :, None] * masses)

            waves = resized(moments(factors[_PLAIN:], _WAVE_TERMS), self.degree, count)
            every = jnp.concatenate([moments(factors[:_PLAIN], count), waves])
            return every[factor, j].swapaxes(0, 1)

        def summed(factors: Array, along: Array) -> Array:
            table = jnp.zeros((len(factors), len(along), count), along.dtype)
            table = table.at[factor, :, j].set(along.T)
            return (jnp.sum(table @ at_s * factors, axis=0) @ masses)[:, None]

        def block(x: Array, here: Array, along: Any = None) -> Array:
            factors = self._factors(x[:, None], s)
            total = each(factors) if along is None else summed(factors, along)
            if not sampled:
                return total
            # x is one more node, for the logarithms; see `singular`.
            points, areas = singular.polar_rule(space.domain, x)
            whole = jnp.sum(self._plain(x[:, None], points) * areas, axis=-1)
            missed = whole - factors[:_PLAIN] @ weights
            own = (resized(missed * _SINGULAR, len(factors))[factor] * space.basis(x, count)[j]).T
            own = own if along is None else jnp.sum(own * along, axis=1, keepdims=True)
            return total + own[..., None] * here[:, None]

        here = space.basis(x, len(values)).T @ values if sampled else x
        return map_blocks(block, x, here, *[along] * (along is not None), block=_BLOCK)

    def _kernel(self, x: Array, s: Array) -> Array:
        def block(x: Array, s: Array) -> Array:
            factor, j = self._columns.T
            columns = self._factors(x, s)[factor] * self.space.basis(s, int(j.max()) + 1)[j]
            return jnp.sum(self._along(x, self.combinations)[:, :-1] * columns.T, axis=1)

        return map_blocks(block, x, s, block=2048)

    def _matrices(self, combinations: Array, size: int) -> ResponseMatrix:
        x, weights = map(jnp.asarray, singular.rules_for(self.space.domain, size)[0])
        probes = Forcing(jnp.eye(size)[..., None], None, self.space)
        along, project = (
            jax.vmap(functools.partial(self._along, x))(combinations),
            self.space.basis(x, size) * weights,
        )
        if len(along) == 1:
            rows = self._integrals(probes, x, along[0, :, :-1]).swapaxes(0, 1)
        else:
            rows = jnp.einsum("kxc,xcq->kxq", along[..., :-1], self._integrals(probes, x))
        return ResponseMatrix(
            (project @ rows)[:, :, None, :, None], (along[..., -1] @ project.T)[..., None]
        )
