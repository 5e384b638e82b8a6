"""The Gaussian process, in NumPy or in JAX: values are a constant and a correlated part.

Its shapes of covariance are functions of the squared distance, in lengths. Each is given as a
variogram, one less the correlation, which keeps its digits where points are close.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from ..support import lapack
from ..support.arrays import AnyArray, nonzero, safe_sqrt
from ..support.namespace import namespace

Squares = Float[AnyArray, "*shape"]


def squared_distances(
    a: Float[AnyArray, "*m d"], b: Float[AnyArray, "n d"]
) -> Float[AnyArray, "*m n"]:
    return sum((a[..., None, axis] - b[:, axis]) ** 2 for axis in range(b.shape[1]))  # type: ignore


def matern_3(squares: Squares) -> Squares:
    """Matérn's 3/2, whose functions have one derivative."""
    r = safe_sqrt(3 * squares)
    return 1 - (1 + r) * namespace(r).exp(-r)


def matern_5(squares: Squares) -> Squares:
    """Matérn's 5/2, whose functions have two."""
    xp, r = namespace(squares), safe_sqrt(5 * squares)
    return xp.where(squares < 1e-12, 5 * squares / 6, -xp.expm1(xp.log1p(r + r**2 / 3) - r))


def cauchy(squares: Squares) -> Squares:
    return squares / (2 + squares)


def bell(squares: Squares) -> Squares:
    """The Gaussian. Beyond the cut it is nothing beside one, and slow to underflow."""
    return 1 - namespace(squares).exp(-squares.clip(max=80) / 2)


class Conditioned(NamedTuple):
    """A process at its points."""

    lower: Float[AnyArray, "n n"]  # the covariance's Cholesky factor
    ones: Float[AnyArray, " n"]  # the free constant, whitened

    @classmethod
    def of(cls, covariance: Float[AnyArray, "n n"], *, free_constant: bool) -> "Conditioned":
        """Unless the constant is free, its variance is in the covariance."""
        lower = lapack.cholesky(covariance)
        return cls(lower, lapack.solve_lower(lower, np.full(len(lower), 1.0 * free_constant)))

    def whitened(
        self, values: Inexact[AnyArray, "n k"]
    ) -> tuple[Inexact[AnyArray, "n k"], Inexact[AnyArray, " k"]]:
        """For each column, what its likeliest constant leaves, made independent; and that."""
        white = lapack.solve_lower(self.lower, values)
        constants = self.ones @ white / nonzero(self.ones @ self.ones)
        return white - self.ones[:, None] * constants, constants

    @property
    def volume(self) -> Float[AnyArray, ""]:
        """The log determinant. With the whitened squares it makes −2 log likelihood."""
        xp = namespace(self.lower)
        return 2 * xp.log(self.lower.diagonal()).sum() + xp.log(nonzero(self.ones @ self.ones))
