"""How far a model may be from the truth."""

import functools
import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact, PRNGKeyArray

from .chebyshev.domain import describe, half_length, points_within, to_reference
from .chebyshev.legendre import gauss, gauss_projection, legendre_basis
from .dataset import checked_forcing, quadrature_weights
from .forcing import LOADS, Forcing, step_projection
from .model import GreenModel, apply_to_forcing, model_of_matrix, response_matrix
from .support.arrays import adjoint, map_blocks, nonzero, peak, resized, safe_sqrt, squared
from .support.checks import one_of, whole_number
from .support.looping import looped

SPREAD_SIZE = 64  # polynomials each way in a sample of the error
SPREAD_SAMPLES = 64
ALTERNATING = (-1.0) ** np.arange(SPREAD_SAMPLES)  # makes one error into samples of mean zero
_PROBES, _PROBE_SIZE, _PROBE_SCALE = 128, 384, 0.02


class Uncertainty(eqx.Module):
    """A Gaussian distribution of models about `model`. Every method can be traced.

    The error of the model's response matrix (see `response_matrix`) has two parts. One is a random
    combination of the samples in `spread`. The other, for what is too fine for those, has
    independent entries of deviation √Σₜ (rows[t, p] · columns[t, q])².

    `expected_error` is the likely `response_error` on new, varied forcings whose root mean
    squares are `amplitudes`, as a fraction.
    """

    model: GreenModel
    spread: Inexact[Array, "samples n outputs width"]
    rows: Float[Array, "terms size outputs"]
    columns: Float[Array, "terms length"]
    amplitudes: Float[Array, " inputs"]
    expected_error: Float[Array, ""]

    def __call__(self, x: Any, s: Any) -> Float[Array, "..."]:
        """The standard deviation of `model(x, s)`."""
        domain = self.model.domain
        x, s = (to_reference(points_within(*p, domain), domain) for p in (("x", x), ("s", s)))
        x, s = jnp.broadcast_arrays(x, s)
        deviations = _kernel_deviations(self, x.ravel(), s.ravel()) / half_length(domain)
        return deviations.reshape(x.shape + self.model.components)

    def predict(
        self, forcing: Any, *, s: Any, x: Any = None, loads: str = "sampled"
    ) -> Float[Array, "..."]:
        """The standard deviation of `model.predict`, without the noise of a new reading."""
        respond = functools.partial(_response_deviations, self)
        return apply_to_forcing(respond, self.model, self.rows.shape[1], forcing, s, x, loads)

    def draw(self, key: PRNGKeyArray) -> GreenModel:
        """A plausible model. Map a function over draws to put an error bar on its result."""
        return _draw(self, key)

    def suggest(self, count: int = 1, *, s: Any, loads: str = "sampled") -> Float[Array, "..."]:
        """The forcings, at `s`, whose responses are least certain: those to measure next.

        They have shape (count, len(s)), or (count, len(s), inputs) for a system, and are about
        as strong as the forcings so far. Point loads come one to a forcing.
        """
        loads, inputs = one_of("loads", loads, LOADS), self.model.components[1:]
        s = points_within("s", s, self.model.domain)
        _, ascending, _ = checked_forcing(
            np.zeros(s.shape + inputs), s, loads, self.model.domain, inputs
        )
        most = len(s) if loads == "point" else min(len(s), self.spread.shape[1])
        count = whole_number("count", count, 1, most * len(self.amplitudes))
        forcings = _suggest(self, to_reference(ascending, self.model.domain), count, loads)
        return forcings[:, jnp.argsort(jnp.argsort(s))].reshape(count, len(s), *inputs)

    def __repr__(self) -> str:
        error = ", ".join(f"{e:.3%}" for e in np.ravel(self.expected_error))
        return f"Uncertainty(domain={describe(self.model.domain)}, expected error={error})"


def _combined(
    samples: Inexact[Array, " samples *shape"], terms: Float[Array, " terms *shape"]
) -> Float[Array, "*shape"]:
    unit = jnp.maximum(peak(samples), jnp.max(jax.lax.stop_gradient(terms)))
    return unit * safe_sqrt(squared(samples / unit).mean(0) + squared(terms / unit).sum(0))


