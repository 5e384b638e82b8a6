"""How good is a fit? Estimates from the data alone, and the warnings they lead to."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact, Int

from ..chebyshev.domain import REFERENCE, Domain, describe
from ..chebyshev.legendre import legendre_basis, legendre_table
from ..dataset import Dataset
from ..learners.noise import noise_deviations
from ..learners.task import Task
from ..metrics import divisors, pair_norms
from ..support.arrays import AnyArray, map_blocks, resized, squared
from ..support.stages import stage
from .run import Outcome
from .screening import median

_MISFIT = 0.01  # smaller errors are not worth a warning
_COMPRESSION = 1e-3
_EDGE = 0.02
_AT_THE_END = 1e-6


@dataclasses.dataclass(frozen=True)
class Quality:
    """Errors as in `response_error`, on the pairs given, except `noise_level`, which is a ζ."""

    error: float
    noise_level: float
    noise_floor: float  # the error of a perfect model against data this noisy
    compression_error: float
    uncompressed_error: float
    readings: float


def averaged(qualities: list[Quality]) -> Quality:
    """Over the outputs of a system."""
    return Quality(*np.mean([dataclasses.astuple(each) for each in qualities], axis=0).tolist())


@stage(light=True)
def pair_errors(
    task: Task,
    response: Inexact[AnyArray, "samples x"],
    before: Inexact[AnyArray, "samples x"],
    series: Inexact[AnyArray, "samples size"],
    noise: Float[AnyArray, "samples x"],
) -> dict[str, Float[Array, " samples"]]:
    """`before` is the prediction, and `series` its Legendre coordinates after compression."""
    basis = legendre_basis(task.x, series.shape[1])

    def block(response: Array, before: Array, series: Array, noise: Array) -> dict[str, Array]:
        after, present = series @ basis, ~jnp.isnan(response)[..., None]
        tables = {
            "response": response,
            "error": after - response,
            "noise_floor": noise,
            "compression_error": after - before,
            "uncompressed_error": before - response,
        }
        return {
            name: pair_norms(t[..., None], present, task.x_weights) for name, t in tables.items()
        }

    norms = map_blocks(block, *map(jnp.asarray, (response, before, series, noise)), block=128)
    units = divisors(norms.pop("response"))
    return {name: (norm / units)[:, 0] for name, norm in norms.items()}


class Assessor:
    """Compares one output's predictions, before and after compression, with its readings."""

    def __init__(
        self,
        data: Dataset,
        output: int,
        outcome: Outcome,
        series: Inexact[np.ndarray, "samples size"],
    ) -> None:
        """`series` has the Legendre coordinates of the predictions after compression."""
        task, unit = outcome.task, float(outcome.task.response_scale)
        self._outcome, self._read = outcome, ~np.isnan(outcome.believed)
        self._at_ends = series / unit @ legendre_table(np.array(REFERENCE), series.shape[1]).T
        self.read_sensors = np.asarray(data.x)[self._read.any(axis=0)]
        gaps = np.abs(np.asarray(data.x)[[0, -1]] - data.domain)
        self._ends_measured = gaps <= _AT_THE_END * np.ptp(data.domain)
        (samples, sensors), kind = task.response.shape, task.response.dtype

        def padded(table: np.ndarray) -> np.ndarray:
            return resized(table, samples, sensors)

        read = padded(self._read)
        if data.sigma is None:
            deviations = noise_deviations(np.asarray(task.x), padded(outcome.residual), read)
            noise = np.asarray(deviations[0])[:, None]
        else:
            noise = padded(np.atleast_3d(np.asarray(data.sigma))[..., output] / unit)
        noise, before = np.where(read, noise, 0.0), padded(outcome.predicted / unit)
        counts = np.maximum(read.sum(axis=1), 1)
        self._noise = (np.linalg.norm(noise, axis=1) / counts**0.5)[: len(data)]
        self._sizes = np.abs(before).sum(axis=1, where=read) / counts
        response = np.where(read, padded(outcome.response / unit), np.nan).astype(kind, copy=False)
        self._errors = jax.device_get(
            pair_errors(task, response, before, resized(series / unit, samples), noise)
        )

    def quality(self, pairs: Int[np.ndarray, " pairs"]) -> Any:
        """A `Quality`, or None if these pairs have no readings."""
        pairs = pairs[self._read[pairs].any(axis=1)]
        if not pairs.size:
            return None
        sizes = self._sizes[pairs]
        levels = self._noise[pairs][sizes > 0] / sizes[sizes > 0]
        return Quality(
            noise_level=float(np.median(levels)) if levels.size else 0.0,
            readings=int(self._read[pairs].sum()),
            **{name: float(errors[pairs].mean()) for name, errors in self._errors.items()},
        )

    def dirichlet_concerns(self) -> list[str]:
        """Names an end where the response follows the forcing.

        That shows either in the residual there or, if the learner could follow, in its own
        predictions at the end. A poor fit can show the same, so a sensor at that end must agree.
        """
        outcome = self._outcome
        residual = outcome.residual
        varying = outcome.predicted / float(outcome.task.response_scale) + residual
        varying -= median(varying, 0)
        sizes = np.sqrt(np.mean(squared(varying), axis=1))
        # Judge each pair against its own size, but let no weak and noisy few decide.
        sizes = np.where(sizes > 0, np.maximum(sizes, np.median(sizes)), np.inf)
        noise = np.mean((self._noise / sizes) ** 2)
        count = max(1, residual.shape[1] // 100)
        margin = 1.5 + 6 / len(residual) ** 0.5
        misses = np.column_stack(
            [residual[:, :count].mean(axis=1), residual[:, -count:].mean(axis=1)]
        )
        misses += self._at_ends - self._at_ends.mean(axis=0)
        inferred, measured = (
            np.mean(squared(values / sizes[:, None]), axis=0)
            for values in (misses, varying[:, [0, -1]])
        )
        moves = inferred > margin * noise / count + _EDGE**2
        moves &= ~self._ends_measured | (measured - noise > (inferred - noise / count) / 3)
        if not moves.any():
            return []
        return [
            'boundary="dirichlet" contradicts the data: the response at the '
            f'{"left" if moves[0] else "right"} end varies with the forcing. Use boundary="unknown"'
        ]


def coverage_concerns(
    name: str, sensors: Float[np.ndarray, " sensors"], domain: Domain
) -> list[str]:
    a, b = domain
    if max(sensors[0] - a, b - sensors[-1]) <= (b - a) * max(0.1, 5 / len(sensors)):
        return []
    return [
        f"the {name} sensors span only {describe((sensors[0], sensors[-1]))} of the domain "
        f"{describe(domain)}; beyond them the {name} is a guess"
    ]


def misfits(quality: Quality) -> bool:
    # From few readings the noise can come out far too low.
    margin = max(1.5, np.exp(7 / quality.readings**0.5))
    return bool(quality.uncompressed_error > np.hypot(margin * quality.noise_floor, _MISFIT))


def concerns(quality: Quality) -> list[str]:
    found = []
    if quality.compression_error > max(quality.uncompressed_error, _COMPRESSION):
        found.append(
            f"compression dominates the error: it adds {quality.compression_error:.2%} to the "
            f"learner's {quality.uncompressed_error:.2%}. Raise size and rank"
        )
    if misfits(quality):
        found.append(
            f"the misfit, {quality.uncompressed_error:.2%}, is well above the noise, which "
            f"explains {quality.noise_floor:.2%}. The system may be nonlinear, the readings "
            "drifting, the forcing noisy, the pairs too few or the learner too weak for this kernel"
        )
    return found
