"""Learn each output, judge its readings by what was learned, and learn again if that changed."""

import dataclasses
import functools
import itertools
from collections.abc import Callable

import jax
import numpy as np
from jaxtyping import Inexact

from ..learners.learner import Earlier, Learned, Learner
from ..learners.map import response_matrix, responses
from ..learners.task import Task
from ..noise.comparison import Comparison, Noise
from ..noise.decomposition import jacobian_on
from ..noise.digest import Digest
from ..noise.estimate import after_correction, revised
from ..noise.tables import Mask
from ..noise.weights import filled
from ..spaces import Space, layout_of, space_of
from ..support.arrays import resized
from ..support.checks import on_device
from .divergence import require_finite
from .prepare import Prepared, prepare
from .request import Request

Progress = Callable[[str], None]  # told of each round of training

_MOST_FITS = 4


@dataclasses.dataclass(frozen=True)
class Learning:
    """One learner at work on one request."""

    request: Request
    learner: Learner
    progress: Progress

    @functools.cached_property
    def hidden(self) -> Mask:
        """The readings of the held-out pairs."""
        hidden = np.ones(self.request.data.response.shape[:2], bool)
        hidden[self.request.training(self.learner)] = False
        return hidden

    @functools.cached_property
    def prepared(self) -> Prepared:
        request, suspects = self.request, [each.readings for each in self.request.suspects]
        return prepare(request.data, self.learner, request.boundary, self.hidden, suspects)

    @functools.cached_property
    def _coordinates(self) -> Inexact[np.ndarray, "samples n inputs"]:
        return self.prepared.coordinates(max(self._space.forcing_size, self._whole_size))

    @property
    def _space(self) -> Space:
        return space_of(self.request.data.domain)

    @property
    def _whole_size(self) -> int:
        """More than the model will have, to show what it loses."""
        return self.request.size + self._space.spread_size

    def settled(self, output: int, first: Learned | None = None) -> Comparison:
        """Learn one output, and again until the noise's estimate stops changing. `first` is the
        result of its first task, if another device has learned that.
        """
        task, noise = self.prepared.tasks[output], Noise(self.request.suspects[output])
        fit = self._compared(output, task, noise, None, first)
        beside_loads, known = self._beside_loads(), self.prepared.stated_deviations(output)
        for count in itertools.count(1):
            fit, changed = revised(fit, self.hidden, beside_loads, known, self.request.calibrated)
            earlier = Earlier(fit.learned, fit.lacks_something, fit.noise.foreign)
            if not (earlier.has_more_to_try or (changed and count < _MOST_FITS)):
                break
            task = self.prepared.task(output, fit.noise, self.hidden) if changed else task
            fit = self._compared(output, task, fit.noise, earlier)
        corrected = self._corrected(output, fit)
        return fit if corrected is None else after_correction(corrected, self.hidden, known)

    def _corrected(self, output: int, fit: Comparison) -> Comparison | None:
        task = fit.task
        if (fit.believed & ~self.hidden & (fit.weights == 0)).any():  # some suspects were cleared
            task = self.prepared.task(output, fit.noise, self.hidden)
        predicted = on_device(resized(fit.predicted, *task.response.shape))
        correction = self.learner.correction(task, predicted)
        if correction is None or not np.asarray(correction[1]).any():
            return None
        (matrix, unseen), sensors = jax.device_get(correction), fit.response.shape[1]
        basis = task.forcing.space.basis(np.asarray(task.x)[:sensors], matrix.size)
        added = matrix(fit.forcing)[:, 0].T @ basis
        return dataclasses.replace(
            fit,
            task=task,
            predicted=fit.predicted + added,
            matrix=fit.matrix + matrix.resized(fit.matrix.size),
            correction=added,
            optimism=added - resized(unseen, *added.shape),
        )

    def _report(self, losses: np.ndarray, work: str) -> None:
        require_finite(self.learner, losses)
        self.progress(f"{self.learner.name}: {work}, loss {losses.mean():.1e}")

    def _compared(
        self,
        output: int,
        task: Task,
        noise: Noise,
        earlier: Earlier | None,
        given: Learned | None = None,
    ) -> Comparison:
        response = self.prepared.table(self.request.data.response, output)
        weights = filled(resized(np.asarray(task.weights), *response.shape))
        weights *= ~(self.hidden | np.isnan(response))
        digest = Digest.of(np.asarray(task.x)[: response.shape[1]], self._coordinates, weights)
        learned = given or self.learner.learn(task, self.request.key, self._report, earlier)
        jacobian = jacobian_on(digest, task, learned)
        predicted = responses(learned.map, self.prepared.forcing, task.x)
        matrix = response_matrix(learned.map, self._whole_size)
        predicted, matrix, jacobian = jax.device_get((predicted, matrix, jacobian))
        predicted = resized(predicted, *response.shape)
        require_finite(self.learner, predicted)
        return Comparison(
            task, learned, noise, self._coordinates, response, predicted, matrix, digest, jacobian
        )

    def _beside_loads(self) -> Mask:
        """The readings at the sensors around a point load."""
        data, near = self.request.data, np.zeros_like(self.hidden)
        if data.loads == "point":
            pairs, places = np.nonzero(np.atleast_3d(np.asarray(data.forcing)).any(axis=2))
            near[pairs[:, None], layout_of(data.domain, data.x).neighbours(data.s)[places]] = True
        return near
