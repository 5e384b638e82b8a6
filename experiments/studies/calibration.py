"""Are the error bars honest? The claimed error against the true one, and the coverage."""

import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np

import chebgreen_jax as cg

from ..harness import Run
from ..truth.conditions import measured
from ..truth.rigs import rig

OPERATORS = (
    cg.problems.Airy(5.0),
    cg.problems.AdvectionDiffusion(2.0),
    cg.problems.Helmholtz(8.0),
    cg.problems.FractionalLaplacian(0.9),
)
CONDITIONS = "clean", "white noise", "drift", "forcing noise", "three sines"
RIGS = {"spectral": 78, "equation": 39, "auto": 39, "network": 13}
SEEDS = {"spectral": 2, "network": 1}  # of each operator and condition


class Case(NamedTuple):
    learner: str
    group: str
    seed: int
    data: cg.Dataset
    test: cg.Dataset
    boundary: str = "unknown"


def cases(run: Run) -> Iterator[Case]:
    for learner, count in RIGS.items():
        for seed in run.fresh_seeds(count):
            yield Case(learner, "random rigs", seed, *rig(seed)[2:4])
    operators = OPERATORS[: 1 if run.quick else None]
    for learner, condition, problem in itertools.product(SEEDS, CONDITIONS, operators):
        boundary = "periodic" if problem.boundary == "periodic" else "unknown"
        for seed in run.fresh_seeds(SEEDS[learner]):
            data, test = measured(run, problem, condition, seed), run.data(problem, seed, test=True)
            yield Case(learner, condition, seed, data, test, boundary)


def trial(run: Run, case: Case) -> tuple[float, float, float]:
    """In percent: the true error, the claimed one, and the values within two deviations."""
    learner = (run.learners | {"equation": run.equation, "auto": run.auto})[case.learner]
    path = run.saved(case.data, learner, boundary=case.boundary, seed=case.seed)
    bars, test = cg.read_uncertainty(path), case.test
    assert bars is not None
    misses = abs(bars.model.predict(test.forcing, s=test.s) - test.response)
    covered = np.mean(misses <= 2 * bars.predict(test.forcing, s=test.s))
    true, claimed = cg.response_error(bars.model, test), bars.expected_error
    return 100 * float(true), 100 * float(claimed), 100 * float(covered)


def summary(true: np.ndarray, claimed: np.ndarray, coverage: np.ndarray) -> dict[str, Any]:
    """A fit that says that the data cannot bound its error makes no claim."""
    bounded = np.isfinite(claimed)
    row = {"fits": len(true), "true error": np.exp(np.log(true).mean())}
    row |= {"unbounded": int((~bounded).sum())}
    if not bounded.any():
        return row
    ratios = (claimed / true)[bounded]
    return row | {
        "claimed over true": np.median(ratios),
        "least": ratios.min(),
        "most": ratios.max(),
        "under half": int((ratios < 0.5).sum()),
        "within 3x": int((abs(np.log(ratios)) <= np.log(3)).sum()),
        "coverage": coverage[bounded].mean(),
    }


def main(run: Run) -> None:
    found: dict[tuple[str, str], list] = {}
    for case in cases(run):
        found.setdefault((case.learner, case.group), []).append(trial(run, case))
    figure, (rigs, papers) = plt.subplots(1, 2, figsize=(12, 5.5), layout="constrained")
    rows = []
    for (learner, group), trials in found.items():
        true, claimed, coverage = np.transpose(trials)
        rows.append({"learner": learner, "data": group} | summary(true, claimed, coverage))
        axes = papers if group in CONDITIONS else rigs
        label = learner if group in ("random rigs", CONDITIONS[0]) else None
        axes.scatter(true, claimed, s=18, color=f"C{list(RIGS).index(learner)}", label=label)
    panels = (rigs, "random rigs", 0.02), (papers, "the paper's operators", 3e-4)
    for axes, title, least in panels:
        line = np.array([least, 100])
        axes.fill_between(line, line / 2, line * 2, color="0.9", zorder=0, label="within 2×")
        axes.set(xscale="log", yscale="log", title=title)
        axes.set(xlabel="true error (%)", ylabel="claimed error (%)")
        axes.legend()
    run.save_figure("calibration", figure)
    run.save_table("calibration", rows)
