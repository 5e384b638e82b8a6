"""How well one output's predictions match its readings, before compression and after."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from jaxtyping import Float, Inexact, Int

from ..noise.comparison import Comparison
from ..response import ResponseMatrix
from ..support.arrays import squared

_NOTABLE_MISFIT = 0.01  # smaller errors are not worth a warning


@dataclasses.dataclass(frozen=True)
class Quality:
    """Errors as in `response_error`, on some of the pairs; but `noise_level` is the paper's ζ."""

    error: float
    uncompressed_error: float
    compression_error: float
    noise_floor: float  # the error of a perfect model against data this noisy
    noise_level: float
    readings: float

    @property
    def misfits(self) -> bool:
        margin = max(1.5, np.exp(7 / self.readings**0.5))  # few readings can understate the noise
        return bool(self.uncompressed_error > np.hypot(margin * self.noise_floor, _NOTABLE_MISFIT))


def averaged(qualities: Sequence[Quality]) -> Quality:
    return Quality(*np.mean([dataclasses.astuple(each) for each in qualities], axis=0).tolist())


@dataclasses.dataclass(frozen=True)
class Assessment:
    fit: Comparison
    compressed: Inexact[np.ndarray, "samples size"]  # the model's predictions, as coordinates
    noise: Float[np.ndarray, " samples"]  # each pair's deviation
    training: Quality
    validation: Quality  # on the held-out pairs, or if they have no readings on the others

    @property
    def misfitting(self) -> Quality | None:
        """That of the pairs which are missed, if any are. A few held-out ones may not show it."""
        return next((each for each in (self.validation, self.training) if each.misfits), None)


def assess(
    fit: Comparison, kept: ResponseMatrix, training: Int[np.ndarray, " pairs"]
) -> Assessment:
    task, believed, (pairs, sensors) = fit.task, fit.believed, fit.response.shape
    x, counts = np.asarray(task.x), np.maximum(believed.sum(axis=1), 1)
    variances = squared(fit.reported_noise.deviations)
    sigma = np.sqrt(variances + squared(np.asarray(fit.noise.sensor_errors)))
    compressed = np.asarray(kept(fit.forcing))[:, 0].T
    after = compressed @ task.forcing.space.basis(x[:sensors], kept.size)

    def norms(table: np.ndarray) -> np.ndarray:
        return np.sqrt(squared(np.where(believed, table, 0)) @ np.asarray(task.x_weights)[:sensors])

    sizes, read = norms(fit.response), np.asarray(believed.any(axis=1))
    sizes = np.where(sizes > 0, sizes, sizes.sum() / max(read.sum(), 1) or 1.0)
    tables = after - fit.response, fit.residual, after - fit.predicted, sigma
    errors = np.stack(list(map(norms, tables))) / sizes
    noise = np.linalg.norm(np.where(believed, sigma, 0), axis=1) / counts**0.5
    means = np.abs(fit.predicted).sum(axis=1, where=believed) / counts

    def quality(chosen: np.ndarray) -> Quality:
        moving = chosen & (means > 0)
        level = float(np.median(noise[moving] / means[moving])) if moving.any() else 0.0
        figures = *errors[:, chosen].mean(axis=1).tolist(), level, float(believed[chosen].sum())
        return Quality(*figures)

    trained = np.isin(np.arange(pairs), training)
    held = read & ~trained if (read & ~trained).any() else read
    return Assessment(fit, compressed, noise, quality(read & trained), quality(held))
