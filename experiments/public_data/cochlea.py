"""Sixty measured cochleae: each scheme on specimens that were left out, and a gradient study.

The folder holds cochlea.csv, from Lei et al., Nature Communications 12, 6260 (2021), in the
repository chonlei/3PNN (BSD-3-Clause).
"""

import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np
import scipy.optimize

import chebgreen_jax as cg

from ..harness import Run

FOLDS, SIZE = 5, 48
SHOWN = 3  # the stimulated electrode that is drawn
SCHEMES = {"Kriging()": cg.Kriging(), "Stiefel()": cg.Stiefel(), "Operator()": cg.Operator()}
CREDIT = "Data: Lei et al., Nature Communications 12, 6260 (2021); chonlei/3PNN (BSD-3-Clause)"


class Specimens(NamedTuple):
    names: list[str]  # of the parameters
    thetas: np.ndarray
    x: np.ndarray
    tables: np.ndarray  # (specimens, loads, sensors), with NaN at the stimulated electrode

    def read(self, model: Any) -> Any:
        return model.predict(np.eye(len(self.x)), s=self.x, loads="point")

    def error(self, predicted: np.ndarray, index: int) -> float:
        table = self.tables[index]
        return 100 * np.sqrt(np.nansum((predicted - table) ** 2) / np.nansum(table**2))


def specimens(run: Run) -> Specimens:
    path = run.data_file("cochlea.csv")
    header = path.read_text(encoding="utf-8").partition("\n")[0].split(",")
    x, rows = np.array(header[7:], float), np.genfromtxt(path, delimiter=",", skip_header=1)
    table = rows.reshape(-1, len(x), len(header))[:: 3 if run.quick else 1]
    return Specimens(header[1:6], table[:, 0, 1:6], x, table[..., 7:])


def folds(run: Run, found: Specimens) -> Iterator[tuple[cg.Library, np.ndarray, np.ndarray]]:
    """A library, the specimens in it, and those left out."""
    datasets = [
        cg.Dataset(found.x, found.x, np.eye(len(found.x)), table, loads="point")
        for table in found.tables
    ]
    whole = cg.fit_library(found.thetas, datasets, run.learners["spectral"], size=SIZE)
    assert whole.uncertainties is not None
    fold = np.random.default_rng(1000).permutation(len(whole)) % FOLDS
    for each in range(1 if run.quick else FOLDS):
        kept = np.flatnonzero(fold != each)
        models, bars = ([part[i] for i in kept] for part in (whole.models, whole.uncertainties))
        yield cg.Library(found.thetas[kept], models, bars), kept, np.flatnonzero(fold == each)


@jax.jit
@jax.value_and_grad
def misfit(theta: jax.Array, library: cg.Library, x: jax.Array, table: jax.Array) -> jax.Array:
    predicted = cg.interpolate(library, theta, cg.Kriging())(x, x[:, None])
    squares = jnp.where(jnp.isnan(table), 0, predicted - jnp.nan_to_num(table)) ** 2
    return squares.sum() / jnp.nansum(table**2)


def recovered(library: cg.Library, x: np.ndarray, table: np.ndarray) -> np.ndarray:
    """The likeliest design, where designs are spread as the library's are."""
    centre, spread = np.mean(library.thetas, axis=0), np.std(library.thetas, axis=0)
    scatter = float(cg.Kriging().explain(library).scatter)

    def posterior(z: np.ndarray) -> tuple[float, np.ndarray]:
        value, slope = misfit(centre + spread * z, library, x, table)
        # A specimen's scatter is one error, which all of its readings share.
        return value / scatter**2 + z @ z / 2, slope * spread / scatter**2 + z

    return centre + spread * scipy.optimize.minimize(posterior, 0 * centre, jac=True, tol=1e-2).x


