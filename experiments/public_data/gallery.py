"""Every learner on every .mat dataset in a folder, with one set of defaults.

Each trains on the first 80 % of a file's pairs, clean and with noise added, and is tested on
the rest.
"""

from typing import Any

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np

import chebgreen_jax as cg

from ..harness import Run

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


def least_squares(train: cg.Dataset, test: cg.Dataset) -> float:
    """The test error of U F⁺, with a constant term, taken on the sensors."""

    def with_constant(data: cg.Dataset) -> np.ndarray:
        flat = np.reshape(data.forcing, (len(data), -1))
        return np.column_stack([flat, np.full(len(data), np.std(train.forcing))])

    matrix = np.linalg.lstsq(with_constant(train), np.reshape(train.response, (len(train), -1)))[0]
    miss = (with_constant(test) @ matrix).reshape(test.response.shape) - test.response
    errors, norms = (
        np.tensordot(abs(u) ** 2, test.x_weights, (1, 0)) for u in (miss, test.response)
    )
    return float(np.sqrt(errors / norms).mean())


def compare(run: Run, name: str, data: cg.Dataset, noise: float) -> tuple[dict, dict]:
    count = len(data) * 4 // 5
    train, test = cg.problems.add_noise(data[:count], noise, key=jax.random.key(0)), data[count:]
    row: dict[str, Any] = {"dataset": name, "noise": noise}
    learners = run.learners | ({} if data.components else {"equation": run.equation})
    models = {}
    for label, learner in (learners | {"auto": run.auto}).items():
        path = run.saved(train, learner, boundary="unknown", seed=0, validation=0)
        models[label], record = cg.load(path), cg.read_metadata(path)
        row[label] = 100 * cg.response_error(models[label], test)
        if label == "equation":
            row["equation fits"] = str(record["equation"]["fits"])
    row |= {"auto chose": record["learner"], "least squares": 100 * least_squares(train, test)}
    del models["auto"]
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
        axes = cell.subplots(1, len(models))
        for ax, (label, model) in zip(axes, models.items(), strict=True):
            cg.plots.kernel(model.block(0, -1), ax=ax, colorbar=None, cmap="RdBu_r")
            ax.set(title=label, xlabel="x", ylabel="s")
        # The network's range: an equation that does not fit could wash the others out.
        peak = np.abs(axes[0].images[0].get_clim()).max()
        for ax in axes:
            ax.images[0].set_clim(-peak, peak)
        cell.colorbar(axes[0].images[0], ax=axes, label="G(x, s)", extend="both")
        cell.suptitle(
            name + ", last block of the first row" * bool(model.components), fontweight="bold"
        )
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
