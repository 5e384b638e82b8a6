"""The way in: from a dataset to a task for each output. Only here are units taken off."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jaxtyping import Float, Inexact

from ..dataset import Dataset, by_output
from ..forcing import Forcing
from ..instrument import ERRORS
from ..learners.condensing import worth_condensing
from ..learners.effects import Effects
from ..learners.homogeneous import totals_differ
from ..learners.learner import Learner
from ..learners.task import LeftOut, Task
from ..learners.units import Units, units_of
from ..noise.comparison import Noise
from ..noise.weights import weights_of
from ..spaces import Layout, Space, layout_of, space_of
from ..spaces.space import Points
from ..support.arrays import AnyArray, resized, roomy, squared
from ..support.checks import is_traced, on_device, on_host
from ..support.namespace import to_host


@dataclasses.dataclass(frozen=True)
class Prepared:
    """A dataset in `units`. `tasks` are the first ones, before any fit has judged the readings."""

    data: Dataset
    learner: Learner
    units: Units
    forcing: Forcing
    tasks: list[Task]

    def table(self, values: AnyArray, output: int) -> Inexact[np.ndarray, "samples x"]:
        """One output of the dataset's responses or deviations."""
        return by_output(values)[output] / self.units.outputs[output]

    def coordinates(self, size: int) -> Inexact[np.ndarray, "samples size inputs"]:
        """The forcings' coordinates, as a model of this size would take them."""
        forcing = self.forcing
        if forcing.positions is None and size > forcing.space.forcing_size:
            forcing = _forcing_of(self.data, size).scaled(1 / self.units.inputs)
        return np.asarray(to_host(forcing).coordinates(size))[: len(self.data)]

    def stated_deviations(self, output: int) -> Float[np.ndarray, "samples x"] | None:
        return None if self.data.sigma is None else self.table(self.data.sigma, output)

    def task(self, output: int, noise: Noise, hidden: LeftOut) -> Task:
        """The output's task, weighted by the estimated noise and without the `hidden` readings."""
        left_out, boundary = hidden | noise.set_aside.readings, self.tasks[output].boundary
        readings = self.table(self.data.response, output), left_out, noise.deviations
        task = _task(self.data, self.learner, boundary, self.forcing, *readings)
        task = self.learner.adapted(task, self.data, self.units, hidden)
        if noise.shared is None:
            return task
        # The task's weights are precisions up to a factor, so its effects get the same factor.
        weights, (sensors, shapes, scales) = np.asarray(task.weights), noise.shared.effects
        unit = np.sqrt(np.sum(weights * _padded(noise.deviations) ** 2) / np.count_nonzero(weights))
        pairs, places = weights.shape
        padded = _padded(sensors) / unit, resized(shapes, places) / unit, resized(scales, pairs)
        offsets = np.sum(weights * squared(padded[0][..., ERRORS.index("offset")]))
        changes = {
            "count": np.asarray(task.count) - noise.shared.freedom,
            "mean_noise": np.sqrt(1 + offsets / weights.any(axis=0).sum()),
        }
        # An equation gets the raw readings. Corrected ones would favour the last fit's terms.
        if self.learner.parametric:
            return dataclasses.replace(task, **on_device(changes), effects=Effects(*padded))
        changes["response"] = (weights > 0) * (
            np.asarray(task.response) - _padded(np.asarray(noise.errors))
        )
        return dataclasses.replace(task, **on_device(changes))


def prepare(
    data: Dataset, learner: Learner, boundary: str, hidden: LeftOut, suspects: Sequence[Any]
) -> Prepared:
    """Pure. `hidden`, and each output's `suspects`, mark readings to leave out."""
    forcing = _forcing_of(data, space_of(data.domain).forcing_size)
    responses = by_output(data.response)
    sigmas = [None] * len(responses) if data.sigma is None else by_output(data.sigma)
    tasks = [
        _task(data, learner, boundary, forcing, response, hidden | suspect, sigma)
        for response, suspect, sigma in zip(responses, suspects, sigmas, strict=True)
    ]
    units = jax.tree.map(on_host, units_of(tasks))
    forcing = on_device(forcing.scaled(1 / units.inputs))
    for output, (task, unit) in enumerate(zip(tasks, units.outputs, strict=True)):
        response, noise = on_device([on_host(part) / unit for part in (task.response, task.noise)])
        task = dataclasses.replace(task, forcing=forcing, response=response, noise=noise)
        tasks[output] = learner.adapted(task, data, units, hidden)
    return Prepared(data, learner, units, forcing, tasks)


def _padded(table: AnyArray) -> Any:
    return resized(table, roomy(len(table)), roomy(table.shape[1]))


def _on_reference(space: Space, points: Points) -> Layout:
    """The points on the reference space, padded to one of a few lengths."""
    plain = layout_of(space.reference.domain, space.to_reference(points))
    return layout_of(space.reference.domain, plain.padded(roomy(len(points))))


def _forcing_of(data: Dataset, size: int) -> Forcing:
    space, table = space_of(data.domain), on_host(data.forcing)
    t = _on_reference(space, data.s).points
    table = _padded(table.reshape(*table.shape[:2], -1))
    return Forcing.of(table, t, space, data.loads, size, np.array(len(data.s)))


def _task(
    data: Dataset,
    learner: Learner,
    boundary: str,
    forcing: Forcing,
    response: AnyArray,
    left_out: LeftOut,
    sigma: AnyArray | None,
) -> Task:
    space, sensors = space_of(data.domain), len(data.x)
    layout = _on_reference(space, data.x)
    x_weights = layout.weights(data.quadrature, sensors)
    kept = _padded((response == response) & ~np.asarray(left_out))
    response = _padded(response).astype(np.result_type(response.dtype, forcing.values.dtype))
    response = response.__array_namespace__().where(kept, response, 0)
    sigma = None if sigma is None else _padded(sigma)
    # Condensing is exact, but its derivative is ill-conditioned.
    condensable = (
        sigma is None and not is_traced((data, forcing)) and worth_condensing(forcing, kept)
    )
    told_apart = learner.parametric or forcing.positions is None  # the kernel and the unforced part
    arrays = {
        "x": layout.points,
        "x_weights": x_weights,
        "sensors": np.int64(sensors),
        "response": response,
        "mean_noise": np.float64(1),
        "count": kept.sum() * np.float64(1),
        "homogeneous": np.float64(1) if told_apart else totals_differ(forcing, kept.any(axis=1)),
    }
    weights = weights_of(layout.along(), x_weights, sensors, response, kept, sigma)
    return Task(
        **on_device(arrays),
        **on_device(weights._asdict()),
        forcing=forcing,
        boundary=boundary,
        condensable=condensable,
        space=space if learner.parametric else space.reference,
    )
