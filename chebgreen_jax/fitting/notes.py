"""What a fit did with the readings, in words."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..dataset import Dataset, by_output
from ..noise.comparison import Comparison
from ..spaces import layout_of
from .sensors import instrument_notes

LISTED = 4


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + "s" * (count != 1)


def some(phrases: list[str], count: int) -> str:
    return "; ".join(phrases) + (f"; and {count - len(phrases):,} more" * (count > len(phrases)))


def notes_on(data: Dataset, fits: Sequence[Comparison], units: np.ndarray) -> Iterator[str]:
    def place(sensor: int | np.integer) -> str:
        return layout_of(data.domain, data.x).spelled(np.asarray(data.x)[sensor])

    def fault(readings: np.ndarray) -> str:
        values = readings[~np.isnan(readings)]
        stuck = (values == values[0]).all()
        return f"reads {values[0]:.6g} in every pair" if stuck else "does not follow the forcing"

    if missing := int(np.isnan(np.asarray(data.response)).sum()):
        yield f"{counted(missing, 'missing reading')} of {data.response.size:,}, left out"
    for index, (fit, response) in enumerate(zip(fits, by_output(data.response), strict=True)):
        which, set_aside = f"output {index}: " * bool(data.components), fit.noise.set_aside
        if (dead := np.flatnonzero(set_aside.dead)).size:
            phrases = [f"sensor at {place(j)} {fault(response[:, j])}" for j in dead[: 2 * LISTED]]
            yield f"{which}set aside as dead: {some(phrases, len(dead))}"
        if (crossed := np.flatnonzero(set_aside.crossed)).size:
            phrases = [
                f"the sensor at {place(j)} reads what belongs at {place(set_aside.places[j])}"
                for j in crossed[: 2 * LISTED]
            ]
            listed = some(phrases, len(crossed))
            yield f"{which}set aside, as if their cables were swapped: {listed}"
        if (clipped := response[set_aside.clipped != 0]).size:
            limits = [f"{limit:.6g}" for limit in np.unique(clipped)]
            listed = some(limits[:LISTED], len(limits))
            yield f"{which}{counted(clipped.size, 'reading')} set aside as clipped, at {listed}"
        if fit.never_varies:
            yield f"{which}the response never varies, so its kernel is zero; is it connected?"
        if (spikes := np.argwhere(set_aside.spikes)).size:
            phrases = [
                f"{response[i, j]:.4g} at {place(j)} in pair {i}" for i, j in spikes[:LISTED]
            ]
            listed = some(phrases, len(spikes))
            yield f"{which}{counted(len(spikes), 'outlier')} set aside: {listed}"
        yield from (which + note for note in instrument_notes(data, fit, units[index], place))
    if not float(fits[0].task.homogeneous):
        yield (
            "equal point loads cannot tell the homogeneous part from the kernel, so it is taken "
            "as zero; add an unloaded pair, or loads of another size, to measure it"
        )
