"""A measured deformable mirror: from 13 of its actuators to the other 13.

The folder holds mirror_forcing.csv and mirror_response.csv, from the example calibration in the
repository jacopoantonello/dmlib (GPL-3.0 or later); see doi:10.5281/zenodo.3714951.
"""

import warnings
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import chebgreen_jax as cg

from ..harness import Run

CREDIT = (
    "Data: Antonello, Wang, He, Phillips and Booth, doi:10.5281/zenodo.3714951 (dmlib, GPL-3.0)"
)
SHOWN = 5  # of the actuators that were left out


def main(run: Run) -> None:
    tables = {side: run.data_file(f"mirror_{side}.csv") for side in ("forcing", "response")}
    data = cg.read_dataset(
        forcing=tables["forcing"],
        response=tables["response"],
        domain=cg.Disk((0, 0), 1),
        loads="point",
    )
    fitted, unseen = data[::2], data[1::2]
    with warnings.catch_warnings(action="ignore", category=cg.AccuracyWarning):
        result = cg.fit(fitted, cg.Spectral() if run.quick else cg.Auto())

    figure, axes = plt.subplots(1, 3, figsize=(15, 4.4), layout="constrained")
    load, measured = data.s[2 * SHOWN + 1], unseen.response[SHOWN]
    style: dict[str, Any] = {
        "vmin": float(measured.min()),
        "vmax": float(measured.max()),
        "cmap": "viridis",
    }
    image = axes[0].tripcolor(*data.x.T, measured, shading="gouraud", **style)
    axes[0].plot(*data.s[::2].T, "w.", label="fitted actuators")
    axes[0].legend(loc="lower left", facecolor="0.7")
    cg.plots.kernel(result.model, s=load, ax=axes[1], colorbar=None, **style)
    figure.colorbar(image, ax=axes[:2], label="wavefront")
    miss = np.asarray(result.model(data.x, load) - measured)
    limit = np.abs(miss).max()
    image = axes[2].tripcolor(
        *data.x.T, miss, shading="gouraud", cmap="RdBu_r", vmin=-limit, vmax=limit
    )
    figure.colorbar(image, ax=axes[2])
    for ax, title in zip(
        axes, ("An unseen actuator, measured", "predicted", "difference"), strict=True
    ):
        ax.set(title=title, xlabel="x", ylabel="y", aspect="equal")
    figure.supxlabel(CREDIT, fontsize="small")
    run.save_figure("mirror", figure)
    numbers = {
        "learner": result.settings["learner"],
        "error_percent": 100 * cg.response_error(result.model, unseen),
        "expected_percent": 100 * (result.expected_error or 0),
        "warnings": [warning.code for warning in result.warnings],
    }
    run.save_numbers("mirror", numbers)