def _quadrature_sum(weights: Array, values: Array, product: str) -> Array:
    """√Σ |weights · values|², as an einsum."""
    first, second = peak(weights), peak(values)
    total = jnp.einsum(product, squared(weights / first), squared(values / second))
    return first * second * safe_sqrt(total)


@jax.jit
def _kernel_deviations(
    u: Uncertainty, x: Float[Array, " points"], s: Float[Array, " points"]
) -> Float[Array, "points outputs inputs"]:
    (count, n, outputs, _), size = u.spread.shape, u.rows.shape[1]
    spread = u.spread[..., :-1].reshape(count, n, outputs, n, -1)
    columns = u.columns[:, :-1].reshape(len(u.columns), size, -1)

    def block(x: Array, s: Array) -> Array:
        left, right = legendre_basis(x, size), legendre_basis(s, size)
        samples = jnp.einsum("kpoqi,pqz->kzoi", spread, left[:n, None] * right[:n])
        rows = _quadrature_sum(u.rows, left, "tpo,pz->tzo")
        across = _quadrature_sum(columns, right, "tqi,qz->tzi")
        return _combined(samples, rows[..., None] * across[:, :, None])

    return map_blocks(block, x, s, block=256)


@jax.jit
def _response_deviations(
    u: Uncertainty, forcing: Forcing, x: Float[Array, " x"]
) -> Float[Array, "samples x outputs"]:
    n, size = u.spread.shape[1], u.rows.shape[1]
    basis = legendre_basis(x, size)
    rows = _quadrature_sum(u.rows, basis, "tpo,px->txo")

    def block(coarse: Array, fine: Array) -> Array:
        samples = jnp.einsum("kpoq,fq,px->kfxo", u.spread, coarse, basis[:n])
        across = _quadrature_sum(u.columns, fine, "tq,fq->tf")
        return _combined(samples, across[:, :, None, None] * rows[:, None])

    return map_blocks(block, forcing.with_constant(n), forcing.with_constant(size), block=8)


def with_length(matrix: Any, size: int, inputs: int) -> Any:
    """Response matrices, along the last three axes, cut or padded to `size` polynomials."""
    lead, join = matrix.shape[:-3], matrix.__array_namespace__().concatenate
    matrix = resized(matrix, *lead, size)
    forced = resized(matrix[..., :-1], *matrix.shape[:-1], size * inputs)
    return join([forced, matrix[..., -1:]], axis=-1)


@jax.jit
def _draw(u: Uncertainty, key: PRNGKeyArray) -> GreenModel:
    model, inputs, (first, second) = u.model, len(u.amplitudes), jax.random.split(key)
    size = max(model.size, u.spread.shape[1])
    mix = jax.random.normal(first, u.spread.shape[:1]) / len(u.spread) ** 0.5
    fine = with_length(_quadrature_sum(u.rows, u.columns, "tpo,tq->poq"), size, inputs)
    change = with_length(jnp.tensordot(mix, u.spread, 1), size, inputs)
    change += fine * jax.random.normal(second, fine.shape, u.spread.dtype)
    matrix = response_matrix(model, size) + change
    return model_of_matrix(matrix, model.domain, model.rank, bool(model.components))


