"""The error bars that users hold."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact, PRNGKeyArray

from ..dataset import checked_forcing
from ..forcing import Forcing
from ..model import GreenModel, apply_to_forcing, matrix_of, model_of
from ..response import ResponseMatrix
from ..spaces import layout_of, space_of
from ..spaces.space import Points
from ..support.arrays import peak, safe_norm, safe_sqrt, squared
from ..support.checks import Numbers, on_host, whole_number
from ..support.limits import MAX_SIZE
from .errors import (
    Errors,
    Grain,
    kernel_deviations,
    near_load,
    random_error,
    response_deviations,
    without_tail,
)
from .expected import in_words, likely_errors, varied_forcings
from .suggestions import least_certain


class Uncertainty(eqx.Module):
    """A Gaussian distribution of models about `model`. Every method can be traced.

    `expected_error` is the likely `response_error` on new, varied forcings whose root mean
    squares are `amplitudes`, as a fraction, or infinite if the data cannot bound it. `spread`,
    `rows` and `columns` hold the distribution as it is saved; see the manual's file formats.
    """

    model: GreenModel
    spread: Inexact[Array, "samples n outputs width"]
    rows: Float[Array, "terms size outputs"]
    columns: Float[Array, "terms length"]
    amplitudes: Float[Array, " inputs"]
    expected_error: Float[Array, ""]
    # Whether what is too fine for the model lies near a point load, as it does on a region.
    focused: bool = eqx.field(static=True, default=False)

    def __call__(self, x: Numbers, s: Numbers) -> Float[Array, "..."]:
        """The standard deviation of `model(x, s)`."""
        space = space_of(self.model.domain)
        points, shape = space.locate(x=x, s=s)
        errors, tail = (
            without_tail(errors_of(self), self.model.size)
            if self.focused
            else (errors_of(self), None)
        )
        deviations = kernel_deviations(errors, *points, space=space.reference)
        if tail is not None:
            deviations = _both(
                deviations, tail * near_load(points[0], points[1], self.model.size)[:, None, None]
            )
        return deviations.reshape(shape + self.model.components) / space.stretch

    def predict(
        self, forcing: Numbers, *, s: Numbers, x: Numbers | None = None, loads: str | None = None
    ) -> Float[Array, "..."]:
        """The standard deviation of `model.predict`, without the noise of a new reading."""
        errors = errors_of(self)

        def respond(forcing: Forcing, x: Points) -> Array:
            if not self.focused or forcing.positions is None:
                return response_deviations(errors, forcing, x)
            rest, tail = without_tail(errors, self.model.size)
            near, unit = (
                near_load(x, forcing.positions[:, None], self.model.size),
                peak(forcing.values),
            )
            local = tail * unit * safe_sqrt(squared(forcing.values[..., 0] / unit) @ near**2)
            return _both(response_deviations(rest, forcing, x), local[..., None])

        return apply_to_forcing(respond, self.model, errors.size, forcing, s, x, loads)

    def draw(self, key: PRNGKeyArray) -> GreenModel:
        """A plausible model. Map a function over draws to put an error bar on its result.

        It has a larger size than `model`, and full rank, to hold what compression dropped.
        """
        return _draw(self, key)

    def suggest(self, count: int = 1, *, s: Numbers, loads: str = "sampled") -> Float[Array, "..."]:
        """The forcings, at `s`, whose responses are least certain: those to measure next.

        They have shape (count, len(s)), or (count, len(s), inputs) for a system, and are about
        as strong as the forcings so far. Point loads come one to a forcing.
        """
        space, inputs = space_of(self.model.domain), self.model.components[1:]
        spread, ((t,), shape) = errors_of(self).spread, space.locate(s=s)
        stored = checked_forcing(np.zeros(shape + inputs), s, loads, space.domain, inputs)[1]
        most = len(t) if loads == "point" else min(len(t), spread.size)
        count = whole_number("count", count, 1, most * spread.inputs)
        matrix, places = matrix_of(self.model, spread.size), space.to_reference(stored)
        forcings = least_certain(matrix, spread, self.amplitudes, places, space, count, loads)
        given = jnp.argsort(jnp.arange(len(t))[layout_of(space.domain, t).arranged("s")])
        return forcings[:, given].reshape(count, len(t), *inputs)

    def __repr__(self) -> str:
        error = ", ".join(in_words(float(e)) for e in np.ravel(self.expected_error))
        domain = space_of(self.model.domain).described()
        return f"Uncertainty(domain={domain}, expected error={error})"


def _both(first: Array, second: Array) -> Array:
    return safe_norm(jnp.stack([first, second]), 0)


def errors_of(uncertainty: Uncertainty) -> Errors:
    spread, rows, columns = map(
        on_host, (uncertainty.spread, uncertainty.rows, uncertainty.columns)
    )
    grain = Grain(rows, columns[:, :-1].reshape(*rows.shape[:2], -1), columns[:, -1])
    return Errors(ResponseMatrix.of_augmented(spread), grain)


def uncertainty_of(
    model: GreenModel,
    matrix: ResponseMatrix,
    errors: Errors,
    amplitudes: Float[np.ndarray, " inputs"],
    bounded: bool,
) -> Uncertainty:
    """The inverse of `errors_of`, given the model's matrix. It is eager."""
    forcings = varied_forcings(space_of(model.domain), amplitudes)
    expected = np.asarray(likely_errors(matrix, errors, forcings).mean() if bounded else np.inf)
    known = jax.device_put(amplitudes), jax.device_put(expected)
    focused = space_of(model.domain).dimension == 2
    return Uncertainty(model, *arrays_of(errors, model.size), *known, focused)


def arrays_of(errors: Errors, size: int) -> tuple[Array, Array, Array]:
    """The spread, rows and columns of an `Uncertainty` whose model has this size."""
    rows, columns, homogeneous = errors.grain.resized(max(errors.size, size))
    columns = np.column_stack([columns.reshape(len(rows), -1), homogeneous])
    return jax.device_put((errors.spread.augmented(), rows, columns))


@jax.jit
def _draw(uncertainty: Uncertainty, key: PRNGKeyArray) -> GreenModel:
    model, error = uncertainty.model, random_error(errors_of(uncertainty), key)
    size = min(max(model.size, error.size), MAX_SIZE)
    matrix, rank = matrix_of(model, size) + error.resized(size), min(model.components, default=1)
    return model_of(matrix, model.domain, size * rank, bool(model.components))
