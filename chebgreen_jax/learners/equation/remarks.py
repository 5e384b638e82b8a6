"""What a search's winner says: how sure its constants are, and the equation that they make."""

from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jaxtyping import Inexact

from ...chebyshev.chebfun import Chebfun
from ...diagnosis import Diagnosis, diagnose
from ...equation.value import DifferentialEquation
from ...support.arrays import resized
from ..evidence import Prior
from ..learner import Remarks
from . import slots
from .criterion import LEAST_PENALTY, Criterion, unit_hessian
from .fitter import Candidate

Errors = Inexact[np.ndarray, "sources count"]  # independent errors in the constants, one a row

_LEAST_LOSS = 1e-13  # so that exact data do not claim exact constants


def _ends_are_a_guess(winner: Candidate, pairs: int, stated: bool) -> Iterator[dict]:
    if not stated and pairs == 1 and winner.structure.directions[slots.VALUES].any():
        yield {}


DIAGNOSES = (
    Diagnosis(
        "ambiguous-ends",
        _ends_are_a_guess,
        "one pair cannot tell which end conditions hold, since any would fit it with the right "
        "values. State them with ends=, or measure a second pair",
    ),
)


def _errors_given_terms(winner: Candidate, criterion: Criterion) -> Errors:
    structure, minimum = winner
    spare = max(criterion.independent(minimum) - structure.unknowns, 1.0)
    noise = (float(minimum.loss) + _LEAST_LOSS) / spare
    hessian, scale = unit_hessian(minimum, structure.directions)
    values, vectors = np.linalg.eigh(hessian)
    deviations = np.sqrt(noise / np.maximum(values, 1e-14))
    return (structure.directions * scale @ vectors * deviations).T


def prior_of(winner: Candidate, criterion: Criterion) -> tuple[Errors, Prior]:
    """Changes in the constants, and a prior on how much of each there is.

    The winner's terms are as free as the criterion's penalty implies. The doubt about which terms
    there are is in the steps to its nearest rivals, weighted by their odds.
    """
    given = _errors_given_terms(winner, criterion)
    rivals = criterion.moves(winner)[: slots.COUNT - len(given)]
    odds = np.exp(-np.maximum([move.change for move in rivals], 0.0) / 2)
    steps = np.reshape([move.constants for move in rivals], (-1, slots.COUNT))
    directions = np.vstack([given, steps - winner.minimum.constants])
    variances = np.append(np.full(len(given), np.exp(LEAST_PENALTY)), odds / (1 + odds.sum()))
    directions, variances = resized(directions, slots.COUNT), resized(variances, slots.COUNT)
    return directions, Prior(0 * directions[:, 0], variances, np.zeros((slots.COUNT, 0)))


def remarks_on(winner: Candidate, criterion: Criterion, ends_stated: bool) -> Remarks:
    order, forcing_order = winner.ends.order, winner.structure.family.forcing_order

    def named(constants: np.ndarray, first_factor: float) -> dict[str, Any]:
        factors = constants[..., slots.FORCING][..., :forcing_order]
        return {
            "coefficients": slots.series(constants)[..., : order + 1, :],
            "forcing_coefficients": np.insert(factors, 0, first_factor, axis=-1),
            "load": constants[..., slots.LOAD],
            "springs": constants[..., slots.SPRINGS][..., :order],
            "end_values": constants[..., slots.VALUES][..., :order],
        }

    values = named(winner.minimum.constants, 1)
    errors = named(_errors_given_terms(winner, criterion), 0)  # b₀ = 1 has no error
    coefficients = tuple(
        Chebfun(series[: np.flatnonzero(used).max(initial=0) + 1])
        for series, used in zip(
            values.pop("coefficients"), errors["coefficients"].any(0), strict=True
        )
    )
    values, errors = jax.device_put((values, errors))
    return Remarks(
        DifferentialEquation(
            coefficients, **values, errors=errors, ends=winner.ends.name, fits=True
        ),
        warnings=diagnose(DIAGNOSES, winner, criterion.pairs, ends_stated),
        extrapolates=True,
    )
