"""A hammer test of a real beam, and a sweep of a tapered bar, with every third sensor left out.

The folder holds beam.csv, from the example in the repository alxhslm/ModeLAB (GPL-3.0), and
tapered_bar.csv, from Kalkowski, Muggleton and Rustighi (2017).
"""

import time
import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from scipy.interpolate import CubicSpline

import chebgreen_jax as cg

from ..harness import Run

CREDIT = "Data: the hammer test in the repository alxhslm/ModeLAB (GPL-3.0), by its author"


def median_error(found: Any, true: Any) -> float:
    """Over the frequencies, in per cent."""
    errors, sizes = (np.linalg.norm(each, axis=(1, 2)) for each in (found - true, true))
    return 100 * float(np.median(errors / sizes))


def left_out(sweep: cg.Sweep, modes: int) -> tuple[cg.FitResult, dict[str, Any]]:
    x, readings, out = (
        np.asarray(sweep.x),
        np.asarray(sweep.response),
        np.arange(len(sweep.x)) % 3 == 1,
    )
    kept = cg.Sweep(
        x[~out], sweep.s, sweep.frequencies, readings[..., ~out], sweep.quantity, sweep.domain
    )
    start = time.perf_counter()
    with warnings.catch_warnings(action="ignore", category=cg.AccuracyWarning):
        result = cg.fit(kept)
    seconds, unseen = time.perf_counter() - start, readings[..., out]
    found, bars = (
        each.response(sweep.frequencies, x=x[out], s=sweep.s, quantity=sweep.quantity)
        for each in (result.model, result.uncertainty)
    )
    spline = CubicSpline(x[~out], readings[..., ~out], axis=2)(x[out])
    return result, {
        "equation": str(result.equation),
        "warnings": [each.code for each in result.warnings],
        "error_percent": median_error(found, unseen),
        "spline_error_percent": median_error(spline, unseen),
        "within_two_deviations": np.mean(np.abs(found - unseen) < 2 * bars),
        "resonances_hertz": result.model.modes(modes).frequencies[2:],
        "seconds": seconds,
    }


def main(run: Run) -> None:
    # By reciprocity, the hammer's points are sensors under a load at the accelerometer.
    beam = cg.read_sweep(run.data_file("beam.csv"), s=0.5, domain=(0, 1.3))
    result, found = left_out(beam, 5)
    numbers = {"beam": found | {"measured_hertz": [111.99, 306.86, 596.4]}}
    if not run.quick:
        bar = cg.read_sweep(
            run.data_file("tapered_bar.csv"), s=0, domain=(0, 2), quantity="acceleration"
        )
        numbers["tapered_bar"] = left_out(bar, 8)[1]
    figure = plt.figure(figsize=(12, 4.6), layout="constrained")
    for part, sensor in zip(figure.subfigures(1, 2, squeeze=False)[0], (1, 7), strict=True):
        top = cg.plots.frequency_response(result, beam, figure=part, sensor=sensor).axes[0]
        top.set(title=f"At {beam.x[sensor]:g} m, which was left out", ylabel="|u / force| (m/N)")
    figure.supxlabel(CREDIT, fontsize="small")
    run.save_figure("measured_beam", figure)
    run.save_numbers("measured_beam", numbers)
