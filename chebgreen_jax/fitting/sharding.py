"""Many fits, shared out over devices."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from ..learners.learner import Learned, Learner
from ..learners.task import Task
from ..support.stages import quick_compilation
from .plan import Job
from .run import first_task


@functools.cache
def _sharded_training(mesh: Mesh, generator: Any) -> Callable[..., Any]:
    """Trains one task on each device of a flat mesh."""
    spread = PartitionSpec(*mesh.axis_names)

    def on_device(learner: Learner, tasks: Any, key_data: Any) -> Any:
        task = jax.tree.map(lambda leaf: leaf[0], tasks)
        result = learner.learn_purely(task, jax.random.wrap_key_data(key_data, impl=generator))
        return jax.tree.map(lambda leaf: leaf[None], result)

    shared = PartitionSpec()
    mapped = jax.shard_map(
        on_device, mesh=mesh, in_specs=(shared, spread, shared), out_specs=spread, check_vma=False
    )
    return jax.jit(mapped)


def _run_wave(job: Job, tasks: list[Task], mesh: Mesh) -> list[Learned]:
    from jax.experimental import multihost_utils

    sharding = NamedSharding(mesh, PartitionSpec(*mesh.axis_names))

    def spread(*leaves: Any) -> Any:
        # Idle devices repeat the last task, so that every wave has the same shape.
        stack = np.stack([*leaves, *leaves[-1:] * (mesh.size - len(leaves))])
        return jax.make_array_from_callback(stack.shape, sharding, lambda index: stack[index])

    train = _sharded_training(mesh, jax.random.key_impl(job.key))
    key_data = np.asarray(jax.random.key_data(job.key))
    with quick_compilation(False):
        outcome = train(job.learner, jax.tree.map(spread, *tasks), key_data)
    outcome = multihost_utils.process_allgather(jax.block_until_ready(outcome), tiled=True)
    return [jax.tree.map(lambda a, i=i: jax.device_put(a[i]), outcome) for i in range(len(tasks))]


def learn_on_mesh(
    jobs: list[Job], mesh: Mesh, report: Callable[[str], None]
) -> Iterator[tuple[int, list[Learned]]]:
    """Each job's index and what the first task of each output gives, in any order.

    Every process gets all the results.
    """
    flat = Mesh(mesh.devices.ravel(), ("fits",))
    by_shape = defaultdict(list)
    for index, job in enumerate(jobs):
        tasks = [first_task(job, output) for output in range(len(job.suspects))]
        leaves, structure = jax.tree.flatten(tasks)
        by_shape[structure, *((a.shape, a.dtype) for a in leaves)].append((index, tasks))
    for group in by_shape.values():
        for first in range(0, len(group), flat.size):
            indices, wave = zip(*group[first : first + flat.size], strict=True)
            outputs = [_run_wave(jobs[0], list(tasks), flat) for tasks in zip(*wave, strict=True)]
            for _ in range(len(indices) * len(outputs) * jobs[0].learner.rounds):
                report("training")
            yield from zip(indices, map(list, zip(*outputs, strict=True)), strict=True)
