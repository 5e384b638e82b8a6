"""The way in for a sweep or a record: its readings without units, and an outline to start from."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float

from ..dynamics.data import QUANTITIES, Motion, Record, Sweep
from ..learners.gaps import bridged
from ..learners.motion import FADING, Lines, MotionTask
from ..learners.task import BOUNDARIES
from ..noise.differences import noise_deviations
from ..operators.dynamic.signals import Drive, Tones
from ..spaces import space_of
from ..support.arrays import AnyArray, nonzero, peak, resized, squared
from ..support.checks import one_of
from ..support.namespace import held, namespace, to_host

_LINES, _FEWEST_LINES, _READINGS = 400, 64, 4000  # in an outline
_HEARD = 10.0  # a line's power, over the noise's


class Prepared(NamedTuple):
    """`lines` has all the readings, with weight one. `order` has the data's row for each."""

    task: MotionTask
    lines: Lines
    order: AnyArray
    second: Float[AnyArray, ""]  # the unit of time
    unit: Float[AnyArray, ""]  # of the readings, for a unit load
    load: Float[AnyArray, ""]  # the unit of the drive


def prepared(data: Motion, boundary: str, calibrated: bool) -> Prepared:
    """Take the units off, and pick the outline's frequencies. It is pure."""
    data, space = to_host(data), space_of(data.domain)
    xp, power = namespace(data.response, data.x), QUANTITIES.index(data.quantity)
    places, present = map(space.to_reference, (data.x, data.s)), data.response == data.response
    response = xp.where(present, data.response, 0)
    z: AnyArray
    heard: AnyArray
    if isinstance(data, Sweep):
        order, load = xp.argsort(data.frequencies), xp.ones(())
        z, response, present = 2j * np.pi * data.frequencies[order], response[order], present[order]
        # At rest a free body has no response, and an accelerometer no reading.
        present = present & (z != 0)[:, None, None]
        spectrum, drive, heard = response, None, present.any(axis=(1, 2))
    else:
        order, load = np.arange(len(data.times)), peak(data.drive)
        z, drive, spectrum, heard = _spectra(data, response, present, load)
        response, present = response[:, None], present[:, None]
    rows = _evenly(heard, int(np.clip(_READINGS // response[0].size, _FEWEST_LINES, _LINES)))
    read = (
        present[rows]
        if drive is None
        else xp.broadcast_to(present.any(axis=0), spectrum[rows].shape)
    )
    levels = _levels(spectrum[rows], read)
    second, unit = 1 / held(xp.abs(z[rows]).max()), held(xp.exp(xp.log(levels).mean()))
    x, s = places
    if drive is None:
        stimulus: Tones | Drive = Tones(z * second)
        tones, scale = Tones(z[rows] * second), unit
    else:
        assert isinstance(data, Record)
        strength = held(xp.exp(xp.log(_levels(drive[rows, None], read[:, :, :1])).mean()))
        stimulus = Drive((data.times - data.times[0]) / second, data.drive / load, data.held)
        tones, scale = Tones(z[rows] * second, drive[rows] / strength), unit / strength
    outline = Lines(
        tones, x, s, spectrum[rows] * read / unit, read * (unit / levels[:, None, None]) ** 2
    )
    task = MotionTask(
        outline,
        space,
        power,
        one_of("boundary", boundary, BOUNDARIES),
        calibrated,
        drive is not None,
    )
    return Prepared(
        task,
        Lines(stimulus, x, s, response * present / scale, present * 1.0),
        order,
        second,
        scale / load,
        load,
    )


def _evenly(chosen: Bool[AnyArray, " rows"], most: int) -> AnyArray:
    """Up to so many rows, evenly spread. When traced some may repeat, to keep the shape."""
    xp, count = namespace(chosen), min(most, len(chosen))
    rows = xp.searchsorted(xp.cumsum(chosen), (np.arange(count) + 0.5) / count * chosen.sum())
    return np.unique(rows) if xp is np else rows


def _levels(
    spectrum: Complex[AnyArray, "rows loads x"], read: AnyArray
) -> Float[AnyArray, " rows"]:
    """The response's size about each row: a running geometric mean, which peaks hardly move."""
    xp, rows, unit = namespace(spectrum), np.arange(len(spectrum)), peak(spectrum)
    squares = (read * squared(spectrum / unit)).sum(axis=(1, 2)) / xp.maximum(
        read.sum(axis=(1, 2)), 1
    )
    nearness = np.exp(-(((rows[:, None] - rows) / (1 + len(rows) / 12)) ** 2) / 2) * (squares > 0)
    return unit * xp.exp(nearness @ xp.log(nonzero(squares)) / nonzero(2 * nearness.sum(axis=1)))


def _spectra(
    record: Record, response: AnyArray, present: AnyArray, load: AnyArray
) -> tuple[AnyArray, AnyArray, AnyArray, AnyArray]:
    """Laplace's transforms of the drive and the response: at which z, the two, and where the
    response stands above the noise. From rest they are related as a sweep's would be.
    """
    xp, count = namespace(response, record.drive, record.times), len(record.times)
    times, unit = record.times - record.times[0], peak(response)
    response, step = bridged(response.T / unit, present.T).T, times[-1] / (count - 1)
    # A sensor's zero, such as the room's temperature, shows before the drive begins.
    before = xp.cumsum(xp.abs(record.drive).max(axis=1) > 0.01 * load) == 0
    before = before | (np.arange(count) == 0)
    zero, noise = (
        before @ response / before.sum(),
        noise_deviations(times, response.T, present.T)[0] if count > 4 else 0.0,
    )
    response = response - zero * (xp.abs(zero) > 5 * noise) * (record.quantity == QUANTITIES[0])

    grid, fading = step * np.arange(count), np.exp(-FADING * np.arange(count) / count)
    first = xp.clip(xp.searchsorted(times, grid + 1e-6 * step) - 1, 0, count - 2)
    share = ((grid - times[first]) / (times[first + 1] - times[first]))[:, None]

    w = (FADING + 2j * np.pi * np.arange(count // 2 + 1)[:, None]) / count

    def transformed(table: AnyArray, held: bool) -> AnyArray:
        even = table[first] + share * (not held) * (table[first + 1] - table[first])
        faded = even * (fading - (not held) * 0.5 * (grid == 0))[:, None]
        # It is continued at its last level, as the answer to a step would go on.
        level = even[-1 - count // 50 :].mean(axis=0)
        return xp.fft.rfft(faded, axis=0) + level * np.exp(-FADING) / (1 - np.exp(-w))

    drive, spectrum = transformed(record.drive / load, record.held), transformed(response, False)
    drive *= (1 - np.exp(-w)) / w if record.held else (2 * np.sinh(w / 2) / w) ** 2
    power = squared(spectrum).mean(axis=1)
    smooth = xp.convolve(power, np.ones(5) / 5)[2:-2]
    parts = min(16, len(power))
    floor = resized(power[::-1], len(power) // parts * parts).reshape(parts, -1).mean(axis=1).min()
    slow = np.arange(len(power)) <= max(len(power) // 2, 8)  # the rest is aliased
    least = xp.minimum(_HEARD * floor, xp.sort(smooth * slow)[-min(8, len(power))])
    return w[:, 0] / step, drive, unit * spectrum[:, None], slow & (smooth >= least)
