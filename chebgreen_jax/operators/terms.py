"""A discretised equation as a sum of terms, each a table times a function of the constants c:

    A(c, z) u = b(c),   A = Σ zᵖ Aⱼ(c),   readings = S u + d(c),   with z = iω.

A `System` solves the static one. A change in a constant acts as the source ∂b − (∂A) u, so one
inverse of A gives every sensitivity. `dynamic/` solves for every z at once.
It runs in NumPy or in JAX, as its arguments do.
"""

import abc
import dataclasses
import functools
import operator
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Inexact, Int

from ..forcing import Forcing
from ..response import ResponseMatrix
from ..spaces import Space
from ..spaces.space import Points
from ..support import lapack
from ..support.arrays import AnyArray, nonzero
from ..support.namespace import added, namespace

Constants = Inexact[AnyArray, " count"]
Slots = Int[np.ndarray, " slots"]  # some of the constants, by index
_LARGE = 100_000  # entries in a term's tables
Law = Callable[[AnyArray], tuple[AnyArray, AnyArray | float]]  # a function's value, and its slope


def linear(x: AnyArray) -> tuple[AnyArray, float]:
    return x, 1.0


def exponential(x: AnyArray) -> tuple[AnyArray, AnyArray]:
    return (value := namespace(x).exp(x)), value


def reciprocal(x: AnyArray) -> tuple[AnyArray, AnyArray]:
    return 1 / x, -1 / x**2


def positive(x: AnyArray) -> tuple[AnyArray, AnyArray]:
    """For a mass, a spring or a damper. A fit that takes one below zero has switched it off."""
    return x * (x >= 0), (x >= 0) * 1.0


def one_for_zero(x: AnyArray) -> tuple[AnyArray, AnyArray]:
    return nonzero(x), (x != 0) * 1.0


class Factor(NamedTuple):
    """law(offset + Σ cⱼ shapesⱼ)."""

    shapes: Float[AnyArray, " count #parts #points"]
    offset: Inexact[AnyArray, "..."] | float = 0.0
    law: Law = linear

    def at(self, constants: Inexact[AnyArray, "batch count"]) -> tuple[AnyArray, AnyArray | float]:
        sums = constants @ self.shapes.reshape(len(self.shapes), -1)
        return self.law(sums.reshape(len(constants), *self.shapes.shape[1:]) + self.offset)


class Term(NamedTuple):
    """zᵖ · test · Σ diag(coefficient) · table, summed over the parts that share a test.

    The coefficient is the product of the factors, at the points. With no `test` they are the rows.
    """

    factors: tuple[Factor, ...]
    tables: Inexact[AnyArray, " parts #points columns"]
    test: Float[AnyArray, "rows points"] | None = None
    corner: tuple[int, int] = (0, 0)  # its first row and column in the whole
    power: int = 0

    def coefficients(
        self, constants: Inexact[AnyArray, "batch count"]
    ) -> Inexact[AnyArray, " batch #parts #points"]:
        return functools.reduce(operator.mul, (factor.at(constants)[0] for factor in self.factors))

    def moves_with(self, slots: Slots) -> bool:
        """False only where that is known before tracing."""
        shapes = [factor.shapes for factor in self.factors]
        return any(not isinstance(each, np.ndarray) or each[slots].any() for each in shapes)

    def slopes(
        self, constants: Constants, slots: Slots
    ) -> Inexact[AnyArray, " slots #parts #points"]:
        """Of the coefficient, by the product rule."""
        values, slopes = zip(*(factor.at(constants[None]) for factor in self.factors), strict=True)
        return sum(  # type: ignore[return-value]
            functools.reduce(operator.mul, values[:i] + values[i + 1 :], slopes[i])
            * factor.shapes[slots]
            for i, factor in enumerate(self.factors)
        )

    def spread(
        self, coefficients: Inexact[AnyArray, " batch #parts #points"], tables: AnyArray
    ) -> Inexact[AnyArray, "rows batch columns"]:
        """The term with each of these coefficients, and these tables for its own."""
        if isinstance(coefficients, np.ndarray) and tables.size > _LARGE:
            # Most slots leave such a term alone, and most parts of it are absent.
            rows, parts = (
                np.flatnonzero(coefficients.any(axis=other)) for other in ((1, 2), (0, 2))
            )
            if len(parts) and len(rows) * len(parts) < len(coefficients) * len(tables):
                some = self.spread(
                    coefficients[rows][:, parts],
                    tables[parts[0], None] if len(parts) == 1 else tables[parts],
                )
                return (some.mT @ np.eye(len(coefficients))[rows]).mT
        if len(tables) == 1:
            summed = coefficients[:, 0].T[..., None] * tables[0][:, None]
        else:
            summed = coefficients.transpose(2, 0, 1) @ tables.swapaxes(0, 1)
        if self.test is None:
            return summed
        return (self.test @ summed.reshape(len(summed), -1)).reshape(-1, *summed.shape[1:])


