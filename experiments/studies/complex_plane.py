"""Complex values: a damped resonance from three nodes, and a network's phase off the real line."""

import jax
import matplotlib.pyplot as plt
import numpy as np

import chebgreen_jax as cg

from ..harness import Run

NODES, DAMPING = (2.0, 2.8, 4.0), 0.1


def main(run: Run) -> None:
    models = [run.learn(cg.problems.Helmholtz(t, DAMPING), learner="spectral") for t in NODES]
    resonant = cg.interpolate(cg.Library(NODES, models), np.pi, cg.Operator())
    error = 100 * cg.kernel_error(resonant, cg.problems.Helmholtz(np.pi, DAMPING).kernel)

    # This operator is singular where its leading coefficient vanishes, at 0.5 ± 0.1i.
    problem = cg.problems.SecondOrder(lambda x: (x - 0.5) ** 2 + 0.01, lambda x: 2 * (x - 0.5))
    trained = cg.train(run.data(problem, 0), run.learners["network"], key=jax.random.key(0))
    figure, axes = plt.subplots(1, 3, figsize=(14, 4), layout="constrained")
    cg.plots.kernel(resonant, ax=axes[0]).set_title("Damped Helmholtz, interpolated to θ = π")
    cg.plots.kernel(models[-1], ax=axes[1], part="phase").set_title("Its node at θ = 4")
    cg.plots.phase_portrait(trained, ax=axes[2], s=0.05).set_title(
        "A network, and true singularities"
    )
    axes[2].plot([0.5, 0.5], [-0.1, 0.1], "k+", markersize=12)
    run.save_figure("complex_plane", figure)
    run.save_numbers("complex_plane", {"kernel_error_at_resonance_percent": error})
