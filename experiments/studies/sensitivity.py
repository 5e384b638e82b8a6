"""How much does a prediction depend on each model in the library?"""

import jax
import jax.numpy as jnp
import matplotlib.pyplot as plt
import numpy as np

import chebgreen_jax as cg

from ..harness import Run
from ..panels import SCHEMES

THETAS = (1.0, 5.0, 10.0)


@jax.jit
def elasticities(library: cg.Library, theta: float, scheme: cg.Stiefel | cg.Operator) -> jax.Array:
    """The relative change in u(0.5) under unit forcing, for a relative change in each kernel."""

    def log_response(library: cg.Library) -> jax.Array:
        response = cg.interpolate(library, theta, scheme).solve(cg.Chebfun([1.0], library.domain))
        return jnp.log(jnp.abs(response(0.5)))

    pairs = zip(jax.grad(log_response)(library).models, library.models, strict=True)
    return jnp.stack([gradient.kernel.values @ model.kernel.values for gradient, model in pairs])


def main(run: Run) -> None:
    library = cg.Library(THETAS, [run.learn(cg.problems.Airy(theta)) for theta in THETAS])
    thetas = np.array([7.0]) if run.quick else np.linspace(1, 10, 37)
    figure, axes = plt.subplots(1, 2, figsize=(11, 4.2), sharey=True, layout="constrained")
    at_seven = {}
    for ax, (name, scheme) in zip(axes, SCHEMES.items(), strict=True):
        values = np.array([elasticities(library, theta, scheme) for theta in thetas])
        ax.plot(thetas, values, label=[f"model at θ = {theta:g}" for theta in THETAS])
        ax.set(xlabel="θ", ylabel="d log u(0.5) / d log (model's gain)", title=name)
        ax.grid(alpha=0.3)
        at_seven[name] = values[np.argmin(abs(thetas - 7))]
    axes[0].legend()
    run.save_figure("sensitivity", figure)
    run.save_numbers("sensitivity", {"nodes": THETAS, "elasticity_at_7": at_seven})
