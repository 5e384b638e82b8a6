"""The equation that a search's winner makes on an interval, and any doubts about it."""

import itertools
from collections.abc import Iterator

import jax
import numpy as np
from jaxtyping import Float, Inexact, Int
from numpy.polynomial import Chebyshev

from ....equation.value import DifferentialEquation, Joint, coefficient_of
from ....operators import slots
from ....operators.pieces import own_stiffness
from ....support.arrays import resized
from ....support.diagnosis import Diagnosis, diagnose
from ...learner import Remarks
from ..criterion import Criterion, Errors
from ..objective import Readings
from ..structure import Candidate
from .opening import family_of, structure_of

_SUSPICIOUS_DEGREE = 7  # of a coefficient, which is then likely to be imitating a jump
_FASTEST = 1e4  # the rate of the thinnest layer that the finest solver resolves, at an end
_DEVIATIONS = 3.0  # by which a leading term or a joint's place may be off
_IGNORED = 0.01  # a sensor's weight, over the usual one


def _ends_are_a_guess(winner: Candidate, pairs: int, stated: bool) -> Iterator[dict]:
    if not stated and pairs == 1 and structure_of(winner).has(slots.VALUES):
        yield {}


DIAGNOSES = (
    Diagnosis(
        "ambiguous-ends",
        _ends_are_a_guess,
        "one pair cannot tell which end conditions hold, since any would fit it with the right "
        "values. State them with ends=, or measure a second pair",
    ),
)


def fastest_rate(candidate: Candidate, share: float = 1.0) -> float:
    """About the fastest rate, of growth or oscillation, among its solutions; with only a `share` of
    its leading term.
    """
    operator, constants = structure_of(candidate).operator, candidate.constants
    values = np.abs(np.tensordot(constants, operator.shapes(constants, np.linspace(-1, 1, 33)), 1))
    leading = np.maximum(share * values[-1], 1e-100)  # a trial's may vanish
    return max((a / leading).max() ** (1 / (operator.order - k)) for k, a in enumerate(values[:-1]))


def _shows_its_order(winner: Candidate, leading: Inexact[np.ndarray, " n"]) -> bool:
    """Whether the data rule out a leading term that is zero, or too small to solve with. A search
    drops any other term that they do not show. `leading` has its mean, and then the errors.
    """
    least = abs(leading[0]) - _DEVIATIONS * np.linalg.norm(leading[1:])
    return bool(least > 0 and fastest_rate(winner, least / abs(leading[0])) < _FASTEST)


def _sensors_between(
    places: Float[np.ndarray, " joints"],
    deviations: Float[np.ndarray, " joints"],
    readings: Readings,
) -> Int[np.ndarray, " gaps"]:
    """Those that surely are, and that the fit heeds.

    A joint may creep just past a sensor, to fit its noise. And a sensor that the equation misses by
    far is taken to be noisy, so it says nothing of what lies round it.
    """
    weights = readings.weights.sum(axis=0)
    x = readings.x[weights > _IGNORED * np.median(weights)]
    after, before = (np.searchsorted(x, places + k * _DEVIATIONS * deviations) for k in (1, -1))
    return before[1:] - after[:-1]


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


def remarks_on(
    winner: Candidate, doubts: Errors, criterion: Criterion, ends_stated: bool, readings: Readings
) -> Remarks:
    ends, forcing_order = family_of(winner).ends, family_of(winner).forcing_order
    # The constants, and below them their errors.
    order, table = ends.order, np.vstack([winner.constants, doubts])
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
        ends=ends.name,
        fits=_shows_its_order(winner, series[:, :, order, 0] @ np.diff(edges)),
        joints=tuple(
            Joint(*jax.device_put(each))
            for each in zip(edges[1:], deviations, springs[0], strict=False)
        ),
    )
    warnings = diagnose(DIAGNOSES, winner, criterion.pairs, ends_stated)
    doubt = None
    if not equation.fits:
        doubt = "its leading term is a guess: it may be zero, or make a layer too thin to resolve"
    elif (degree := max(sizes) - 1) >= _SUSPICIOUS_DEGREE:
        doubt = f"it needs a coefficient of degree {degree}"
    elif deviations.all() and (_sensors_between(edges[1:-1], deviations, readings) < 2).any():
        doubt = "two of its joints have hardly a sensor between them, as a crack would make it"
    return Remarks(equation, doubt, warnings=warnings, extrapolates=True)
