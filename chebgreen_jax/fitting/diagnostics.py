"""How good is a fit? Estimates from the data alone, and the warnings they lead to."""

import dataclasses

import jax
import numpy as np
from jaxtyping import Array, Float, Int

from ..chebyshev.domain import Domain, describe
from ..dataset import Dataset
from ..learners.noise import noise_deviations
from ..metrics import relative_norms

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
    readings: int  # pairs × sensors


class Assessor:
    """Compares a fit's predictions, before and after compression, with the data."""

    def __init__(
        self,
        data: Dataset,
        uncompressed: Float[Array, "samples x"],
        compressed: Float[np.ndarray, "samples x"],
    ) -> None:
        self._response = np.asarray(data.response)
        gaps = np.abs(np.asarray(data.x)[[0, -1]] - data.domain)
        self._ends_measured = gaps <= _AT_THE_END * np.ptp(data.domain)
        self._before, self._after = np.asarray(uncompressed), compressed
        self._noise = np.asarray(noise_deviations(data.x, data.response - uncompressed))
        self._errors = {
            name: np.asarray(
                relative_norms(jax.device_put(difference), data.response, data.x_weights)
            )
            for name, difference in {
                "error": self._after - self._response,
                "noise_floor": self._noise[:, None] * np.ones_like(self._response),
                "compression_error": self._after - self._before,
                "uncompressed_error": self._before - self._response,
            }.items()
        }

    def quality(self, pairs: Int[np.ndarray, " pairs"]) -> Quality:
        sizes = np.abs(self._before[pairs]).mean(axis=1)
        levels = self._noise[pairs][sizes > 0] / sizes[sizes > 0]
        return Quality(
            noise_level=float(np.median(levels)) if levels.size else 0.0,
            readings=self._response[pairs].size,
            **{name: float(errors[pairs].mean()) for name, errors in self._errors.items()},
        )

    def dirichlet_concerns(self, at_ends: Float[np.ndarray, "samples 2"]) -> list[str]:
        """Names an end where the response follows the forcing.

        That shows either in the residual there or, if the learner could follow, in its own
        predictions `at_ends`. A poor fit can show the same, so a sensor at that end must agree.
        """
        residual = self._response - self._before
        varying = self._response - np.median(self._response, axis=0)
        sizes = np.sqrt(np.mean(varying**2, axis=1))
        # Judge each pair against its own size, but let no weak and noisy few decide.
        sizes = np.where(sizes > 0, np.maximum(sizes, np.median(sizes)), np.inf)
        noise = np.mean((self._noise / sizes) ** 2)
        count = max(1, residual.shape[1] // 100)
        margin = 1.5 + 6 / len(residual) ** 0.5
        misses = np.column_stack(
            [residual[:, :count].mean(axis=1), residual[:, -count:].mean(axis=1)]
        )
        misses += at_ends - at_ends.mean(axis=0)
        inferred, measured = (
            np.mean((values / sizes[:, None]) ** 2, axis=0)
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


def concerns(quality: Quality) -> list[str]:
    found = []
    if quality.compression_error > max(quality.uncompressed_error, _COMPRESSION):
        found.append(
            f"compression dominates the error: it adds {quality.compression_error:.2%} to the "
            f"learner's {quality.uncompressed_error:.2%}. Raise size and rank"
        )
    # From few readings the noise can come out far too low.
    margin = max(1.5, np.exp(7 / quality.readings**0.5))
    if quality.uncompressed_error > np.hypot(margin * quality.noise_floor, _MISFIT):
        found.append(
            f"the misfit, {quality.uncompressed_error:.2%}, is well above the noise, which "
            f"explains {quality.noise_floor:.2%}. The system may be nonlinear, the "
            "pairs too few or the learner too weak for this kernel"
        )
    return found
