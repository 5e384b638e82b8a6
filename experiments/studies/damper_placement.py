"""Where should a damper go? Gradient descent through a fitted model's response says.

The beam was read at four places. The damper may go anywhere, and the exact beam is the judge.
"""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import optax

import chebgreen_jax as cg

from ..harness import Run
from ..truth import pinned_beam

SENSORS, MACHINE, INSTRUMENT = [0.1, 0.25, 0.45, 0.7], 0.17, 0.55  # metres
DAMPER = 150.0  # newton seconds a metre
HERTZ = np.linspace(10, 400, 400)


def shaking(response: Callable[..., Any], place: Any) -> Any:
    """The instrument's mean square acceleration, with a damper to the ground at this place.

    The damper's force is one more load, in proportion to the velocity there.
    """
    z, points = 2j * np.pi * HERTZ, jnp.stack([MACHINE, INSTRUMENT, place])
    h = response(points)
    damped = h[:, 0, 1] - h[:, 0, 2] * h[:, 2, 1] * DAMPER * z / (1 + DAMPER * z * h[:, 2, 2])
    return jnp.mean(jnp.abs(z**2 * damped) ** 2)


def main(run: Run) -> None:
    readings = pinned_beam.noisy(pinned_beam.receptance(HERTZ, SENSORS, [MACHINE]), 0.05)
    model = cg.fit(
        cg.Sweep(SENSORS, MACHINE, HERTZ, readings, domain=(0, pinned_beam.LENGTH))
    ).model

    def objective(place: Any) -> Any:
        return jnp.log(shaking(lambda points: model.response(HERTZ, x=points, s=points), place))

    def exact(place: float) -> float:
        return float(shaking(lambda p: pinned_beam.receptance(HERTZ, p, p), place))

    slopes, optimiser = jax.jit(jax.vmap(jax.value_and_grad(objective))), optax.adam(0.005)
    places = starts = jnp.linspace(0.05, 0.75, 6)
    state = optimiser.init(places)
    for _ in range(60 if run.quick else 150):
        values, gradients = slopes(places)
        steps, state = optimiser.update(gradients, state)
        places = (places + steps).clip(0.01, pinned_beam.LENGTH - 0.01)
    best, grid = float(places[values.argmin()]), np.linspace(0, pinned_beam.LENGTH, 401)
    curve = np.array(list(map(exact, grid)))

    figure, ax = plt.subplots(figsize=(7, 3.6), layout="constrained")
    ax.semilogy(grid, curve / curve[0], color="0.3", label="the exact beam")
    ax.plot(starts, np.exp(slopes(starts)[0]) / curve[0], "o", fillstyle="none", label="starts")
    ax.plot(places, np.exp(values) / curve[0], "o", label="after descent on the fitted model")
    ax.set(xlabel="the damper's place (m)", ylabel="shaking, over that with no damper")
    ax.legend()
    run.save_figure("damper_placement", figure)
    numbers = {
        "place": best,
        "best_place": grid[curve.argmin()],
        "shaking_over_least": exact(best) / curve.min(),
    }
    run.save_numbers(
        "damper_placement", numbers | {"shaking_over_undamped": exact(best) / curve[0]}
    )
