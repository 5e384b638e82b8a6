"""All that may explain a fit's residual, in one linear model on a digest.

It may be the learner's unknowns, a perturbation that the learner cannot express, an effect of the
sensors, an effect of the pairs, or noise. The marginal likelihood shares it out.
"""

import dataclasses
import functools
import operator
from collections.abc import Collection
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Inexact

from ..forcing import Forcing
from ..inference.gaussian import Prior
from ..inference.table import Linear, Posterior
from ..learners.effects import Effects
from ..learners.learner import Learned
from ..learners.map import Map, on_map
from ..learners.task import Task
from ..spaces import layout_of
from ..support.arrays import AnyArray, resized, roomy, squared
from ..support.checks import on_device
from .candidates import OF_PAIRS, Candidates
from .comparison import Comparison, Shared
from .digest import Digest
from .levels import EARNED
from .perturbations import OF_STRUCTURE, PERTURBATIONS, Perturbations
from .tables import Table

_BEYOND_DOUBT = 20.0  # a loss of log likelihood that the other variances will not make good
_NOISIER = 1.1  # a rise in the noise's variance that is worth another solve


@on_map(static_argnames="unknowns")
def _jacobian(map: Map, task: Task, forcing: Forcing, x: AnyArray, unknowns: int) -> AnyArray:
    return map.jacobian(task, forcing, x, unknowns)  # type: ignore[arg-type]


def jacobian_on(digest: Digest, task: Task, learned: Learned) -> Any:
    """The learner's Jacobian at the digest's pools of sensors. It has a row for each combination of
    the pairs, and then one for no forcing.
    """
    if learned.prior is None:
        return None
    (rows, pairs), space = digest.mix.shape, task.forcing.space
    x = digest.at_pools(np.asarray(task.x)[: len(digest.members)])
    values = np.tensordot(digest.mix, np.asarray(task.forcing.values)[:pairs], 1)
    forcing = Forcing(on_device(resized(values, roomy(rows + 1))), task.forcing.positions, space)
    places, plain = (
        layout_of(space.domain, x).padded(roomy(len(x))),
        dataclasses.replace(task, effects=None),
    )
    return _jacobian(learned.map, plain, forcing, places, len(learned.prior.values))


class Linearised(NamedTuple):
    """How a digest's predictions move with the learner's unknowns, and then with perturbations."""

    digest: Digest
    columns: Inexact[np.ndarray, "rows pools unknowns"]
    names: np.ndarray  # of each column's perturbation; the learner's have none
    prior: Prior

    @classmethod
    def of(cls, fit: Comparison) -> "Linearised":
        digest, space, prior = fit.digest, fit.task.forcing.space, jax.device_get(fit.learned.prior)
        x, rows = digest.at_pools(np.asarray(fit.task.x)[: len(digest.members)]), len(digest.mix)
        table = np.asarray(fit.jacobian)[: len(x)].swapaxes(0, 1)
        others = Perturbations.of(fit)
        coordinates = np.tensordot(digest.mix, fit.forcing[:, : space.spread_size], 1)
        perturbed = others.responses(coordinates, np.asarray(space.basis(x, space.spread_size)).T)
        names = np.append([""] * len(prior.values), others.names)
        columns = np.empty((rows, len(x), len(names)), np.result_type(table, perturbed))
        # A combination of pairs has its own multiple of the homogeneous part.
        for row, multiple in enumerate(digest.mix.sum(axis=1)):
            columns[row] = np.hstack([table[row] + (multiple - 1) * table[rows], perturbed[row]])
        return cls(digest, columns, names, prior)

    @property
    def values(self) -> Inexact[np.ndarray, " unknowns"]:
        return resized(self.prior.values, len(self.names))


