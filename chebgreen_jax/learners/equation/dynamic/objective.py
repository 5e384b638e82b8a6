"""The misfit of a sweep or a record. One set of modes serves every frequency, or every time."""

import dataclasses
import functools
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float, Inexact

from ....dynamics.model import oscillators
from ....inference.minimiser import Quadratic
from ....operators.dynamic import slots
from ....operators.dynamic.modes import Residues, Solution
from ....operators.dynamic.signals import Drive, Oscillators, Signals, Tones, combined
from ....operators.dynamic.slots import NEVER_NEGATIVE
from ....operators.terms import Constants, Slots
from ....support.arrays import AnyArray, joined, nonzero, phase, squared
from ....support.namespace import namespace
from ...motion import FADING, Channels, Lines
from ..criterion import Criterion
from ..fitter import Fitter
from .structure import DELAY, GAINS, Rig

Flat = Inexact[AnyArray, "*batch rows channels"]

_NUDGE = 1e-7
_BLOCK = 1 << 22  # sensitivities held at once
_FEWEST_MODES, _MOST_MODES = 6, 24  # that may misfit
_LAGS = 200  # what the test of correlation is worth, in samples


class Prediction:
    """What a rig with these constants reads."""

    def __init__(self, lines: Lines, rig: Rig, size: int, constants: Constants) -> None:
        self.lines, self.rig, self.constants = lines, rig, constants
        self.solution = Solution(rig.operator, constants[: slots.COUNT], size)
        self.probes = self.solution.probes(lines.x, lines.s)
        self.residues = self.solution.residues(self.probes)
        self.modes = oscillators(self.solution, self.residues.every_share)
        self.signals = self._signals(self.modes)
        gains = 1 + constants[GAINS:]
        self.gains = gains[: len(lines.x)], gains[len(lines.x) :, None]

    def _signals(self, modes: Oscillators, later: float = 0.0) -> Signals:
        return self.lines.stimulus.signals(modes, self.rig.power, self.constants[DELAY] + later)

    def _read(self, response: AnyArray, sensors: slice) -> AnyArray:
        if isinstance(self.lines.stimulus, Drive):
            response = response.real
        response = response.conj() if self.rig.conjugated else response
        return response * (self.rig.sign * self.gains[0][sensors] * self.gains[1])

    @functools.cached_property
    def response(self) -> Channels:
        return self._read(combined(self.signals, self.residues.table()), slice(None))

    def flaws(self) -> Inexact[np.ndarray, "channels rows k"]:
        """See `Found.flaws`."""
        signals, table = np.asarray(self.signals), np.asarray(self.residues.table())
        slopes = (self._signals(self.modes.detuned(_NUDGE)) - signals) / _NUDGE
        sizes = squared(signals).reshape(*signals.shape[:2], -1).sum(axis=(0, 2))
        room = int(np.clip(_BLOCK // self.response.size, _FEWEST_MODES, _MOST_MODES))
        main = np.argsort(-sizes * squared(table).sum(axis=(1, 2)))[:room]
        both = (signals, phase(table) * self.residues.envelopes()), (slopes, table)
        each = [combined(own[:, [k]], residues[[k]]) for own, residues in both for k in main]
        return np.reshape(self._read(np.stack(each), slice(None)), (len(each), len(signals), -1)).T

    def _outer_slope(self, slot: int) -> Signals:
        """Of the signals, in a constant that leaves the modes alone."""
        if slot == DELAY:
            return (self._signals(self.modes, _NUDGE) - self.signals) / _NUDGE
        damping = self.modes.damping + _NUDGE * np.equal(slots.DAMPING, slot)
        return (self._signals(self.modes._replace(damping=damping)) - self.signals) / _NUDGE

    def sensitivities(
        self, chosen: Slots, block: int
    ) -> Iterator[tuple[Slots, slice, Inexact[AnyArray, "slots rows loads x"]]]:
        """In blocks of sensors: the constants that act on a block, its sensors, and the slopes."""
        outer = chosen[np.isin(chosen, [*slots.DAMPING, DELAY])]
        inner, gains = np.setdiff1d(chosen[chosen < GAINS], outer), chosen[chosen >= GAINS] - GAINS
        changes = self.solution.changes(self.probes, self.lines.x, self.lines.s, inner)
        nudged = self.modes._replace(shares=self.modes.shares * (1 - _NUDGE))
        both = joined([self.signals, (self.signals - self._signals(nudged)) / _NUDGE], 1)
        growths = joined([changes.shares / self.residues.shares, np.zeros((len(inner), 1))], 1)
        outers, count = list(map(self._outer_slope, outer.tolist())), len(self.lines.x)
        for first in range(0, count, block):
            sensors = slice(first, first + block)
            own: Residues = self.residues.of_sensors(sensors)
            table = own.table()
            moved = joined(
                [own.table(changes.of_sensors(sensors)), growths[..., None, None] * table], 1
            )
            parts = [combined(both, moved), *(combined(each, table)[None] for each in outers)]
            slopes = self._read(joined(parts, 0), sensors)
            acting = gains[np.isin(gains, np.arange(count)[sensors]) | (gains >= count)]
            if acting.size:
                each = acting[:, None, None] - np.arange(count)[sensors] == 0
                each = each | (
                    acting[:, None, None] - count == np.arange(len(self.gains[1]))[:, None]
                )
                relative = each / (1 + self.constants[GAINS + acting, None, None])
                slopes = joined([slopes, relative[:, None] * self.response[..., sensors]], 0)
            yield np.concatenate([inner, outer, GAINS + acting]), sensors, slopes


def _real_products(
    a: Inexact[AnyArray, " a *n"], b: Inexact[AnyArray, " b *n"]
) -> Float[AnyArray, "a b"]:
    a, b = (each.reshape(len(each), -1) for each in (a, b))
    if namespace(a, b) is np and np.iscomplexobj(a):
        a, b = (np.ascontiguousarray(each).view(float) for each in (a, b))
    return (a.conj() @ b.T).real


def _correlation(residual: Flat, count: AnyArray, few: int, fading: float) -> Float[AnyArray, ""]:
    """How many of its `count` readings say only as much as one.

    For coloured noise that is the sum of its squared autocorrelations. What is still correlated
    after that is a misfit, which is worth only a `few` readings, however many there are. A filter
    colours a record's noise over many rows, and a window a sweep's over two. The colour that a
    record's `fading` gives its outline is known, and is not counted.
    """
    xp, rows, swept = namespace(residual), len(residual), np.iscomplexobj(residual)
    near = min(rows // 50, 2 if swept else rows) + 2 * bool(fading)
    power, total = (
        squared(xp.fft.fft(residual, axis=0)).sum(axis=1),
        nonzero(squared(residual).sum()),
    )
    squares = squared(xp.fft.ifft(power)[1 : 5 * near + 3] / total)
    squares -= 1.3 * fading**2 / (fading**2 + (2 * np.pi * np.arange(1, len(squares) + 1)) ** 2)
    chance = ((squared(residual) / total) ** 2).sum() / (2 if swept else 3)
    coloured = 1 + 2 * xp.maximum((squares[:near] - chance).sum(), 0)
    lasting = xp.maximum(squares[near:].mean() - (4 + 2 * fading) * chance * coloured, 0)
    return coloured + xp.sqrt(lasting) * count / few


@dataclasses.dataclass(frozen=True)
class LineFitter(Fitter[Lines, Rig]):
    """Weighted least squares."""

    def criterion(self, floor: float) -> Criterion:
        rows = len(self.readings.response)
        return Criterion(int(self._count), rows, 1, floor, (_LAGS,), self._few)

    @property
    def _fading(self) -> float:
        stimulus = self.readings.stimulus
        return FADING * (isinstance(stimulus, Tones) and stimulus.drive is not None)

    @property
    def _few(self) -> int:
        """How many independent readings a smooth misfit counts as."""
        return 12 + 2 * self.readings.response[0].size

    @functools.cached_property
    def _count(self) -> AnyArray:
        """The real numbers in the readings. In a faded record, neighbouring lines count as one."""
        parts = 1 + np.iscomplexobj(self.readings.response)
        return (self.readings.weights > 0).sum() * parts // max(int(self._fading / 2), 1)

    @functools.cached_property
    def _roots(self) -> Float[AnyArray, "rows loads x"]:
        return namespace(self.readings.weights).sqrt(self.readings.weights)

    def _whitened(self, tables: AnyArray, sensors: slice = slice(None)) -> Flat:
        tables = self._roots[..., sensors] * tables
        if (hums := self.readings.hums) is not None:
            own, by_channel = (
                hums[:, sensors],
                tables.reshape(-1, *tables.shape[-3:]).transpose(2, 3, 1, 0),
            )
            tables = tables - (own @ (own.mT @ by_channel)).transpose(3, 2, 0, 1).reshape(
                tables.shape
            )
        return tables.reshape(*tables.shape[:-2], -1)

    def _residual(self, predicted: Channels) -> Inexact[AnyArray, "rows _"]:
        return self._whitened(predicted - self.readings.response)

    def _linearised(
        self, prediction: Prediction, chosen: Slots
    ) -> Iterator[tuple[Slots, AnyArray, AnyArray]]:
        """The slots, slopes and residual of each block of sensors."""
        rows, loads, _ = self.readings.response.shape
        block, misses = (
            max(1, _BLOCK // (len(chosen) * rows * loads)),
            prediction.response - self.readings.response,
        )
        for acting, sensors, slopes in prediction.sensitivities(chosen, block):
            yield (
                acting,
                self._whitened(slopes, sensors),
                self._whitened(misses[..., sensors], sensors),
            )

    def model(self, operator: Rig, size: int, slots: Slots, constants: Constants) -> Quadratic:
        """Its note is the residual's mean square, times its `_correlation`."""
        xp, count = namespace(constants), len(constants)
        bounded = np.isin(np.arange(count), list(NEVER_NEGATIVE))
        constants = xp.where(bounded & (constants < 0), 0.0, constants)
        prediction = Prediction(self.readings, operator, size, constants)
        gradient, hessian = xp.zeros(count), xp.zeros((count, count))
        for acting, slopes, part in self._linearised(prediction, slots):
            among = np.eye(count)[:, acting]
            gradient += among @ _real_products(slopes, part[None])[:, 0]
            hessian += among @ _real_products(slopes, slopes) @ among.T
        # A constant that would go below zero stays just there, where it has no effect.
        free = ~(bounded & (constants == 0) & (gradient > 0))
        hessian *= xp.outer(free, free) | np.eye(count, dtype=bool)
        residual = self._residual(prediction.response)
        loss = squared(residual).sum()
        sound = xp.isfinite(loss + hessian.sum()) & operator.operator.is_regular(constants)
        correlation = _correlation(residual, self._count, self._few, self._fading)
        note = correlation * loss / self._count
        point = xp.where(free, constants, -1e-100)
        return Quadratic(point, xp.where(sound, loss, np.inf), gradient * free, hessian, note[None])

    def misfit(self, operator: Rig, size: int, constants: Constants, step: Constants) -> AnyArray:
        prediction = Prediction(self.readings, operator, size, constants + step)
        return squared(self._residual(prediction.response)).sum()

    def error(self, rig: Rig, size: int, constants: Constants) -> Float[AnyArray, ""]:
        """The weighted error, relative to the readings. It is in their own measure, even where
        the loss is not.
        """
        predicted = Prediction(self.readings, rig, size, constants).response
        tables = predicted - self.readings.response, self.readings.response
        miss, whole = (squared(self._whitened(each)).sum() for each in tables)
        return (miss / nonzero(whole)) ** 0.5


def on_sphere(
    flat: Flat, counts: Float[AnyArray, " rows"]
) -> tuple[Inexact[AnyArray, "*batch rows channels+1"], Float[AnyArray, "*batch rows 1"]]:
    """Each row's stereographic projection, and its height. The rows' usual mean square is one."""
    heights = 1 / (1 + squared(flat).sum(axis=-1) / nonzero(counts))[..., None]
    return joined([flat * heights, heights * counts[:, None] ** 0.5], -1), heights


@dataclasses.dataclass(frozen=True)
class OutlineFitter(LineFitter):
    """By distances on Riemann's sphere, where infinity is a point like any other.

    Least squares has a minimum for each way of pairing peaks with modes, as narrow as the peaks.
    Here a peak that is out of place costs in proportion to how far out it is.
    """

    @functools.cached_property
    def counts(self) -> Float[AnyArray, " rows"]:
        return (self.readings.weights > 0).sum(axis=(1, 2)) * 1.0

    @functools.cached_property
    def target(self) -> Flat:
        return on_sphere(self._whitened(self.readings.response), self.counts)[0]

    def _residual(self, predicted: Channels) -> Inexact[AnyArray, "rows _"]:
        found = on_sphere(self._whitened(predicted), self.counts)[0]
        return (found - self.target) / self.counts.sum() ** 0.5

    def _linearised(
        self, prediction: Prediction, chosen: Slots
    ) -> Iterator[tuple[Slots, AnyArray, AnyArray]]:
        ((acting, _, slopes),) = prediction.sensitivities(chosen, len(self.readings.x))
        flat, slopes = self._whitened(prediction.response), self._whitened(slopes)
        point, heights = on_sphere(flat, self.counts)
        along = 2 * (flat.conj() * slopes).real.sum(axis=-1) / nonzero(self.counts)
        slopes = joined([slopes, 0 * slopes[..., :1]], -1) - along[..., None] * point
        yield (
            acting,
            slopes * (heights / self.counts.sum() ** 0.5),
            self._residual(prediction.response),
        )
