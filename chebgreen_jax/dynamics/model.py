"""The response of a structure that moves, at any place, frequency or time."""

import functools
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Inexact

from ..chebyshev.domain import AnyDomain, describe
from ..chebyshev.quasimatrix import Quasimatrix
from ..model import GreenModel, functions_of, model_of, size_and_rank
from ..operators.dynamic import slots
from ..operators.dynamic.modes import GAP, Solution
from ..operators.dynamic.operator import DynamicOperator
from ..operators.dynamic.signals import Drive, Oscillators, Stimulus, Tones, combined
from ..response import ResponseMatrix
from ..spaces import space_of
from ..spaces.space import Points
from ..support.arrays import AnyArray, joined, map_blocks, phase, safe_sqrt, squared
from ..support.checks import Numbers, on_device, one_of, real_array, whole_number
from ..support.namespace import held, namespace, portable
from .data import QUANTITIES, checked_drive, checked_times, listed_points

_NUDGE = 1e-7
_BLOCK = 1 << 22  # residues held at once


class Modes(NamedTuple):
    """A structure's lowest modes. Those of a rigid body come first, at zero.

    `frequencies` are the undamped ones, in hertz, and `damping` has the ratios to critical. Each
    column of `shapes` has unit modal mass. In diffusion a mode decays at 2π times its frequency,
    and its damping is one.
    """

    frequencies: Float[Array, " count"]
    damping: Float[Array, " count"]
    shapes: Quasimatrix


class Question(NamedTuple):
    """A checked request for a response, on the reference space."""

    stimulus: Stimulus
    x: Points
    s: Points


def oscillators(solution: Solution, shares: Inexact[AnyArray, " modes"]) -> Oscillators:
    damping = solution.constants[np.array(slots.DAMPING)]
    return Oscillators(shares, solution.shift, damping, solution.operator.time_order)


class DynamicModel(eqx.Module):
    """The solution of an equation in space and time. Every method can be traced.

    `constants` holds its numbers as they are saved; see the manual's file formats. It is solved
    with `size` basis functions.
    """

    constants: Float[AnyArray, " count"]
    operator: DynamicOperator = eqx.field(static=True)
    domain: Any = eqx.field(static=True)
    size: int = eqx.field(static=True)

    def response(
        self, frequencies: Numbers, *, x: Numbers, s: Numbers, quantity: str = "displacement"
    ) -> Complex[Array, "..."]:
        """At `x`, to unit loads at `s`, with the shape (frequencies, s, x). They are in hertz."""
        question = tones(self.domain, frequencies, x, s)
        return jax.device_put(answer(self, question, power_of(self, quantity)))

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
        """The response at `x`, from rest, to loads at `s` that follow a `drive` of (times, s).

        The drive is linear between its samples, or `held`. Hysteretic damping has no form in time,
        so each mode gets the viscous damping that matches it at resonance.
        """
        question = driven(self.domain, times, drive, x, s, held)
        return jax.device_put(answer(self, question, power_of(self, quantity))[:, 0].real)

    def at(
        self, frequency: Numbers, *, size: int | None = None, rank: int | None = None
    ) -> GreenModel:
        """The complex Green's function at one frequency, with `size` and `rank` as in `fit`."""
        if (hertz := real_array("frequency", frequency)).ndim:
            raise ValueError(f"frequency must be one number, got shape {hertz.shape}; use vmap")
        return _at(self, hertz, *size_and_rank(size, rank, self.domain))

    def modes(self, count: int = 6) -> Modes:
        """The lowest ones."""
        frequencies, damping, shapes = lowest(self, checked_count(self, count))
        return Modes(
            on_device(frequencies), on_device(damping), functions_of(shapes, self.domain, ())
        )

    def __repr__(self) -> str:
        orders = f"order={self.operator.order}, time order={self.operator.time_order}"
        return f"DynamicModel(domain={describe(self.domain)}, {orders})"


def power_of(model: DynamicModel, quantity: str) -> int:
    power = QUANTITIES.index(one_of("quantity", quantity, QUANTITIES))
    if power > model.operator.time_order:
        raise ValueError(f"diffusion has no {quantity}; ask for u or its rate, 'velocity'")
    return power


