"""How each mode answers a stimulus: steady tones, or a drive in time.

A stimulus gives each mode's signal. Those, times the modes' residues, are the response.
"""

import math
from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Complex, Float, Inexact

from ...support.arrays import AnyArray, in_blocks, joined, nonzero
from ...support.namespace import namespace
from ..terms import positive

_BEYOND_SAMPLING = 50.0  # radians a step, from which a mode just follows the drive
_STENCIL = 6  # samples, to read a drive between them

Signals = Inexact[AnyArray, "rows ..."]  # (rows, modes); or with a drive, (rows, modes, s)


class Oscillators(NamedTuple):
    """Each mode is  inertia·q̈ + friction·q̇ + stiffness·(1 + iη) q = its load."""

    shares: Inexact[AnyArray, " modes"]
    shift: Float[AnyArray, ""]
    damping: Float[AnyArray, " 3"]  # α, β and η
    time_order: int

    @property
    def stiffness(self) -> Inexact[AnyArray, " modes"]:
        return 1 - self.shares

    @property
    def inertia(self) -> Inexact[AnyArray, " modes"]:
        return self.shares / self.shift

    def detuned(self, share: float) -> "Oscillators":
        """With each eigenvalue raised by this small share of itself."""
        return self._replace(shares=self.shares * (1 - share * self.stiffness))

    def friction(self, hysteretic: bool) -> Inexact[AnyArray, " modes"]:
        """With `hysteretic`, η is replaced by the friction that matches it at resonance."""
        alpha, beta, eta = positive(self.damping)[0]
        critical = (self.stiffness * self.inertia) ** 0.5
        return alpha * self.inertia + beta * self.stiffness + hysteretic * eta * critical


class Tones(eqx.Module):
    """Time goes as exp(zt). With a `drive` the loads act together, at those amplitudes."""

    z: Complex[AnyArray, " rows"]
    drive: Complex[AnyArray, "rows s"] | None = None

    def signals(self, modes: Oscillators, power: int, delay: AnyArray | float = 0.0) -> Signals:
        """`power` is the derivative in time that is read."""
        xp, z = namespace(self.z, delay), self.z[:, None]
        alpha, beta, eta = positive(modes.damping)[0] * (modes.time_order == 2)
        lossy = 1 + beta * z + 1j * eta * xp.sign(z.imag)
        moving = alpha * z + z**modes.time_order
        read = math.prod([z] * power, start=xp.exp(-z * delay))
        each = read / (lossy * modes.stiffness + moving * modes.inertia)
        return each if self.drive is None else each[..., None] * self.drive[:, None]


