"""The paper's recipe, unchanged but for the order in which its sums are taken."""

import dataclasses
from functools import partial
from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, Int, PRNGKeyArray, PyTree

from ...dataset import Dataset
from ...forcing import Forcing
from ...spaces import space_of
from ...support.arrays import resized, sum_blocks
from ...support.checks import positive_number, whole_number
from ..envelopes import distance_function
from ..learner import Learned
from ..nodal import NodalMap, Surface
from ..stepped import SteppedLearner
from ..task import LeftOut, Task, pair_sizes
from ..units import Units
from .rational import RationalNetwork, rational_network

# Points (x, s) at a time: enough to keep a GPU busy, in a few gigabytes.
_ACCELERATOR_POINTS = 2**18


class PaperSurface(Surface):
    kernel_network: RationalNetwork
    homogeneous_network: RationalNetwork
    dirichlet: bool = eqx.field(static=True)

    def kernel(
        self, x: Float[Array, " rows"], s: Float[Array, "rows n"]
    ) -> Float[Array, "rows 1 n"]:
        x = jnp.broadcast_to(x[:, None], s.shape)
        values = self.kernel_network(jnp.stack([x.ravel(), s.ravel()])).reshape(s.shape)
        return (values * distance_function(x, s) if self.dirichlet else values)[:, None]

    def continued(self, x: Array, s: Array) -> Array:
        """Without the distance function, which is positive and has no continuation."""
        return self.kernel_network(jnp.stack([x, s])).T

    def homogeneous(self, x: Float[Array, " rows"]) -> Float[Array, " rows"]:
        return self.homogeneous_network(x[None])[0]


def paper_loss(
    surface: PaperSurface,
    task: Task,
    x: Float[Array, " rows"],
    weights: Float[Array, "rows samples"],
    response: Float[Array, "rows samples"],
) -> Float[Array, ""]:
    """Some response sensors' share of  Σᵢ ‖uᵢ − h − ∫ G fᵢ‖² / (N‖uᵢ‖²)."""
    s, masses = jnp.asarray(task.forcing.positions), task.forcing.values[..., 0]
    kernel = surface.kernel(x, jnp.broadcast_to(s, (len(x), len(s))))[:, 0]
    prediction = kernel @ masses.T + surface.homogeneous(x)[:, None]
    return jnp.sum(weights * (prediction - response) ** 2)


class PaperNetwork(SteppedLearner):
    """See `Network.paper`."""

    name: ClassVar[str] = "paper"
    steps: int = eqx.field(static=True)
    learning_rate: float = eqx.field(static=True)
    block: int | None = eqx.field(static=True)

    def __check_init__(self) -> None:
        whole_number("steps", self.steps, 1)
        positive_number("learning_rate", self.learning_rate)
        if self.block is not None:
            whole_number("block", self.block, 1)

    def check(self, data: Dataset, boundary: str) -> None:
        super().check(data, boundary)
        complex_data = jnp.iscomplexobj(data.forcing) or jnp.iscomplexobj(data.response)
        if data.components or complex_data or data.loads != "sampled":
            raise ValueError(
                "Network.paper() takes real, sampled forcings and one input and output, as the "
                "paper does; use Network() or Spectral()"
            )

    def adapted(self, task: Task, data: Dataset, units: Units, hidden: LeftOut) -> Task:
        """Every reading is believed, and the integral is the dataset's quadrature."""
        space, shape = space_of(data.domain), task.response.shape
        masses = resized(data.forcing * data.s_weights, shape[0])[..., None] / units.inputs
        read = resized(~(jnp.isnan(data.response) | hidden), *shape)
        response = jnp.where(read, resized(data.response, *shape) / units.outputs, 0)
        sizes, typical = pair_sizes(response, read, task.x_weights)
        return dataclasses.replace(
            task,
            forcing=Forcing.of(masses, space.to_reference(data.s), space, "point", 0),
            response=response,
            weights=read * task.x_weights / (read.any(axis=1).sum() * typical * sizes[:, None]),
        )

    def _optimiser(self) -> optax.GradientTransformation:
        schedule = optax.exponential_decay(self.learning_rate, self.steps, decay_rate=0.1)
        return optax.adam(schedule, eps_root=1e-30)

    def start(self, task: Task, key: PRNGKeyArray) -> tuple[Any, Any]:
        kernel_key, homogeneous_key = jax.random.split(key)
        surface = PaperSurface(
            rational_network(kernel_key, 2, 50, 4, 1, pole_free=False),
            rational_network(homogeneous_key, 1, 50, 4, 1, pole_free=False),
            task.boundary == "dirichlet",
        )
        return None, (surface, self._optimiser().init(surface))  # type: ignore[arg-type]

    def step(
        self, task: Task, fixed: PyTree, state: PyTree, index: Int[Array, ""]
    ) -> tuple[Any, Float[Array, ""]]:
        (surface, moments), sensors = state, len(task.x)
        part = partial(jax.value_and_grad(paper_loss), surface, task)

        def summed(rows: int) -> Any:
            tables = task.x, task.weights.T, task.response.T
            return sum_blocks(part, *tables, block=min(rows, sensors))

        filling = -(-_ACCELERATOR_POINTS // task.forcing.values.shape[1])
        loss, gradient = jax.lax.platform_dependent(
            cpu=partial(summed, self.block or sensors),
            default=partial(summed, max(self.block or sensors, filling)),
        )
        updates, moments = self._optimiser().update(gradient, moments)
        return (optax.apply_updates(surface, updates), moments), loss

    def finish(self, task: Task, fixed: PyTree, state: PyTree, history: Array) -> Learned:
        return Learned(NodalMap.of(state[0], jnp.zeros(1), 1), None, history)
