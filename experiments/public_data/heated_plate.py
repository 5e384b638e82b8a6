"""A lamp heats a steel plate: fit the first half of one record, and predict the second.

The folder holds heating_system.dat, contributed by Roy Smith (UC Santa Barbara) to DaISy, the
KU Leuven database for the identification of systems.
"""

import warnings

import matplotlib.pyplot as plt
import numpy as np

import chebgreen_jax as cg

from ..harness import Run

FITTED, RESTING_DRIVE = 400, 6.0
CREDIT = "Data: Roy Smith (UC Santa Barbara), from the DaISy database, KU Leuven"


def main(run: Run) -> None:
    time, drive, temperature = np.loadtxt(run.data_file("heating_system.dat")).T
    forcing = drive - RESTING_DRIVE
    data = cg.Dataset(time[:FITTED], time, forcing, temperature[:FITTED], loads="steps")
    learner = cg.Equation(order=2, degree=0, forcing_order=1, ends="rest")
    with warnings.catch_warnings(action="ignore", category=cg.AccuracyWarning):
        result = cg.fit(data, learner)
    assert result.uncertainty is not None
    predicted = np.asarray(result.model.predict(forcing, s=time, loads="steps"))
    band = 2 * np.asarray(result.uncertainty.predict(forcing, s=time, loads="steps"))
    error = np.sqrt(np.mean((predicted - temperature)[FITTED:] ** 2))

    figure, (top, bottom) = plt.subplots(
        2, figsize=(10, 5.5), sharex=True, height_ratios=[3, 1], layout="constrained"
    )
    top.plot(time, temperature, ".", color="0.5", markersize=3, label="measured")
    top.plot(time, predicted, label="model")
    top.fill_between(time, predicted - band, predicted + band, alpha=0.25, linewidth=0)
    top.axvspan(time[0], time[FITTED - 1], color="0.93", zorder=0, label="fitted")
    top.set(ylabel="temperature (°C)", title=f"The second half is predicted to {error:.1f} °C")
    top.legend()
    bottom.step(time, drive, where="post")
    bottom.set(xlabel="time (s)", ylabel="drive (V)")
    figure.supxlabel(CREDIT, fontsize="small")
    run.save_figure("heated_plate", figure)
    run.save_numbers("heated_plate", {"error_celsius": error, "equation": str(result.equation)})