class Drive(eqx.Module):
    """Loads from rest at the first time, linear between their samples or `held`."""

    times: Float[AnyArray, " rows"]
    values: Float[AnyArray, "rows s"]
    held: bool = eqx.field(static=True, default=False)

    def signals(self, modes: Oscillators, power: int, delay: AnyArray | float = 0.0) -> Signals:
        drive, steps = self._delayed(delay)[:, None], self._steps()
        xp, mass = namespace(drive, *modes[:3]), modes.inertia
        if modes.time_order == 1:
            poles = -(modes.stiffness / mass)[None]
            residues = 1 / mass[None]
        else:
            # A mode far too quick for the samples would only alias, so it is damped.
            quickness = xp.abs(modes.stiffness / mass) * (steps.min() / _BEYOND_SAMPLING) ** 2
            critical = 2 * (modes.stiffness * mass) ** 0.5
            friction = modes.friction(True) + 2 * critical * xp.minimum(quickness, 1) ** 3
            large = -(friction + xp.sqrt(friction**2 - critical**2 + 0j)) / 2
            poles = xp.stack([large / mass, modes.stiffness / large])
            residues = np.array([[1], [-1]]) / (mass * (poles[0] - poles[1]))
        states = self._filtered(poles.ravel(), drive, steps, power > 0)
        amounts = residues * poles ** max(power - 1, 0)
        signals = (states.reshape(len(drive), *poles.shape, -1) * amounts[..., None]).sum(axis=1)
        return signals if np.iscomplexobj(mass) else signals.real

    def _steps(self) -> Float[AnyArray, " #steps"]:
        """Just one, if they are known to be equal."""
        steps = self.times[1:] - self.times[:-1]
        even = namespace(steps) is np and np.ptp(steps) < 1e-6 * steps.mean()
        return steps.mean(keepdims=True) if even else steps

    def _delayed(self, delay: AnyArray | float) -> Float[AnyArray, "rows s"]:
        """By the polynomial through the nearest samples. A line would blunt the drive."""
        if namespace(delay) is not np or not delay:
            return self.values
        times, width = np.asarray(self.times), min(_STENCIL, len(self.times))
        first = (np.searchsorted(times, times - delay) - width // 2).clip(0, len(times) - width)
        near, own = first[:, None] + np.arange(width), np.eye(width, dtype=bool)
        nodes, at = times[near], (times - delay).clip(times[0], times[-1])[:, None, None]
        ratios = (at - nodes[:, None]) / nonzero(nodes[..., None] - nodes[:, None])
        return np.einsum("rk,rks->rs", np.where(own, 1, ratios).prod(axis=2), self.values[near])

    def _filtered(self, poles: AnyArray, drive: AnyArray, steps: AnyArray, rate: bool) -> AnyArray:
        """The exact y of  ẏ = pole·y + drive,  at each time; or its `rate`, just before."""
        xp, steps = namespace(poles, steps), steps[:, None, None]
        w = steps * poles[:, None]
        small = xp.abs(w) < 1e-3
        safe = xp.where(small, 1, w)
        series = 1 / 2 + w * (1 / 6 + w * (1 / 24 + w / 120))
        level = xp.where(small, 1 + w * series, (xp.exp(safe) - 1) / safe)
        if rate:  # it obeys the same law, driven by the drive's slope and its jumps
            changes = xp.diff(drive, axis=0, prepend=0.0)
            jumps = changes[:-1] * (self.held | (np.arange(len(drive) - 1) == 0))[:, None, None]
            gained = xp.exp(w) * jumps + level * changes[1:] * (not self.held)
        else:
            ramp = xp.where(small, series, (level - 1) / safe) * (not self.held)
            gained = steps * (level - ramp) * drive[:-1] + steps * ramp * drive[1:]
        states = _recurrence(xp.exp(w), gained)
        return joined([0 * states[:1], states], 0)


Stimulus = Tones | Drive


def _recurrence(decays: AnyArray, inputs: AnyArray) -> AnyArray:
    """yₙ = decaysₙ · yₙ₋₁ + inputsₙ. One row of decays holds for all."""
    decays = namespace(decays).broadcast_to(decays, (len(inputs), *decays.shape[1:]))
    if namespace(decays, inputs) is not np:

        def step(state: AnyArray, row: tuple[AnyArray, AnyArray]) -> tuple[AnyArray, AnyArray]:
            return (state := row[0] * state + row[1]), state

        return jax.lax.scan(step, jnp.zeros_like(inputs[0]), (decays, inputs))[1]  # type: ignore[arg-type]
    if inputs[0].size > 512:
        for index in range(1, len(inputs)):
            inputs[index] += decays[index] * inputs[index - 1]
        return inputs
    # A loop over short rows is slow, so run √n blocks side by side and then join them.
    width = math.isqrt(len(inputs)) + 1
    blocks, factors = in_blocks(inputs, width), in_blocks(decays, width).copy()
    for index in range(1, width):
        blocks[:, index] += factors[:, index] * blocks[:, index - 1]
        factors[:, index] *= factors[:, index - 1]
    for index in range(1, len(blocks)):
        blocks[index] += factors[index] * blocks[index - 1, -1]
    return blocks.reshape(-1, *inputs.shape[1:])[: len(inputs)]


def combined(
    signals: Signals, residues: Inexact[AnyArray, "*batch modes s x"]
) -> Inexact[AnyArray, "*batch rows loads x"]:
    """The response. Under a drive the loads are summed, and that axis has length one."""
    flat, batch = signals.reshape(len(signals), -1), residues.shape[:-3]
    table = residues.reshape(*batch, flat.shape[1], -1)
    if np.iscomplexobj(flat) and not np.iscomplexobj(table):  # half the work
        both = joined([flat.real, flat.imag], 0) @ table
        response = both[..., : len(flat), :] + 1j * both[..., len(flat) :, :]
    else:
        response = flat @ table
    return response.reshape(*batch, len(flat), -1, residues.shape[-1])
