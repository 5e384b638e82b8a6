"""The basis of the direct learner, and the shape of its prior.

G(x, s) = Σ c[p, q] φₚ(x) ψ_q(x, s), and the last column of c is the homogeneous part.
Each input of a system has its own run of columns.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact, Int

from ...chebyshev.transforms import chebyshev_basis
from ..envelopes import tent
from ..nodal import Surface

_MINOR_DEGREE = 10


def _families(degree: int) -> list[tuple[Callable[..., Any], int]]:
    """Functions of x − s, each to multiply a polynomial in (x, s) of the total degree given.

    With the first two the kernel is any continuous pair of polynomials on the two triangles. The
    exponentials describe a kernel that fades away from the diagonal in few terms, which is what
    counts under noise. The last allows a jump.
    """
    minor = min(degree, _MINOR_DEGREE)
    return [
        (jnp.ones_like, degree),
        (jnp.abs, degree - 1),
        (lambda lag: jnp.exp(-1.5 * jnp.abs(lag)), minor),
        (lambda lag: jnp.exp(-4.0 * jnp.abs(lag)), minor),
        (jnp.sign, minor),
    ]


def _lag_degree(degree: int) -> int:
    return 3 * degree // 2


def x_basis(boundary: str, degree: int, x: Float[Array, " rows"]) -> Float[Array, "rows p"]:
    if boundary != "periodic":
        return chebyshev_basis(x, degree + 1).T
    index = np.arange(degree + 1)  # 1, sin πx, cos πx, sin 2πx, …
    return jnp.cos(jnp.pi * (x[:, None] * ((index + 1) // 2) - index % 2 / 2))


@functools.cache
def x_products(boundary: str, degree: int) -> Float[np.ndarray, "doubled p p"]:
    """C with φₐφ_b = Σₖ C[k, a, b] φₖ, for the basis of `doubled_degree`."""
    top = doubled_degree(degree)
    if boundary == "periodic":
        x, index = np.linspace(-1, 1, top + 1, endpoint=False), np.arange(top + 1)
        values = np.cos(np.pi * (x[:, None] * ((index + 1) // 2) - index % 2 / 2))
    else:
        values = np.polynomial.chebyshev.chebvander(np.polynomial.chebyshev.chebpts1(top + 1), top)
    products = values[:, : degree + 1, None] * values[:, None, : degree + 1]
    return np.tensordot(np.linalg.inv(values), products, 1)


def doubled_degree(degree: int) -> int:
    return 2 * degree + 2


def s_basis(
    boundary: str, degree: int, x: Float[Array, " rows"], s: Float[Array, "rows n"]
) -> Float[Array, "rows n q"]:
    lag = x[:, None] - s
    if boundary == "periodic":
        # Periodicity joins the two triangles into one strip, whose edges are both the diagonal.
        basis = chebyshev_basis(lag - jnp.where(lag < 0, -1, 1), _lag_degree(degree) + 1)
    else:
        smooth = chebyshev_basis(s, degree + 1)
        basis = jnp.concatenate([factor(lag) * smooth[: n + 1] for factor, n in _families(degree)])
        if boundary == "dirichlet":
            basis *= tent(x[:, None], s)
    return jnp.moveaxis(basis, 0, -1)


class Terms(NamedTuple):
    """The entries of c that are used, and for each the features of its log prior variance."""

    p: Int[np.ndarray, " terms"]
    q: Int[np.ndarray, " terms"]
    family: Int[np.ndarray, " terms"]
    order: Int[np.ndarray, " terms"]
    traits: Float[np.ndarray, "terms traits"]
    mirror: Int[np.ndarray, " terms"]  # the term with x and s exchanged

    def mixed(self, weights: Inexact[Array, " terms *rest"]) -> Inexact[Array, " terms *rest"]:
        """Between c and its symmetric and antisymmetric combinations; its own inverse.

        The prior is on the combinations, so it can learn that a system is self-adjoint.
        """
        side = np.sign(self.mirror - np.arange(len(self.mirror)))
        own, other = np.where(side, side * 0.5**0.5, 1.0), np.abs(side) * 0.5**0.5
        return (own * weights.T + other * weights[self.mirror].T).T


@functools.cache
def terms(boundary: str, degree: int, inputs: int) -> Terms:
    """Those of one input, repeated for each with a prior of its own; then the homogeneous ones."""
    one = _periodic_terms(degree) if boundary == "periodic" else _triangle_terms(degree)
    last = one.family.max()
    kernel, rest = np.flatnonzero(one.family < last), np.flatnonzero(one.family == last)
    source = np.concatenate([*[kernel] * inputs, rest])
    run = np.repeat(
        np.minimum(np.arange(inputs + 1), inputs - 1), [len(kernel)] * inputs + [len(rest)]
    )
    place = np.zeros(len(one.p), int)
    place[kernel], place[rest] = np.arange(len(kernel)), len(kernel) + np.arange(len(rest))
    traits = np.eye(inputs)[run][:, :, None] * one.traits[source][:, None]
    return Terms(
        one.p[source],
        one.q[source] + run * one.q.max(),
        one.family[source] + run * last,
        one.order[source],
        traits.reshape(len(source), -1),
        place[one.mirror[source]] + run * len(kernel),
    )


def _periodic_terms(degree: int) -> Terms:
    top = _lag_degree(degree)
    entries = [(p, q) for p in range(degree + 1) for q in range(top + 2) if q > top or q + p <= top]
    p, q = np.array(entries).T
    # Translation-invariant and even; translation-invariant and odd; the rest; homogeneous.
    family = np.select([q > top, p > 0], [3, 2], q % 2)
    wave = (p + 1) // 2
    order = np.where(q > top, wave, q + 2 * wave)
    traits = np.column_stack([(family == 2) * wave / 4, (family == 0) * np.log1p(order)])
    return Terms(p, q, family, order, traits, np.arange(len(p)))


def _triangle_terms(degree: int) -> Terms:
    degrees = [n for _, n in _families(degree)]
    entries = [
        (k, i, j) for k, n in enumerate(degrees) for i in range(n + 1) for j in range(n + 1 - i)
    ]
    index = {entry: position for position, entry in enumerate(entries)}
    mirror = [index[k, j, i] for k, i, j in entries]
    entries += [(len(degrees), i, 0) for i in range(degree + 1)]
    mirror += range(len(mirror), len(entries))
    family, i, j = np.array(entries).T
    columns = np.cumsum([0, *(n + 1 for n in degrees)])[family] + j
    kernel, jump = family < len(degrees), family == len(degrees) - 1
    # Self-adjoint systems lack the skew terms; those with constant coefficients lack two others.
    skew, odd = kernel & ((i > j) ^ jump), kernel & ((i + j) % 2 == 1)
    # A power of each degree lets the smooth family peak at a resonance, or trail off after a kink.
    power = (family == 0) * np.log((1 + i) * (1 + j))
    traits = np.column_stack([skew & ~odd, skew & odd, ~skew & odd, power])
    return Terms(i, columns, family, i + j, traits, np.array(mirror))


class PolynomialSurface(Surface):
    combinations: Inexact[Array, " terms"]  # see `Terms.mixed`
    boundary: str = eqx.field(static=True)
    degree: int = eqx.field(static=True)
    inputs: int = eqx.field(static=True)

    def with_unknowns(self, unknowns: Inexact[Array, " terms"]) -> Surface:
        return PolynomialSurface(unknowns, self.boundary, self.degree, self.inputs)

    def _along_x(self, x: Float[Array, " rows"]) -> Inexact[Array, "rows q"]:
        used = terms(self.boundary, self.degree, self.inputs)
        empty = jnp.zeros((self.degree + 1, used.q.max() + 1), self.combinations.dtype)
        coefficients = empty.at[used.p, used.q].add(used.mixed(self.combinations))
        return x_basis(self.boundary, self.degree, x) @ coefficients

    def kernel(
        self, x: Float[Array, " rows"], s: Float[Array, "rows n"]
    ) -> Inexact[Array, "rows inputs n"]:
        along = self._along_x(x)[:, :-1].reshape(len(x), self.inputs, -1)
        return along @ s_basis(self.boundary, self.degree, x, s).mT

    def homogeneous(self, x: Float[Array, " rows"]) -> Inexact[Array, " rows"]:
        return self._along_x(x)[:, -1]
