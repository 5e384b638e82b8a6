"""What bad readings, a noisy forcing and point loads cost the two kernel learners."""

from typing import Any

import numpy as np

import chebgreen_jax as cg

from .conditions import measured, scattered_loads
from .harness import Run

CONDITIONS = "white noise", "spikes", "dead sensors", "missing", "forcing noise"


def main(run: Run) -> None:
    problem, seeds = cg.problems.Airy(5.0), run.fresh_seeds(3)
    rows: list[dict[str, Any]] = []

    def record(learner: str, data: str, errors: list[float]) -> None:
        rows.append(
            {"learner": learner, "data": data, "median": np.median(errors), "most": max(errors)}
        )

    for name, learner in run.learners.items():
        for condition in CONDITIONS:
            models = [
                run.fit(
                    measured(run, problem, condition, seed), learner, boundary="unknown", seed=seed
                )
                for seed in seeds
            ]
            record(name, condition, [run.test_error(m, problem, seeds[0]) for m in models])
        for boundary in ("unknown", "dirichlet")[: 1 if run.quick else None]:
            models = [
                run.fit(
                    scattered_loads(problem, 12, 30, seed), learner, boundary=boundary, seed=seed
                )
                for seed in seeds
            ]
            errors = [100 * float(cg.kernel_error(model, problem.kernel)) for model in models]
            record(name, f"kernel from 12 point loads and 30 sensors; boundary {boundary}", errors)
    run.save_table("laboratory", rows)


if __name__ == "__main__":
    main(Run.from_command_line(__doc__))
