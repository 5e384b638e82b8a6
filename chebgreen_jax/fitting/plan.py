"""Check a request to fit, and split its pairs."""

import dataclasses
from typing import Any

import jax
import numpy as np
from jaxtyping import Int, PRNGKeyArray

from ..dataset import Dataset
from ..learners.learner import Learner
from ..learners.task import BOUNDARIES, Task, make_task
from ..learners.training import checked_learner
from ..model import size_and_rank
from ..support.checks import one_of

_FEWEST_PAIRS = 3
_FEWEST_SENSORS = 4


@dataclasses.dataclass(frozen=True)
class Job:
    """One checked request to fit, with its pairs split."""

    data: Dataset
    learner: Learner
    key: PRNGKeyArray
    task: Task
    held_out: Int[np.ndarray, " held"]
    size: int
    rank: int


def plan(
    data: Dataset,
    learner: Learner | None,
    boundary: str,
    domain: Any,
    key: PRNGKeyArray | None,
    validation: float,
    size: int,
    rank: int | None,
) -> Job:
    if not isinstance(data, Dataset):
        raise TypeError(f"data must be a Dataset, got {type(data).__name__}")
    if domain is not None:
        arrays = data.x, data.s, data.forcing, data.response
        data = Dataset(*arrays, domain=domain, quadrature=data.quadrature)
    learner, (size, rank) = checked_learner(learner), size_and_rank(size, rank)
    one_of("boundary", boundary, BOUNDARIES)
    key = jax.random.key(0) if key is None else key
    if not isinstance(key, jax.Array):
        raise TypeError(f"key must be a JAX key, such as jax.random.key(0); got {key!r}")
    if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves((data, key))):
        raise ValueError("fit needs concrete data; under jit, vmap or grad use train")
    if not 0 <= validation < 1:
        raise ValueError(f"validation must be a fraction in [0, 1), got {validation}")
    held = max(1, round(validation * len(data))) if validation else 0
    if len(data) - held < _FEWEST_PAIRS:
        raise ValueError(
            f"too few samples: {len(data)}, of which {held} held out for validation; "
            f"training needs at least {_FEWEST_PAIRS}"
        )
    if min(len(data.x), len(data.s)) < _FEWEST_SENSORS:
        raise ValueError(
            f"too few sensors: {len(data.s)} for the forcing and {len(data.x)} for the response; "
            f"each needs at least {_FEWEST_SENSORS}"
        )
    order = np.argsort(np.asarray(jax.random.uniform(key, (len(data),))))
    training = data[np.sort(order[held:])]
    if not np.ptp(np.asarray(training.forcing), axis=0).any():
        raise ValueError("every training forcing is the same, so the data cannot reveal a kernel")
    return Job(data, learner, key, make_task(training, boundary), np.sort(order[:held]), size, rank)
