"""Rational networks, trained on batches of sensors and finished exactly."""

import dataclasses
from typing import Any, ClassVar, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import optax
from jaxtyping import Array, Float, Inexact, Int, PRNGKeyArray, PyTree

from ...chebyshev.split import ROW_BLOCK
from ...inference import gaussian
from ...support.arrays import nonzero, sum_blocks
from ...support.checks import one_of, positive_number, whole_number
from .. import homogeneous, rows
from ..learner import Learned, Learner
from ..nodal import NodalMap
from ..stepped import SteppedLearner
from ..task import Task
from . import soap
from .architecture import NetworkSurface, initial_surface, packed, unpacked, weight_mask
from .paper import PaperNetwork
from .perturbed import WithPerturbedCopy, doubled
from .wavenumber import dominant_wavenumber

# What a baseline leaves is rough, and chasing it would shake the kernel. So the homogeneous network
# then works in a unit this much larger, and is pulled that much more gently.
_GENTLE = 10.0
# Response sensors a step, and steps between updates of the optimiser's bases. With 5 and 20 a
# step is a quarter quicker, but clean data from a hundred sensors are fitted several times worse.
_BATCH, _REFRESH = 8, 10
# Weight decay, in units of the noise variance over the number of measurements: a Gaussian prior.
# Much more flattens the hidden features, which then underfit; much less fits the noise.
_PRIOR_PRECISION = 80.0
# How far the perturbed copy's weights differ, over their first size. Its features must be rougher
# than a young network's, or they would claim to know the kernel where no forcing went.
_NUDGE = 2.0


class _Fixed(NamedTuple):
    forms: Inexact[Array, "x m m"]
    batches: Int[Array, "steps batch"]
    rates: Float[Array, " steps"]
    decay: Float[Array, "layers n n"]
    like: NetworkSurface
    baseline: Inexact[Array, " degrees"]
    offset_scale: Float[Array, ""]  # the unit of the homogeneous network's output