@dataclasses.dataclass(frozen=True)
class Decomposition:
    """One linear model of the residual. Its unknowns are the map's, then each pool's errors, then
    each pair's.
    """

    map: Linearised
    candidates: Candidates
    residual: Table
    weights: Table  # one over each reading's variance, roughly

    @functools.cached_property
    def _averaging(self) -> np.ndarray:
        return self.map.digest.averaging(self.weights)

    @functools.cached_property
    def _digested(self) -> Table:
        return self.map.digest.readings(self.residual, self.weights)

    @functools.cached_property
    def linear(self) -> Linear:
        digest, (sensors, shapes, scales) = self.map.digest, self.candidates.effects
        own = np.diag(self._averaging)
        blocks = [digest.smooth(each)[..., None] * own for each in np.moveaxis(sensors, 2, 0)]
        return Linear(
            self._digested + self.map.columns @ self.map.values,
            digest.weights(self.weights),
            np.dstack([self.map.columns, *blocks]) if blocks else self.map.columns,
            np.sqrt(squared(digest.mix) @ scales**2)[:, None, None] * digest.at_pools(shapes),
        )

    @functools.cached_property
    def names(self) -> np.ndarray:
        kinds = self.candidates.effects.sensors.shape[2]
        of_sensors, of_pairs = np.split(self.candidates.names, [kinds])
        return np.concatenate([self.map.names, of_sensors.repeat(len(self._averaging)), of_pairs])

    @functools.cached_property
    def _traits(self) -> np.ndarray:
        sizes = self.names[:, None] == np.setdiff1d(self.names, [""])
        decays = resized(self.candidates.decays[::-1], len(self.names))[::-1]
        return np.hstack([resized(self.map.prior.traits, len(self.names)), sizes, decays])

    def opening(self, absent: Collection[str] = ()) -> Posterior:
        """A posterior to start from. The learner keeps its own prior, and every other part is large
        enough to explain the whole residual.
        """
        linear, variances = self.linear, resized(self.map.prior.variances, len(self.names)).copy()
        squares = np.sum(linear.weights * squared(self._digested))
        for name in set(self.names) - {"", *absent}:
            strength = linear.strengths[self.names == name].sum()
            strength *= len(linear.target) if name in OF_PAIRS else 1
            variances[self.names == name] = squares / strength if strength else 0.0
        return linear.posterior(variances, squares / np.count_nonzero(linear.weights) + 1e-30)

    def without(self, posterior: Posterior, *names: str) -> Posterior:
        """The noise takes up what these parts explained. In a small table they can explain every
        reading, and with no noise left they would seem beyond doubt.
        """
        kept = posterior.variances * ~np.isin(self.names, names)
        fewer = self.linear.posterior(kept, posterior.noise)
        noise = self.linear.noise_left_by(fewer)
        return self.linear.posterior(kept, noise) if noise > _NOISIER * fewer.noise else fewer

    def likeliest(self, start: Posterior) -> Posterior:
        """The likeliest variances. An optional part is dropped unless it adds `EARNED` to the log
        likelihood.
        """
        best = self.linear.likeliest(start, self._traits)
        idle = [n for n in self._optional(best) if best.freedom[self.names == n].sum() < 0.1]
        best = self.without(best, *idle) if idle else best
        while optional := self._optional(best):
            trials = (self.without(best, name) for name in optional)
            fewer = max(trials, key=operator.attrgetter("likelihood"))
            if fewer.likelihood < best.likelihood - _BEYOND_DOUBT:
                break
            fewer = self.linear.likeliest(fewer, self._traits)
            if fewer.likelihood < best.likelihood - EARNED:
                break
            best = fewer
        return best

    def _optional(self, posterior: Posterior) -> list[str]:
        """The parts that may be dropped. Supports and stiffness stay: no structure is flawless."""
        return sorted(set(self.names[posterior.variances > 0].tolist()) - {"", *OF_STRUCTURE})

    def present(self, posterior: Posterior) -> list[str]:
        """The instrument's effects."""
        return [name for name in self._optional(posterior) if name not in PERTURBATIONS]

    def needs(self, posterior: Posterior, *names: str) -> bool:
        """Whether these parts together add `EARNED` to the log likelihood."""
        return self.without(posterior, *names).likelihood < posterior.likelihood - EARNED

    def on_table(self, posterior: Posterior) -> tuple[Table, Shared | None, Table]:
        """What the map's columns explain; the effects; and each reading's leverage."""
        (digest, columns, *_), pools = self.map, len(self._averaging)
        values, pooled = np.split(posterior.mean, [columns.shape[2]])
        explained = digest.expanded(columns @ (values - self.map.values))
        leverages = digest.leverages(self.linear.leverages(posterior), self.weights)
        if not self.present(posterior):
            return explained, None, leverages
        sizes, rest = np.sqrt(posterior.variances[len(values) :]), self.residual - explained
        of_sensors, of_pairs = sizes[: len(pooled) : pools], sizes[len(pooled) :]
        sensors, shapes, scales = self.candidates.effects
        effects = Effects(sensors * of_sensors, shapes * of_pairs, scales)
        guess = digest.members @ (pooled.reshape(-1, pools) * self._averaging).T
        a, told, by_sensor, by_pair, own = effects.likeliest(
            rest, rest - np.einsum("pje,je->pj", sensors, guess), self.weights / posterior.noise
        )
        names = self.candidates.names.tolist()
        spreads = np.append(of_sensors, of_pairs)
        shared = Shared(
            effects,
            {name: float(spreads[names.index(name)]) for name in self.present(posterior)},
            self.candidates.names[: len(of_sensors)],
            a * of_sensors,
            told,
            by_sensor,
            by_pair,
            float(own.sum()),
        )
        return explained, shared, np.maximum(leverages, own)
