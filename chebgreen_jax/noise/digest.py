"""A large table, reduced to a small one that says nearly as much about a smooth map.

Neighbouring sensors are pooled, and many pairs give way to their leading combinations. A small
table is its own digest. So the cost of inference does not grow with the data.
"""

import dataclasses
import heapq

import numpy as np
from jaxtyping import Float, Inexact

from ..support.arrays import adjoint, squared
from .tables import Table

_MOST_PAIRS, _PAIRS_AN_INPUT = 95, 32
_MOST_READINGS, _FEWEST_POOLS, _MOST_POOLS = 6144, 64, 128

Small = Inexact[np.ndarray, "rows pools"]


@dataclasses.dataclass(frozen=True)
class Digest:
    members: Float[np.ndarray, "x pools"]  # one where a sensor is in a pool
    mix: Inexact[np.ndarray, "rows samples"]  # the combinations of the pairs
    back: Inexact[np.ndarray, "samples rows"]  # its right inverse

    @classmethod
    def of(
        cls,
        x: Float[np.ndarray, "x ..."],
        forcing: Inexact[np.ndarray, "samples n inputs"],
        weights: Table,
    ) -> "Digest":
        mix, back = _combinations(forcing, weights.sum(axis=1))
        # In steps, so that a few pairs more or fewer need no new compilation.
        count = np.clip(_MOST_READINGS // len(mix) // 16 * 16, _FEWEST_POOLS, _MOST_POOLS)
        return cls(_pools(x.reshape(len(x), -1), int(count)), mix, back)

    @property
    def pooled(self) -> bool:
        return self.members.shape[1] < len(self.members)

    def at_pools(self, values: Inexact[np.ndarray, "x ..."]) -> Inexact[np.ndarray, "pools ..."]:
        return np.tensordot(self.members / self.members.sum(axis=0), values, (0, 0))

    def weights(self, weights: Table) -> Small:
        return squared(self.back).T @ (weights @ self.members)

    def readings(self, table: Table, weights: Table) -> Small:
        """The table's weighted means over each pool. They leave the loss's gradient unchanged."""
        sums, totals = adjoint(self.back) @ (weights * table @ self.members), self.weights(weights)
        return sums / np.where(totals > 0, totals, 1.0)

    def smooth(self, table: Table) -> Small:
        """The digest of a table that is smooth along the sensors, and affine in the forcing."""
        return self.mix @ self.at_pools(table.T).T

    def averaging(self, weights: Table) -> Float[np.ndarray, " pools"]:
        """How far pooling lessens errors that are independent from sensor to sensor."""
        each = weights.sum(axis=0)
        totals = each @ self.members
        return np.sqrt(each**2 @ self.members) / np.where(totals > 0, totals, 1.0)

    def expanded(self, small: Small) -> Table:
        return self.back @ small @ self.members.T

    def leverages(self, small: Small, weights: Table) -> Table:
        """Each reading's share of the digest's."""
        totals = self.weights(weights)
        each = small / np.where(totals > 0, totals, 1.0)
        return weights * (squared(self.back) @ each @ self.members.T)


def _pools(x: Float[np.ndarray, "x dimensions"], count: int) -> Float[np.ndarray, "x pools"]:
    """The largest pool is halved across its widest extent, until there are enough."""
    pools = [(-len(x), 0, np.arange(len(x)))]
    while len(pools) < min(count, len(x)):
        pool = heapq.heappop(pools)[2]
        along = x[pool, np.ptp(x[pool], axis=0).argmax()]
        order, middle = np.argsort(along), np.sum(along <= (along.min() + along.max()) / 2)
        for half in np.split(pool[order], [min(middle, len(pool) - 1)]):
            heapq.heappush(pools, (-len(half), half.min(), half))
    members = np.zeros((len(x), len(pools)))
    for index, (*_, pool) in enumerate(sorted(pools, key=lambda entry: entry[1])):
        members[pool, index] = 1
    return members


def _combinations(
    forcing: Inexact[np.ndarray, "samples n inputs"], weights: Float[np.ndarray, " samples"]
) -> tuple[Inexact[np.ndarray, "rows samples"], Inexact[np.ndarray, "samples rows"]]:
    """The pairs that have weight; or if they are many, their smoothest principal components."""
    used, most = np.flatnonzero(weights), max(_MOST_PAIRS, _PAIRS_AN_INPUT * forcing.shape[2] - 1)
    if len(used) <= most:
        mix = (used[:, None] == np.arange(len(weights))).astype(float)
        return mix, mix.T
    smooth = forcing[:, : 2 * most] / np.arange(1, 2 * most + 1)[: forcing.shape[1], None]
    table = np.column_stack([smooth.reshape(len(forcing), -1), np.ones(len(forcing))])
    roots = np.sqrt(weights[used] / weights[used].mean())[:, None]
    modes = np.linalg.svd(roots * table[used], full_matrices=False)[0][:, :most]
    mix, back = np.zeros((2, len(weights), most), modes.dtype)
    mix[used], back[used] = modes * roots, modes / roots
    return adjoint(mix), back
