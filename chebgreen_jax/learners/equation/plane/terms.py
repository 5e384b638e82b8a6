"""Which terms an equation on a region has, as a prior on its constants.

A term is absent, with variance zero, or free, with an infinite one. The grading of a has variances
that fall with the degree. Every choice is judged on the quadratic model of the loss: by Schwarz's
criterion for the terms, and by the marginal likelihood for the grading.
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from ....equation.weak_forms import COUNT, FLOW, GRADING, LEADING, LEVEL, LOAD, RATIO, REACTION
from ....plane.polynomials import degrees
from ....support.arrays import squared
from ..criterion import Criterion, independent_errors
from ..descent import Minimum

Variances = Float[np.ndarray, " count"]

GRADES = np.append(np.zeros(GRADING.start), degrees(COUNT - GRADING.start + 1)[1:])
_SIZES, _DECAYS = 10.0 ** np.arange(-6, 0.1, 0.5), np.array([0.5, 1, 1.5, 2, 3, 4, 6])


class Family(NamedTuple):
    order: int
    ends: tuple[str, ...]
    degree: int  # the highest in log a

    @property
    def optional(self) -> list[int]:
        own = [*range(FLOW.start, FLOW.stop)] if self.order == 2 else []
        shows_ratio = self.order == 4 and ("free" in self.ends or self.ends == ("pinned",))
        held = set(self.ends) != {"free"}
        return [*own, REACTION, LOAD, *[LEVEL] * held, *[RATIO] * shows_ratio]

    def grading(self, size: float, decay: float) -> Variances:
        used = np.isin(GRADES, range(1, 1 + self.degree * (self.order == 2)))
        return used * size * np.exp(-decay * (GRADES - 1))

    def with_terms(self, terms: list[int]) -> Variances:
        return np.where(np.isin(np.arange(COUNT), [LEADING, *terms]), np.inf, 0.0)

    @property
    def ample(self) -> Variances:
        """Every term, and room for a to vary severalfold."""
        return self.with_terms(self.optional) + self.grading(0.3, 1.5)


def ridge_of(variances: Variances, noise: float) -> Variances:
    return noise / np.where(variances > 0, variances, np.inf)


class Judge(NamedTuple):
    """It scores priors near one minimum. A loss under the criterion's floor is worth no term."""

    minimum: Minimum
    criterion: Criterion

    @property
    def independent(self) -> float:
        return self.criterion.independent(self.minimum)

    @property
    def noise(self) -> float:
        """Per reading, in the units of the loss."""
        return max(float(self.minimum.loss), self.criterion.floor) / self.independent

    def system(self, variances: Variances) -> tuple[np.ndarray, np.ndarray]:
        """The posterior's precision, times the noise, with a diagonal of ones; and the factors."""
        on = np.flatnonzero(variances)
        system = self.minimum.hessian[on[:, None], on] + np.diag(
            ridge_of(variances, self.noise)[on]
        )
        scale = 1 / np.sqrt(system.diagonal().real + 1e-200)
        return scale[:, None] * system * scale + 1e-12 * np.eye(len(on)), scale

    def errors(self, variances: Variances) -> np.ndarray:
        """Independent errors in the constants, one a row."""
        errors = independent_errors(*self.system(variances), self.noise)
        return errors @ np.eye(COUNT)[variances > 0]

    def score(self, variances: Variances) -> tuple[float, np.ndarray]:
        """And the best constants."""
        (here, loss, gradient, hessian, _), on = self.minimum, variances > 0
        (system, scale), ridge = self.system(variances), ridge_of(variances, self.noise)
        constants, parts = np.zeros_like(here), self.criterion.parts
        constants[on] = scale * np.linalg.solve(system, scale * (hessian @ here - gradient)[on])
        step = constants - here
        loss = loss + np.vdot(step, 2 * gradient + hessian @ step).real
        fit = self.independent * np.log(max(loss, self.criterion.floor))

        free, graded = np.isinf(variances[on]), np.isfinite(variances[on])
        occam = np.linalg.slogdet(system)[1] - np.linalg.slogdet(system[free][:, free])[1]
        occam += ridge @ squared(constants) / self.noise
        occam -= np.log(ridge[on][graded] * scale[graded] ** 2).sum()
        penalty = self.criterion.penalty(self.independent)
        return parts * (fit + occam) + penalty * (free.sum() + graded.any() / 2), constants

    def best(self, family: Family, present: Variances) -> Variances:
        """The terms and the grading, each chosen in turn."""

        def terms() -> Iterator[Variances]:
            for count in range(len(family.optional) + 1):
                for some in itertools.combinations(family.optional, count):
                    yield family.with_terms(list(some)) + np.where(GRADES, present, 0)

        def gradings() -> Iterator[Variances]:
            for size, decay in [(0, 0), *itertools.product(_SIZES, _DECAYS)]:
                yield np.where(GRADES, family.grading(size, decay), present)

        for choices in (gradings, terms) * 2:
            present = min(choices(), key=lambda variances: self.score(variances)[0])
        return present
