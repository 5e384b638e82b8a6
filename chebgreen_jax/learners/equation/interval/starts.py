"""First guesses, with and without joints. The misfit has many local minima, so there are several
kinds. They are pure, so `train` and a search share them.
"""

import dataclasses
import functools
from collections.abc import Callable

import numpy as np
from jaxtyping import Float, Inexact

from ....chebyshev.legendre import gauss, legendre_table
from ....chebyshev.sampled import sensor_projection
from ....operators import slots
from ....operators.integration import differentiation, integrals
from ....operators.slots import COUNT, LOAD, SHAPE
from ....operators.terms import Constants, System
from ....support import lapack
from ....support.arrays import AnyArray, adjoint, joined, map_blocks, nonzero, squared
from ....support.namespace import held, mapped, namespace
from ...gaps import bridged
from ...task import Task
from ..objective import Readings, StaticFitter
from ..structure import Candidate
from .structure import Family, IntervalStructure

Batch = Inexact[AnyArray, "starts count"]
Starts = tuple[Batch, Float[AnyArray, " starts"]]  # and their losses

_TESTS, _WEAK_SIZE = 24, 40
_DECAYS = 2.0 ** np.arange(8)
_RATES, _FASTEST = 48, 16.0
_PLACES = np.linspace(-0.85, 0.85, 9)  # at which a joint is tried
_SOFT = 0.2  # an insert's first stiffness, over that around it
_BATCH_READINGS = 1 << 18  # predictions held at once


def _solved(
    grams: Inexact[AnyArray, "batch n n"], rights: AnyArray
) -> Inexact[AnyArray, "batch n"]:
    """Normal equations, in which an unknown without a column comes out zero."""
    scale = 1 / nonzero(grams.diagonal(0, 1, 2).real ** 0.5)[..., None]
    systems = scale * grams * scale.mT + 1e-10 * np.eye(grams.shape[1])
    return (scale * lapack.solve_each(systems, scale * rights[..., None]))[..., 0]


def smoothed(task: Task) -> Inexact[AnyArray, "size samples"]:
    """The leading coordinates of the responses."""
    projection = sensor_projection(task.x, task.forcing.space.forcing_size, task.sensors)
    return (bridged(task.response, task.weights > 0) @ projection[:, :_WEAK_SIZE]).T


def weak_forms(task: Task, u: AnyArray, order: int, degree: int) -> Batch:
    """Linear least squares on  ∫φ(u⁽ᵐ⁾ + Σ aₖu⁽ᵏ⁾) = ρ∫φf + g∫φ,  for constant and for varying aₖ.

    With φ = Kᵐpⱼ₊ₘ, which vanishes at both ends, the noisiest term is a coordinate of u itself.
    """
    (nodes, weights), xp, (task, u) = gauss(_WEAK_SIZE + 8), namespace(u), held((task, u))
    table, slope = legendre_table(nodes, _WEAK_SIZE), differentiation(_WEAK_SIZE)
    first = np.eye(_WEAK_SIZE - order)[:, order + np.arange(_TESTS)]
    tests, roots = (table @ integrals(first, order)[-1]).T * weights, task.pair_weights**0.5
    derivatives = [table @ np.linalg.matrix_power(slope, k) @ u for k in range(order + 1)]
    f = table @ task.forcing.coordinates(_WEAK_SIZE)[..., 0].T
    polynomials = np.polynomial.chebyshev.chebvander(nodes, 2).T
    lower = [tests * p @ derivatives[k] for k in range(order) for p in polynomials]
    tables = xp.stack([*lower, -tests @ f, -tests @ (1 + 0 * f), -tests @ derivatives[-1]]) * roots
    columns = tables.reshape(len(tables), -1)
    gram = columns[:-1].conj() @ columns.T
    degrees = np.append(np.tile(np.arange(3), order), [0, 0])
    used = degrees <= np.array([[0], [min(degree, 2)]])
    found = _solved(gram[:, :-1] * used[:, None] * used[..., None], gram[:, -1] * used)
    among = np.eye(COUNT)[[k * SHAPE[1] + j for k in range(order) for j in range(3)]]
    return found[:, :-2] @ among + np.eye(COUNT)[order * SHAPE[1]]


def decaying(order: int) -> Batch:
    """Monic operators that decay without ringing."""
    table = np.zeros((len(_DECAYS), COUNT))
    for row, rate in zip(slots.series(table), _DECAYS, strict=True):
        row[: order + 1, 0] = np.poly(-rate * 4.0 ** np.arange(order))[::-1]
    return table


def ringing(task: Task) -> float | None:
    """The responses' rate, if most of them is one oscillation that the usual scan would miss."""
    x, count = np.asarray(task.x)[: int(task.sensors)], 4 * int(task.sensors)
    readings = bridged(task.response, task.weights > 0)[task.weights.any(axis=1), : len(x)]
    even = np.stack([np.interp(np.linspace(-1, 1, count), x, row, 0, 0) for row in readings[:16]])
    power = squared(np.fft.fft(even - even.mean(axis=1, keepdims=True), 2 * count)).sum(axis=0)
    rates = np.abs(np.fft.fftfreq(2 * count, 1 / (np.pi * count)))
    rate = rates[power.argmax()]
    narrow = power[np.abs(rates - rate) < 0.1 * rate + np.pi].sum() > power.sum() / 2
    # With under four sensors to a cycle, it may be noise.
    return float(rate) if narrow and _FASTEST < rate < np.pi / 4 * len(x) else None


