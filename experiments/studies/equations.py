"""`Equation()` with nothing stated, on few, noisy and narrow data."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import jax
import numpy as np

import chebgreen_jax as cg

from ..harness import Run
from ..truth.conditions import NOISE, measured, point_loads, scattered_loads

AIRY = cg.problems.Airy(5.0)
# Each problem, with its aₖ at x.
NOISY = {
    "Airy": (cg.problems.Airy(10.0), lambda x: [-100 * x, 0 * x, 1 + 0 * x]),
    "advection": (cg.problems.AdvectionDiffusion(2.0), lambda x: [0 * x, 2 + 0 * x, 1 + 0 * x]),
    "Helmholtz": (cg.problems.Helmholtz(15.0), lambda x: [225 + 0 * x, 0 * x, 1 + 0 * x]),
}
SUPPORTS = {"pinned": "pinned", "clamped": "clamped", "cantilevered": ("clamped", "free")}
TAPERS = {"1 + x": lambda x: 1 + x, "(1 - x/4)^3": lambda x: (1 - x / 4) ** 3}


def fitted(run: Run, data: cg.Dataset, seed: int) -> tuple[cg.GreenModel, Any]:
    path = run.saved(data, run.equation, boundary="unknown", seed=seed)
    return cg.load(path), cg.read_equation(path)


def coefficient_error(equation: Any, expected: dict[int, Any], x: np.ndarray) -> float:
    """The worst, in percent of each coefficient's largest value; infinite for a wrong term."""
    if equation.order != max(expected):
        return np.inf
    with np.errstate(all="ignore"):
        misses = [
            np.abs(equation.coefficients[k](x) - a).max() / np.abs(a).max()
            for k, a in expected.items()
        ]
    return 100 * float(np.nanmax(misses))


def scarce(run: Run) -> Iterator[tuple[str, Callable[[int], cg.Dataset]]]:
    def ten_by_ten(seed: int) -> cg.Dataset:
        return cg.problems.sample(AIRY, key=jax.random.key(seed), samples=10, x=10, noise=NOISE)

    yield "three sines at 5 %", partial(measured, run, AIRY, "three sines")
    if not run.quick:
        yield "left half at 5 %", partial(measured, run, AIRY, "left half")
        yield "one clean pair", partial(run.data, AIRY, samples=1)
        yield "three pairs at 5 %", partial(run.data, AIRY, noise=NOISE, samples=3)
        yield "10 sensors and 10 pairs at 5 %", ten_by_ten
        yield "11 point loads and 11 sensors at 1 %", partial(scattered_loads, AIRY, 11, 11)


def beam_row(run: Run, taper: str, support: str) -> dict[str, Any]:
    beam, x = cg.problems.Beam(TAPERS[taper], ends=SUPPORTS[support]), np.linspace(0, 1, 41)
    errors = []
    for seed in run.fresh_seeds(10):
        data = point_loads(beam, np.linspace(0.1, 0.9, 9), np.linspace(0, 1, 10)[1:-1], seed)
        model, equation = fitted(run, data, seed)
        stiffness = coefficient_error(equation, {4: TAPERS[taper](x)}, x)
        errors.append((100 * float(cg.kernel_error(model, beam.kernel)), stiffness))
    kernel, stiffness = np.transpose(errors)
    return {
        "data": f"{support} beam of stiffness {taper}",
        "kernel error": np.median(kernel),
        "coefficient error": np.median(stiffness),
        "runs": len(errors),
        "runs within bounds": int(((kernel <= 0.6) & (stiffness <= 2)).sum()),
    }


def main(run: Run) -> None:
    seeds, rows = run.fresh_seeds(5), []
    for name, (problem, terms) in list(NOISY.items())[: 1 if run.quick else None]:
        fits, x = (
            [fitted(run, run.data(problem, s, 0.5), s) for s in seeds],
            np.linspace(*problem.domain),
        )
        misses = np.array([coefficient_error(e, dict(enumerate(terms(x))), x) for _, e in fits])
        error = np.median([run.test_error(model, problem, seeds[0]) for model, _ in fits])
        row = {
            "data": f"{name} at 50 %",
            "test error": error,
            "coefficient error": np.median(misses),
        }
        rows.append(row | {"runs": len(seeds), "runs within bounds": int((misses <= 3).sum())})
    for name, make in scarce(run):
        errors = [run.test_error(fitted(run, make(s), s)[0], AIRY, seeds[0]) for s in seeds]
        rows.append({"data": name, "test error": np.median(errors), "runs": len(seeds)})
    if not run.quick:
        rows += [beam_row(run, taper, support) for taper in TAPERS for support in SUPPORTS]
    run.save_table("equations", rows)
