"""The default learner: rational networks, trained on batches of sensors and finished exactly."""

import math
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ...chebyshev.split import ROW_BLOCK
from ...support.arrays import in_blocks
from ...support.checks import one_of, positive_number, whole_number
from .. import evidence, rows
from ..learner import Learner, Surface, equal_rounds
from ..noise import noise_deviations
from ..task import Task
from .architecture import NetworkSurface, initial_surface, packed, unpacked, weight_mask
from .paper import PaperNetwork
from .soap import scale_by_soap
from .wavenumber import dominant_wavenumber

_BATCH = 8  # response sensors a step
# Weight decay, in units of the noise variance over the number of measurements: a Gaussian prior.
# Much more flattens the hidden features, which then underfit; much less fits the noise.
_PRIOR_PRECISION = 80.0


class _Fixed(NamedTuple):
    forms: Float[Array, "x m m"]
    batches: Int[Array, "rounds steps batch"]
    decay: Float[Array, "layers n n"]
    like: NetworkSurface


class Network(Learner):
    """Rational networks for the kernel and the homogeneous part, on the paper's loss.

    Choose it for kernels that polynomials fit badly when the data are noisy, or to stay with the
    paper's method. `Spectral` is faster, and usually more accurate on clean data. A kernel
    that oscillates at a varying wavelength needs more `steps` or a greater `width`.

    Each step draws a few response sensors. The last layers, in which the loss is quadratic, are
    then solved for exactly. `precision` is that of the steps; choose "float64" to differentiate
    through training.
    """

    name: ClassVar[str] = "network"
    width: int = eqx.field(static=True, default=48, kw_only=True)
    depth: int = eqx.field(static=True, default=2, kw_only=True)
    steps: int = eqx.field(static=True, default=6000, kw_only=True)
    learning_rate: float = eqx.field(static=True, default=1.5e-2, kw_only=True)
    precision: str = eqx.field(static=True, default="float32", kw_only=True)

    def __check_init__(self) -> None:
        whole_number("width", self.width, 1, 512)
        whole_number("depth", self.depth, 1, 32)
        whole_number("steps", self.steps, 1, 10_000_000)
        positive_number("learning_rate", self.learning_rate)
        one_of("precision", self.precision, ("float32", "float64"))

    @staticmethod
    def paper(*, steps: int = 2000, learning_rate: float = 1e-2, block: int | None = 4) -> Learner:
        """The paper's recipe: for reproducing it, since it takes minutes and is less accurate.

        Two 4 × 50 networks in float64, the distance function under Dirichlet conditions, and
        `steps` epochs of Adam on the whole grid, the rate decaying exponentially to a tenth. The
        gradient is summed over `block` response sensors at a time (None for all at once), which
        changes only the speed.
        """
        return PaperNetwork(steps, learning_rate, block)

    @property
    def rounds(self) -> int:
        return equal_rounds(self.steps, shortest=50)

    def _optimiser(self) -> optax.GradientTransformation:
        schedule = optax.cosine_decay_schedule(self.learning_rate, self.steps, alpha=1e-3)
        return optax.chain(scale_by_soap(), optax.scale_by_learning_rate(schedule))

    def start(self, task: Task, key: PRNGKeyArray) -> tuple[Any, Any]:
        surface_key, batch_key = jax.random.split(key)
        surface = initial_surface(
            surface_key, task.boundary, dominant_wavenumber(task), self.width, self.depth
        )
        # One sensor from each of `_BATCH` strata of equal weight: an unbiased, even sample.
        draws = jax.random.uniform(batch_key, (self.rounds, self.steps // self.rounds, _BATCH))
        shares = jnp.cumsum(task.x_weights) / task.x_weights.sum()
        batches = jnp.searchsorted(shares[:-1], (jnp.arange(_BATCH) + draws) / _BATCH)
        noise = jnp.average(noise_deviations(task.x, task.response) ** 2, weights=task.pair_weights)
        decay = _PRIOR_PRECISION * noise / task.response.size * weight_mask(surface)
        fixed = _Fixed(
            rows.row_forms(task, slice(None))[:, 0], batches, decay.astype(self.precision), surface
        )
        parameters = packed(surface).astype(self.precision)
        return fixed, (parameters, self._optimiser().init(parameters))

    def advance(
        self, task: Task, fixed: Any, state: Any, index: Int[Array, ""]
    ) -> tuple[Any, Float[Array, " steps"]]:
        offset_scale, total_weight = task.offset_scale, task.pair_weights.sum()

        def step(state: Any, batch: Array) -> tuple[Any, Array]:
            parameters, moments = state
            x, forms = task.x[batch], fixed.forms[batch]

            def values(parameters: Array) -> tuple[Array, Array]:
                surface = unpacked(parameters, fixed.like)
                return surface.rows(x, rows.nodes(x)), surface.homogeneous(x)

            (kernel, homogeneous), pull_back = jax.vjp(values, parameters)
            z = jnp.column_stack([kernel, offset_scale * homogeneous, -jnp.ones(_BATCH)])
            slope = jnp.sum(forms * z[:, None, :], axis=-1) / total_weight
            # The mean residual drives the homogeneous part, and the rest drives the kernel. So a
            # large offset in the response cannot shake the kernel.
            mean = slope[:, -2]
            rest = (slope - mean[:, None] * forms[:, -2] / total_weight)[:, :-2]
            pulls = 4 / _BATCH * rest, mean / (_BATCH * offset_scale)
            (gradient,) = pull_back(tuple(pull.astype(self.precision) for pull in pulls))
            gradient += fixed.decay * parameters
            gradient *= jax.lax.rsqrt(jnp.maximum(jnp.sum(gradient**2), 1))  # clip its norm at one
            updates, moments = self._optimiser().update(gradient, moments)
            loss = 2 * total_weight * jnp.mean(jnp.sum(z * slope, axis=1))
            return (optax.apply_updates(parameters, updates), moments), loss

        return jax.lax.scan(step, state, fixed.batches[index])

    def finish(self, task: Task, fixed: Any, state: Any) -> Surface:
        surface = unpacked(state[0].astype(float), fixed.like)
        outputs = len(surface.kernel_network.biases[-1]) + 1
        count = outputs * (self.width + 1)

        def add_block(total: Array, block: list[Array]) -> tuple[Array, None]:
            x, weights, forms = block
            z, hz = rows.feature_forms(forms, *surface.features(x, rows.nodes(x)))
            return total + jnp.einsum("rmp,rmq->pq", z * weights[:, None, None], hz), None

        blocks = [in_blocks(array, ROW_BLOCK) for array in (task.x, task.x_weights, fixed.forms)]
        form = jax.lax.scan(jax.checkpoint(add_block), jnp.zeros((count + 1, count + 1)), blocks)[0]
        # Each output has its own penalty, so one that the data do not support is switched off.
        design = jnp.asarray(np.repeat(np.eye(outputs), self.width + 1, axis=0))
        start = jnp.full(outputs, math.log(task.response.size) + 2)
        variances = evidence.prior_variances(form, task.response.size, design, start, iterations=20)
        return surface.with_last_layers(
            evidence.ridge_solve(form, variances).reshape(outputs, -1).T
        )
