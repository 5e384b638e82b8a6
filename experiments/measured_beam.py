"""A hammer test of a real beam: equations at three frequencies, interpolated to all the others.

The folder holds beam.csv, from the example in the repository alxhslm/ModeLAB (GPL-3.0).
"""

import jax
import matplotlib.pyplot as plt
import numpy as np

import chebgreen_jax as cg

from .harness import Run

LENGTH, ACCELEROMETER = 1.3, 0.5
FITTED, UNSEEN, RESONANCES = (80, 200, 450), (150, 250, 400), (112.0, 306.9)
SHOWN = 0, 4  # hammer points
CREDIT = "Data: the hammer test in the repository alxhslm/ModeLAB (GPL-3.0), by its author"


def main(run: Run) -> None:
    path = run.data_file("beam.csv")
    header = path.read_text(encoding="utf-8").partition("\n")[0].split(",")
    x, table = (
        np.array([float(name.split()[1]) for name in header[1::2]]),
        np.loadtxt(path, delimiter=",", skiprows=1),
    )
    hertz, readings = table[:, 0], table[:, 1::2] + 1j * table[:, 2::2]

    def at(frequency: float) -> cg.Dataset:
        """By reciprocity, the responses at the hammer's points to a load at the accelerometer."""
        row = readings[np.argmin(abs(hertz - frequency))]
        return cg.Dataset(x, [ACCELEROMETER], [1.0], row, domain=(0, LENGTH), loads="point")

    learner = cg.Equation(order=4, degree=0, ends="free")
    library = cg.fit_library(np.square(FITTED), list(map(at, FITTED)), learner, size=48)
    errors = {
        f"{f} Hz": 100 * cg.response_error(cg.interpolate(library, f**2, cg.Operator()), at(f))
        for f in UNSEEN
    }
    sweep = np.arange(hertz[0], hertz[-1], 0.25)
    respond = jax.vmap(lambda f: cg.interpolate(library, f**2, cg.Operator())(x, ACCELEROMETER))
    predicted = np.asarray(jax.jit(respond)(sweep))
    sizes = np.linalg.norm(predicted, axis=1)
    peaks = np.flatnonzero((sizes[1:-1] > sizes[:-2]) & (sizes[1:-1] > sizes[2:])) + 1

    figure, axes = plt.subplots(1, 2, figsize=(12, 4), sharey=True, layout="constrained")
    used = np.isin(hertz, FITTED)
    for ax, point in zip(axes, SHOWN, strict=True):
        ax.semilogy(
            hertz, abs(readings[:, point]), ".", color="0.5", markersize=4, label="measured"
        )
        ax.semilogy(sweep, abs(predicted[:, point]), label="predicted")
        ax.semilogy(hertz[used], abs(readings[used, point]), "o", color="C3", label="fitted")
        ax.set(xlabel="frequency (Hz)", title=f"Hammer at {x[point]:g} m")
    axes[0].set(ylabel="|displacement / force| (m/N)")
    axes[0].legend()
    figure.supxlabel(CREDIT, fontsize="small")
    run.save_figure("measured_beam", figure)
    numbers = {
        "resonances_hertz": sweep[peaks],
        "measured_hertz": RESONANCES,
        "error_percent": errors,
    }
    run.save_numbers("measured_beam", numbers)


if __name__ == "__main__":
    main(Run.from_command_line(__doc__, folder=True))
