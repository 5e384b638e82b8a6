"""The linear Gaussian model of a small table, and the variances that make it likeliest.

    target[p, j] = columns[p, j]·z + shapes[p, j]·c[p] + noise

All pairs share z, and each has its own c, which is eliminated pair by pair. Entry i of (z, c) has
the prior variance λᵢ, and a reading has the variance σ²/weight.
"""

import dataclasses
import functools
from typing import NamedTuple

import numpy as np
import scipy.linalg
from jaxtyping import Bool, Float, Inexact, Int

from ..support.arrays import adjoint, squared
from .gaussian import JITTER, Gaussian, likelier

_IDLE = 1e-3  # an unknown that the data could tell less of than this keeps its prior
_SETTLED, _MOST_UPDATES = 0.05, 25  # a gain in log likelihood; MacKay's updates

Variances = Float[np.ndarray, " entries"]


class Posterior(NamedTuple):
    variances: Variances
    noise: float  # σ²
    mean: Inexact[np.ndarray, " unknowns"]  # of z
    own: Inexact[np.ndarray, "pairs k"]  # and of each c
    active: Int[np.ndarray, " active"]
    root: Inexact[np.ndarray, "active active"]  # R, where R*R is the covariance of z[active]
    signal: Variances  # each entry's |mean|²/λ
    freedom: Variances  # how far the data determine each: 1 − posterior/prior variance
    leftover: Inexact[np.ndarray, "pairs x"]
    likelihood: float  # the logarithm of the marginal likelihood, up to a constant

    def draws(self, normal: Inexact[np.ndarray, "k unknowns"]) -> Inexact[np.ndarray, "k unknowns"]:
        """Errors in z, from standard normal numbers."""
        draws = normal * np.sqrt(self.variances[: len(self.mean)])
        draws[:, self.active] = normal[:, self.active] @ self.root.conj()
        return draws


def _doubts(rows: Inexact[np.ndarray, "*n p"], root: Inexact[np.ndarray, "p p"]) -> np.ndarray:
    """The variance of each row's product with the unknowns. The root's zeros cost nothing."""
    if not rows.size:
        return np.zeros(rows.shape[:-1])
    product = scipy.linalg.get_blas_funcs("trmm", (root, rows))
    parts = product(1.0, root.T, adjoint(rows.reshape(-1, len(root))), trans_a=1)
    return np.einsum("pn,pn->n", parts.conj(), parts).real.reshape(rows.shape[:-1])