class Assembly(NamedTuple):
    """The part of a system that is the same for any forcing and sensors."""

    unknowns: int
    terms: tuple[Term, ...]  # of A
    standing: Term  # what b has in every pair: a load, or values at the ends
    leading: Factor  # the coefficient of the highest derivative
    valid: Bool[AnyArray, ""] | bool = True


class Probes(NamedTuple):
    """The part of a system that depends on the forcing and the sensors."""

    forced: Term  # the rest of b, with a column for each pair
    sensing: Float[AnyArray, "x unknowns"]  # S
    direct: Term | None  # d


class System(NamedTuple):
    """Where a method takes a batch of constants, it gives a batch of results."""

    assembly: Assembly
    probes: Probes

    def _summed(self, blocks: list[tuple[int, int, AnyArray]], columns: int) -> AnyArray:
        """Of blocks with their corners. One that has a single column holds for all."""
        arrays, batch = [block for *_, block in blocks], blocks[0][2].shape[1]
        kind = np.result_type(*(array.dtype for array in arrays))
        total = namespace(*arrays).zeros((self.assembly.unknowns, batch, columns), kind)
        for row, column, block in blocks:
            across = np.s_[:] if block.shape[2] == 1 else np.s_[column : column + block.shape[2]]
            total = added(total, np.s_[row : row + len(block), :, across], block)
        return total.swapaxes(0, 1)

    def matrices(
        self, constants: Inexact[AnyArray, "batch count"]
    ) -> Inexact[AnyArray, "batch unknowns unknowns"]:
        blocks = [
            (
                *term.corner,
                term.spread(term.coefficients(constants), term.tables),
            )
            for term in self.assembly.terms
        ]
        return self._summed(blocks, self.assembly.unknowns)

    def right_sides(
        self, constants: Inexact[AnyArray, "batch count"]
    ) -> Inexact[AnyArray, "batch unknowns samples"]:
        terms = self.probes.forced, self.assembly.standing
        blocks = [(0, 0, term.spread(term.coefficients(constants), term.tables)) for term in terms]
        return self._summed(blocks, self.probes.forced.tables.shape[2])

    def read(
        self, constants: Inexact[AnyArray, "batch count"], u: AnyArray
    ) -> Inexact[AnyArray, "batch x samples"]:
        readings, direct = self.probes.sensing @ u, self.probes.direct
        if direct is None:
            return readings
        return readings + direct.spread(direct.coefficients(constants), direct.tables).swapaxes(
            0, 1
        )

    def predict(self, constants: Constants) -> Inexact[AnyArray, "x samples"]:
        one = constants[None]
        return self.read(one, lapack.solve(self.matrices(one)[0], self.right_sides(one)[0])[None])[
            0
        ]

    def linearised(
        self, constants: Constants, slots: Slots
    ) -> tuple[
        Inexact[AnyArray, "x samples"],
        Inexact[AnyArray, "unknowns unknowns"],
        Inexact[AnyArray, "slots unknowns samples"],
    ]:
        """The readings, A⁻¹, and the source that a change in each slot makes."""
        one = constants[None]
        inverse = lapack.inverse(self.matrices(one)[0])
        u = inverse @ self.right_sides(one)[0]
        terms = (t for t in (self.probes.forced, self.assembly.standing) if t.moves_with(slots))
        blocks = [(0, 0, term.spread(term.slopes(constants, slots), term.tables)) for term in terms]
        for term in (t for t in self.assembly.terms if t.moves_with(slots)):
            (row, column), slopes = term.corner, term.slopes(constants, slots)
            applied = term.tables @ u[column : column + term.tables.shape[2]]
            blocks.append((row, 0, term.spread(-slopes, applied)))
        return self.read(one, u[None])[0], inverse, self._summed(blocks, u.shape[1])

    def sensitivities(
        self, constants: Constants, slots: Slots
    ) -> Inexact[AnyArray, "slots x samples"]:
        """The derivatives of `predict` by the constants in these slots."""
        (_, inverse, sources), direct = self.linearised(constants, slots), self.probes.direct
        changes = self.probes.sensing @ inverse @ sources
        if direct is None:
            return changes
        return changes + direct.spread(direct.slopes(constants, slots), direct.tables).swapaxes(
            0, 1
        )

    def is_regular(self, constants: Constants) -> Bool[AnyArray, ""]:
        """An equation whose leading coefficient passes through zero is singular."""
        leading = self.assembly.leading.at(constants[None])[0]
        return self.assembly.valid & ((leading / leading.mean()).real.min() > 1e-3)


