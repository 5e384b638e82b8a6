"""The paper's recipe, unchanged but for the order in which its sums are taken."""

from typing import Any, ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import optax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ...support.arrays import in_blocks
from ...support.checks import positive_number, whole_number
from ..envelopes import distance_function
from ..learner import Learner, Surface, equal_rounds
from ..task import Task
from .rational import RationalNetwork, rational_network


class PaperSurface(Surface):
    kernel_network: RationalNetwork
    homogeneous_network: RationalNetwork
    dirichlet: bool = eqx.field(static=True)

    def rows(self, x: Float[Array, " rows"], s: Float[Array, "rows n"]) -> Float[Array, "rows n"]:
        x = jnp.broadcast_to(x[:, None], s.shape)
        values = self.kernel_network(jnp.stack([x.ravel(), s.ravel()], axis=1)).reshape(s.shape)
        return values * distance_function(x, s) if self.dirichlet else values

    def homogeneous(self, x: Float[Array, " rows"]) -> Float[Array, " rows"]:
        return self.homogeneous_network(x[:, None])[:, 0]


def paper_loss(
    surface: PaperSurface,
    task: Task,
    x: Float[Array, " rows"],
    x_weights: Float[Array, " rows"],
    response: Float[Array, "rows samples"],
) -> Float[Array, ""]:
    """Some response sensors' share of  Σᵢ ‖uᵢ − h − ∫ G fᵢ‖² / (N‖uᵢ‖²)."""
    kernel = surface.rows(x, jnp.broadcast_to(task.s, (len(x), len(task.s))))
    prediction = (kernel * task.s_weights) @ task.forcing.T + surface.homogeneous(x)[:, None]
    return x_weights @ (prediction - response) ** 2 @ task.paper_weights


class PaperNetwork(Learner):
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

    @property
    def rounds(self) -> int:
        return equal_rounds(self.steps, shortest=1)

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

    def advance(
        self, task: Task, fixed: Any, state: Any, index: Int[Array, ""]
    ) -> tuple[Any, Float[Array, " steps"]]:
        rows = min(self.block or len(task.x), len(task.x))
        # Padding has zero weight, so it adds nothing to the loss.
        blocks = [in_blocks(array, rows) for array in (task.x, task.x_weights, task.response.T)]

        def epoch(state: Any, _: None) -> tuple[Any, Array]:
            surface, moments = state

            def add_block(total: Any, block: Any) -> tuple[Any, None]:
                part = jax.value_and_grad(paper_loss)(surface, task, *block)
                return jax.tree.map(jnp.add, total, part), None

            zero = jnp.zeros(()), jax.tree.map(jnp.zeros_like, surface)
            loss, gradient = jax.lax.scan(jax.checkpoint(add_block), zero, blocks)[0]
            updates, moments = self._optimiser().update(gradient, moments)
            return (optax.apply_updates(surface, updates), moments), loss

        return jax.lax.scan(epoch, state, length=self.steps // self.rounds)

    def finish(self, task: Task, fixed: Any, state: Any) -> Surface:
        return state[0]
