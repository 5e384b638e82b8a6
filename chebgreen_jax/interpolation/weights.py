"""Which nodes take part at a given θ, and with what weights."""

import abc
import functools
import itertools
import math
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..support import lapack
from ..support.arrays import AnyArray, nonzero, safe_sqrt
from ..support.stages import stage

_STENCIL = 5


class Stencil(NamedTuple):
    """The `weights` sum to 1."""

    nodes: Int[AnyArray, "*queries used"]  # indices into the library
    weights: Float[AnyArray, "*queries used"]
    nearest: Int[AnyArray, "*queries"]  # this and `bases` index into `nodes`
    bases: Int[AnyArray, "*queries bases"]
    shares: Float[AnyArray, "*queries bases"]  # a smooth, non-negative partition of unity


class Rule(eqx.Module):
    """A way to weigh a library's nodes."""

    thetas: eqx.AbstractVar[Float[AnyArray, "n d"]]

    @abc.abstractmethod
    def stencil(self, theta: Float[Array, " d"]) -> Stencil:
        """Pure, and differentiable in θ."""

    @abc.abstractmethod
    def without(self, left_out: tuple[int, ...], theta: Float[np.ndarray, " d"]) -> Stencil:
        """As `weighed`, if these nodes had not been measured."""

    def weighed(self, theta: Float[np.ndarray, " d"]) -> Stencil:
        """The stencil, in NumPy's arrays."""
        return jax.device_get(_stencil(self, theta))


@stage
def _stencil(rule: Rule, theta: Float[Array, " d"]) -> Stencil:
    return rule.stencil(theta)


def through(
    thetas: Float[Array, "n d"], grid: tuple[int, ...] | None, theta: Float[Array, " d"]
) -> Stencil:
    """For distinct nodes: weights that are 1 at their own node and 0 at the others."""
    # Sorting first makes everything, ties included, independent of the order of the nodes.
    order = jnp.lexsort(thetas.T[::-1])
    if grid is None:
        result = _scattered(thetas[order], theta)
    else:
        mesh, d = thetas[order].reshape(*grid, -1), len(grid)
        axes = [mesh[(0,) * i + (slice(None),) + (0,) * (d - i - 1) + (i,)] for i in range(d)]
        result = _along_axis(axes[0], theta[0])
        for axis, value in zip(axes[1:], theta[1:], strict=True):
            result = _tensor_product(result, _along_axis(axis, value), len(axis))
    return result._replace(nodes=order[result.nodes])


def in_range(
    nodes: Float[Array, "n d"], points: Float[Array, "*batch d"]
) -> Float[Array, "*batch d"]:
    """Each parameter in units of its range. One that never varies is ignored."""
    spans = jnp.ptp(nodes, axis=0)
    return (points - nodes.mean(axis=0)) * (spans > 0) / nonzero(spans)


def _lagrange(nodes: Array, theta: Array, used: Array) -> Array:
    # The product form: the barycentric one is 0/0 at a node.
    others = used & ~np.eye(len(nodes), dtype=bool)
    gaps = jnp.where(others, nodes[:, None] - nodes, 1.0)
    return used * jnp.prod(jnp.where(others, (theta - nodes) / gaps, 1.0), axis=1)


def _along_axis(axis: Float[Array, " n"], theta: Float[Array, ""]) -> Stencil:
    """Lagrange weights on up to five nodes.

    On more, one polynomial would show Runge's phenomenon. So between two nodes the quartics
    centred on each are blended, which is twice differentiable and uses six models at most.
    """
    n = len(axis)
    if n == 1:
        return Stencil(jnp.zeros(1, int), jnp.ones(1), jnp.array(0), jnp.zeros(1, int), jnp.ones(1))
    cell = jnp.clip(jnp.sum(axis <= theta) - 1, 0, n - 2)
    t = (theta - axis[cell]) / (axis[cell + 1] - axis[cell])
    t = jnp.where(t < 0, 0.0, jnp.where(t > 1, 1.0, t))
    rise = t**3 * (10 - 15 * t + 6 * t**2)
    shares = jnp.stack([1 - rise, rise])
    width, used = min(n, _STENCIL), min(n, _STENCIL + 1)
    nodes = jnp.clip(cell - _STENCIL // 2, 0, n - used) + jnp.arange(used)
    bases = cell + jnp.arange(2)
    starts = jnp.clip(bases - _STENCIL // 2, 0, n - width)
    each = [_lagrange(axis[nodes], theta, (nodes >= i) & (nodes < i + width)) for i in starts]
    weights = each[0] + rise * (each[1] - each[0])
    return Stencil(nodes, weights, cell + (t > 0.5) - nodes[0], bases - nodes[0], shares)


def _tensor_product(outer: Stencil, inner: Stencil, inner_length: int) -> Stencil:
    used = len(inner.nodes)
    return Stencil(
        (outer.nodes[:, None] * inner_length + inner.nodes).ravel(),
        (outer.weights[:, None] * inner.weights).ravel(),
        outer.nearest * used + inner.nearest,
        (outer.bases[:, None] * used + inner.bases).ravel(),
        (outer.shares[:, None] * inner.shares).ravel(),
    )


def _monomials(points: Float[Array, "n d"], degree: int) -> Float[Array, "n terms"]:
    factors = [jnp.ones(len(points)), *points.T]
    products = itertools.combinations_with_replacement(factors, degree)
    return jnp.stack([functools.reduce(jnp.multiply, terms) for terms in products], axis=1)


def _scattered(nodes: Float[Array, "n d"], theta: Float[Array, " d"]) -> Stencil:
    """The cubic polyharmonic spline, exact for quadratics once there are nodes enough for them."""
    n, d = nodes.shape
    points = in_range(nodes, jnp.vstack([nodes, theta]))
    squares = jnp.sum((points[:, None] - points[:-1]) ** 2, axis=-1)
    radial = squares * safe_sqrt(squares)
    tail = _monomials(points, 2 if n >= math.comb(d + 2, 2) else 1)
    # The pseudoinverse copes with nodes on a line or a conic, which leave the tail undetermined.
    inverse = jnp.linalg.pinv(tail[:-1], rtol=1e-10)
    polynomial, free = tail[-1] @ inverse, jnp.eye(n) - tail[:-1] @ inverse
    system = free @ radial[:-1] @ free + jnp.eye(n) - free
    weights = polynomial + lapack.solve(system, free @ (radial[-1] - radial[:-1] @ polynomial))
    closeness = (squares[-1] + 1e-20) ** -2
    shares = closeness / closeness.sum()
    every = jnp.arange(n)
    return Stencil(every, weights + shares * (1 - weights.sum()), jnp.argmax(shares), every, shares)
