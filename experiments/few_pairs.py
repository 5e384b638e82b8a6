"""Airy at θ = 5 from ten clean training pairs, where the paper uses 95."""

import numpy as np

import chebgreen_jax as cg

from .harness import Run


def main(run: Run) -> None:
    problem, medians = cg.problems.Airy(5.0), {}
    for name, learner in run.learners.items():
        errors = []
        for seed in run.seeds:
            data = run.data(problem, seed, samples=19 if run.quick else 10)
            model = run.fit(data, learner, boundary="dirichlet", seed=seed, validation=0)
            errors.append(run.test_error(model, problem, seed))
        medians[name] = np.median(errors)
    run.save_numbers("few_pairs", {"median_test_error_percent": medians})


if __name__ == "__main__":
    main(Run.from_command_line(__doc__))
