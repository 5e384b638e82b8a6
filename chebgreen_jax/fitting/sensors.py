"""What a fit found out about the instrument, in the user's units and in words."""

from collections.abc import Callable, Iterator, Sequence

import jax
import numpy as np
from jaxtyping import Float

from ..dataset import Dataset
from ..instrument import ERRORS, Instrument
from ..noise.comparison import Comparison
from ..noise.levels import Levels
from ..spaces import space_of
from ..spaces.layout import Order
from ..support.arrays import AnyArray, squared

Place = Callable[[np.integer], str]  # spells a sensor's position

_NOTABLE = 2.0  # a deviation over the usual one
# A crack between two sensors reads just as if they had been moved, or were noisy.
_OR_THE_STRUCTURE = ". But the model misfits too, so the cause may be the structure"
_CAUSES = {"drift": "drift", "forcing": "noise on the forcing, or a nonlinear system"}


def _scales(data: Dataset, unit: float) -> dict[str, float]:
    return {"gain": 1.0, "offset": unit, "shift": space_of(data.domain).scale}


def _sensors(data: Dataset, fit: Comparison, unit: float) -> dict[str, np.ndarray]:
    shared, scales = fit.noise.shared, _scales(data, unit)
    shapes = dict.fromkeys(ERRORS, (len(data.x),)) | {"shift": data.x.shape}
    errors = {
        name: shared.sensors[:, shared.kinds == name].reshape(shape) * scales[name]
        if shared
        else np.zeros(shape)
        for name, shape in shapes.items()
    }
    squares = np.broadcast_to(squared(fit.reported_noise.deviations), fit.response.shape)
    return errors | {"noise": unit * np.sqrt(squares.mean(axis=0)), "shift": errors["shift"].real}


def instrument_of(
    data: Dataset, fits: Sequence[Comparison], units: Float[np.ndarray, " outputs"], order: Order
) -> Instrument:
    outputs = [_sensors(data, fit, float(unit)) for fit, unit in zip(fits, units, strict=True)]
    arrays = jax.tree.map(
        lambda *each: np.stack(each, -1) if data.components else each[0], *outputs
    )
    arrays["x"] = np.asarray(data.x)
    return Instrument(**{name: jax.device_put(array[order]) for name, array in arrays.items()})


def _rounded(number: float) -> str:
    """To two digits, and with no exponent for a hundred."""
    return f"{float(f'{number:.2g}'):g}"


def percent(share: float) -> str:
    return f"{_rounded(100 * share)} %"


def _on_levels(levels: Levels, place: Place, doubt: str) -> Iterator[str]:
    if levels.grows_with_reading:
        yield "the noise grows with the size of the reading"
    for noun, factors, worst, end in (
        ("sensor", levels.by_sensor, f"the one at {place(levels.by_sensor.argmax())}", doubt),
        ("pair", levels.by_pair, f"pair {levels.by_pair.argmax()}", ""),
    ):
        if (ratio := (factors.max() / np.median(factors)) ** 0.5) > _NOTABLE:
            yield f"the noise differs by {noun}; {worst} has {_rounded(ratio)} times the usual{end}"


def gains_in_words(whose: str, spread: float, place: str, worst: AnyArray, misfits: bool) -> str:
    way = "off" if np.iscomplexobj(worst) else "high" if worst > 0 else "low"
    one = f"the one at {place} reads {percent(float(np.abs(worst)))} {way}"
    return f"the {whose}' gains differ by {percent(spread)}; {one}{_OR_THE_STRUCTURE * misfits}"


def instrument_notes(data: Dataset, fit: Comparison, unit: float, place: Place) -> Iterator[str]:
    """Of one output."""
    doubt = _OR_THE_STRUCTURE * fit.lacks_something
    if levels := fit.reported_noise.levels:
        yield from _on_levels(levels, place, doubt)
    if (shared := fit.noise.shared) is None:
        return
    found, scales = _sensors(data, fit, unit), _scales(data, unit)
    for name in (name for name in ERRORS if name in shared.spreads):
        sizes = np.linalg.norm(found[name].reshape(len(data.x), -1), axis=1)
        spread, worst = shared.spreads[name] * scales[name], sizes.argmax()
        one, error = f"the one at {place(worst)}", found[name][worst]
        if name != "gain":
            what = {"offset": "zeros", "shift": "positions"}[name]
            by = f"{sizes[worst]:.2g}" if np.ndim(error) else f"{error:+.2g}"
            yield f"the sensors' {what} are off by about {spread:.2g}; {one} by {by}{doubt}"
        else:
            yield gains_in_words("sensors", spread, place(worst), error, fit.lacks_something)
    if causes := [cause for name, cause in _CAUSES.items() if name in shared.spreads]:
        error, signal = (np.sum(fit.weights * squared(t)) for t in (shared.by_pair, fit.predicted))
        yield (
            f"each pair's readings share an error of about {percent((error / signal) ** 0.5)} of "
            f"the response, as from {', or '.join(causes)}"
        )
