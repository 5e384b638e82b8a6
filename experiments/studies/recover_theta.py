"""Recover an unknown θ from one noisy pair, by gradient descent through the interpolation."""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np

import chebgreen_jax as cg

from ..harness import Run
from ..panels import SCHEMES

THETAS, TRUE, START, NOISE = (1.0, 5.0, 10.0), 7.0, 4.0, 0.05


@partial(jax.jit, static_argnames="steps")
def descend(library: cg.Library, scheme: Any, pair: cg.Dataset, steps: int) -> jax.Array:
    def misfit(theta: jax.Array) -> jax.Array:
        predicted = cg.interpolate(library, theta, scheme).predict(pair.forcing, s=pair.s, x=pair.x)
        return jnp.sum((predicted - pair.response) ** 2) / jnp.sum(pair.response**2)

    def step(theta: jax.Array, _: None) -> tuple[jax.Array, jax.Array]:
        return theta - jnp.clip(12 * jax.grad(misfit)(theta), -0.5, 0.5), theta

    return jax.lax.scan(step, jnp.asarray(START), length=steps)[1]


def main(run: Run) -> None:
    trials, steps = (1, 2) if run.quick else (21, 30)
    learned = [run.learn(cg.problems.Airy(theta)) for theta in THETAS]
    # Every step interpolates, so smaller models pay off; their error is still far below the noise.
    small = [
        cg.GreenModel.from_function(m, m.domain, m.homogeneous, size=run.size * 3 // 10)
        for m in learned
    ]
    library = cg.Library(THETAS, small)
    pairs = run.data(cg.problems.Airy(TRUE), 0, NOISE, samples=trials, test=True)

    figure, axes = plt.subplots(1, 2, figsize=(11, 4.2), layout="constrained")
    medians = {}
    for index, (name, scheme) in enumerate(SCHEMES.items()):
        paths = np.array([descend(library, scheme, pairs[i], steps) for i in range(trials)])
        errors = 100 * abs(paths[:, -1] / TRUE - 1)
        axes[0].plot(paths.T, color=f"C{index}", linewidth=0.6)[0].set_label(name)
        axes[1].semilogy(np.arange(1, trials + 1), np.sort(errors), "o", label=name)
        medians[name] = np.median(errors)
    axes[0].axhline(TRUE, color="black", linestyle=":", label="true θ")
    axes[0].set(xlabel="step", ylabel="θ")
    axes[1].set(xlabel="trial, best first", ylabel="error in θ (%)", xticks=range(1, trials + 1, 5))
    for ax in axes:
        ax.legend()
    run.save_figure("recover_theta", figure)
    run.save_numbers("recover_theta", {"trials": trials, "median_error_percent": medians})
