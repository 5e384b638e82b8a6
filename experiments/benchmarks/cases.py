"""One timing, printed as JSON. `statics` runs each in a fresh process.

Those that are compared use only long-released names, so that earlier commits can run them too.
"""

import json
import os
import resource
import statistics
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import chebgreen_jax as cg


def timed(fn: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return jax.block_until_ready(fn()), time.perf_counter() - start


def seconds(fn: Callable[[], Any]) -> float:
    return timed(fn)[1]


def steady(*fns: Callable[[], Any], repeats: int) -> list[float]:
    """Median times once compiled. The functions take turns, so that drift hits them alike."""
    rounds = [[seconds(fn) for fn in fns] for _ in range(repeats + 1)]
    return [statistics.median(times) for times in zip(*rounds[1:], strict=True)]


def peak_gigabytes() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e9 if sys.platform == "darwin" else peak * 1024 / 1e9


def write_airy(path: str, samples: int, sensors: int, noise: float = 0.0) -> dict:
    """Two datasets, the second clean. Making them compiles, so it has a process of its own."""
    sample = partial(cg.problems.sample, cg.problems.Airy(5.0), samples=samples, sensors=sensors)
    both = sample(key=jax.random.key(0), noise=noise), sample(key=jax.random.key(1))
    np.savez(path, x=both[0].x, f=[d.forcing for d in both], u=[d.response for d in both])
    return {}


def fits(name: str, settings: dict, path: str, later: bool) -> dict:
    with np.load(path) as file:
        x, f, u = file["x"], file["f"], file["u"]
    learner = getattr(cg, name)(**settings)

    def fit(index: int, pairs: int, sensors: int) -> cg.GreenModel:
        tables = f[index, :pairs], u[index, :pairs, :sensors]
        data = cg.Dataset(x[:sensors], x, *tables)
        return cg.fit(data, learner, boundary="dirichlet", progress=False).model

    pairs, sensors = u.shape[1:]
    times = {"first": seconds(partial(fit, 0, pairs, sensors)), "peak_gigabytes": peak_gigabytes()}
    if later:
        times["same_shape"] = seconds(partial(fit, 1, pairs, sensors))
        times["three_pairs_fewer"] = seconds(partial(fit, 1, pairs - 3, sensors))
        times["five_sensors_fewer"] = seconds(partial(fit, 1, pairs, sensors - 5))
    return times


def ridge_regression(f: np.ndarray, u: np.ndarray) -> np.ndarray:
    """The matrix from sensors to sensors, with the penalty of least leave-one-out error."""
    left, values, right = np.linalg.svd(f, full_matrices=False)
    along = left.T @ u

    def left_out(penalty: float) -> float:
        kept = values**2 / (values**2 + penalty)
        return np.linalg.norm((u - left * kept @ along) / (1 - left**2 @ kept)[:, None]).item()

    penalty = min(values[0] ** 2 * np.logspace(-10, 0, 41), key=left_out)
    return right.T * (values / (values**2 + penalty)) @ along


def time_and_error(name: str, path: str) -> dict:
    """A first fit, told nothing of the ends, and its mean relative error on the test pairs."""
    with np.load(path) as file:
        x, (f, new_f), (u, new_u) = file["x"], file["f"], file["u"]
    start = time.perf_counter()
    if name == "ridge":
        predicted = new_f @ ridge_regression(f, u)
    else:
        result = cg.fit(cg.Dataset(x, x, f, u), getattr(cg, name)(), progress=False)
        predicted = np.asarray(result.model.predict(new_f, s=x, x=x))
    duration = time.perf_counter() - start
    errors = np.linalg.norm(predicted - new_u, axis=1) / np.linalg.norm(new_u, axis=1)
    return {"first": duration, "error_percent": 100 * errors.mean()}


def cpu_seconds(name: str, *paths: str) -> dict:
    """Of a first fit, and of a later one of another dataset of that shape."""
    times = {}
    for label, path in zip(("first", "same_shape"), paths, strict=False):
        data, start = cg.read_dataset(path), time.process_time()
        cg.fit(data, getattr(cg, name)(), progress=False)
        times[label] = time.process_time() - start
    return times


def layered_rod(key: jax.Array) -> cg.Dataset:
    """24 pairs × 16 sensors, on a rod that is four times as stiff beyond 0.3."""
    x = np.linspace(0, 1, 18)[1:-1]
    data = cg.problems.sample(cg.problems.Poisson(), key=key, samples=24, x=x, length_scale=0.05)
    a, b, length = (np.minimum(t, 0.3) + np.maximum(t - 0.3, 0) / 4 for t in (x, data.s, 1.0))
    u = data.forcing * data.s_weights @ (np.minimum.outer(b, a) - np.outer(b, a) / length)
    return cg.problems.add_noise(cg.Dataset(x, data.s, data.forcing, u), 0.02, key=key)


def write_searched(kind: str, *paths: str) -> dict:
    """Datasets on which the search for an equation has little or much to do."""
    problems, sample = cg.problems, cg.problems.sample
    square = problems.Membrane(cg.Rectangle((0, 1), (0, 1)), 3.0)
    fractional = partial(sample, problems.FractionalLaplacian(0.7), length_scale=0.03)
    make: dict[str, Callable[..., cg.Dataset]] = {
        "smooth": partial(sample, problems.Airy(5.0), samples=40, sensors=200, noise=0.05),
        "layered": layered_rod,
        "square": partial(sample, square, samples=20, sensors=400, noise=0.02),
        "fractional": partial(fractional, samples=80, sensors=100, noise=0.01),
    }
    for seed, path in enumerate(paths):
        cg.write_dataset(path, make[kind](key=jax.random.key(seed)))
    return {}


def interpolation(size: int, rank: int, repeats: int) -> dict:
    thetas = np.linspace(1, 10, 24)
    models = [cg.problems.Airy(theta).model(size=size, rank=rank) for theta in thetas]
    three = cg.Library(thetas[::11], models[::11])
    sides = models[0].kernel.left.coefficients, models[0].kernel.right.coefficients
    two_qr = jax.jit(lambda a, b: (jnp.linalg.qr(a), jnp.linalg.qr(b)))
    compiled, theta = jax.jit(cg.interpolate), jnp.asarray(7.0)
    by_stiefel = partial(compiled, scheme=cg.Stiefel())
    # Not in turns: LAPACK's idle threads would slow the other, and XLA's would slow it.
    (bare,) = steady(partial(two_qr, *sides), repeats=repeats)
    (stiefel,) = steady(partial(by_stiefel, three, theta), repeats=repeats)
    (operator,) = steady(partial(compiled, three, theta, cg.Operator()), repeats=3)
    # Scattered nodes all take part, so these libraries use every one of their models.
    nodes = np.random.default_rng(0).random((len(models), 2))
    by_count = {
        count: steady(
            partial(by_stiefel, cg.Library(nodes[:count], models[:count]), jnp.full(2, 0.5)),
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


def write_specimens(path: str, count: int, size: int) -> dict:
    """A library of five parameters, with 10 % scatter, and the error bars of a real fit."""
    rng, problem = np.random.default_rng(0), cg.problems.Airy(5.0)
    data = cg.problems.sample(problem, key=jax.random.key(0), samples=20, sensors=40, noise=0.01)
    bars = cg.fit(data, cg.Spectral(degree=6), size=size, progress=False).uncertainty
    thetas, kernels = (
        rng.random((count, 5)),
        [cg.problems.Airy(t).model(size=size) for t in range(10)],
    )
    factors = np.exp(thetas[:, 1] + 0.1 * rng.normal(size=count))
    models = [
        cg.GreenModel(kernels[int(10 * theta[0])].kernel * factor)
        for theta, factor in zip(thetas, factors, strict=True)
    ]
    cg.save(path, cg.Library(thetas, models, [bars] * count))
    return {"file_megabytes": os.path.getsize(path) / 1e6}


def kriging(path: str) -> dict:
    """A model with its error bars."""
    start, library = time.perf_counter(), cg.load(path)
    loading = time.perf_counter() - start
    times = [
        seconds(partial(cg.interpolate_uncertainty, library, np.full(5, theta), cg.Kriging()))
        for theta in np.linspace(0.45, 0.55, 6)
    ]
    later = statistics.median(times[1:])
    return {"load": loading, "first": times[0], "later": later, "peak_gigabytes": peak_gigabytes()}


def write_membrane(path: str, shape: str, samples: int, sensors: int) -> dict:
    corners = [(0, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1)]
    region = cg.Polygon(corners) if shape == "L" else cg.Rectangle((0, 1), (0, 1))
    membrane = cg.problems.Membrane(region, 3.0)
    options: dict[str, Any] = {"samples": samples, "sensors": sensors, "noise": 0.02}
    cg.write_dataset(path, cg.problems.sample(membrane, key=jax.random.key(0), **options))
    return {}


def region_fit(name: str, path: str) -> dict:
    data, learner = cg.read_dataset(path), getattr(cg, name)()
    first = seconds(lambda: cg.fit(data, learner, progress=False).model)
    return {"first": first, "peak_gigabytes": peak_gigabytes()}


def matmul_rate(side: int) -> dict:
    matrix = jnp.ones((side, side), jnp.float32)
    (duration,) = steady(partial(jax.jit(jnp.matmul), matrix, matrix), repeats=9)
    return {"float32_gigaflops": 2 * side**3 / duration / 1e9}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*json.loads(sys.argv[2]))))
