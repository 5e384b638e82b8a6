"""Are the error bars honest? The claimed error against the true one, and the coverage."""

import itertools
from typing import Any

import matplotlib.pyplot as plt
import numpy as np

import chebgreen_jax as cg

from .conditions import measured
from .harness import Run

OPERATORS = {
    "Airy": cg.problems.Airy(5.0),
    "advection": cg.problems.AdvectionDiffusion(2.0),
    "Helmholtz": cg.problems.Helmholtz(8.0),
    "fractional": cg.problems.FractionalLaplacian(0.9),
}
CONDITIONS = "clean", "white noise", "drift", "forcing noise", "three sines", "left half"
SEEDS = {"spectral": 10, "network": 3}
MARKERS = {"spectral": "o", "network": "^"}


def trial(run: Run, learner: str, operator: str, condition: str, seed: int) -> dict[str, float]:
    problem = OPERATORS[operator]
    boundary = "periodic" if problem.boundary == "periodic" else "unknown"
    data, test = measured(run, problem, condition, seed), run.data(problem, seed, test=True)
    bars = cg.read_uncertainty(run.saved(data, run.learners[learner], boundary=boundary, seed=seed))
    assert bars is not None
    misses = abs(bars.model.predict(test.forcing, s=test.s) - test.response)
    return {
        "true": 100 * float(cg.response_error(bars.model, test)),
        "claimed": 100 * float(bars.expected_error),
        "coverage": 100 * float(np.mean(misses <= 2 * bars.predict(test.forcing, s=test.s))),
    }


def main(run: Run) -> None:
    figure, (claims, covers) = plt.subplots(1, 2, figsize=(13, 5.2), layout="constrained")
    rows: list[dict[str, Any]] = []
    for learner, (index, condition) in itertools.product(SEEDS, enumerate(CONDITIONS)):
        for place, operator in enumerate(list(OPERATORS)[: 1 if run.quick else None]):
            seeds = run.fresh_seeds(SEEDS[learner])
            trials = [trial(run, learner, operator, condition, seed) for seed in seeds]
            true, claimed, coverage = np.array([list(each.values()) for each in trials]).T
            style: dict[str, Any] = {
                "marker": MARKERS[learner],
                "color": f"C{index}",
                "s": 16,
                "alpha": 0.7,
            }
            first = not place and learner == "spectral"
            claims.scatter(true, claimed, label=condition if first else None, **style)
            offset = (place - 1.5) / 12 + (0.2 if learner == "network" else -0.2)
            covers.scatter(
                np.full(len(seeds), index + offset),
                coverage,
                label=learner if not (place or index) else None,
                **style,
            )
            ratios = claimed / true
            rows.append(
                {
                    "learner": learner,
                    "condition": condition,
                    "operator": operator,
                    "seeds": len(seeds),
                }
                | {"true error": np.median(true), "claimed over true": np.median(ratios)}
                | {"least": ratios.min(), "most": ratios.max()}
                | {"within 3x": int((abs(np.log(ratios)) <= np.log(3)).sum())}
                | {"coverage": coverage.mean(), "least coverage": coverage.min()}
            )
    line = np.array([3e-4, 200])
    claims.fill_between(line, line / 3, line * 3, color="0.9", zorder=0, label="within 3×")
    claims.set(xscale="log", yscale="log", xlabel="true error (%)", ylabel="claimed error (%)")
    covers.axhline(80, color="0.5", linestyle="--")
    covers.set_xticks(range(len(CONDITIONS)), CONDITIONS)
    covers.set(ylabel="true values within two deviations (%)", ylim=(0, 102))
    claims.legend()
    covers.legend(loc="lower left")
    run.save_figure("calibration", figure)
    run.save_table("calibration", rows)


if __name__ == "__main__":
    main(Run.from_command_line(__doc__))
