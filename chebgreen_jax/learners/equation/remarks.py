"""What a search's winner says: how sure its constants are, and the equation that they make."""

import itertools
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jaxtyping import Inexact
from numpy.polynomial import Chebyshev

from ...equation.joints import Joint, own_stiffness
from ...equation.value import DifferentialEquation, coefficient_of
from ...support.arrays import resized
from ...support.diagnosis import Diagnosis, diagnose
from ..evidence import Prior
from ..learner import Remarks
from . import slots
from .criterion import LEAST_PENALTY, Criterion, independent_errors, unit_hessian
from .fitter import Candidate

Errors = Inexact[np.ndarray, "sources count"]  # independent errors in the constants, one a row

_LEAST_LOSS = 1e-13  # so that exact data do not claim exact constants
_SUSPICIOUS_DEGREE = 7  # of a coefficient, which is then likely to be imitating a jump
_FASTEST = 1e4  # the rate of the thinnest layer that the finest solver resolves, at an end


def _ends_are_a_guess(winner: Candidate, pairs: int, stated: bool) -> Iterator[dict]:
    if not stated and pairs == 1 and winner.structure.has(slots.VALUES):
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
    errors = independent_errors(*unit_hessian(minimum, structure.directions), noise)
    return errors @ structure.directions.T


def prior_of(winner: Candidate, criterion: Criterion) -> tuple[Errors, Prior]:
    """Changes in the constants, and a prior on how much of each there is.

    The winner's terms are as free as the criterion's penalty implies. The doubt about which terms
    there are is in the steps to its nearest rivals, weighted by their odds.
    """
    given, count = _errors_given_terms(winner, criterion), len(winner.minimum.constants)
    rivals = criterion.moves(winner)[: count - len(given)]
    odds = np.exp(-np.maximum([move.change for move in rivals], 0.0) / 2)
    steps = np.reshape([move.constants for move in rivals], (-1, count))
    directions = np.vstack([given, steps - winner.minimum.constants])
    variances = np.append(np.full(len(given), np.exp(LEAST_PENALTY)), odds / (1 + odds.sum()))
    directions, variances = resized(directions, count), resized(variances, count)
    return directions, Prior(0 * directions[:, 0], variances, np.zeros((count, 0)))


def _coefficients(
    constants: np.ndarray, edges: np.ndarray
) -> Inexact[np.ndarray, "n pieces 5 size"]:
    """For constants in rows, the Chebyshev series of each aₖ on each piece."""
    size, places = slots.SHAPE[1], slots.joints(constants[0])[:, slots.PLACE].real
    pieces = []
    for span in itertools.pairwise(edges):
        own = [Chebyshev.basis(degree).convert(domain=span).coef for degree in range(size)]
        series = slots.series(constants) @ np.array([resized(each, size) for each in own])
        series[..., 0] += (places <= span[0]) @ slots.joints(constants)[..., slots.JUMPS :]
        pieces.append(series)
    return np.stack(pieces, axis=1)


def _springs(
    joints: np.ndarray, leading: np.ndarray, order: int
) -> Inexact[np.ndarray, "n joints"]:
    """In the first row each joint's spring, and below it its errors, as in the arguments."""
    holds, stiffness = joints[..., slots.HOLD], own_stiffness(order, leading)
    rigid = holds[0] == 1
    slack = np.where(rigid, 1, 1 - holds[0])
    errors = (stiffness[1:] * holds[0] + stiffness[0] * holds[1:] / slack) / slack
    return np.vstack([np.where(rigid, np.inf, stiffness[0] * holds[0] / slack), errors * ~rigid])


def remarks_on(winner: Candidate, criterion: Criterion, ends_stated: bool, memory: Any) -> Remarks:
    order, forcing_order = winner.ends.order, winner.structure.family.forcing_order
    # The constants, and below them their errors.
    table = np.vstack([winner.minimum.constants, _errors_given_terms(winner, criterion)])
    joints = slots.joints(table)
    joints = joints[:, np.argsort(joints[0, :, slots.PLACE].real)]
    edges = np.concatenate([[-1], joints[0, :, slots.PLACE].real, [1]])
    series = _coefficients(table, edges)[:, :, : order + 1]
    sizes = [
        np.flatnonzero(used).max(initial=0) + 1 for used in np.abs(series[1:]).sum(axis=(0, 1))
    ]
    first_factor = np.eye(len(table), 1)  # b₀ = 1, without error
    numbers = {
        "forcing_coefficients": np.hstack(
            [first_factor, table[:, slots.FORCING][:, :forcing_order]]
        ),
        "load": table[:, slots.LOAD],
        "springs": table[:, slots.SPRINGS][:, :order],
        "end_values": table[:, slots.VALUES][:, :order],
    }
    errors = {name: rows[1:] for name, rows in numbers.items()}
    springs = _springs(joints, series[:, :-1, order].sum(axis=-1), order)
    if joints.size:
        errors |= {"coefficients": series[1:], "joint_springs": springs[1:]}
    else:
        errors["coefficients"] = series[1:, 0]
    deviations = np.linalg.norm(joints[1:, :, slots.PLACE], axis=0) / criterion.parts**0.5
    equation = DifferentialEquation(
        tuple(coefficient_of(series[0, :, k, :size], edges) for k, size in enumerate(sizes)),
        **jax.device_put({name: rows[0] for name, rows in numbers.items()}),
        errors=jax.device_put(errors),
        ends=winner.ends.name,
        fits=bool(winner.rate < _FASTEST),
        joints=tuple(
            Joint(*jax.device_put(each))
            for each in zip(edges[1:], deviations, springs[0], strict=False)
        ),
    )
    warnings = diagnose(DIAGNOSES, winner, criterion.pairs, ends_stated)
    doubt = None
    if not equation.fits:
        doubt = "it has a layer too thin to be resolved, so its leading term is a guess"
    elif (degree := max(sizes) - 1) >= _SUSPICIOUS_DEGREE:
        doubt = f"it needs a coefficient of degree {degree}"
    return Remarks(equation, doubt, warnings=warnings, extrapolates=True, memory=memory)
