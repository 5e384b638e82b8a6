"""Training as a pure function."""

from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Complex, Float, Inexact, PRNGKeyArray

from ..chebyshev.domain import REFERENCE, Domain, describe, half_length, points_within, to_reference
from ..dataset import Dataset
from ..forcing import Forcing
from ..model import (
    DEFAULT_SIZE,
    GreenModel,
    apply_to_forcing,
    model_of_matrix,
    moved,
    size_and_rank,
)
from ..support.checks import number_array
from .learner import Learner
from .network.network import Network
from .solution import Solution, solved
from .task import FORCING_SIZE, Task, make_task


class Trained(eqx.Module):
    """A learner's result before compression. `history` is the training loss at each step."""

    solutions: tuple[Solution, ...]  # one an output
    history: Float[Array, " steps"]
    domain: Domain = eqx.field(static=True)
    components: tuple[int, ...] = eqx.field(static=True)

    def __call__(self, x: Any, s: Any) -> Inexact[Array, "..."]:
        """The kernel, broadcasting like NumPy."""
        x, s = jnp.broadcast_arrays(
            *(
                to_reference(points_within(*p, self.domain), self.domain)
                for p in (("x", x), ("s", s))
            )
        )
        values = _pointwise(self.solutions, x.ravel(), s.ravel()) / half_length(self.domain)
        return values.reshape(x.shape + self.components)

    def continued(self, x: Any, s: Any) -> Complex[Array, "..."]:
        """A network's kernel at complex points, on the side of the diagonal of their real parts."""
        points = (to_reference(number_array(*p) + 0j, self.domain) for p in (("x", x), ("s", s)))
        x, s = jnp.broadcast_arrays(*points)
        values = [
            each.surface.continued(x.ravel(), s.ravel()) * each.response_scale / each.forcing_scale
            for each in self.solutions
        ]
        return jnp.stack(values, 1).reshape(x.shape + self.components) / half_length(self.domain)

    def predict(
        self, forcing: Any, *, s: Any, x: Any = None, loads: str = "sampled"
    ) -> Inexact[Array, "..."]:
        """As `GreenModel.predict`."""
        respond = partial(_respond, self.solutions)
        return apply_to_forcing(respond, self, FORCING_SIZE, forcing, s, x, loads)

    def compress(self, *, size: int = DEFAULT_SIZE, rank: int | None = None) -> GreenModel:
        """Project in L² on `size` polynomials each way, and keep the `rank` largest modes."""
        size, rank = size_and_rank(size, rank, self.components)
        return moved(_compress(self.solutions, size, rank, bool(self.components)), self.domain)

    def __repr__(self) -> str:
        return f"Trained(domain={describe(self.domain)}, steps={self.history.shape[-1]})"


@jax.jit
def _pointwise(
    solutions: tuple[Solution, ...], x: Float[Array, " points"], s: Float[Array, " points"]
) -> Inexact[Array, "points outputs inputs"]:
    return jnp.stack([solution.kernel(x, s) for solution in solutions], axis=1)


@jax.jit
def _respond(
    solutions: tuple[Solution, ...], forcing: Forcing, x: Float[Array, " x"]
) -> Inexact[Array, "samples x outputs"]:
    return jnp.stack([solution.respond(forcing, x) for solution in solutions], axis=-1)


@jax.jit(static_argnames=("size", "rank", "system"))
def _compress(solutions: tuple[Solution, ...], size: int, rank: int, system: bool) -> GreenModel:
    matrix = jnp.stack([solution.matrix(size) for solution in solutions], axis=1)
    return model_of_matrix(matrix, REFERENCE, rank, system)


def checked_learner(learner: Any) -> Learner:
    if learner is None:
        return Network()
    if not isinstance(learner, Learner):
        raise TypeError(
            "learner must be Network(), Network.paper(), Spectral(), Equation() or, for fit, "
            f"Auto(); got {learner!r}"
        )
    return learner


def task_for(learner: Learner, data: Dataset, boundary: str, output: int, **options: Any) -> Task:
    guarded = not (learner.parametric or learner.literal)
    return make_task(data, boundary, output, guarded=guarded, lumped=learner.literal, **options)


@jax.jit
def _train(learner: Learner, task: Task, key: PRNGKeyArray) -> tuple[Solution, Array]:
    learned = learner.learn_purely(task, key)
    return solved(learner, task, learned.surface)[0], learned.history


def train(
    data: Dataset, learner: Learner | None = None, *, boundary: str = "unknown", key: PRNGKeyArray
) -> Trained:
    """Learn from every reading in `data`, as a pure function for `jit`, `vmap` and `grad`.

    It does not split, screen, report or check the outcome. For ordinary use call `fit`.
    """
    learner = checked_learner(learner)
    learner.check(data, boundary)
    outputs = range(data.components[0] if data.components else 1)
    runs = [_train(learner, task_for(learner, data, boundary, i), key) for i in outputs]
    history = jnp.mean(jnp.stack([history for _, history in runs]), axis=0)
    return Trained(tuple(solution for solution, _ in runs), history, data.domain, data.components)
