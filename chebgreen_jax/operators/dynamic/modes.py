"""An equation's modes, and how they change with its constants.

They solve  σM φ = μ (K + σM) φ.  The shift σ lets K be singular, as it is for a free body. In each
mode the inertia's share μ is one if it is rigid, and falls to zero as its frequency rises. So the
lowest modes are the most exact.
"""

import functools
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Inexact

from ...spaces.space import Points
from ...support import lapack
from ...support.arrays import AnyArray, joined, safe_sqrt, squared
from ...support.looping import looped
from ...support.namespace import held, namespace
from ..terms import Constants, Slots, Term
from . import slots
from .operator import DynamicOperator, Probes

_SHIFT = 10.0  # about the lowest eigenvalue of a uniform equation on the reference space
# Equal shares, as of a square plate, are moved this far apart. The formulas for distinct ones then
# hold for all.
GAP = 1e-9
_NUDGE = 1e-7  # of a joint's place

Matrices = Inexact[AnyArray, "*batch unknowns unknowns"]


class Modes(NamedTuple):
    """(K + σM)⁻¹ = left · rightᵀ, and rightᵀ σM left = diag(shares). Or a batch of changes."""

    shares: Inexact[AnyArray, "*batch modes"]
    left: Matrices
    right: Matrices


def _decomposed(shifted: Matrices, inertia: Matrices, symmetric: bool) -> Modes:
    xp, count = namespace(shifted, inertia), np.arange(1, len(shifted) + 1)
    root = lapack.invert_lower(lapack.cholesky((shifted + shifted.T) / 2))
    # A trial equation may be unstable. Its NaNs must pass through LAPACK, which refuses them.
    failed, root = 0 * root.sum(), xp.nan_to_num(root, posinf=0, neginf=0)
    inertia = xp.nan_to_num(root @ inertia @ root.T, posinf=0, neginf=0)
    if symmetric:
        shares, left = lapack.eigh(inertia)
        right = left
    else:
        inverse = lapack.inverse(root @ shifted @ root.T)
        shares, left = (np.linalg.eig if xp is np else _eig)(xp.nan_to_num(inverse @ inertia))
        right = lapack.solve(left, inverse).T
    order = xp.argsort(-shares.real)
    shares = (shares * (shares.real > 0))[order] * (1 - GAP * count) + 1e-15 * count[::-1]
    return Modes(shares + failed, root.T @ left[:, order], root.T @ right[:, order])


_eig = looped(lambda matrix: tuple(jnp.linalg.eig(matrix)))


def _changes(
    modes: Modes, shifted: Matrices, inertia: Matrices
) -> tuple[AnyArray, AnyArray, AnyArray]:
    """For these changes in the matrices: that in the shares, and how `left` and `right` mix."""
    (shares, left, right), own = modes, np.eye(len(modes.shares))
    shifted, inertia = right.T @ shifted @ left, right.T @ inertia @ left
    apart = (1 - own) / (shares[:, None] - shares + own)
    return (
        (inertia - shares * shifted).diagonal(0, -2, -1),
        apart * (shifted * shares - inertia) - own * shifted / 2,
        (apart * (inertia - shifted * shares[:, None]) - own * shifted / 2).mT,
    )


_differentiable = jax.custom_jvp(_decomposed, nondiff_argnums=(2,))


@_differentiable.defjvp
def _decomposed_jvp(symmetric: bool, primals: tuple, tangents: tuple) -> tuple[Modes, Modes]:
    modes = _differentiable(primals[0], primals[1], symmetric)
    shares, left, right = _changes(modes, *tangents)
    return modes, Modes(shares, modes.left @ left, modes.right @ right)


class Residues(NamedTuple):
    """The modes at some loads and sensors; or a batch of changes in them."""

    shares: Inexact[AnyArray, "*batch modes"]
    at_sensors: Inexact[AnyArray, "*batch x modes"]
    at_loads: Inexact[AnyArray, "*batch s modes"]
    remainder: Float[AnyArray, "*batch s x"]

    def of_sensors(self, chosen: slice) -> "Residues":
        at_sensors, remainder = self.at_sensors[..., chosen, :], self.remainder[..., chosen]
        return Residues(self.shares, at_sensors, self.at_loads, remainder)

    @property
    def every_share(self) -> Inexact[AnyArray, "*batch terms"]:
        """The remainder counts as one more mode, with next to no inertia."""
        return joined([self.shares, 0 * self.shares[..., :1] + 1e-16], -1)

    def table(self, change: "Residues | None" = None) -> Inexact[AnyArray, "*batch terms s x"]:
        """Each mode's residue; or its change."""

        def outer(loads: AnyArray, sensors: AnyArray) -> AnyArray:
            return loads.mT[..., None] * sensors.mT[..., None, :]

        if change is None:
            return joined([outer(self.at_loads, self.at_sensors), self.remainder[None]], 0)
        table = outer(change.at_loads, self.at_sensors) + outer(self.at_loads, change.at_sensors)
        return joined([table, change.remainder[:, None]], 1)

    def envelopes(self) -> Float[AnyArray, "terms s x"]:
        """How large each residue is about there, even at a node.

        The nodes of successive modes interlace, so each mode is averaged with its neighbours.
        """
        index, shares = np.arange(len(self.shares)), safe_sqrt(squared(self.shares))
        nearness = np.maximum(2 - np.abs(index[:, None] - index), 0)
        at_sensors, at_loads = (
            safe_sqrt(squared(each) / shares @ (nearness / nearness.sum(axis=0)) * shares)
            for each in (self.at_sensors, self.at_loads)
        )
        return Residues(shares, at_sensors, at_loads, self.remainder).table()