@functools.partial(jax.jit, static_argnames=("count", "loads"))
def _suggest(
    u: Uncertainty, t: Float[Array, " s"], count: int, loads: str
) -> Float[Array, "count s inputs"]:
    """The leading right singular vectors of the spread; for point loads, greedy pivots."""
    n, inputs = u.spread.shape[1], len(u.amplitudes)
    strengths = jnp.tile(u.amplitudes, n)
    # Each output counts in proportion to its own size.
    sizes = peak(response_matrix(u.model, n)[..., :-1] * strengths, (0, 2))
    stacked = (u.spread[..., :-1] * strengths / sizes).reshape(-1, n * inputs)
    stacked /= peak(stacked)
    variance = (adjoint(stacked) @ stacked).real
    basis = legendre_basis(t, n).T
    if loads == "point":
        places = jnp.kron(basis, jnp.eye(inputs))

        def pivot(state: tuple, _: None) -> tuple[tuple, Array]:
            variance, taken = state
            left = jnp.sum(places @ variance * places, axis=1)
            best = jnp.argmax(jnp.where(taken, -jnp.inf, left))
            seen = variance @ places[best]
            variance -= jnp.outer(seen, seen) / nonzero(left[best])
            return (variance, taken.at[best].set(True)), best

        chosen = jax.lax.scan(pivot, (variance, jnp.zeros(len(places), bool)), length=count)[1]
        masses = jax.nn.one_hot(chosen, len(places)).reshape(count, len(t), inputs)
        return masses * u.amplitudes * half_length(u.model.domain) * point_mass_per_amplitude(n)
    weights = quadrature_weights(t, (-1.0, 1.0), "trapezoid", len(t))
    if loads == "steps":
        weights = jnp.diff(t, append=1.0)
        basis = step_projection(t, n) / nonzero(weights)[:, None]
    vectors = looped(jnp.linalg.eigh)(variance)[1][:, ::-1][:, :count]
    shapes = jnp.einsum("sq,qic->csi", basis, vectors.reshape(n, inputs, count))
    squares = jnp.einsum("csi,s->c", shapes**2, weights) / 2
    return shapes / nonzero(safe_sqrt(squares))[:, None, None] * u.amplitudes


def point_mass_per_amplitude(size: int) -> float:
    """The mass whose first `size` coordinates make a function of about unit root mean square."""
    return math.sqrt(2 * math.pi / size)


@functools.cache
def _probes() -> Float[np.ndarray, "probes size"]:
    """A fixed quadrature over the paper's random forcings, as Legendre coordinates."""
    nodes, centres = gauss(_PROBE_SIZE + 24)[0], np.arange(-1.1, 1.1, _PROBE_SCALE / 2)
    blur = np.exp(-(((nodes[:, None] - centres) / _PROBE_SCALE) ** 2))
    blur /= np.linalg.norm(blur, axis=1, keepdims=True)
    white = np.random.default_rng(0).normal(size=(len(centres), _PROBES))
    return (gauss_projection(len(nodes), _PROBE_SIZE) @ blur @ white).T


def varied_forcings(
    amplitudes: Float[np.ndarray, " inputs"], size: int
) -> Float[np.ndarray, "probes length"]:
    """Rows as `Forcing.with_constant` gives them."""
    each = [np.roll(_probes(), 7 * index, axis=0) * a for index, a in enumerate(amplitudes)]
    flat = resized(np.stack(each, axis=-1), _PROBES, size).reshape(_PROBES, -1)
    return np.pad(flat, ((0, 0), (0, 1)), constant_values=1.0)


def likely_errors(
    matrix: np.ndarray,
    spread: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    forcings: np.ndarray,
) -> Float[np.ndarray, " outputs"]:
    """Each output's mean, over the forcings, of the likely ‖error‖ / ‖response‖."""
    responses = np.tensordot(matrix, forcings, (2, 1))
    units = np.abs(responses).max(axis=(0, 2))[:, None]
    units[units == 0] = 1.0
    coarse = np.column_stack([forcings[:, : spread.shape[-1] - 1], forcings[:, -1]])
    variances = squared(np.tensordot(spread, coarse, (3, 1)) / units).sum(axis=1).mean(axis=0)
    for row, column in zip(rows, columns, strict=True):
        variances += squared(row / units.T).sum(axis=0)[:, None] * squared(forcings * column).sum(1)
    norms = squared(responses / units).sum(axis=0)
    return np.sqrt(variances / np.where(norms > 0, norms, 1.0)).mean(axis=1)


def assembled(
    model: GreenModel,
    matrix: np.ndarray,
    spread: np.ndarray,
    rows: np.ndarray,
    columns: np.ndarray,
    amplitudes: np.ndarray,
) -> Uncertainty:
    """`matrix` is the model's response matrix, at the size of `rows`."""
    forcings = varied_forcings(amplitudes, len(matrix))
    expected = np.asarray(likely_errors(matrix, spread, rows, columns, forcings).mean())
    return Uncertainty(model, *jax.device_put((spread, rows, columns, amplitudes, expected)))
