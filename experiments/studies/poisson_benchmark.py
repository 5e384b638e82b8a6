"""Error against the number of pairs, on the benchmark of Boullé, Halikias and Townsend (2023).

It is Poisson's equation on the unit square with held edges, on a grid of 29 × 29, with forcings of
covariance (9 − ∇²)⁻² in cosines. Our data follow that recipe, and are not theirs.
"""

from functools import partial

import matplotlib.pyplot as plt
import numpy as np

import chebgreen_jax as cg

from ..harness import Run

PUBLISHED = {"GreenLearning": 4.4, "Fourier neural operator": 3.8, "DeepONet": 3.0}  # at 1000 pairs
COSINES, SINES = np.arange(64), np.arange(1, 257)


def pairs(count: int, seed: int, side: int) -> cg.Dataset:
    """Each forcing's cosines are turned into sines, in which the solution is a division."""
    deviations = 1 / (9 + np.pi**2 * (COSINES[:, None] ** 2 + COSINES**2))
    deviations[0, 0] = 0
    f = np.random.default_rng(seed).normal(size=(count, *deviations.shape)) * deviations
    m, odd = SINES[:, None], (SINES[:, None] + COSINES) % 2 == 1
    to_sines = 4 * m * odd / (np.pi * np.where(odd, m**2 - COSINES**2, 1))
    u = to_sines @ f @ to_sines.T / (np.pi**2 * (m**2 + SINES**2))
    t = np.linspace(0, 1, side)
    cosines, sines = np.cos(np.pi * np.outer(t, COSINES)), np.sin(np.pi * np.outer(t, SINES))
    grid = np.stack(np.meshgrid(t, t, indexing="ij"), axis=-1).reshape(-1, 2)
    f, u = (
        (table @ each @ table.T).reshape(count, -1) for table, each in ((cosines, f), (sines, u))
    )
    return cg.Dataset(grid, grid, f, u, domain=cg.Rectangle((0, 1), (0, 1)))


def main(run: Run) -> None:
    side, counts = (12, (2,)) if run.quick else (29, (1, 3, 10, 30))
    test, errors = pairs(100, 0, side), {}
    fit = partial(run.fit, boundary="unknown", seed=0, size=None)
    for name, learner in {"Auto()": cg.Auto(), "Spectral()": cg.Spectral()}.items():
        errors[name] = {
            str(count): 100 * cg.response_error(fit(pairs(count, 1000, side), learner), test)
            for count in counts
            if count >= 10 or name == "Auto()"
        }
    figure, ax = plt.subplots(figsize=(7, 4.5), layout="constrained")
    for name, each in errors.items():
        ax.loglog(list(map(int, each)), list(each.values()), "o-", label=name)
    for name, error in PUBLISHED.items():
        ax.loglog(1000, error, "s", label=f"{name}, as published")
    ax.set(xlabel="training pairs", ylabel="test error (%)", ylim=(0.1, 10))
    ax.legend(loc="lower right")
    figure.supxlabel(
        "Our data follow the recipe of Boullé, Halikias and Townsend (2023), and are not theirs",
        fontsize="small",
    )
    run.save_figure("poisson_benchmark", figure)
    run.save_numbers("poisson_benchmark", {"error_percent": errors, "published": PUBLISHED})
