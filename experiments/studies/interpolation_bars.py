"""The claimed error at a new θ over the true one, on random smooth families of exact models."""

import warnings
from collections.abc import Callable

import jax
import numpy as np

import chebgreen_jax as cg

from ..harness import Run

LAYOUTS = (5, 1), (12, 1), (40, 1), (5, 2), (12, 2), (40, 2), (12, 3), (40, 3)  # nodes, parameters
SCHEMES = {"stiefel": cg.Stiefel(), "operator": cg.Operator(), "kriging": cg.Kriging()}
QUERIES = 2


@jax.jit
def rod(a: jax.Array, b: jax.Array, c: jax.Array) -> cg.GreenModel:
    return cg.problems.SecondOrder(a, b, c).model(size=32)


def family(rng: np.random.Generator, parameters: int) -> Callable[[np.ndarray], cg.GreenModel]:
    """Rods whose coefficients are no polynomials in θ."""
    mixing = rng.normal(size=(3, parameters)) / parameters**0.5 * rng.choice([0.5, 1, 2])
    kind = rng.integers(3)

    def model(theta: np.ndarray) -> cg.GreenModel:
        x, y, z = mixing @ (theta - 0.5)
        coefficients = (
            (-np.exp(x), 3 * np.sin(2 * y), 10 * np.exp(z)),
            (-1.0, 4 * y, (5 + 3 * z) ** 2 / (1 + x**2)),
            (-1 / (1 + x**2 / 2), 0.0, 16 + 20 * np.tanh(2 * z)),
        )
        return rod(*np.array(coefficients[kind]))

    return model


def trial(seed: int, count: int, parameters: int, test: cg.Dataset) -> np.ndarray:
    """For each query and scheme, the true error and the claimed one."""
    rng = np.random.default_rng([seed, count, parameters])
    model, thetas = family(rng, parameters), rng.uniform(size=(count, parameters))
    library, found = cg.Library(thetas, list(map(model, thetas))), []
    for _ in range(QUERIES):
        corners = thetas[rng.choice(count, parameters + 1, replace=False)]
        theta = rng.dirichlet(np.ones(len(corners))) @ corners
        truth = cg.Dataset(
            test.x, test.s, test.forcing, model(theta).predict(test.forcing, s=test.s)
        )
        with warnings.catch_warnings(action="ignore", category=cg.AccuracyWarning):
            every = [cg.interpolate_uncertainty(library, theta, s) for s in SCHEMES.values()]
        found.append([(cg.response_error(b.model, truth), b.expected_error) for b in every])
    return np.array(found)


def main(run: Run) -> None:
    test, rows = run.data(cg.problems.Poisson(), 0, samples=30), []
    for count, parameters in LAYOUTS[: 1 if run.quick else None]:
        found = np.concatenate([trial(s, count, parameters, test) for s in run.fresh_seeds(50)])
        for name, (true, claimed) in zip(SCHEMES, found.transpose(1, 2, 0), strict=True):
            rows.append(
                {
                    "scheme": name,
                    "nodes": count,
                    "parameters": parameters,
                    "queries": len(true),
                    "median error": 100 * np.median(true),
                    "median claimed over true": np.median(claimed / true),
                    "within 3 times": int(np.sum(np.abs(np.log(claimed / true)) < np.log(3))),
                }
            )
    run.save_table("interpolation_bars", sorted(rows, key=lambda row: row["scheme"]))
