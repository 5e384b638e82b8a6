"""Three learners on every .mat dataset in a folder, with one set of defaults.

Each trains on the first 80 % of a file's pairs, clean and with noise added, and is tested on
the rest.
"""

from typing import Any

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
from scipy.interpolate import RegularGridInterpolator

import chebgreen_jax as cg

from .harness import Run

NOISE = 0.1
# By file name, for scoring only.
CLOSED_FORMS = {
    "laplace": cg.problems.Poisson().kernel,
    "helmholtz": cg.problems.Helmholtz(15.0).kernel,
    "periodic_helmholtz": lambda x, s: jnp.cos(15 * (abs(x - s) - 0.5)) / (30 * np.sin(7.5)),
    "advection_diffusion": lambda x, s: (
        -4 * jnp.exp(2 * (s - x)) * jnp.minimum(x, s) * (1 - jnp.maximum(x, s))
    ),
    "dawson": lambda x, s: jnp.exp(s**2 - x**2) * (1.0 * (s < x) - 1.0 * (s < 0)),
}


def least_squares(train: cg.Dataset, test: cg.Dataset, size: int) -> tuple[float, cg.GreenModel]:
    """U F⁺, with a constant term. Its test error is taken on the sensors, uncompressed."""

    def with_constant(data: cg.Dataset) -> np.ndarray:
        return np.column_stack([data.forcing, np.full(len(data), np.std(train.forcing))])

    matrix = np.linalg.lstsq(with_constant(train), train.response)[0]
    squares = [
        u**2 @ test.x_weights for u in (with_constant(test) @ matrix - test.response, test.response)
    ]
    values = matrix[:-1].T / np.asarray(train.s_weights)
    table = RegularGridInterpolator((train.x, train.s), values, bounds_error=False, fill_value=None)
    model = cg.GreenModel.from_function(lambda x, s: table((x, s)), train.domain, size=size)
    return float(np.sqrt(squares[0] / squares[1]).mean()), model


def compare(run: Run, name: str, data: cg.Dataset, noise: float) -> tuple[dict, dict]:
    count = len(data) * 4 // 5
    train, test = cg.problems.add_noise(data[:count], noise, key=jax.random.key(0)), data[count:]
    row: dict[str, Any] = {"dataset": name, "noise": noise}
    models = {}
    for label, learner in run.learners.items():
        models[label] = run.fit(train, learner, boundary="unknown", seed=0, validation=0)
        row[label] = 100 * cg.response_error(models[label], test)
    error, models["least squares"] = least_squares(train, test, run.size)
    row["least squares"] = 100 * error
    if name in CLOSED_FORMS:
        for label, model in models.items():
            row[f"{label} kernel"] = 100 * cg.kernel_error(model, CLOSED_FORMS[name])
    return row, models


def draw(run: Run, sheet: dict[str, dict[str, cg.GreenModel]]) -> None:
    lines = -(-len(sheet) // 2)
    figure = plt.figure(figsize=(18, 2.6 * lines), layout="constrained")
    for cell, (name, models) in zip(
        figure.subfigures(lines, 2, squeeze=False).flat, sheet.items(), strict=False
    ):
        axes = cell.subplots(1, 3)
        for ax, (label, model) in zip(axes, models.items(), strict=True):
            cg.plots.kernel(model, ax=ax, colorbar=None, cmap="RdBu_r")
            ax.set(title=label, xlabel="x", ylabel="s")
        # The network's range: least squares can be wild, and would wash the others out.
        peak = np.abs(axes[0].images[0].get_clim()).max()
        for ax in axes:
            ax.images[0].set_clim(-peak, peak)
        cell.colorbar(axes[0].images[0], ax=axes, label="G(x, s)", extend="both")
        cell.suptitle(name, fontweight="bold")
    run.save_figure("gallery", figure)


def main(run: Run) -> None:
    rows, sheet = [], {}
    for path in sorted(run.folder.glob("*.mat")) if run.folder else []:
        try:
            data = cg.read_dataset(path)
        except cg.FileFormatError as error:
            rows.append({"dataset": path.stem, "note": str(error).replace(f"{path}: ", "")})
            continue
        clean, sheet[path.stem] = compare(run, path.stem, data, 0.0)
        rows += [clean, compare(run, path.stem, data, NOISE)[0]]
    if not sheet:
        raise SystemExit(f"no readable .mat dataset in {run.folder}")
    run.save_table("gallery", sorted(rows, key=lambda row: "note" in row))
    draw(run, sheet)


if __name__ == "__main__":
    main(Run.from_command_line(__doc__, folder=True))
