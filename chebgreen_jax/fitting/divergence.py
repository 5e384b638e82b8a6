"""When training counts as failed."""

import jax
import numpy as np
from jaxtyping import Float, PyTree

from ..learners.learner import Learner
from ..support.arrays import AnyArray
from ..support.checks import TrainingError, is_traced

_DIVERGED = 3.0  # predicting zero scores 1, so a training error far above that is no fit at all


def _diverged(learner: Learner, evidence: str) -> TrainingError:
    return TrainingError(f"training of {learner!r} diverged: {evidence}. Try {learner.remedy}")


def require_finite(learner: Learner, values: PyTree) -> None:
    """Traced values pass."""
    leaves = [] if is_traced(values) else jax.tree.leaves(values)
    if not all(np.isfinite(np.asarray(leaf)).all() for leaf in leaves):
        raise _diverged(learner, "it reached a value that is not finite")


def require_fit(
    learner: Learner,
    training_error: Float[AnyArray, ""] | float,
    history: Float[AnyArray, " steps"] | None = None,
) -> None:
    """A network's last, exact solve can hide steps that ran away, so the losses count too. Traced
    values pass.
    """
    if is_traced((training_error, history)):
        return
    losses = np.zeros(1) if history is None else np.asarray(history)
    if (last := np.median(losses[len(losses) * 9 // 10 :])) > _DIVERGED**2 * max(losses[0], 1):
        raise _diverged(learner, f"the loss rose from {losses[0]:.2g} to {last:.2g}")
    if not training_error <= _DIVERGED:
        raise _diverged(learner, f"the training error is {float(training_error):.0%}")