def of_each_rate(task: Task, order: int, every: int = 1, about: float | None = None) -> Batch:
    """u⁽ᵐ⁾ ± κᵐu, in order of that term, for rates κ up to what the sensors see, or `about` one."""
    xp, unit = namespace(task.weights), np.eye(COUNT)
    top = xp.clip(np.pi / 2 * task.weights.any(axis=0).sum(), 6.0, _FASTEST)
    rates = top * (np.arange(_RATES) + 0.5) / _RATES
    rates = (rates if about is None else about + (rates - top / 2) / 2) ** order
    return unit[order * SHAPE[1]] + xp.append(-rates[::-1], rates)[::every, None] * unit[0]


def _scaled(system: System, readings: Readings, free: np.ndarray, starts: Batch) -> Starts:
    weights, response, standing = readings.weights.T, readings.response.T, system.assembly.standing
    xp, sides = namespace(starts, response), standing.tables[..., 0].T * free
    rights = system.right_sides(starts)
    rights = joined([rights, np.broadcast_to(sides, (len(starts), *sides.shape))], 2)
    u = lapack.solve_each(system.matrices(starts), rights)
    forced = system.read(starts, u[..., : weights.shape[1]])
    unforced = system.probes.sensing @ u[..., weights.shape[1] :]
    weighted = weights * forced
    across = adjoint(unforced) @ weighted.sum(axis=2, keepdims=True)
    own = (forced.conj() * weighted).sum(axis=(1, 2), keepdims=True)
    among = adjoint(unforced) * weights.sum(axis=1) @ unforced
    grams = xp.block([[own, adjoint(across)], [across, among]])
    seen = (weighted.conj() * response).sum(axis=(1, 2))
    seen = xp.column_stack([seen, adjoint(unforced) @ (weights * response).sum(axis=1)])
    found = _solved(grams, seen)
    losses = ((weights * xp.abs(response) ** 2).sum() - (seen.conj() * found).sum(axis=1)).real
    gains = nonzero(found[:, :1])
    amounts = found[:, 1:] / xp.where(np.arange(len(free)) == 0, gains, 1)
    constants = starts / gains + amounts @ np.eye(COUNT)[LOAD : LOAD + len(free)]
    return constants, xp.where(xp.isfinite(losses), losses, np.inf)


def scaled(
    fitter: StaticFitter, size: int, family: Family, starts: Batch, standing: bool
) -> Starts:
    """Each start with its best gain, and its loss. With `standing`, also with its best load and
    values at the ends. The predictions are linear in all of those.
    """
    still = fitter.still()
    readings, system = still.readings, still.system(family.operator, np.zeros(COUNT), size)
    free = np.isin(LOAD + np.arange(family.ends.order + 1), family.optional_numbers) * standing
    block = 1 if fitter.traced else max(1, _BATCH_READINGS // readings.response.size)
    starts = namespace(readings.response).asarray(starts)
    return map_blocks(functools.partial(_scaled, system, readings, free), starts, block=block)


def _each(
    fitter: StaticFitter, start_from: Callable[[AnyArray], tuple], rows: np.ndarray
) -> Starts:
    return held(mapped(start_from, namespace(fitter.readings.response).asarray(rows)))


def idle(base: Candidate, count: int) -> Constants:
    """The same equation's constants, with more joints that have no effect yet."""
    return joined([base.constants, np.zeros(count * slots.PER_JOINT)], 0)


def soft_insert(base: Candidate) -> Constants:
    """With two more joints, and a soft part between them. From there a fit soon reaches any
    stiffness, whereas a step towards softness overshoots zero.
    """
    order, start = base.structure.operator.order, idle(base, 2)
    drop = (1 - _SOFT) * slots.series(start)[order, 0]
    slots.joints(start)[-2:, slots.JUMPS + order] = -drop, drop
    return start


def with_more_joints(
    fitter: StaticFitter, size: int, structure: IntervalStructure, start: Constants, new: int
) -> Starts:
    """A short fit with the `new` joints side by side at each of a few places, and all held."""
    structure = dataclasses.replace(structure, places=(0.0,) * structure.joints)
    places = np.zeros((structure.joints, len(start)))
    slots.joints(places)[..., slots.PLACE] = np.eye(len(places))

    def at(moved: AnyArray) -> tuple:
        moved = moved + start * places.sum(axis=0)
        return fitter.fitted(structure, size, start, 4, 1e-3, moved=moved).minimum[:2]

    about = (np.arange(new) - (new - 1) / 2) * (_PLACES[1] - _PLACES[0])
    return _each(fitter, at, (_PLACES[:, None] + about) @ places[-new:])


def propped(fitter: StaticFitter, size: int, structure: IntervalStructure) -> Starts:
    """The leading term alone, on rigid supports, with its best factor.

    A support changes the response too much to be reached from a fit without it. One joint to be
    fitted is tried at a few places. Stated ones are tried one by one, and all together.
    """
    count, leading = structure.joints, structure.operator.order * SHAPE[1]
    holds = np.unique(np.vstack([np.eye(count), np.ones(count)]), axis=0)
    unit = np.eye(len(structure.fixed))[leading]
    rows = np.tile(unit, (len(_PLACES) if None in structure.places else len(holds), 1))
    slots.joints(rows)[..., slots.HOLD] = holds
    slots.joints(rows)[..., slots.PLACE] = _PLACES[:, None] if None in structure.places else 0

    def with_best_factor(start: AnyArray) -> tuple:
        # The response is inversely proportional to the factor, so the quadratic model gives it.
        constants, loss, gradient, hessian, _ = fitter.fitted(
            structure, size, start, 0, 0.0
        ).minimum
        slope, curvature = gradient[leading], hessian[leading, leading].real + 1e-300
        return constants - unit * slope / (curvature + slope), loss - abs(slope) ** 2 / curvature

    return _each(fitter, with_best_factor, rows)
