"""The eager search for an equation's order, ends and terms.

1. For each order and set of ends, take the best starts, and refine them a little.
2. From the best few, add and drop terms while that lowers an information criterion. Moves are
   ranked on the quadratic model of the loss, and only the most promising are refitted.
"""

import collections
import dataclasses
import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from ...chebyshev.sampled import sensor_projection
from ...support.arrays import resized
from ..task import FORCING_SIZE, Task
from . import parameters, starts
from .refine import Local, Problem, prepare, refine
from .structure import Family, Structure

SIZES = 40, 96, 256, 512  # few sensors start at the first, and many at the second
_SPARSE = 32  # sensors, below which the weak form is no guide
_MOST_MOVES = 20
_PLENTY = 40  # readings, to start from more terms than are likely
_FEW_PAIRS = 8
_RESOLVED = 3e-5  # a smaller relative misfit is the solver's own
_COARSE_ERROR = 3e-3
_LEAST_PENALTY = 9.0


class Candidate(NamedTuple):
    structure: Structure
    local: Local

    @property
    def unknowns(self) -> int:
        return self.structure.directions.shape[1]


@dataclasses.dataclass
class Search:
    task: Task
    forcing_order: int
    report: Callable[[np.ndarray], None]
    history: list[float] = dataclasses.field(default_factory=list)
    _problems: dict[tuple[int, int], Problem] = dataclasses.field(default_factory=dict)

    def __post_init__(self) -> None:
        read = np.asarray(self.task.weights) > 0
        self.readings, self.sensors = int(read.sum()), int(read.any(axis=0).sum())
        self.pairs, self.sparse = int(read.any(axis=1).sum()), self.sensors < _SPARSE
        self.size = SIZES[not self.sparse]
        self.plenty = self.readings >= _PLENTY
        self.parts = 1 + np.iscomplexobj(self.task.response)

    @property
    def floor(self) -> float:
        """A loss that the solver's own error could leave, and that no term should be bought for."""
        return (_COARSE_ERROR / 3 if self.size == SIZES[0] else _RESOLVED) ** 2

    def problem(self, order: int) -> Any:
        if (order, self.size) not in self._problems:
            self._problems[order, self.size] = prepare(
                self.task, order, self.size, self.forcing_order
            )
        return self._problems[order, self.size]

    def refined(
        self, structure: Structure, theta: np.ndarray, steps: int, gain: float
    ) -> Candidate:
        """It stops when a step promises under `gain` in the criterion."""
        ends, directions = structure.family.ends, structure.directions
        start = directions @ np.linalg.lstsq(directions, theta)[0]
        padded = resized(directions, parameters.COUNT, parameters.COUNT)
        conditions = parameters.conditions_of(ends)
        local = refine(
            self.problem(ends.order), conditions, start, padded, steps, gain / self.readings
        )
        return Candidate(structure, Local(*map(np.asarray, local)))

    def rehearse(self, family: Family) -> tuple[Any, Any]:
        task, order = self.task, family.ends.order
        projection = sensor_projection(task.x, FORCING_SIZE, task.sensors)
        shapes, problem = starts.shapes(task, projection, order, family.degree), self.problem(order)
        conditions, square = parameters.conditions_of(family.ends), np.eye(parameters.COUNT)
        starts.scaled(
            problem, conditions, shapes, np.zeros(5), starts.wanted(family.ends, thin=False)
        )
        return refine(
            problem, conditions, square[0].astype(shapes.dtype), square, 1, 1.0
        ), conditions

    def independent(self, local: Local) -> float:
        """How many readings the data are worth, if the residual is smooth."""
        chance = 1 + 3 * (2 / (6 * self.pairs)) ** 0.5
        crowding = local.lowest * self.readings / (self.pairs * (local.loss + self.floor))
        return max(self.readings / max(crowding / chance, 1.0), min(self.readings, _PLENTY))

    def criterion(self, loss: Any, structure: Structure, count: float) -> float:
        """Schwarz's, made stricter for few readings and for the many terms that are tried."""
        spare = self.readings - structure.directions.shape[1] - 1
        if spare < 1 or not np.isfinite(loss):
            return np.inf
        penalty = max(np.log(count) + 2, _LEAST_PENALTY) * (self.readings / spare) ** 0.5
        fit = self.parts * count * np.log(max(loss, 0.0) + self.floor)
        return fit + penalty * structure.cost * self.parts**0.5

    def ranked(self, candidates: list[Candidate]) -> list[Candidate]:
        count = self.independent(min((c.local for c in candidates), key=lambda local: local.loss))
        return sorted(candidates, key=lambda c: self.criterion(c.local.loss, c.structure, count))

    def first_candidates(self, families: list[Family]) -> list[Candidate]:
        """The best for each family, or with many sensors for each promising one."""
        task = self.task
        projection = sensor_projection(task.x, FORCING_SIZE, task.sensors)
        shapes = functools.cache(lambda *options: starts.shapes(task, projection, *options))
        scans: list[tuple] = []
        for family in families:
            order, conditions = family.ends.order, parameters.conditions_of(family.ends)
            free = np.isin(
                np.arange(parameters.LOAD, parameters.VALUES.stop), family.optional_numbers
            )
            guesses = (
                shapes(order, family.degree),
                free * float(self._may_stand(family)),
                starts.wanted(family.ends, thin=not self.sparse),
            )
            scan = starts.scaled(self.problem(order), conditions, *guesses)
            scans.append((family, *map(np.asarray, scan)))
        scans.sort(key=lambda scan: scan[2].min())
        best, orders = [], collections.Counter[int]()
        for place, (family, thetas, losses) in enumerate(scans):
            order = family.ends.order
            orders[order] += 1
            if not self.sparse and place >= 6 and orders[order] > 2:
                continue
            plans = self._plans(family, _valleys(losses))
            steps = 10 if self.sparse else 5
            found = [
                self.refined(Structure.of(family, d, standing), thetas[i], steps, 1.0)
                for d, standing, i in plans
            ]
            best += self.ranked(found)[:1] if found else []
        return [candidate for candidate in best if np.isfinite(candidate.local.loss)]

    def _may_stand(self, family: Family) -> bool:
        """Whether to start with the load and end values. Few readings can spare one, not five."""
        return self.plenty or not family.ends.takes_values

    def _plans(self, family: Family, valleys: list[int]) -> list[tuple[dict, bool, int]]:
        """Which degrees to refine, whether with the load and end values, and from which start."""
        order, standing = family.ends.order, self._may_stand(family)
        constant = {("a", k): 0 for k in range(order + 1)}
        lean = {("a", order): 0, ("a", 0): 0}
        if self.sparse and not self.plenty:
            every = valleys[:3] if self.readings > 2 * (order + 2) else []
            return [(lean, standing, i) for i in valleys[:3]] + [
                (constant, standing, i) for i in every
            ]
        rich = {("a", k): max(min(order, 2) - k, 0) for k in range(order + 1)}
        plans = [(rich, standing, i) for i in valleys[: 1 if self.pairs >= _FEW_PAIRS else 2]]
        if self.sparse:
            lean |= {("flux", order): 2} if order % 2 == 0 else {("a", order): 1}
            plans += [(lean, True, i) for i in valleys[:3]] + [
                (lean, False, i) for i in valleys[:1]
            ]
        return plans

    def neighbours(self, candidate: Candidate) -> list[tuple[float, Structure, np.ndarray]]:
        """Nearby structures by their predicted change in the criterion, each with its best θ."""
        (structure, local), count = candidate, self.independent(candidate.local)
        now = self.criterion(local.loss, structure, count)

        def judged(move: dict) -> tuple[float, Structure, np.ndarray, dict]:
            other = structure.changed(move)
            theta, loss = _quadratic_minimum(local, other.directions)
            return self.criterion(loss, other, count) - now, other, theta, move

        single = sorted(map(judged, structure.moves()), key=lambda entry: entry[0])
        growth = [entry[1].directions.shape[1] - candidate.unknowns for entry in single]
        fewer = [entry[3] for entry, change in zip(single, growth, strict=True) if change < 0]
        more = [entry[3] for entry, change in zip(single, growth, strict=True) if change == 1]
        swaps = [judged(a | b) for a in fewer[:6] for b in more[:12] if a.keys() != b.keys()]
        return [entry[:3] for entry in sorted(single + swaps, key=lambda entry: entry[0])]

    def stepwise(self, candidate: Candidate) -> Candidate:
        current = self.refined(candidate.structure, candidate.local.theta, 20, 0.05)
        seen = {current.structure}
        for _ in range(_MOST_MOVES):
            if not np.isfinite(current.local.loss):
                break
            moves = [m for m in self.neighbours(current) if m[0] < 0 and m[1] not in seen]
            for _, structure, theta in moves[:3]:
                seen.add(structure)
                trial = self.refined(structure, theta, 12, 0.05)
                if not trial.local.loss < 2 * current.local.loss:  # the quadratic model overshot
                    trial = self.ranked(
                        [trial, self.refined(structure, current.local.theta, 12, 0.05)]
                    )[0]
                if self.ranked([current, trial])[0] is trial:
                    current = trial
                    break
            else:
                break
        self.history.append(min([float(current.local.loss), *self.history]))
        self.report(np.array(self.history[-1:]))
        return current

    def best(self, families: list[Family]) -> Candidate | None:
        first = self.first_candidates(families)
        if not first:
            return None
        first = self.ranked(first)
        # A higher order can mimic a lower one from the start, so each order gets its chance.
        leaders = {c.structure.family.ends.order: c for c in reversed(first)}
        chosen = first[: 4 if self.sparse else 2]
        chosen += [c for c in leaders.values() if all(c is not other for other in chosen)]
        finished: list[Candidate] = []
        for candidate in sorted(chosen, key=lambda c: c.structure.family.ends.order):
            settled = any(self._leaves_only_noise(other) for other in finished)
            if not settled or candidate.local.loss < 1.5 * min(c.local.loss for c in finished):
                finished.append(self.stepwise(candidate))
        winner = self.ranked(finished)[0]
        if self.sparse or self.pairs < _FEW_PAIRS:
            winner = self._with_best_ends(winner, families)
        return self._resolved(winner)

    def _resolved(self, winner: Candidate) -> Candidate:
        """At a size that follows its fastest solution; and searched again there, if that helps."""
        for size in SIZES:
            rate = parameters.stiffness(winner.local.theta, winner.structure.family.ends.order)
            exact_data = self.size == SIZES[0] and winner.local.loss < _COARSE_ERROR**2
            if size > self.size and (rate > self.size / 4 or exact_data):
                before, self.size = self.size, size
                finer = self.refined(winner.structure, winner.local.theta, 6, 0.5)
                if not np.isfinite(finer.local.loss):
                    self.size = before
                    break
                if abs(finer.local.loss / winner.local.loss - 1) < 0.1:
                    return finer
                winner = self.stepwise(finer)
        return winner

    def _with_best_ends(self, winner: Candidate, families: list[Family]) -> Candidate:
        """Few pairs fit almost any ends, given values for them. Prefer ends that need none."""
        own = winner.structure
        rivals = [
            self.refined(own.with_plain_ends(family), winner.local.theta, 6, 0.5)
            for family in families
            if family.ends.order == own.family.ends.order and family != own.family
        ]
        best = self.ranked([winner, *rivals])[0]
        return winner if best is winner else self.stepwise(best)

    def _leaves_only_noise(self, candidate: Candidate) -> bool:
        return not self.sparse and self.independent(candidate.local) == self.readings

    def errors(self, candidate: Candidate) -> tuple[float, Any, Any]:
        """The noise variance, and two sets of independent errors in θ, one a row.

        The first holds for these terms. The second is the doubt about the terms: the steps to the
        nearest rivals, each weighted by its probability.
        """
        local, directions = candidate.local, candidate.structure.directions
        spare = max(self.independent(local) - candidate.unknowns, 1.0)
        noise = (float(local.loss) + 1e-4 * _RESOLVED**2) / spare
        hessian, scale = _normalised(local, directions)
        values, vectors = np.linalg.eigh(hessian)
        given = (directions * scale @ vectors * np.sqrt(noise / np.maximum(values, 1e-14))).T
        rivals = self.neighbours(candidate)[: parameters.COUNT - len(given)]
        odds = np.exp(-np.maximum([change for change, *_ in rivals], 0.0) / 2)
        steps = np.reshape([theta - local.theta for *_, theta in rivals], (-1, parameters.COUNT))
        return noise, given, steps * np.sqrt(odds / (1 + odds.sum()))[:, None]


