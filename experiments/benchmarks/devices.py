"""The work that an accelerator should speed up: on JAX's default device, and then on the CPU.

Each case also gives a number that it computed, by which two devices can be seen to agree.
"""

import json
from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

import chebgreen_jax as cg

from ..harness import Run
from ..truth import pinned_beam
from .cases import timed
from .processes import in_fresh_process

AIRY, KEY = cg.problems.Airy(5.0), jax.random.key(0)
Figures = dict[str, float]


def compiled_and_run(fn: Callable[..., Any], *arguments: Any) -> tuple[Any, Figures]:
    """A small program runs first, so that starting the device's libraries is not counted."""
    jax.block_until_ready(jnp.linalg.qr(jnp.eye(2) @ jnp.eye(2)))
    compiled, compiling = timed(lambda: jax.jit(fn).lower(*arguments).compile())
    result, running = timed(partial(compiled, *arguments))
    return result, {"compiling": compiling, "seconds": running}


def fits(learner: str, run: Run) -> Figures:
    """A first fit and a later one, and the first one's test error."""
    chosen = run.auto if learner == "auto" else run.learners[learner]
    fit = partial(cg.fit, learner=chosen, boundary="dirichlet", progress=False)
    (result, first), (_, later) = (timed(partial(fit, run.data(AIRY, seed))) for seed in (0, 1))
    return {"first": first, "seconds": later, "error_percent": run.test_error(result.model, AIRY)}


def paper_epochs(run: Run) -> Figures:
    learner = cg.Network.paper(steps=1 if run.quick else 20)
    train = partial(cg.train, learner=learner, boundary="dirichlet", key=KEY)
    trained, times = compiled_and_run(train, run.data(AIRY, 0))
    return times | {"last_loss": float(trained.history[-1])}


def trainings(run: Run) -> Figures:
    learner = run.learners["network"] if run.quick else cg.Network(steps=1000)
    many = jax.vmap(
        lambda data, key: cg.train(data, learner, boundary="dirichlet", key=key), (None, 0)
    )
    keys = jax.random.split(KEY, 2 if run.quick else 32)
    runs, times = compiled_and_run(many, run.data(AIRY, 0), keys)
    return times | {"last_loss": float(np.median(runs.history[:, -1]))}


def sweep(scheme: Any, run: Run) -> Figures:
    """A value of the kernel and its slope in θ, at many θ."""
    nodes, size = [1.0, 5.0, 10.0], min(run.size, 96)
    library = cg.Library(nodes, [cg.problems.Airy(theta).model(size=size) for theta in nodes])

    def value(theta: Array) -> Array:
        return cg.interpolate(library, theta, scheme)(0.3, 0.6)

    thetas = jnp.linspace(1.5, 9.5, 3 if run.quick else 1000)
    (_, slopes), times = compiled_and_run(jax.vmap(jax.value_and_grad(value)), thetas)
    return times | {"first_slope": float(slopes[0])}


def response(run: Run) -> Figures:
    hertz, x = np.linspace(10, 600, 100), np.linspace(0.05, 0.75, 9)
    readings = pinned_beam.noisy(pinned_beam.receptance(hertz, x, [0.17]), 0.03)
    model = cg.fit(cg.Sweep(x, 0.17, hertz, readings, domain=(0, pinned_beam.LENGTH))).model
    lines = np.linspace(1, 900, 10_000)
    found, times = compiled_and_run(lambda m, f: m.response(f, x=x, s=0.17), model, lines)
    return times | {"first_millimetres": 1000 * float(abs(found[0, ..., 0].sum()))}


CASES: dict[str, Callable[[Run], Figures]] = {
    "a response at 10,000 frequencies": response,
    "1,000 θ by Stiefel()": partial(sweep, cg.Stiefel()),
    "1,000 θ by Operator()": partial(sweep, cg.Operator()),
    "1,000 θ by Kriging()": partial(sweep, cg.Kriging()),
    "Auto()": partial(fits, "auto"),
    "Network()": partial(fits, "network"),
    "20 epochs of Network.paper()": paper_epochs,
    "32 trainings of 1,000 steps": trainings,
}


def measured(name: str) -> Figures:
    return CASES[name](Run())


def main(run: Run) -> None:
    results = {}
    for device in dict.fromkeys([jax.devices()[0], jax.devices("cpu")[0]]):
        # This process holds the device too, so the other must not claim all of its memory.
        variables = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false"}
        variables |= {"JAX_PLATFORMS": "cpu"} if device.platform == "cpu" else {}
        results[device.device_kind] = {
            name: case(run) if run.quick else in_fresh_process(measured, name, **variables)
            for name, case in CASES.items()
        }
    print(json.dumps(run.save_numbers("devices", results), indent=2))
