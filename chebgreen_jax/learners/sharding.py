"""Many trainings, shared out over devices."""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from jaxtyping import Array, PRNGKeyArray

from ..support.arrays import AnyArray
from .learner import Learner
from .task import Task


@functools.cache
def _sharded_training(mesh: Mesh, generator: str) -> Callable[..., Any]:
    """Trains one task on each device of a flat mesh."""
    spread, shared = PartitionSpec(*mesh.axis_names), PartitionSpec()

    def on_device(learner: Learner, tasks: Task, key_data: Array) -> Any:
        task = jax.tree.map(lambda leaf: leaf[0], tasks)
        learned = learner.train(task, jax.random.wrap_key_data(key_data, impl=generator))
        return jax.tree.map(lambda leaf: jax.numpy.asarray(leaf)[None], learned)

    mapped = jax.shard_map(
        on_device, mesh=mesh, in_specs=(shared, spread, shared), out_specs=spread, check_vma=False
    )
    return jax.jit(mapped)


def _train_together(learner: Learner, tasks: Sequence[Task], key: PRNGKeyArray, mesh: Mesh) -> list:
    from jax.experimental import multihost_utils

    sharding = NamedSharding(mesh, PartitionSpec(*mesh.axis_names))

    def spread(*leaves: AnyArray) -> Any:
        # Idle devices repeat the last task, so that every wave has the same shape.
        stack = np.stack([*leaves, *leaves[-1:] * (mesh.size - len(leaves))])
        return jax.make_array_from_callback(stack.shape, sharding, lambda index: stack[index])

    train = _sharded_training(mesh, jax.random.key_impl(key))
    learned = train(learner, jax.tree.map(spread, *tasks), np.asarray(jax.random.key_data(key)))
    learned = multihost_utils.process_allgather(jax.block_until_ready(learned), tiled=True)
    return [jax.tree.map(lambda a, i=i: jax.device_put(a[i]), learned) for i in range(len(tasks))]


def train_on_mesh(
    learner: Learner, datasets: Iterable[list[Task]], key: PRNGKeyArray, mesh: Mesh
) -> Iterator[tuple[int, list]]:
    """Each dataset's index and what its tasks teach, in any order. Every process gets them all."""
    flat, by_shape = Mesh(mesh.devices.ravel(), ("fits",)), defaultdict(list)
    for index, tasks in enumerate(datasets):
        leaves, structure = jax.tree.flatten(tasks)
        by_shape[structure, *((a.shape, a.dtype) for a in leaves)].append((index, tasks))
    for group in by_shape.values():
        for first in range(0, len(group), flat.size):
            indices, wave = zip(*group[first : first + flat.size], strict=True)
            outputs = [_train_together(learner, t, key, flat) for t in zip(*wave, strict=True)]
            yield from zip(indices, map(list, zip(*outputs, strict=True)), strict=True)
