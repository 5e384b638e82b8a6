"""Training as a pure function."""

from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float, Inexact, PRNGKeyArray

from ..dataset import Dataset
from ..dynamics.data import Record, Sweep
from ..forcing import Forcing
from ..learners.auto import Auto
from ..learners.learner import Learner
from ..learners.map import Map, response_matrix
from ..learners.network.network import Network
from ..learners.task import Task
from ..learners.units import Units
from ..model import GreenModel, apply_to_forcing, size_and_rank
from ..spaces import space_of
from ..support.arrays import AnyArray, nonzero
from ..support.checks import Numbers, number_array, on_device
from ..support.namespace import held
from .compression import compress
from .divergence import require_finite, require_fit
from .motion import train_motion
from .prepare import prepare
from .request import check_domain


class Trained(eqx.Module):
    """A learner's result before compression. `history` is the training loss at each step."""

    maps: tuple[Map, ...]  # one an output
    units: Units
    history: Float[Array, " steps"]
    domain: Any = eqx.field(static=True)
    components: tuple[int, ...] = eqx.field(static=True)

    def __call__(self, x: Numbers, s: Numbers) -> Inexact[Array, "..."]:
        """The kernel, broadcasting like NumPy."""
        points, shape = space_of(self.domain).locate(x=x, s=s)
        return self._in_units(_kernels(self.maps, *points)).reshape(shape + self.components)

    def continued(self, x: Numbers, s: Numbers) -> Complex[Array, "..."]:
        """A network's kernel at complex points, on the side of the diagonal of their real parts."""
        points = number_array("x", x) + 0j, number_array("s", s) + 0j
        x, s = jnp.broadcast_arrays(*map(space_of(self.domain).to_reference, points))
        values = jnp.stack([each.continued(x.ravel(), s.ravel()) for each in self.maps], axis=1)
        return self._in_units(values).reshape(x.shape + self.components)

    def _in_units(self, kernel: Inexact[Array, "points outputs inputs"]) -> Array:
        outputs, inputs = self.units
        return kernel * (outputs[:, None] / inputs / space_of(self.domain).stretch)

    def predict(
        self, forcing: Numbers, *, s: Numbers, x: Numbers | None = None, loads: str | None = None
    ) -> Inexact[Array, "..."]:
        """As `GreenModel.predict`."""
        respond = partial(_respond, self.maps, self.units)
        return apply_to_forcing(
            respond, self, space_of(self.domain).forcing_size, forcing, s, x, loads
        )

    def compress(self, *, size: int | None = None, rank: int | None = None) -> GreenModel:
        """Project in L² on `size` polynomials each way, and keep the `rank` largest modes."""
        size, rank = size_and_rank(size, rank, self.domain, self.components)
        matrices = [response_matrix(each, size) for each in self.maps]
        return compress(matrices, self.units, self.domain, bool(self.components), size, rank).model

    def __repr__(self) -> str:
        return (
            f"Trained(domain={space_of(self.domain).described()}, steps={self.history.shape[-1]})"
        )


@jax.jit
def _kernels(maps: tuple[Map, ...], x: Array, s: Array) -> Inexact[Array, "points outputs inputs"]:
    return jnp.stack([each.kernel(x, s) for each in maps], axis=1)


@jax.jit
def _respond(
    maps: tuple[Map, ...], units: Units, forcing: Forcing, x: Array
) -> Inexact[Array, "samples x outputs"]:
    scaled = forcing.scaled(1 / units.inputs)
    return jnp.stack([each.respond(scaled, x) for each in maps], axis=-1) * units.outputs


def checked_learner(learner: object) -> Learner:
    """None stands for `Auto()`."""
    learner = Auto() if learner is None else learner
    if not isinstance(learner, Learner):
        raise TypeError(
            "learner must be Network(), Network.paper(), Spectral(), Equation(), a Learner of your "
            f"own or, for fit, Auto(); got {learner!r}"
        )
    return learner


@jax.jit
def _train(learner: Learner, task: Task, key: PRNGKeyArray) -> tuple[Map, AnyArray, AnyArray]:
    """The map, its history, and its relative error on the readings before any correction."""
    map, _, history, *_ = learner.train(task, key)
    predicted = map.respond(task.forcing, jnp.asarray(task.x))
    correction = learner.correction(task, predicted)
    error = jnp.sqrt(held(task.loss(predicted) / nonzero(task.loss(0 * predicted))))
    return map if correction is None else map.plus(correction[0]), history, error


def train(
    data: Dataset | Sweep | Record,
    learner: Learner | None = None,
    *,
    boundary: str = "unknown",
    key: PRNGKeyArray | None = None,
) -> Any:
    """Learn from every reading in `data`, as a pure function for `jit`, `vmap` and `grad`.

    The learner is `Network()` unless another is named. It does not split, screen or report; for
    ordinary use call `fit`. Called eagerly, it raises `TrainingError` if training diverged. Under a
    transformation it cannot, so look at the `history`.

    A `Dataset` needs a `key`, and gives a `Trained`. A sweep or a record needs an `Equation` with
    its terms stated, and gives a `DynamicModel`.
    """
    if isinstance(data, Sweep | Record):
        learner = checked_learner(learner)
        model, error = train_motion(data, learner.for_motion(), boundary)
        require_finite(learner, model)
        require_fit(learner, error)
        return model
    if key is None:
        raise TypeError("train needs a key, such as key=jax.random.key(0)")
    learner = checked_learner(Network() if learner is None else learner)
    check_domain(data, boundary)
    learner.check(data, boundary)
    prepared = prepare(data, learner, boundary, False, [False] * (data.components or (1,))[0])
    runs = [_train(learner, task, key) for task in prepared.tasks]
    require_finite(learner, runs)
    for _, history, error in runs:
        require_fit(learner, error, history)
    maps, histories, _ = zip(*runs, strict=True)
    history, units = jnp.mean(jnp.stack(histories), axis=0), on_device(prepared.units)
    return Trained(maps, units, history, data.domain, data.components)
