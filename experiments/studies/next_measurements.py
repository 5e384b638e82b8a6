"""From forcings on the left half alone: ten suggested pairs against ten random varied ones."""

import jax
import numpy as np

import chebgreen_jax as cg

from ..harness import Run
from ..truth.conditions import NOISE, measured, respond

ADDED = 10


def errors(run: Run, seed: int) -> dict[str, float]:
    problem, learner = cg.problems.Airy(5.0), run.learners["spectral"]
    data = measured(run, problem, "left half", seed)
    bars = cg.read_uncertainty(
        run.saved(data, learner, boundary="unknown", seed=seed, validation=0)
    )
    assert bars is not None
    found = {"before": run.test_error(bars.model, problem, seed)}
    choices = {
        "random": run.data(problem, seed + 500).forcing[:ADDED],
        "suggested": bars.suggest(ADDED, s=data.s),
    }
    for name, forcing in choices.items():
        new = cg.Dataset(data.x, data.s, forcing, respond(run, problem, forcing, data))
        new = cg.problems.add_noise(new, NOISE, key=jax.random.key(seed))
        tables = np.vstack([data.forcing, new.forcing]), np.vstack([data.response, new.response])
        model = run.fit(
            cg.Dataset(data.x, data.s, *tables),
            learner,
            boundary="unknown",
            seed=seed,
            validation=0,
        )
        found[name] = run.test_error(model, problem, seed)
    return found


def main(run: Run) -> None:
    trials = [errors(run, seed) for seed in run.fresh_seeds(10)]
    medians = {f"{name}_percent": np.median([each[name] for each in trials]) for name in trials[0]}
    wins = sum(each["suggested"] < each["random"] for each in trials)
    run.save_numbers("next_measurements", medians | {"suggested_wins": wins, "seeds": len(trials)})
