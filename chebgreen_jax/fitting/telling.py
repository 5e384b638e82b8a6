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
from ..spaces import layout_of
from ..support.diagnosis import Concern, Diagnosis, diagnose
from .diagnoses import LARGE, LARGE_ERROR, NO_EQUATION
from .doubts import NOTABLE_CHANCE
from .notes import LISTED, counted, some
from .outline import Prepared
from .sensors import gains_in_words, percent

_NOTABLE = 2.0  # a deviation over the usual one


class Outcome(NamedTuple):
    data: Motion
    ready: Prepared
    lines: Lines  # as they were last weighted
    noise: Judged
    predicted: Channels
    conclusion: Conclusion
    bars: DynamicUncertainty


def _place(data: Motion, points: Any, index: int | np.integer) -> str:
    return layout_of(data.domain, np.asarray(points)).spelled(np.asarray(points)[index])


def _channel(outcome: Outcome, index: int | np.integer) -> str:
    data = outcome.data
    load, sensor = divmod(index, len(data.x))
    under = f" under the load at {_place(data, data.s, load)}"
    return f"the sensor at {_place(data, data.x, sensor)}" + under * (
        outcome.lines.response.shape[1] > 1
    )


def _on_readings(outcome: Outcome) -> Iterator[str]:
    data, ready, _, noise, *_ = outcome
    recorded = isinstance(data, Record)
    rows = np.asarray(data.times if isinstance(data, Record) else data.frequencies)[ready.order]
    at = ("at time {:.6g}" if recorded else "at {:.6g} Hz").format
    if missing := int(np.isnan(np.asarray(data.response)).sum()):
        yield f"{counted(missing, 'missing reading')} of {data.response.size:,}, left out"
    if (dead := np.flatnonzero(noise.dead)).size:
        yield f"set aside as it never varies: {some([_channel(outcome, j) for j in dead[:LISTED]], len(dead))}"
    if clipped := int(noise.clipped.sum()):
        yield f"{counted(clipped, 'reading')} set aside as clipped"
    wild = noise.set_aside & ~noise.dead & ~noise.clipped
    whole = wild.any(axis=1) & ~(np.asarray(outcome.lines.weights) > 0).any(axis=(1, 2))
    if bad := list(map(at, rows[whole])):
        what = counted(len(bad), "bad sample" if recorded else "bad line")
        yield f"{what} set aside{'' if recorded else ', as from hum'}: {some(bad[:LISTED], len(bad))}"
    if (spikes := np.argwhere(wild & ~whole[:, None])).size:
        phrases = [f"{_channel(outcome, j)}, {at(rows[i])}" for i, j in spikes[:LISTED]]
        yield f"{counted(len(spikes), 'outlier')} set aside: {some(phrases, len(spikes))}"
    for rate in noise.hums:
        hertz = rate / (2 * np.pi * ready.second)
        yield (
            f"a hum at {hertz:.5g} Hz was taken out"
            if rate
            else "the sensors' zeros were taken out"
        )
    if noise.levels and outcome.conclusion.white:
        factors = noise.levels.by_sensor
        if noise.levels.grows_with_reading:
            yield "the noise grows with the size of the reading"
        if (ratio := (factors.max() / np.median(factors)) ** 0.5) > _NOTABLE:
            yield f"the noise differs by sensor; {_channel(outcome, factors.argmax())} has {ratio:.2g} times the usual"


def notes_on(outcome: Outcome) -> Iterator[str]:
    data, chain, bars = outcome.data, outcome.conclusion.chain, outcome.bars
    yield from _on_readings(outcome)
    if chain.conjugated:
        yield "the response has the other sign of phase, as if time went as exp(−iωt); the model's goes as exp(+iωt)"
    if chain.sign < 0:
        yield "the response has the other sign, as if the sensors pointed against the load; the model's point along it"
    if delay := chain.delay * float(outcome.ready.second):
        yield f"the response {'lags' if delay > 0 else 'leads'} the load by a delay of {abs(delay):.3g}"
    for noun, gains, points in (
        ("sensors", chain.sensor_gains, data.x),
        ("loads", chain.load_gains, data.s),
    ):
        if gains.any():
            worst = np.abs(gains).argmax()
            yield gains_in_words(
                noun,
                float(gains.std()),
                _place(data, points, worst),
                gains[worst],
                not outcome.conclusion.white,
            )
    winner, *rivals = bars.equations
    both = zip(rivals, np.asarray(bars.chances)[1:], strict=True)
    phrases = [
        f"{differences(rival, winner)} (a chance of {chance:.0%})"
        for rival, chance in both
        if chance > 2 * NOTABLE_CHANCE
    ]
    if phrases:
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
    data, ready, lines, noise, _, conclusion, _ = outcome
    unit, x = ready.unit * ready.load, np.asarray(data.x)
    deviations = np.median(np.sqrt(noise.variances).reshape(-1, len(x)), axis=0)
    offsets = noise.steady.real.reshape(-1, len(x)).mean(axis=0) * (0 in noise.hums)
    arrays = x, unit * deviations, conclusion.chain.sensor_gains, unit * offsets, 0 * x
    return Instrument(*jax.device_put(arrays))
