"""Time and memory. Run it on an idle machine: each case gets a fresh process and no cache."""

import json
import multiprocessing
import os
import platform
import resource
import statistics
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import chebgreen_jax as cg

from .harness import Run

PAPER_EPOCHS = 2000


def seconds(fn: Callable[[], Any]) -> float:
    start = time.perf_counter()
    jax.block_until_ready(fn())
    return time.perf_counter() - start


def steady(*fns: Callable[[], Any], repeats: int) -> list[float]:
    """Median times once compiled. The functions take turns, so that drift hits them alike."""
    rounds = [[seconds(fn) for fn in fns] for _ in range(repeats + 1)]
    return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]


def peak_gigabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e9 if sys.platform == "darwin" else peak * 1024 / 1e9


def airy_arrays(samples: int, sensors: int, seed: int) -> list[np.ndarray]:
    key = jax.random.key(seed)
    data = cg.problems.sample(cg.problems.Airy(5.0), key=key, samples=samples, sensors=sensors)
    return [np.asarray(array) for array in (data.x, data.s, data.forcing, data.response)]


def fits(learner: Any, first: list[np.ndarray], second: list[np.ndarray], repeats: int) -> dict:
    def fit(arrays: list[np.ndarray]) -> cg.GreenModel:
        return cg.fit(cg.Dataset(*arrays), learner, boundary="dirichlet", progress=False).model

    cold, memory = seconds(partial(fit, first)), peak_gigabytes()
    events: list[str] = []
    jax.monitoring.register_event_duration_secs_listener(
        lambda event, duration_secs, **_: events.append(event)
    )
    compiled = statistics.median(seconds(partial(fit, second)) for _ in range(repeats))
    return {
        "first_seconds": cold,
        "compiled_seconds": compiled,
        "recompilations": sum("backend_compile" in name for name in events),
        "peak_gigabytes": memory,
    }


def paper_epochs(arrays: list[np.ndarray], epochs: int) -> dict:
    data, key = cg.Dataset(*arrays)[:95], jax.random.key(0)
    learners = [cg.Network.paper(steps=epochs), cg.Network.paper(steps=epochs, block=None)]
    runs = [partial(cg.train, data, each, boundary="dirichlet", key=key) for each in learners]
    blocked, unblocked = (total / epochs for total in steady(*runs, repeats=2))
    return {"blocked_seconds": blocked, "unblocked_seconds": unblocked}


def interpolation(size: int, rank: int, repeats: int) -> dict:
    thetas = np.linspace(1, 10, 24)
    models = [cg.problems.Airy(theta).model(size=size, rank=rank) for theta in thetas]
    three = cg.Library(thetas[::11], models[::11])
    sides = models[0].kernel.left.coefficients, models[0].kernel.right.coefficients
    two_qr = jax.jit(lambda a, b: (jnp.linalg.qr(a), jnp.linalg.qr(b)))
    compiled, theta = jax.jit(cg.interpolate), jnp.asarray(7.0)
    # Not in turns: LAPACK's idle threads would slow the other, and XLA's would slow it.
    (bare,) = steady(partial(two_qr, *sides), repeats=repeats)
    (stiefel,) = steady(partial(compiled, three, theta), repeats=repeats)
    (operator,) = steady(partial(compiled, three, theta, cg.Operator()), repeats=3)
    # Scattered nodes all take part, so these libraries use every one of their models.
    nodes = np.random.default_rng(0).random((len(models), 2))
    by_count = {
        count: steady(
            partial(compiled, cg.Library(nodes[:count], models[:count]), jnp.full(2, 0.5)),
            repeats=repeats,
        )[0]
        for count in (3, 6, 12, 24)
    }
    return {
        "two_qr_seconds": bare,
        "stiefel_seconds": stiefel,
        "stiefel_over_two_qr": stiefel / bare,
        "operator_seconds": operator,
        "stiefel_seconds_by_models_used": by_count,
    }


def matmul_rate(side: int) -> dict:
    matrix = jnp.ones((side, side), jnp.float32)
    (duration,) = steady(partial(jax.jit(jnp.matmul), matrix, matrix), repeats=9)
    return {"float32_gigaflops": 2 * side**3 / duration / 1e9}


def network_gigaflops(network: cg.Network) -> float:
    """The matrix products of the training steps: 8 rows × 80 nodes each, and the optimiser's."""
    width, depth = network.width, network.depth
    forward_and_back = 6 * 8 * 80 * (6 * width + (depth - 1) * width**2 + 4 * width)
    optimiser = (depth + 5) * 8 * 2 * (width + 1) ** 3
    return network.steps * (forward_and_back + optimiser) / 1e9


def isolated(fn: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(fn, *arguments).result()


def main(run: Run) -> None:
    os.environ["JAX_ENABLE_COMPILATION_CACHE"] = "false"
    # A child inherits its parent's peak memory, so the parent does no work of its own.
    measure = (lambda fn, *arguments: fn(*arguments)) if run.quick else isolated
    samples, sensors = run.samples, run.sensors or 500
    shapes = [
        (samples, sensors),
        (10 * samples, sensors),
        (samples, 10 * sensors),
        (10 * samples, 10 * sensors),
    ]
    results: dict[str, Any] = {
        "machine": {
            "cores": os.cpu_count(),
            "python": platform.python_version(),
            "jax": jax.__version__,
        }
    }
    for shape in shapes[: 1 if run.quick else None]:
        pair = [measure(airy_arrays, *shape, seed) for seed in (0, 1)]
        for name, learner in run.learners.items():
            repeats = 3 if shape == shapes[0] else 1
            results[f"{name} {shape[0]}x{shape[1]}"] = measure(fits, learner, *pair, repeats)
    network, spectral = (results[f"{name} {samples}x{sensors}"] for name in ("network", "spectral"))
    epoch = results["paper_epoch"] = measure(
        paper_epochs, measure(airy_arrays, samples, sensors, 0), 4
    )
    results["interpolation"] = measure(
        interpolation, *((24, 8, 1) if run.quick else (320, 128, 41))
    )
    rate = results["matmul"] = measure(matmul_rate, 64 if run.quick else 2048)
    achieved = network_gigaflops(run.learners["network"]) / network["compiled_seconds"]
    results["ratios"] = {
        "paper_fit_over_first_default_fit": PAPER_EPOCHS
        * epoch["blocked_seconds"]
        / network["first_seconds"],
        "unblocked_over_blocked_epoch": epoch["unblocked_seconds"] / epoch["blocked_seconds"],
        "network_over_spectral": network["compiled_seconds"] / spectral["compiled_seconds"],
        "share_of_matmul_rate": achieved / rate["float32_gigaflops"],
    }
    print(json.dumps(run.save_numbers("benchmark", results), indent=2))


if __name__ == "__main__":
    main(Run.from_command_line(__doc__))
