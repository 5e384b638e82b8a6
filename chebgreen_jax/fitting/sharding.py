"""Many fits, shared out over devices."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ..learners.learner import Learner
from ..learners.training import run_rounds
from .plan import Job
from .run import run


@functools.cache
def _sharded_training(mesh: Mesh) -> Callable[..., Any]:
    """Trains one task on each device of a flat mesh, and hands every process all the results."""
    spread = PartitionSpec(*mesh.axis_names)

    def on_device(learner: Learner, tasks: Any, key_data: Any) -> Any:
        task = jax.tree.map(lambda leaf: leaf[0], tasks)
        result = run_rounds(learner, task, jax.random.wrap_key_data(key_data))
        return jax.tree.map(lambda leaf: leaf[None], result)

    shared = PartitionSpec()
    mapped = jax.shard_map(
        on_device, mesh=mesh, in_specs=(shared, spread, shared), out_specs=spread, check_vma=False
    )
    return jax.jit(mapped)


def _run_wave(jobs: list[Job], mesh: Mesh) -> list[Any]:
    from jax.experimental import multihost_utils

    sharding = NamedSharding(mesh, PartitionSpec(*mesh.axis_names))
    # Idle devices repeat the last job, so that every wave has the same shape.
    tasks = [jobs[min(i, len(jobs) - 1)].task for i in range(mesh.size)]

    def spread(*leaves: Any) -> Any:
        stack = np.stack(leaves)
        return jax.make_array_from_callback(stack.shape, sharding, lambda index: stack[index])

    key_data = np.asarray(jax.random.key_data(jobs[0].key))
    outcome = _sharded_training(mesh)(jobs[0].learner, jax.tree.map(spread, *tasks), key_data)
    outcome = multihost_utils.process_allgather(jax.block_until_ready(outcome), tiled=True)
    return [jax.tree.map(lambda leaf, i=i: jnp.asarray(leaf[i]), outcome) for i in range(len(jobs))]


def _run_sharded(
    jobs: list[Job], mesh: Mesh, report: Callable[[str], None]
) -> Iterator[tuple[int, Any]]:
    flat = Mesh(mesh.devices.ravel(), ("fits",))
    by_shape = defaultdict(list)
    for index, job in enumerate(jobs):
        by_shape[job.task.forcing.shape, job.task.response.shape].append(index)
    for indices in by_shape.values():
        for first in range(0, len(indices), flat.size):
            wave = indices[first : first + flat.size]
            yield from zip(wave, _run_wave([jobs[i] for i in wave], flat), strict=True)
            for _ in range(len(wave) * jobs[0].learner.rounds):
                report("training")


def run_all(
    jobs: list[Job], mesh: Mesh | None, report: Callable[[str], None]
) -> Iterator[tuple[int, Any]]:
    """Each job's index and its outcome as `fit.run` gives it, in any order."""
    if mesh is not None:
        return _run_sharded(jobs, mesh, report)
    return ((index, run(job, report)) for index, job in enumerate(jobs))
