"""What a fit of a sweep or a record found, in words."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import numpy as np

from ..dynamics.data import QUANTITIES, Motion, Record
from ..dynamics.uncertainty import DynamicUncertainty
from ..equation.fitted import differences
from ..instrument import Instrument
from ..learners.motion import Channels, Conclusion, Lines
from ..noise.motion import Judged
from ..support.diagnosis import Concern, Diagnosis, diagnose
from .diagnoses import LARGE, LARGE_ERROR, NO_EQUATION
from .notes import LISTED, counted, some
from .outline import Prepared
from .sensors import gains_in_words, percent

_LIKELY = 0.2  # the chance of a rival that is named
_NOTABLE = 2.0  # a deviation over the usual one


class Outcome(NamedTuple):
    data: Motion
    ready: Prepared
    lines: Lines  # as they were last weighted
    noise: Judged
    predicted: Channels
    conclusion: Conclusion
    bars: DynamicUncertainty


def _place(points: Any, index: int | np.integer) -> str:
    numbers = ", ".join(f"{each:.6g}" for each in np.ravel(points[index]))
    return f"({numbers})" if points.ndim > 1 else numbers


def _channel(outcome: Outcome, index: int | np.integer) -> str:
    data = outcome.data
    load, sensor = divmod(index, len(data.x))
    under = f" under the load at {_place(data.s, load)}"
    return f"the sensor at {_place(data.x, sensor)}" + under * (outcome.lines.response.shape[1] > 1)


def _on_set_aside(outcome: Outcome) -> Iterator[str]:
    data, noise, recorded = outcome.data, outcome.noise, isinstance(outcome.data, Record)
    given = data.times if isinstance(data, Record) else data.frequencies
    rows = np.asarray(given)[outcome.ready.order]
    at = "at time {:.6g}" if recorded else "at {:.6g} Hz"
    if missing := int(np.isnan(np.asarray(data.response)).sum()):
        yield f"{counted(missing, 'missing reading')} of {data.response.size:,}, left out"
    if (dead := np.flatnonzero(noise.dead)).size:
        phrases = [_channel(outcome, j) for j in dead[:LISTED]]
        yield f"set aside, as it never varies: {some(phrases, len(dead))}"
    if clipped := int(noise.clipped.sum()):
        yield f"{counted(clipped, 'reading')} set aside as clipped"
    wild = noise.set_aside & ~noise.dead & ~noise.clipped
    whole = wild.any(axis=1) & ~np.asarray(outcome.lines.weights).any(axis=(1, 2))
    if bad := list(map(at.format, rows[whole])):
        what = counted(len(bad), "bad sample" if recorded else "bad line")
        yield f"{what} set aside{', as from hum' * (not recorded)}: {some(bad[:LISTED], len(bad))}"
    if (spikes := np.argwhere(wild & ~whole[:, None])).size:
        phrases = [f"{_channel(outcome, j)}, {at.format(rows[i])}" for i, j in spikes[:LISTED]]
        yield f"{counted(len(spikes), 'outlier')} set aside: {some(phrases, len(spikes))}"


def _on_noise(outcome: Outcome) -> Iterator[str]:
    for rate in outcome.noise.hums:
        what = f"a hum at {rate / (2 * np.pi * outcome.ready.second):.5g} Hz was"
        yield f"{what if rate else 'a zero for each sensor was'} taken out"
    if (levels := outcome.noise.levels) and outcome.conclusion.white:
        if levels.grows_with_reading:
            yield "the noise grows with the size of the reading"
        if (ratio := (levels.by_sensor.max() / np.median(levels.by_sensor)) ** 0.5) > _NOTABLE:
            worst = _channel(outcome, levels.by_sensor.argmax())
            yield f"the noise differs by sensor; {worst} has {ratio:.2g} times the usual"


def _on_chain(outcome: Outcome) -> Iterator[str]:
    data, chain, misfits = outcome.data, outcome.conclusion.chain, not outcome.conclusion.white
    if chain.conjugated:
        yield (
            "the response has the other sign of phase, as if time went as exp(−iωt); the model's "
            "goes as exp(+iωt)"
        )
    if chain.sign < 0:
        yield (
            "the response has the other sign, as if the force were measured the other way; the "
            "model moves with its load"
        )
    if delay := chain.delay * float(outcome.ready.second):
        way = "lags" if delay > 0 else "leads"
        yield f"the response {way} the load by a delay of {abs(delay):.3g}"
    both = ("sensors", chain.sensor_gains, data.x), ("loads", chain.load_gains, data.s)
    for whose, gains, points in (each for each in both if each[1].any()):
        worst = np.abs(gains).argmax()
        yield gains_in_words(
            whose, float(gains.std()), _place(points, worst), gains[worst], misfits
        )


def notes_on(outcome: Outcome) -> Iterator[str]:
    yield from (note for on in (_on_set_aside, _on_noise, _on_chain) for note in on(outcome))
    (winner, *rivals), chances = outcome.bars.equations, np.asarray(outcome.bars.chances)[1:]
    if phrases := [
        f"{differences(rival, winner)} (a chance of {chance:.0%})"
        for rival, chance in zip(rivals, chances, strict=True)
        if chance > _LIKELY
    ]:
        yield f"the data cannot rule out  {';  or  '.join(phrases)}"


def _misfits(outcome: Outcome) -> Iterator[dict]:
    if not outcome.conclusion.white:
        strengths, eigenvalues = np.asarray(outcome.bars.misfit)
        rates = eigenvalues / outcome.bars.model.operator.time_order
        yield {"strengths": percent(strengths), "rates": percent(rates)}


def _other_quantity(outcome: Outcome) -> Iterator[dict]:
    if (found := QUANTITIES[outcome.conclusion.chain.power]) != outcome.data.quantity:
        yield {"found": found, "stated": outcome.data.quantity}


def _large_error(outcome: Outcome) -> Iterator[dict]:
    if (expected := float(outcome.bars.expected_error)) > LARGE:
        few = "the readings are too few or too noisy; measure a wider band, or at more places"
        yield {
            "expected": expected,
            "cause": few if outcome.conclusion.white else "the equation misfits",
        }


DIAGNOSES = (
    Diagnosis(
        NO_EQUATION.code,
        _misfits,
        "no equation of the family fits to the noise. The nearest misses the modes' strengths by "
        "about {strengths} and their frequencies by {rates}, which the error bars count. If that "
        "is much, check the domain and the positions; or the structure may twist, rattle, or be "
        "damped at one place",
    ),
    Diagnosis(
        "wrong-quantity",
        _other_quantity,
        "the readings were given as {stated}, but behave as {found}, and were fitted as that. "
        "Check quantity= (--quantity)",
    ),
    LARGE_ERROR._replace(test=_large_error),
)


def warnings_on(outcome: Outcome) -> tuple[Concern, ...]:
    return diagnose(DIAGNOSES, outcome)


def instrument_of(outcome: Outcome) -> Instrument:
    data, ready, _, noise, _, conclusion, _ = outcome
    unit, x = ready.unit * ready.load, np.asarray(data.x)
    deviations = np.median(noise.noise.reshape(-1, len(x)), axis=0)
    offsets = noise.smooth.steady.real.reshape(-1, len(x)).mean(axis=0) * (0 in noise.hums)
    arrays = x, unit * deviations, conclusion.chain.sensor_gains, unit * offsets, 0 * x
    return Instrument(*jax.device_put(arrays))