class Network(SteppedLearner):
    """Rational networks for the kernel and the homogeneous part, on the paper's loss.

    Choose it for kernels that polynomials fit badly when the data are noisy, or to stay with the
    paper's method. `Spectral` is faster, and usually more accurate on clean data. A kernel
    that oscillates at a varying wavelength needs more `steps` or a greater `width`.

    Each step draws a few response sensors. The last layers, in which the loss is quadratic, are
    then solved for exactly. `precision` is that of the steps; choose "float64" to differentiate
    through training.
    """

    name: ClassVar[str] = "network"
    contends_from: ClassVar[int] = 2000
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
        changes only the speed. An accelerator takes more at a time.
        """
        return PaperNetwork(steps, learning_rate, block)

    def start(self, task: Task, key: PRNGKeyArray) -> tuple[Any, Any]:
        task, baseline = homogeneous.without_baseline(task)
        surface_key, batch_key = jax.random.split(key)
        surface = initial_surface(
            surface_key, task, dominant_wavenumber(task), self.width, self.depth
        )
        # One sensor from each of `_BATCH` strata of equal weight: an unbiased, even sample.
        draws = jax.random.uniform(batch_key, (self.steps, _BATCH))
        shares = jnp.cumsum(task.x_weights * task.weights.any(axis=0))
        batches = jnp.searchsorted(shares, shares[-1] * (jnp.arange(_BATCH) + draws) / _BATCH)
        offset_scale = homogeneous.likely_size(task) + _GENTLE * baseline.any()
        # The homogeneous network sees its target over that scale, and so that much less noise; but
        # the sensors' offsets are noise to it too, which it must not learn.
        mask = weight_mask(surface, (task.mean_noise / jnp.maximum(offset_scale, 1)) ** 2)
        decay = _PRIOR_PRECISION * task.noise**2 / task.count * mask
        forms = rows.over_sensors(task, [slice(None)], lambda _, forms: forms[0], summed=False)
        counts = jnp.arange(self.steps)
        schedule = optax.cosine_decay_schedule(self.learning_rate, self.steps, alpha=1e-3)
        rates = (schedule(counts) * soap.unbiasing(counts + 1)).astype(self.precision)
        decay, parameters = decay.astype(self.precision), packed(surface).astype(self.precision)
        fixed = _Fixed(forms, batches, rates, decay, surface, baseline, offset_scale)
        return fixed, (parameters, soap.start(parameters, _REFRESH))

    # A GPU's matrix units would round float32 to ten bits, which is coarser than a clean fit.
    @jax.default_matmul_precision("highest")
    def step(
        self, task: Task, fixed: PyTree, state: PyTree, index: Int[Array, ""]
    ) -> tuple[Any, Float[Array, ""]]:
        (parameters, moments), batch = state, fixed.batches[index]
        x, forms, unit = task.x[batch], fixed.forms[batch], fixed.offset_scale

        def values(surface: NetworkSurface) -> tuple[Array, Array]:
            return surface.kernel(x, rows.nodes(x)).reshape(len(x), -1), surface.homogeneous(x)

        (kernel, unforced), pull_back = jax.vjp(values, unpacked(parameters, fixed.like))
        z = jnp.column_stack([kernel, unit * unforced, -jnp.ones(len(x))])
        slope = jnp.einsum("rmn,rn->rm", forms, z) * (task.sensors / 2)
        # The mean residual drives the homogeneous part, and the rest drives the kernel. So a
        # large offset in the response cannot shake the kernel.
        mean, offsets = slope[:, -2], forms[:, -2].conj()
        rest = (slope - (mean / nonzero(offsets[:, -2]))[:, None] * offsets)[:, :-2]
        pulls = 4 / len(x) * rest, mean / (len(x) * unit)
        (gradient,) = pull_back(tuple(pull.conj().astype(kernel.dtype) for pull in pulls))
        gradient = packed(gradient) + fixed.decay * parameters
        gradient *= jax.lax.rsqrt(jnp.maximum(jnp.sum(gradient**2), 1))  # clip its norm at one
        direction, moments = soap.step(gradient, moments)
        loss = 2 * jnp.mean(jnp.sum(z.conj() * slope, axis=1).real)
        return (parameters - fixed.rates[index] * direction, moments), loss

    def finish(self, task: Task, fixed: PyTree, state: PyTree, history: Array) -> Learned:
        # The first weights, shifted by one place, serve as a random nudge that needs no new key.
        trained, draw = state[0].astype(float), jnp.roll(packed(fixed.like), 1, axis=2)
        nudge = _NUDGE * weight_mask(fixed.like, jnp.ones(())) * draw
        surface, perturbed = (
            dataclasses.replace(unpacked(stack, fixed.like), adjustable=fixed.baseline != 0)
            for stack in (trained, trained + nudge)
        )

        def block(x: Array, forms: Array) -> Array:
            return rows.projected(forms, *surface.features(x, rows.nodes(x)), summed=True)

        form = sum_blocks(block, task.x, fixed.forms, block=ROW_BLOCK)
        # Each head has its own penalty, so one that the data do not support is switched off.
        heads = (len(form) - 1 - len(fixed.baseline)) // (self.width + 1)
        counts = [self.width + 1] * heads + [len(fixed.baseline)]
        traits = jnp.asarray(np.repeat(np.eye(heads + 1), counts, axis=0))
        start = jnp.full(len(traits), jnp.log(task.count) + 2)
        variances = gaussian.prior_variances(form, task.count, traits, start, updates=20)
        prior = gaussian.solution(form, variances, traits, task.count)
        both = WithPerturbedCopy(surface.with_unknowns(jnp.asarray(prior.values)), perturbed)
        prior = doubled(prior, homogeneous=np.arange(len(traits)) >= sum(counts[:-2]))
        return Learned(NodalMap.of(both, fixed.baseline, task.forcing.inputs), prior, history)