@dataclasses.dataclass(frozen=True)
class Linear:
    target: Inexact[np.ndarray, "pairs x"]
    weights: Float[np.ndarray, "pairs x"]
    columns: Inexact[np.ndarray, "pairs x unknowns"]
    shapes: Inexact[np.ndarray, "pairs x k"]

    @classmethod
    def of_pairs(
        cls,
        target: Inexact[np.ndarray, "pairs x"],
        weights: Float[np.ndarray, "pairs x"],
        shapes: Inexact[np.ndarray, "pairs x k"],
    ) -> "Linear":
        """With no z: the pairs share only their variances."""
        return cls(target, weights, np.zeros((*target.shape, 0), target.dtype), shapes)

    def _weighted(self, kept: Int[np.ndarray, " kept"]) -> Inexact[np.ndarray, "readings kept"]:
        """Those of the columns. The target counts as one more, after the last."""
        columns = self.columns if self.columns.size else self.target[..., None]
        table = columns.take(kept, axis=2, mode="clip")
        table[..., kept == self.columns.shape[2]] = self.target[..., None]
        table *= np.sqrt(self.weights)[..., None]
        return table.reshape(self.target.size, -1)

    @functools.cached_property
    def _products(self) -> tuple[Inexact[np.ndarray, "n n"], Bool[np.ndarray, " n"]]:
        """The Gram matrix, and which of its rows and columns have been filled in."""
        size = self.columns.shape[2] + 1
        return np.zeros((size, size), self.columns.dtype), np.zeros(size, bool)

    def _gram(self, kept: Int[np.ndarray, " kept"]) -> Inexact[np.ndarray, "kept kept"]:
        """Most unknowns stay idle, so a column is multiplied out only when it is first wanted."""
        products, known = self._products
        if (new := kept[~known[kept]]).size:
            old, table = np.flatnonzero(known), self._weighted(new)
            products[new[:, None], new] = adjoint(table) @ table
            products[new[:, None], old] = across = adjoint(table) @ self._weighted(old)
            products[old[:, None], new], known[new] = adjoint(across), True
        return products[kept[:, None], kept]

    @functools.cached_property
    def _of_shapes(self) -> tuple[np.ndarray, np.ndarray]:
        """Each pair's Gram matrix of its shapes, and their products with (columns, target)."""
        tests = adjoint(self.weights[..., None] * self.shapes)
        across = np.dstack([tests @ self.columns, tests @ self.target[..., None]])
        return tests @ self.shapes, across

    @functools.cached_property
    def strengths(self) -> Variances:
        """The weighted sum of squares of each entry's column."""
        shared = np.einsum("pj,pju,pju->u", self.weights, self.columns.conj(), self.columns)
        return np.append(shared, self._of_shapes[0].mean(axis=0).diagonal()).real

    def _eliminated(
        self, deviations: Variances, noise: float, kept: Int[np.ndarray, " kept"]
    ) -> tuple[np.ndarray, np.ndarray]:
        """For the system LL* of each c, in units of its prior: L⁻¹, and L⁻¹ times the coupling."""
        (within, across), on = self._of_shapes, np.flatnonzero(deviations)
        scaled = deviations[on, None] * within[:, on[:, None], on] * deviations[on] / noise
        scaled *= 1 + JITTER * np.eye(len(on))
        inverse = np.linalg.inv(np.linalg.cholesky(scaled + np.eye(len(on))))
        return inverse, inverse * (deviations[on] / noise) @ across[:, on[:, None], kept]

    def posterior(self, variances: Variances, noise: float) -> Posterior:
        (pairs, _, unknowns), used = self.columns.shape, variances * self.strengths > _IDLE * noise
        active, on = np.flatnonzero(used[:unknowns]), np.flatnonzero(used[unknowns:])
        kept, deviations = np.append(active, unknowns), np.sqrt(variances * used)[unknowns:]
        inverses, coupling = self._eliminated(deviations, noise, kept)
        flat = coupling.reshape(-1, len(kept))
        form = self._gram(kept) / noise - adjoint(flat) @ flat
        shared = Gaussian(form[:-1, :-1], variances[active], self.strengths[active] / noise)
        mean, each = np.zeros(unknowns, form.dtype), np.zeros((pairs, len(deviations)), form.dtype)
        mean[active], root = shared.mean_from_root(form[:-1, -1]), np.asarray(shared.root)
        gains = adjoint(inverses) @ coupling
        own = gains @ np.append(-mean[active], 1)
        each[:, on] = own * deviations[on]
        doubt = squared(inverses).sum(axis=(0, 1)) + _doubts(gains[..., :-1], root).sum(axis=0)

        signal, freedom = np.zeros((2, len(variances)))
        signal[used] = np.append(squared(mean[active] / shared.deviations), squared(own).sum(0))
        freedom[used] = np.append(shared.freedom, (pairs - doubt).clip(0))
        leftover = self.target - np.tensordot(self.columns, mean, 1)
        leftover -= (self.shapes @ each[..., None])[..., 0]
        occam = shared.occam - 2 * np.log(inverses.diagonal(axis1=1, axis2=2).real).sum()
        deviance = self._squares(leftover) / noise + signal.sum() + occam
        deviance += np.count_nonzero(self.weights) * np.log(noise)
        likelihood = float(-deviance / (1 if np.iscomplexobj(leftover) else 2))
        return Posterior(
            variances, noise, mean, each, active, root, signal, freedom, leftover, likelihood
        )

    def _squares(self, table: Inexact[np.ndarray, "pairs x"]) -> float:
        return float(np.sum(self.weights * squared(table)))

    def noise_left_by(self, posterior: Posterior) -> float:
        """MacKay's estimate of σ². With no reading to spare for one, the last estimate stands."""
        spare = np.count_nonzero(self.weights) - posterior.freedom.sum()
        return self._squares(posterior.leftover) / spare if spare > 1 else posterior.noise

    def likeliest(
        self, start: Posterior, traits: Float[np.ndarray, "entries q"], *, fit_noise: bool = True
    ) -> Posterior:
        """By MacKay's updates, which move log λ along the columns of `traits`."""
        best = start
        for _ in range(_MOST_UPDATES):
            change = likelier(traits, best.signal, best.freedom)
            noise = max(self.noise_left_by(best), JITTER * start.noise)
            variances = best.variances * np.exp((traits @ change).clip(-30, 10))
            before, trial = best, self.posterior(variances, noise if fit_noise else start.noise)
            best = max(best, trial, key=lambda each: each.likelihood)
            if trial.likelihood < before.likelihood + _SETTLED:
                break
        return best

    def leverages(self, posterior: Posterior) -> Float[np.ndarray, "pairs x"]:
        """How far each fitted value follows its own reading."""
        variances, noise, mean, _, active, root, *_ = posterior
        used = variances * self.strengths > _IDLE * noise
        deviations = np.sqrt(variances * used)[len(mean) :]
        inverses, coupling = self._eliminated(deviations, noise, active)
        own = (self.shapes * deviations)[..., deviations > 0] @ adjoint(inverses)
        shared = _doubts(self.columns[..., active] - own @ coupling, root)
        return self.weights / noise * (squared(own).sum(axis=2) + shared)
