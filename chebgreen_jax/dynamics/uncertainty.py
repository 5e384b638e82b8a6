"""The error bars of a dynamic model."""

import dataclasses
from collections.abc import Callable

import equinox as eqx
import jax
import numpy as np
from jaxtyping import Array, Float, PyTree

from ..chebyshev.domain import describe
from ..model import functions_of
from ..spaces import space_of
from ..support.arrays import AnyArray, safe_sqrt, squared
from ..support.checks import Numbers, on_device
from ..support.namespace import mapped, namespace, portable
from ..uncertainty.expected import in_words
from .equation import DynamicEquation
from .model import (
    DynamicModel,
    Modes,
    Question,
    answer,
    checked_count,
    driven,
    lowest,
    power_of,
    tones,
)

_COARSER = 0.6
_STEP = 1e-2  # of a deviation, for a difference


class DynamicUncertainty(eqx.Module):
    """The standard deviations of what a `DynamicModel` gives. Every method can be traced.

    They count the errors in the constants of the `equations` that the readings allow, by their
    `chances`; the first is the model's. They also count its `misfit`: how far each mode's strength,
    and each eigenvalue, seem to be off, as fractions. `expected_error` is the likely relative error
    of the response between all places, as a median over the band that was measured.
    """

    equations: tuple[DynamicEquation, ...]
    chances: Float[Array, " equations"]
    misfit: Float[Array, " 2"]
    expected_error: Float[Array, ""]

    @property
    def model(self) -> DynamicModel:
        """The model that they belong to."""
        return self.equations[0].model()

    def response(
        self, frequencies: Numbers, *, x: Numbers, s: Numbers, quantity: str = "displacement"
    ) -> Float[Array, "..."]:
        """Of `model.response`: the root mean square of the complex error."""
        question = tones(self.model.domain, frequencies, x, s)
        return jax.device_put(_answer(self, question, power_of(self.model, quantity)))

    def simulate(
        self,
        times: Numbers,
        drive: Numbers,
        *,
        s: Numbers,
        x: Numbers,
        quantity: str = "displacement",
        held: bool = False,
    ) -> Float[Array, "times x"]:
        """Of `model.simulate`."""
        question = driven(self.model.domain, times, drive, x, s, held)
        return jax.device_put(_answer(self, question, power_of(self.model, quantity))[:, 0])

    def modes(self, count: int = 6) -> Modes:
        """Of each part of `model.modes`."""
        frequencies, damping, shapes = _modes(self, checked_count(self.model, count))
        return Modes(
            on_device(frequencies), on_device(damping), functions_of(shapes, self.model.domain, ())
        )

    def __repr__(self) -> str:
        error = ", ".join(in_words(float(e)) for e in np.ravel(self.expected_error))
        return f"DynamicUncertainty(domain={describe(self.model.domain)}, expected error={error})"


def _variances(bars: DynamicUncertainty, of: Callable[[DynamicModel], AnyArray]) -> AnyArray:
    """About the model's own value."""

    def given(equation: DynamicEquation) -> tuple[AnyArray, AnyArray]:
        def at(step: PyTree) -> AnyArray:
            return of(dataclasses.replace(equation.model(), constants=equation.constants + step))

        value = at(0.0)
        return value, mapped(
            lambda e: squared((at(_STEP * e) - value) / _STEP), equation.errors
        ).sum(axis=0)

    found = list(map(given, bars.equations))
    parts = [
        c * (own + squared(value - found[0][0]))
        for c, (value, own) in zip(bars.chances, found, strict=True)
    ]
    # What the basis functions miss is about what the last of them add.
    coarser = dataclasses.replace(bars.model, size=round(_COARSER * bars.model.size))
    return sum(parts, squared(of(coarser) - found[0][0]))


@portable("power")
def _answer(bars: DynamicUncertainty, question: Question, power: int) -> AnyArray:
    strengths, eigenvalues = answer(bars.model, question, power, True)
    misfit = bars.misfit[0] ** 2 * strengths + bars.misfit[1] ** 2 * eigenvalues
    return safe_sqrt(misfit + _variances(bars, lambda model: answer(model, question, power)))


@portable("count")
def _modes(bars: DynamicUncertainty, count: int) -> tuple[AnyArray, AnyArray, AnyArray]:
    frequencies, damping, shapes = lowest(bars.model, count)
    xp, space = namespace(shapes), space_of(bars.model.domain).reference
    points, weights = space.quadrature(len(shapes))
    basis = space.basis(points, len(shapes))

    def stacked(model: DynamicModel) -> AnyArray:
        *numbers, own = lowest(model, count)
        own = xp.eye(len(shapes), len(own)) @ own
        return xp.vstack(
            [*numbers, basis.T @ own * xp.where((own * shapes).sum(axis=0) < 0, -1, 1)]
        )

    variances, (strength, eigenvalue) = _variances(bars, stacked), bars.misfit
    time_order = bars.model.operator.time_order
    # An eigenvalue may be off in its imaginary part as well, which is twice the damping.
    of_damping = (damping > 0) * (time_order - 1) * eigenvalue / 2
    of_shapes = (strength / 2) ** 2 * (shapes**2).sum(axis=0) / space.measure
    return (
        safe_sqrt(variances[0] + (eigenvalue * frequencies / time_order) ** 2),
        safe_sqrt(variances[1] + of_damping**2),
        basis * weights @ safe_sqrt(variances[2:] + of_shapes),
    )