def _valleys(losses: Float[np.ndarray, " starts"]) -> list[int]:
    """The first starts and the scan's local minima, best first."""
    tried = np.flatnonzero(np.isfinite(losses))
    scan = tried[tried >= starts.SCAN]
    around = np.pad(losses[scan], 1, constant_values=np.inf)
    valleys = scan[(around[1:-1] <= around[:-2]) & (around[1:-1] <= around[2:])]
    return sorted(np.append(tried[tried < starts.SCAN], valleys).tolist(), key=losses.__getitem__)


def _normalised(local: Local, directions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    hessian = directions.T @ local.hessian @ directions
    scale = 1 / np.sqrt(np.maximum(hessian.diagonal().real, 1e-200))
    return scale[:, None] * hessian * scale, scale


def _quadratic_minimum(
    local: Local, directions: Float[np.ndarray, "count unknowns"]
) -> tuple[Inexact[np.ndarray, " count"], float]:
    hessian, scale = _normalised(local, directions)
    ridge = 1e-12 * np.eye(len(scale))
    nearest = directions @ np.linalg.solve(
        directions.T @ directions + ridge, directions.T @ local.theta
    )
    pull = scale * (directions.T @ (local.gradient + local.hessian @ (nearest - local.theta)))
    theta = nearest - directions @ (scale * np.linalg.solve(hessian + ridge, pull))
    step = theta - local.theta
    return theta, float(local.loss + np.vdot(step, 2 * local.gradient + local.hessian @ step).real)