def checked_count(model: DynamicModel, count: int) -> int:
    """About half as many modes as basis functions are resolved, and in the plane a quarter."""
    return whole_number("count", count, 1, model.size // 2 ** space_of(model.domain).dimension)


def _located(domain: AnyDomain, **points: Numbers) -> list[Points]:
    space = space_of(domain)
    return [space.locate(**{k: listed_points(k, v, domain)})[0][0] for k, v in points.items()]


def tones(domain: AnyDomain, frequencies: Numbers, x: Numbers, s: Numbers) -> Question:
    hertz = real_array("frequencies", frequencies)
    if hertz.ndim > 1:
        raise ValueError(f"frequencies must be a number or a vector, got shape {hertz.shape}")
    known = hertz if isinstance(hertz, jax.core.Tracer) else np.asarray(hertz)
    return Question(Tones(2j * np.pi * known.reshape(-1)), *_located(domain, x=x, s=s))


def driven(
    domain: AnyDomain, times: Numbers, drive: Numbers, x: Numbers, s: Numbers, held: bool
) -> Question:
    (x, s), times = _located(domain, x=x, s=s), checked_times(times)
    return Question(Drive(times, checked_drive(drive, len(times), len(s)), bool(held)), x, s)


@portable("power", "squares")
def answer(
    model: DynamicModel, question: Question, power: int, squares: bool = False
) -> Inexact[AnyArray, "..."]:
    """The response, as (rows, loads, x). Or with `squares` its variance, if each mode's strength
    has a relative error of variance one; and then if each eigenvalue has.
    """
    solution, (stimulus, x, s) = Solution(model.operator, model.constants, model.size), question
    modes = oscillators(solution, solution.residues(solution.probes(x[:1], s[:1])).every_share)
    signals = stimulus.signals(modes, power)
    if squares:
        slopes = (stimulus.signals(modes.detuned(_NUDGE), power) - signals) / _NUDGE
        signals = squared(namespace(signals).stack([signals, slopes]))

    def block(x: Points) -> AnyArray:
        residues = solution.residues(solution.probes(x, s))
        if squares:
            tables = map(squared, (residues.envelopes(), residues.table()))
            found = joined([combined(*both)[None] for both in zip(signals, tables, strict=True)], 0)
        else:
            found = combined(signals, residues.table())
        return namespace(found).moveaxis(found, -1, 0)

    found = map_blocks(block, x, block=max(1, _BLOCK // (len(modes.shares) * len(s))))
    return namespace(found).moveaxis(found, 0, -1)


@functools.partial(jax.jit, static_argnames=("size", "rank"))
def _at(model: DynamicModel, hertz: Float[Array, ""], size: int, rank: int) -> GreenModel:
    solution = Solution(model.operator, model.constants, max(model.size, size))
    shares, left, right, _ = solution.coordinates(size)
    signals = Tones(2j * np.pi * hertz[None]).signals(oscillators(solution, shares), 0)
    kernel = (left * signals @ right.T * space_of(model.domain).stretch)[:, None, :, None]
    matrix = ResponseMatrix(kernel, jnp.zeros((size, 1), kernel.dtype))
    return model_of(matrix, model.domain, rank, False)


@portable("count")
def lowest(model: DynamicModel, count: int) -> tuple[AnyArray, AnyArray, AnyArray]:
    """As `Modes`, with the shapes' coordinates."""
    solution, space = Solution(model.operator, model.constants, model.size), space_of(model.domain)
    shares, left, *_ = solution.coordinates(max(space.default_size, model.size))
    modes, xp = oscillators(solution, shares.real[:count]), namespace(shares)
    elastic = modes.stiffness > 100 * GAP
    rates = xp.where(elastic, modes.stiffness / modes.inertia, 1.0) ** (1 / modes.time_order)
    ratios = modes.friction(True) / (2 * modes.inertia * rates) if modes.time_order == 2 else 1.0
    vectors, shapes = solution.modes.left[:, :count], left[:, :count]
    masses = (vectors.conj() * (solution.matrices[1] @ vectors)).sum(axis=0).real / solution.shift
    signs = phase(shapes[xp.argmax(xp.abs(held(shapes)), axis=0), np.arange(count)]).conj()
    shapes = (shapes * signs).real * safe_sqrt(space.stretch / masses)
    return elastic * rates / (2 * np.pi), elastic * ratios, shapes
