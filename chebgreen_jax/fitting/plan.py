"""Check a request to fit, split its pairs and screen its readings."""

import dataclasses
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ..dataset import Dataset, with_changes
from ..learners.learner import Learner
from ..learners.task import BOUNDARIES, Task
from ..learners.training import task_for
from ..model import size_and_rank
from ..support.arrays import roomy
from ..support.checks import one_of, require_double_precision
from ..support.stages import stage
from .screening import Mask, Suspects, Table, suspects

_FEWEST_PAIRS = 3
_FEWEST_SENSORS = 4


@dataclasses.dataclass(frozen=True)
class Job:
    """One checked request to fit."""

    data: Dataset
    learner: Learner
    boundary: str
    key: PRNGKeyArray
    validation: float
    size: int
    rank: int
    order: Int[np.ndarray, " samples"]  # a random one, of the pairs
    suspects: tuple[Suspects, ...]  # for each output

    @property
    def held_out(self) -> Int[np.ndarray, " held"]:
        share = self.validation * len(self.data)
        # Where each pair tells what no other does, none is spared from a handful.
        precious = self.learner.parametric or self.data.loads == "point"
        held = int(share + 1e-9) if precious or not share else max(1, round(share))
        return np.sort(self.order[:held])

    @property
    def training(self) -> Int[np.ndarray, " pairs"]:
        return np.delete(np.arange(len(self.data)), self.held_out)

    def response(self, output: int) -> Table:
        return _responses(self.data)[output]

    def task(self, output: int, skip: Mask, **options: Any) -> Task:
        skip = skip.copy()
        skip[self.held_out] = True
        return task_for(self.learner, self.data, self.boundary, output, skip=skip, **options)


def _responses(data: Dataset) -> np.ndarray:
    return np.moveaxis(np.atleast_3d(np.asarray(data.response)), -1, 0)


@stage(light=True, static_argnames="count")
def _uniform(key: PRNGKeyArray, count: int) -> Float[Array, " count"]:
    return jax.random.uniform(key, (count,))


def plan(
    data: Dataset,
    learner: Learner,
    boundary: str,
    domain: Any,
    key: PRNGKeyArray | None,
    validation: float,
    size: int,
    rank: int | None,
) -> Job:
    require_double_precision()
    if not isinstance(data, Dataset):
        raise TypeError(f"data must be a Dataset, got {type(data).__name__}")
    if domain is not None:
        data = with_changes(data, domain=domain)
    size, rank = size_and_rank(size, rank, data.components)
    one_of("boundary", boundary, BOUNDARIES)
    key = jax.random.key(0) if key is None else key
    if not isinstance(key, jax.Array):
        raise TypeError(f"key must be a JAX key, such as jax.random.key(0); got {key!r}")
    if not 0 <= validation < 1:
        raise ValueError(f"validation must be a fraction in [0, 1), got {validation}")
    responses = _responses(data)
    order = np.argsort(np.asarray(_uniform(key, roomy(len(data))))[: len(data)])
    # A pair with no reading could not judge the fit, so it is the last to be held out.
    order = order[np.argsort(np.isnan(responses).all(axis=(0, 2))[order], kind="stable")]
    if learner.literal:
        nothing = Suspects(np.zeros(responses.shape[1:], bool), np.zeros(len(data.x), bool))
        screened = (nothing,) * len(responses)
    else:
        screened = tuple(suspects(np.asarray(data.x), response) for response in responses)
    return Job(data, learner, boundary, key, validation, size, rank, order, screened)


def require_enough(job: Job) -> None:
    """Refuse data from which this learner could learn nothing."""
    data, training = job.data, job.training
    job.learner.check(data, job.boundary)
    forcing = np.asarray(data.forcing)[training]
    for output, screened in enumerate(job.suspects):
        usable = (~np.isnan(job.response(output)) & ~screened.readings)[training]
        which = f" of output {output}" * bool(data.components)
        if not usable.any() and training.size:
            raise ValueError(f"no readings{which} are left to fit: all are missing or set aside")
        if job.learner.parametric:
            continue
        if (pairs := usable.any(axis=1).sum()) < _FEWEST_PAIRS:
            raise ValueError(
                f"too few samples{which}: {len(data)}, of which {len(job.held_out)} held out for "
                f"validation and {pairs} left with readings; training needs at least "
                f"{_FEWEST_PAIRS}. Equation() needs only one"
            )
        sensors = usable.any(axis=0).sum()
        if min(sensors, len(data.s)) < _FEWEST_SENSORS:
            raise ValueError(
                f"too few sensors: {len(data.s)} for the forcing and {sensors} with readings"
                f"{which}; each needs at least {_FEWEST_SENSORS}"
            )
    if job.learner.parametric:
        if not forcing.any():
            raise ValueError("every training forcing is zero, so the data cannot reveal a kernel")
    elif (same := np.atleast_1d((forcing == forcing[0]).all(axis=(0, 1)))).any():
        which = f" in input {same.argmax()}" * bool(data.components)
        raise ValueError(
            f"every training forcing is the same{which}, so the data cannot reveal a kernel"
        )
