"""The approximate distance function, and the pivots of a Chebfun2."""

from functools import partial

import jax.numpy as jnp
import matplotlib.pyplot as plt

import chebgreen_jax as cg

from ..harness import Run


def main(run: Run) -> None:
    domain = (-4.0, 2.0)
    figure, ax = plt.subplots(figsize=(5.5, 4.5), layout="constrained")
    distance = partial(cg.distance_function, domain=domain)
    cg.plots.kernel(distance, ax=ax, domain=domain, colorbar="α(x, s)")
    ax.set_title("approximate distance to the boundary")
    run.save_figure("distance_function", figure)

    fixed = {"size": 17, "rank": 6} if run.quick else {}
    g = cg.Chebfun2.from_function(lambda x, s: jnp.cos(10 * x * s + x) / (1 + x**2 + s**2), **fixed)
    figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.5), layout="constrained")
    cg.plots.kernel(g, ax=left, domain=(-1, 1), colorbar="g(x, s)")
    left.scatter(*g.pivots.T, c="white", edgecolors="black", zorder=3, clip_on=False)
    left.vlines(g.pivots[:, 0], -1, 1, colors="white", linewidth=0.4)
    left.hlines(g.pivots[:, 1], -1, 1, colors="white", linewidth=0.4)
    left.set_title("pivots of cos(10xs + x) / (1 + x² + s²)")
    right.semilogy(range(1, g.rank + 1), jnp.abs(g.pivot_values), "o")
    right.set(xlabel="elimination step", ylabel="|pivot value|", xticks=range(0, g.rank + 1, 5))
    run.save_figure("pivots", figure)