@dataclasses.dataclass(frozen=True)
class Operator(abc.ABC):
    """A family of equations on a reference space, which differ only in their constants.

    A `size` is the number of basis functions that it is solved with.
    """

    @property
    @abc.abstractmethod
    def space(self) -> Space: ...

    @property
    @abc.abstractmethod
    def order(self) -> int: ...


@dataclasses.dataclass(frozen=True)
class StaticOperator(Operator):
    @property
    @abc.abstractmethod
    def fewest(self) -> int:
        """Basis functions, with which a model is solved."""

    def cuts(self, constants: Constants) -> Float[AnyArray, " cuts"]:
        """Those of the constants that the tables depend on, and so cannot be differentiated in."""
        return np.zeros(0)

    @abc.abstractmethod
    def assembly(self, constants: Constants, size: int) -> Assembly: ...

    @abc.abstractmethod
    def probes(self, constants: Constants, size: int, forcing: Forcing, x: Points | int) -> Probes:
        """It reads the response at x; or for a number, so many of its coordinates.

        Operators of one order share it.
        """

    def system(self, constants: Constants, size: int, forcing: Forcing, x: Points | int) -> System:
        return System(self.assembly(constants, size), self.probes(constants, size, forcing, x))

    def enough_for(self, count: int) -> int:
        """More basis functions than a model's, so that its last ones are solved for well."""
        return count + 16

    def on_basis(self, constants: Constants, size: int, count: int) -> System:
        """Its pairs are the first `count` basis functions alone, and last no forcing at all."""
        forcing = Forcing(np.eye(count + 1, count)[..., None], None, self.space)
        assembly, probes = self.system(constants, max(size, self.enough_for(count)), forcing, count)

        def only_last(term: Term) -> Term:
            return term._replace(tables=term.tables * np.eye(count + 1)[-1])

        direct = probes.direct and only_last(probes.direct)
        return System(
            assembly._replace(standing=only_last(assembly.standing)), probes._replace(direct=direct)
        )

    def response_matrix(self, constants: Constants, count: int, size: int = 0) -> ResponseMatrix:
        table = self.on_basis(constants, max(size, self.fewest), count).predict(constants)
        return ResponseMatrix.of_augmented(table[:, None])
