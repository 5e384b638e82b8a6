"""First guesses, from a scan of the wave speed. They are pure, so `train` shares them."""

import dataclasses
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from ....dynamics.model import oscillators
from ....operators.dynamic import slots
from ....operators.dynamic.modes import Solution
from ....operators.dynamic.operator import DynamicOperator
from ....operators.dynamic.signals import Tones, combined
from ....operators.terms import Constants
from ....support.arrays import AnyArray, nonzero, squared
from ....support.namespace import held, mapped, namespace
from ...motion import Lines
from .objective import LineFitter, on_sphere
from .structure import DynamicStructure

# At the top of the band, on the reference space. The last is about twenty modes of a string.
_WAVENUMBERS = np.geomspace(0.25, 32, 200)
_PLACES = np.linspace(-0.8, 0.8, 9)  # at which a joint is tried
_ANISOTROPIES = np.outer([0.25, 0.5], np.exp(2j * np.pi * np.arange(8) / 8)).ravel().round(9)
_LINES, _SENSORS, _LOADS = 56, 8, 2
_LOSS_FACTOR = 0.05


class Guess(NamedTuple):
    loss: Float[AnyArray, ""]
    constants: Float[AnyArray, " count"]
    negated: Bool[AnyArray, ""]
    conjugated: Bool[AnyArray, ""]


def _evenly(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def some_rows(lines: Lines, rows: np.ndarray | slice) -> Lines:
    tones = lines.tones
    stimulus = Tones(tones.z[rows], None if tones.drive is None else tones.drive[rows])
    return Lines(stimulus, lines.x, lines.s, lines.response[rows], lines.weights[rows])


def thinned(lines: Lines) -> Lines:
    """Few enough to scan, and the loudest channels among them."""
    lines, xp = some_rows(lines, _evenly(len(lines.response), _LINES)), namespace(lines.response)
    heard = (lines.weights * squared(lines.response)) ** 0.25
    loads = xp.argsort(-heard.sum(axis=(0, 2)))[: max(_LOADS, 2 * _SENSORS // len(lines.x))]
    sensors = xp.argsort(-heard[:, loads].sum(axis=(0, 1)))[: 2 * _SENSORS // len(loads)]
    response, weights = (table[:, loads][..., sensors] for table in (lines.response, lines.weights))
    s = lines.s if len(lines.s) > lines.response.shape[1] else xp.asarray(lines.s)[loads]
    return Lines(lines.stimulus, xp.asarray(lines.x)[sensors], s, response, weights)


def shapes_of(
    operator: DynamicOperator, degree: int, terms: frozenset[int]
) -> Float[np.ndarray, "n count"]:
    """Constants that change the modes too much for a fit to find from none: tapers, flows, and
    anisotropy. The first is none.
    """
    each, (stiffness, inertia) = np.eye(slots.COUNT), slots.GRADINGS[:, 0]
    flows = slots.FLOW[0] in terms
    if operator.space.dimension == 2:
        waves = (operator.order, operator.time_order) == (2, 2) and slots.ANISOTROPY[0] in terms
        tensors = np.append(0, _ANISOTROPIES[: None if waves else 0])
        return np.column_stack([tensors.real, tensors.imag]) @ each[[*slots.ANISOTROPY]]
    if operator.time_order == 1:
        return np.outer([0, *[-5, -2, 2, 5] * flows], each[slots.FLOW[0]])
    # A round section's stiffness goes as the square of its mass.
    tapers = [-1, 1] if operator.order == 2 else [-3, -2, -1, 1, 2, 3]
    return np.outer(
        [0, *tapers * bool(degree)], operator.order / 2 * each[stiffness] + each[inertia]
    )


def scanned(
    lines: Lines, operator: DynamicOperator, size: int, power: int, shape: AnyArray
) -> Guess:
    """The best stiffness, inertia and signs for this shape of equation. Its modes are found once,
    since a change of speed only stretches the axis of frequency.
    """
    tones = lines.tones
    xp, each, rows = namespace(lines.response), np.eye(slots.COUNT), len(lines.response)
    solution = Solution(operator, shape + _LOSS_FACTOR * each[slots.HYSTERETIC], size)
    residues = solution.residues(solution.probes(lines.x, lines.s))
    inertias = _WAVENUMBERS**operator.order / xp.abs(tones.z).max() ** operator.time_order
    stretched = Tones(xp.outer(inertias ** (1 / operator.time_order), tones.z).ravel())
    signals = stretched.signals(oscillators(solution, residues.every_share), 0)
    table = combined(signals, residues.table()).reshape(len(inertias), rows, len(lines.s), -1)
    if tones.drive is not None:
        table = (table * tones.drive[..., None]).sum(axis=2, keepdims=True)
    roots, counts = xp.sqrt(lines.weights), (lines.weights > 0).sum(axis=(1, 2)) * 1.0
    found = (table * (roots * (tones.z**power)[:, None, None])).reshape(len(table), rows, -1)
    given = (roots * lines.response).reshape(rows, -1)
    ratios = xp.log((squared(given).sum(axis=1) + 1e-9) / (squared(found).sum(axis=2) + 1e-300))
    gains = ((counts > 0) * ratios).sum(axis=1) / nonzero(2.0 * (counts > 0).sum())
    found, given = (
        on_sphere(found * xp.exp(gains)[:, None, None], counts)[0],
        on_sphere(given, counts)[0],
    )
    # A record's phase has only one sign.
    targets = xp.stack([given, given.conj()][: 1 + (tones.drive is None)])[..., :-1]
    overlaps = (
        found[..., :-1].reshape(len(found), -1) @ targets.reshape(len(targets), -1).conj().T
    ).real
    # On the sphere a point's squared length is its height, so the distance is in the products.
    heights = (
        found[..., -1].real @ (counts**0.5 - 2 * given[:, -1].real)
        + given[:, -1].real @ counts**0.5
    )
    losses = xp.nan_to_num((heights[:, None] - 2 * xp.abs(overlaps)) / counts.sum(), nan=np.inf)
    best, conjugated = xp.unravel_index(xp.argmin(losses), losses.shape)
    levels = (
        -gains[best] * each[slots.STIFFNESS]
        + (xp.log(inertias[best]) - gains[best]) * each[slots.INERTIA]
    )
    return Guess(
        losses[best, conjugated], shape + levels, overlaps[best, conjugated] < 0, conjugated > 0
    )


def at_each_place(
    fitter: LineFitter, size: int, structure: DynamicStructure, start: Constants
) -> tuple[Float[AnyArray, "places count"], Float[AnyArray, " places"]]:
    """A short fit with the last joint at each of a few places, all joints held; and its loss."""
    own = np.eye(len(start))[slots.JOINTS[: structure.joints, slots.PLACE]]
    structure = dataclasses.replace(structure, places=(0.0,) * structure.joints)

    def at(place: AnyArray) -> tuple:
        moved = start * own[:-1].sum(axis=0) + place * own[-1]
        return fitter.fitted(structure, size, start, 4, 1e-2, moved=moved).minimum[:2]

    return held(mapped(at, namespace(start).asarray(_PLACES)))