def draw_predictions(run: Run, found: Specimens, errors: dict, predictions: dict) -> None:
    figure, (*axes, last) = plt.subplots(1, 4, figsize=(16, 4.2), layout="constrained")
    ranked = np.array(list(predictions))[np.argsort(errors["Kriging()"])]
    chosen = {"best": ranked[0], "median": ranked[len(ranked) // 2], "worst": ranked[-1]}
    for ax, (label, index) in zip(axes, chosen.items(), strict=True):
        tables, deviations = predictions[index]
        for name, table in tables.items():
            ax.plot(found.x, table[SHOWN], "-" if name == "Kriging()" else ":", label=name)
        middle, band = tables["Kriging()"][SHOWN], 2 * deviations[SHOWN]
        ax.fill_between(found.x, middle - band, middle + band, alpha=0.2, label="two deviations")
        ax.plot(found.x, found.tables[index, SHOWN], "ko", label="measured")
        ax.set(xlabel="electrode (mm)", ylabel="kΩ", title=f"Kriging's {label} specimen")
        ax.set_ylim(0, 1.3 * (middle + band).max())
    axes[0].legend(fontsize="small")
    for name, each in errors.items():
        last.semilogy(np.arange(1, len(each) + 1), np.sort(each), ".", label=name)
    last.set(xlabel="specimen, best first", ylabel="error when left out (%)")
    last.legend(fontsize="small")
    figure.supxlabel(CREDIT, fontsize="small")
    run.save_figure("cochlea", figure)


def draw_designs(run: Run, found: Specimens, designs: dict) -> dict[str, float]:
    """Gives the share of each parameter's variance that was recovered."""
    true, guessed = found.thetas[list(designs)], np.array(list(designs.values()))
    shares = 1 - np.mean((guessed - true) ** 2, axis=0) / np.var(found.thetas, axis=0)
    figure, axes = plt.subplots(1, len(found.names), figsize=(16, 3.6), layout="constrained")
    for index, (ax, name) in enumerate(zip(axes, found.names, strict=True)):
        ax.axline((true[0, index],) * 2, slope=1, color="0.7")
        ax.plot(true[:, index], guessed[:, index], ".")
        ax.set(xlabel="as built", title=f"{name}: R² = {shares[index]:.2f}")
    axes[0].set(ylabel="recovered from the readings")
    figure.supxlabel(CREDIT, fontsize="small")
    run.save_figure("cochlea_designs", figure)
    return dict(zip(found.names, shares, strict=True))


def main(run: Run) -> None:
    # In five parameters nearly every specimen is outside the others, which would warn each time.
    with warnings.catch_warnings(action="ignore", category=cg.AccuracyWarning):
        study(run)


def study(run: Run) -> None:
    found, predictions, designs, covered = specimens(run), {}, {}, []
    errors: dict[str, list[float]] = {name: [] for name in [*SCHEMES, "the mean table"]}
    for library, kept, left_out in folds(run, found):
        for index in left_out:
            theta, table = found.thetas[index], found.tables[index]
            tables = {n: found.read(cg.interpolate(library, theta, s)) for n, s in SCHEMES.items()}
            tables["the mean table"] = (
                np.ma.masked_invalid(found.tables[kept]).mean(axis=0).filled(np.nan)
            )
            for name, predicted in tables.items():
                errors[name].append(found.error(predicted, index))
            deviations = found.read(cg.interpolate_uncertainty(library, theta, cg.Kriging()))
            inside = np.abs(tables["Kriging()"] - table) < 2 * deviations
            covered.append(inside[~np.isnan(table)].mean())
            predictions[index] = tables, deviations
            designs[index] = recovered(library, found.x, table)
    draw_predictions(run, found, errors, predictions)
    numbers = {
        "scheme_chosen_in_the_last_fold": type(library.scheme).__name__,
        "median_error_percent": {name: np.median(each) for name, each in errors.items()},
        "worst_error_percent": {name: np.max(each) for name, each in errors.items()},
        "within_two_deviations": np.mean(covered),
        "variance_recovered": draw_designs(run, found, designs),
    }
    run.save_numbers("cochlea", numbers)
