"""Time and memory for sweeps and records, and modal analysis beside them."""

import json
import time
from functools import partial
from typing import Any

import jax
import numpy as np
import scipy.signal
from scipy.interpolate import CubicSpline

import chebgreen_jax as cg

from ..harness import Run
from ..public_data.measured_beam import median_error
from ..truth import pinned_beam
from .cases import peak_gigabytes, steady
from .processes import in_fresh_process

LOAD, DOMAIN, NOISE = 0.17, (0, pinned_beam.LENGTH), 0.03


def _sweep(lines: int, sensors: int) -> cg.Sweep:
    hertz, x = np.linspace(10, 600, lines), (np.arange(sensors) + 0.5) / sensors * DOMAIN[1]
    readings = pinned_beam.noisy(pinned_beam.receptance(hertz, x, [LOAD]), NOISE)
    return cg.Sweep(x, LOAD, hertz, readings, domain=DOMAIN)


def _errors(sweep: cg.Sweep, predict: Any) -> dict[str, float]:
    """Against the clean response: at the sensors, and halfway between them."""
    x, hertz = np.asarray(sweep.x), np.asarray(sweep.frequencies)
    return {
        f"{name}_percent": median_error(predict(at), pinned_beam.receptance(hertz, at, [LOAD]))
        for name, at in (("seen", x), ("unseen", (x[1:] + x[:-1]) / 2))
    }


def sweep_fit(lines: int, sensors: int) -> dict[str, float]:
    sweep, start = _sweep(lines, sensors), time.perf_counter()
    model = cg.fit(sweep).model
    figures = {"seconds": time.perf_counter() - start, "peak_gigabytes": peak_gigabytes()}
    compiled = jax.jit(lambda model, hertz: model.response(hertz, x=sweep.x[:9], s=LOAD))
    (figures["response_seconds"],) = steady(
        partial(compiled, model, np.linspace(1, 900, 1000)), repeats=9
    )
    return figures | _errors(sweep, lambda x: model.response(sweep.frequencies, x=x, s=LOAD))


def modal_analysis(lines: int, sensors: int) -> dict[str, float]:
    """sdypy-EMA, told where the resonances are, as its user would pick them from a chart. It is
    given accelerance, the form in which it errs least. Between the sensors it has a cubic spline,
    which is told that the ends are held.
    """
    from sdypy import EMA

    sweep, start = _sweep(lines, sensors), time.perf_counter()
    hertz, resonances = np.asarray(sweep.frequencies), pinned_beam.SQUARES**0.5 / (2 * np.pi)
    # It wants lines from zero, and is told to leave those out.
    below, twice = np.arange(hertz[0], 0, hertz[0] - hertz[1])[:0:-1], -((2 * np.pi * hertz) ** 2)
    readings = np.pad(np.asarray(sweep.response)[:, 0].T * twice, ((0, 0), (len(below), 0)))
    modal = EMA.Model(
        readings, np.append(below, hertz), lower=hertz[0], upper=hertz[-1], pol_order_high=40
    )
    modal.get_poles(show_progress=False)
    modal.select_closest_poles(resonances[resonances < hertz[-1]], f_window=10)
    fitted = modal.get_constants()[0][:, len(below) :]
    seconds = time.perf_counter() - start
    table = np.pad(
        fitted.T[:, None], ((0, len(hertz) - fitted.shape[1]), (0, 0), (1, 1))
    )  # it drops a line
    spline = CubicSpline(
        [DOMAIN[0], *sweep.x, DOMAIN[1]], table / twice[:, None, None], axis=2, bc_type="natural"
    )
    return {"seconds": seconds} | _errors(sweep, spline)


def record_fit(samples: int) -> dict[str, float]:
    times, x = np.arange(samples) / 4000, np.linspace(0.1, 0.7, 5)
    white = np.random.default_rng(1).normal(size=samples)
    drive = scipy.signal.lfilter(*scipy.signal.butter(4, 0.25), white) * (times > 0)
    readings = pinned_beam.noisy(pinned_beam.displacement(times, drive, x, LOAD), NOISE)
    start, result = (
        time.perf_counter(),
        cg.fit(cg.Record(x, LOAD, times, drive, readings, domain=DOMAIN)),
    )
    figures = {"seconds": time.perf_counter() - start, "peak_gigabytes": peak_gigabytes()}
    hertz = np.linspace(10, 500, 100)
    found = result.model.response(hertz, x=x, s=LOAD)
    return figures | {"seen_percent": median_error(found, pinned_beam.receptance(hertz, x, [LOAD]))}


CASES = {
    "sweep 236 × 9": partial(sweep_fit, 236, 9),
    "sdypy-EMA 236 × 9": partial(modal_analysis, 236, 9),
    "sweep 6400 × 50": partial(sweep_fit, 6400, 50),
    "sdypy-EMA 6400 × 50": partial(modal_analysis, 6400, 50),
    "record 10,000 × 5": partial(record_fit, 10_000),
    "record 100,000 × 5": partial(record_fit, 100_000),
}


def measured(name: str) -> dict[str, float]:
    return CASES[name]()


def main(run: Run) -> None:
    measure = measured if run.quick else partial(in_fresh_process, measured)
    results = {name: measure(name) for name in list(CASES)[: 2 if run.quick else None]}
    print(json.dumps(run.save_numbers("motion", results), indent=2))
