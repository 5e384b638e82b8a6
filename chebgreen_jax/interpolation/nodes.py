"""Where a library's models lie among the parameters."""

import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..support.arrays import AnyArray, resized
from ..support.checks import Numbers, concrete
from .weights import Rule, Stencil, through

Sites = tuple[tuple[int, ...], ...]

_ROUNDING = 1e-13  # of a parameter's largest value
_SINGLE = 2.4e-7  # likewise, in single precision
_TWINS = 0.01  # a distance, over the next larger one
_FLAT = 1e-7  # of the parameters' ranges


def snapped(thetas: Float[AnyArray, "n d"]) -> Any:
    """Values of a parameter that differ only by rounding, made equal.

    A whole column may be rounding: of zero, or of one number in single precision. Tiny units can
    look the same, so it counts as constant only if the other parameters tell most nodes apart.
    """
    xp = thetas.__array_namespace__()
    fixed = thetas if xp is np else jax.lax.stop_gradient(thetas)
    low, high, sizes = fixed.min(axis=0), fixed.max(axis=0), xp.abs(fixed).max(axis=0)
    differ = xp.abs(fixed[:, None] - fixed) > _ROUNDING * sizes
    about_zero = (low <= 0) & (high >= 0) & (sizes < _ROUNDING)
    faint = about_zero | (high - low <= _SINGLE * sizes)
    distinct, without = (
        (1 / (~each.any(axis=2)).sum(axis=1)).sum() for each in (differ, differ & ~faint)
    )
    constant = faint & (without > distinct / 2 + 0.25)
    least = xp.where(differ & ~constant, np.inf, fixed).min(axis=1)
    return xp.where(constant & about_zero, 0, least) + (thetas - fixed)


def spans(thetas: Float[np.ndarray, "n d"]) -> Float[np.ndarray, " d"]:
    """Each parameter's range; or if it never varies, its size."""
    ranges, sizes = np.ptp(thetas, axis=0), np.abs(thetas[0])
    return np.where(ranges > 0, ranges, np.where(sizes > 0, sizes, 1.0))


def _sites(thetas: Float[np.ndarray, "n d"]) -> Sites:
    """Nodes share a site if they coincide, or if a few are far closer together than any others."""
    from scipy.cluster.hierarchy import fcluster, linkage  # slow to import

    if len(thetas) == 1:
        return ((0,),)
    tree = linkage(thetas / spans(thetas), "single")
    gaps = tree[tree[:, 2] > 0, 2]
    gaps = gaps[: (len(gaps) + 1) // 2]
    labels = fcluster(tree, gaps[:-1][gaps[:-1] < _TWINS * gaps[1:]].max(initial=0), "distance")
    return tuple(sorted(tuple(np.flatnonzero(labels == each).tolist()) for each in set(labels)))


class Nodes(Rule):
    """The rule that passes through every node. Those that share a site count as their mean."""

    thetas: Float[AnyArray, "n d"]
    sites: Sites = eqx.field(static=True)
    grid: tuple[int, ...] | None = eqx.field(static=True)  # that the sites fill, if any

    @classmethod
    def of(cls, thetas: Float[AnyArray, "n d"]) -> "Nodes":
        """Of `snapped` values. Traced ones count as distinct, and in several axes as scattered."""
        known, (count, parameters) = concrete(thetas), thetas.shape
        if known is None:
            alone = tuple((index,) for index in range(count))
            return cls(thetas, alone, (count,) if parameters == 1 else None)
        nodes = cls(known, _sites(known), None)
        shape = tuple(len(np.unique(column)) for column in nodes.centres.T)
        return cls(known, nodes.sites, shape if math.prod(shape) == len(nodes.sites) else None)

    @property
    def members(self) -> tuple[np.ndarray, np.ndarray]:
        """Each site's nodes, padded to one length, and their shares of it."""
        most = max(map(len, self.sites))
        shares = [resized(np.full(len(site), 1 / len(site)), most) for site in self.sites]
        return np.array([np.resize(site, most) for site in self.sites]), np.array(shares)

    @property
    def centres(self) -> Any:
        members, shares = self.members
        return snapped((self.thetas[members] * shares[..., None]).sum(axis=1))

    def stencil(self, theta: Float[Array, " d"]) -> Stencil:
        members, shares = map(jnp.asarray, self.members)
        among, most = through(jnp.asarray(self.centres), self.grid, theta), members.shape[1]
        return Stencil(
            members[among.nodes].ravel(),
            (among.weights[:, None] * shares[among.nodes]).ravel(),
            among.nearest * most,
            among.bases * most,
            among.shares,
        )

    def twins(self, node: int) -> tuple[int, ...]:
        """What is left out with a node: its whole site, unless there is no other."""
        return next(site for site in self.sites if node in site) if self.sites[1:] else (node,)

    def without(self, left_out: tuple[int, ...], theta: Float[np.ndarray, " d"]) -> Stencil:
        rest = np.delete(np.arange(len(self.thetas)), left_out)
        stencil = Nodes.of(np.asarray(self.thetas)[rest]).weighed(theta)
        return stencil._replace(nodes=rest[stencil.nodes])

    def offsets(self, theta: Numbers) -> Float[np.ndarray, "n d"]:
        """From θ to each node, with each parameter in units of its range. It is eager."""
        thetas = np.asarray(self.thetas)
        offsets = (thetas - np.ravel(theta)) / spans(thetas)
        return offsets * ((np.ptp(thetas, axis=0) > 0) | (np.abs(offsets) > _SINGLE))

    def covers(self, theta: Numbers) -> bool:
        from scipy.optimize import nnls  # slow to import

        system = np.vstack([self.offsets(theta).T, np.ones(len(self.thetas))])
        return bool(nnls(system, np.eye(len(system))[-1])[1] < 1e-9)

    def reaches(self, theta: Numbers) -> bool:
        """Whether the nodes vary in every direction that leads from them to θ."""
        offsets = self.offsets(theta)
        centre = offsets.mean(axis=0)
        _, sizes, directions = np.linalg.svd(offsets - centre, full_matrices=False)
        varied = directions[sizes > _FLAT]
        beyond = np.linalg.norm(centre - varied @ centre @ varied)
        return bool(beyond < _FLAT * max(1.0, float(np.linalg.norm(centre))))
