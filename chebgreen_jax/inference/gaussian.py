"""The linear Gaussian model: readings = columns · unknowns + noise, in NumPy or in JAX.

Unknown p has the prior variance λₚ, and log λ = log λ₀ + Dη. The few hyperparameters η set, say,
the size of a block of unknowns and its decay with degree, and are chosen by the evidence.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from ..support import lapack
from ..support.arrays import AnyArray, adjoint, squared
from ..support.namespace import folded, namespace

# The normal equations carry about twelve digits; past that they would lose definiteness.
JITTER = 1e-12
_NEWTON_STEPS = 8

Each = Float[AnyArray, " p"]  # a number for each unknown
Traits = Float[AnyArray, "p q"]  # D
Form = Inexact[AnyArray, "m m"]  # the Gram matrix of the columns and, last, the readings
Count = Float[AnyArray, ""] | float


class Prior(NamedTuple):
    """A map's unknowns, and how likely they were before the data: independent, with mean zero."""

    values: Inexact[AnyArray, " p"]
    variances: Each
    traits: Traits


@dataclasses.dataclass(frozen=True)
class Gaussian:
    """The unknowns, given the readings. All is in units of the noise's variance."""

    gram: Inexact[AnyArray, "p p"]
    variances: Each  # infinite for an unknown that is free
    # What the diagonal's rounding error is relative to, if the Gram matrix is a difference.
    strengths: Each | None = None

    @functools.cached_property
    def deviations(self) -> Each:
        """The prior's, but no wider than the arithmetic can bear."""
        strengths = self.gram.diagonal().real if self.strengths is None else self.strengths
        return (1 / self.variances + JITTER * strengths + 1e-200) ** -0.5

    @functools.cached_property
    def _precision(self) -> Inexact[AnyArray, "p p"]:
        """In units of those deviations."""
        identity = namespace(self.gram).eye(len(self.gram))
        return self.deviations[:, None] * self.gram * self.deviations + identity

    @functools.cached_property
    def _lower(self) -> Inexact[AnyArray, "p p"]:
        return lapack.cholesky(self._precision)

    @functools.cached_property
    def _inverse(self) -> Inexact[AnyArray, "p p"]:
        return lapack.invert_lower(self._lower)

    def mean(self, pull: Inexact[AnyArray, " p"]) -> Inexact[AnyArray, " p"]:
        """`pull` has each column's product with the readings."""
        return self.deviations * lapack.solve_positive(self._precision, self.deviations * pull)

    def mean_from_root(self, pull: Inexact[AnyArray, " p"]) -> Inexact[AnyArray, " p"]:
        """The same, at no cost if the `root` is wanted anyway."""
        return adjoint(self.root) @ (self.root @ pull)

    @functools.cached_property
    def root(self) -> Inexact[AnyArray, "p p"]:
        """A lower triangular R, where R*R is the covariance."""
        return self._inverse * self.deviations

    @property
    def freedom(self) -> Each:
        """How far the readings determine each: one less its posterior over its prior variance."""
        return (1 - squared(self._inverse).sum(axis=0)).clip(0)

    @property
    def occam(self) -> Float[AnyArray, ""]:
        """What the prior's unused room costs, in twice the logarithm of the evidence."""
        return 2 * namespace(self._lower).log(self._lower.diagonal().real).sum()


def likelier(traits: Traits, signal: Each, freedom: Each) -> Float[AnyArray, " q"]:
    """MacKay's update of η, where `signal` is each unknown's |mean|²/λ.

    It solves the convex problem  min Σ signalₚ/rₚ + freedomₚ log rₚ,  with log r = D·change.
    """
    xp, count = namespace(signal), traits.shape[1]

    def newton(change: AnyArray, _: AnyArray) -> AnyArray:
        pull = signal * xp.exp(xp.minimum(-traits @ change, 30.0))
        # The larger curvature damps the step on both sides of the minimum.
        curvature = (traits.T * (pull + freedom) / 2) @ traits + 1e-3 * np.eye(count)
        return change - lapack.solve(curvature, (freedom - pull) @ traits + 1e-3 * change)

    return folded(newton, xp.zeros(count), np.arange(_NEWTON_STEPS))


def ridge_solve(form: Form, variances: Each) -> Inexact[AnyArray, " p"]:
    """Minimise (w, −1)* form (w, −1) + Σ |wₚ|²/λₚ."""
    return Gaussian(form[:-1, :-1], variances).mean(form[:-1, -1])


def _noise(form: Form, mean: Inexact[AnyArray, " p"], count: Count) -> Float[AnyArray, ""]:
    total, explained = form[-1, -1].real, (form[:-1, -1].conj() @ mean).real
    return ((total - explained).clip(0) + JITTER * total + 1e-30) / count


def solution(form: Form, variances: Each, traits: Traits, count: Count) -> Prior:
    """That of `ridge_solve`, with the prior that gave it, for a form of `count` readings."""
    mean = ridge_solve(form, variances)
    return Prior(mean, _noise(form, mean, count) * variances, namespace(form).asarray(traits))


def prior_variances(form: Form, count: Count, traits: Traits, start: Each, updates: int) -> Each:
    """λ over the noise's variance, after some of MacKay's updates from log λ = `start`."""
    xp = namespace(form)

    def variances(eta: AnyArray) -> Each:
        return xp.exp(xp.clip(start + traits @ eta, -80.0, 60.0))

    def update(eta: AnyArray, _: AnyArray) -> AnyArray:
        gaussian = Gaussian(form[:-1, :-1], variances(eta))
        mean = gaussian.mean_from_root(form[:-1, -1])
        signal = squared(mean / gaussian.deviations) / _noise(form, mean, count)
        return eta + likelier(traits, signal, gaussian.freedom)

    return variances(folded(update, xp.zeros(traits.shape[1]), np.arange(updates)))