class Solution:
    """An equation with these constants, in so many basis functions."""

    def __init__(self, operator: DynamicOperator, constants: Constants, size: int) -> None:
        self.operator, self.constants, self.size = operator, constants, size
        levels = held(constants[slots.STIFFNESS] - constants[slots.INERTIA])
        self.shift = _SHIFT * namespace(constants).exp(levels)
        self._terms = operator.terms(constants, size)
        self.matrices = self._summed(self._terms, constants)

    def _summed(
        self, terms: tuple[Term, ...], constants: Constants, slots: Slots | None = None
    ) -> tuple[Matrices, Matrices]:
        """K + σM and σM; or their slopes in these slots."""
        count = terms[0].tables.shape[2]
        sums = [np.zeros((count, 1 if slots is None else len(slots), count))] * 2
        for term in (each for each in terms if slots is None or each.moves_with(slots)):
            own = (
                term.coefficients(constants[None])
                if slots is None
                else term.slopes(constants, slots)
            )
            if namespace(own) is not np or own.any():
                sums[bool(term.power)] = sums[bool(term.power)] + term.spread(own, term.tables)
        stiffness, inertia = (each[:, 0] if slots is None else each.swapaxes(0, 1) for each in sums)
        return stiffness + self.shift * inertia, self.shift * inertia

    @functools.cached_property
    def modes(self) -> Modes:
        decomposed = _decomposed if namespace(*self.matrices) is np else _differentiable
        return decomposed(*self.matrices, not self.operator.flows)

    def probes(self, x: Points, s: Points) -> Probes:
        return self.operator.probes(self.constants, self.size, x, s)

    def residues(self, probes: Probes) -> Residues:
        (shares, left, right), remainder = self.modes, _remainder(probes, self.constants)
        return Residues(shares, probes.sensing @ left, probes.loading @ right, remainder)

    def changes(self, probes: Probes, x: Points, s: Points, slots: Slots) -> Residues:
        """Of the residues, for a unit in each slot."""
        shifted, inertia = self._summed(self._terms, self.constants, slots)
        _, sensors, loads, rest = self.residues(probes)
        direct: list[AnyArray] = [
            np.zeros((len(slots), *each.shape)) for each in (sensors, loads, rest)
        ]
        if (term := probes.remainder) is not None:
            slopes = term.spread(term.slopes(self.constants, slots), term.tables)
            direct[2] = slopes[..., 0].T.reshape(-1, *rest.shape)
        # A joint's place moves the basis functions, so its slope is taken by a difference.
        for place in set(self.operator.place_slots) & set(slots.tolist()):
            moved = self.constants + _NUDGE * np.eye(len(self.constants))[place]
            own = (slots == place)[:, None, None] / _NUDGE
            matrices = self._summed(self.operator.terms(moved, self.size), moved)
            shifted = shifted + own * (matrices[0] - self.matrices[0])
            inertia = inertia + own * (matrices[1] - self.matrices[1])
            there = self.operator.probes(moved, self.size, x, s)
            parts = *self.residues(there)[1:3], _remainder(there, moved)
            both = zip(direct, parts, (sensors, loads, rest), strict=True)
            direct = [total + own * (after - before) for total, after, before in both]
        shares, left, right = _changes(self.modes, shifted, inertia)
        return Residues(shares, sensors @ left + direct[0], loads @ right + direct[1], direct[2])

    def coordinates(self, count: int) -> Residues:
        """With the space's first `count` basis functions for sensors and loads."""
        table = self.operator.coordinates(self.constants, self.size, count)
        return self.residues(Probes(table, table, None))


def _remainder(probes: Probes, constants: Constants) -> Float[AnyArray, "s x"]:
    shape, term = (len(probes.loading), len(probes.sensing)), probes.remainder
    if term is None:
        return np.zeros(shape)
    return term.spread(term.coefficients(constants[None]), term.tables).reshape(shape)
