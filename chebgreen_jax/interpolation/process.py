"""A Gaussian process across a library's nodes, fitted by marginal likelihood.

Every feature of node j is  a constant + trend(θⱼ) + scatter + the node's own error.  The trend has
a length for each parameter. All features share the variances, so only their Gram matrix matters.
Variances are sums over the features, which are relative: 0.01 is a change of 10 %.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float

from ..inference.minimiser import Quadratic, minimise
from ..inference.process import Conditioned, cauchy, matern_5, squared_distances
from ..support.arrays import AnyArray, nonzero
from ..support.stages import stage
from .weights import Rule, Stencil, in_range

_JITTER, _UNTOLD = 1e-13, 1e-11  # of the trend's variance
_MOST_NODES = 200  # that the lengths and variances are fitted to
_STEPS = 40
# The prior. A length is about its parameter's range, to within a factor of e² or so. A scatter must
# earn its place, at this price in log likelihood for each factor of e in its variance.
_LENGTH_SPREAD, _SCATTER_PRICE, _LEAST_SCATTER = 2.0, 0.1, -30.0
# Whether the trend is rough, and the log of the scatter's share: the likelihood has several maxima.
_STARTS = np.array([[0, -20.0], [1, -20.0], [0, -3.0], [1, -3.0]])


class Covariance(NamedTuple):
    lengths: Float[AnyArray, " d"]  # in units of the parameters' ranges
    trend: Float[AnyArray, ""]
    scatter: Float[AnyArray, ""]
    rough: Float[AnyArray, ""]  # one for Matérn's 5/2, and zero for Cauchy's, which is analytic

    def variogram(
        self, a: Float[AnyArray, "*m d"], b: Float[AnyArray, "n d"]
    ) -> Float[AnyArray, "*m n"]:
        """Half the variance of the trend's change from each a to each b."""
        squares = squared_distances(a / self.lengths, b / self.lengths)
        return self.trend * jnp.where(self.rough, matern_5(squares), cauchy(squares))

    def among(
        self, points: Float[AnyArray, "n d"], noise: Float[AnyArray, " n"]
    ) -> Float[AnyArray, "n n"]:
        own = self.scatter + _JITTER * self.trend + noise
        return self.trend - self.variogram(points, points) + jnp.diag(own)


def _whitening(covariance: Float[AnyArray, "n n"]) -> tuple[AnyArray, ...]:
    """With the constant unknown: a B for which BᵀB is the precision; the weights that estimate the
    constant; and the log determinant. On exact nodes the precision itself would lose every digit.
    """
    process = Conditioned.of(covariance, free_constant=True)
    return *process.whitened(jnp.eye(len(covariance))), process.volume


def _likeliest(
    points: Float[Array, "n d"], gram: Float[Array, "n n"], noise: Float[Array, " n"]
) -> Covariance:
    """By Fisher's scoring, in the logarithms of the lengths and variances."""
    d, unit = points.shape[1], jnp.trace(gram) / len(gram) + 1e-30
    # The features vary together, and are worth about this many independent ones.
    worth = jnp.maximum(jnp.trace(gram) ** 2 / nonzero(jnp.sum(gram**2)), 1.0)
    stiffness = np.append(np.full(d, _LENGTH_SPREAD**-2), [0, 0])
    price = _SCATTER_PRICE * np.eye(d + 2)[-1]

    def covariance(logs: Array, rough: Array) -> Covariance:
        return Covariance(
            jnp.exp(logs[:d]), unit * jnp.exp(logs[d]), unit * jnp.exp(logs[-1]), rough
        )

    def descend(start: Array) -> tuple[AnyArray, AnyArray]:
        def matrix(logs: Array) -> AnyArray:
            return covariance(logs, start[0]).among(points, noise)

        def model(trial: AnyArray) -> Quadratic:
            logs = jnp.maximum(trial, _LEAST_SCATTER)
            whitening, _, volume = _whitening(matrix(logs))
            turns = whitening @ jnp.moveaxis(jax.jacfwd(matrix)(logs), 2, 0) @ whitening.T
            misfit = whitening @ gram @ whitening.T
            loss = worth * (volume + jnp.trace(misfit)) + (stiffness * logs + 2 * price) @ logs
            slope = jnp.einsum("pij,ji->p", turns, jnp.eye(len(gram)) - misfit)
            curvature = worth * jnp.einsum("pij,qji->pq", turns, turns) / 2
            # A scatter that has vanished has no curvature, so every direction is given a little.
            curvature += np.diag(stiffness + 1e-2)
            loss = jnp.nan_to_num(loss, nan=np.inf)
            return Quadratic(logs, loss, worth * slope / 2 + stiffness * logs + price, curvature)

        first = jnp.zeros(d + 2).at[-1].set(start[1])
        found = minimise(model, first, np.eye(d + 2), _STEPS, 0.0, longest=2.0)
        return found.loss, found.point

    losses, logs = jax.lax.map(descend, _STARTS)
    return covariance(logs[losses.argmin()], jnp.asarray(_STARTS)[losses.argmin(), 0])


class Process(Rule):
    """As a rule, it gives the posterior mean of the trend."""

    thetas: Float[Array, "n d"]
    gram: Float[Array, "n n"]  # of the features, less their mean
    noise: Float[Array, " n"]  # the variance of each node's own error
    covariance: Covariance
    whitening: Float[AnyArray, "n n"]
    constant: Float[AnyArray, " n"]  # the weights that estimate it

    def stencil(self, theta: Float[Array, " d"]) -> Stencil:
        points, point = in_range(self.thetas, self.thetas), in_range(self.thetas, theta)
        whitened = self.whitening @ self.covariance.variogram(point, points)
        weights = self.constant - whitened @ self.whitening
        weights += self.constant * (1 - weights.sum())
        nearest = jnp.argmax(weights)
        return Stencil(jnp.arange(len(points)), weights, nearest, nearest[None], jnp.ones(1))

    def without(self, left_out: tuple[int, ...], theta: Float[np.ndarray, " d"]) -> Stencil:
        """Each node that is left out is replaced by what the others predict for it."""
        stencil, out = self.weighed(theta), list(left_out)
        whitening = np.asarray(self.whitening)
        columns = whitening.T @ whitening[:, out]
        weights = stencil.weights - columns @ np.linalg.solve(columns[out], stencil.weights[out])
        weights[out] = 0
        return stencil._replace(weights=weights / weights.sum())

    def doubt(
        self, stencil: Stencil, theta: Float[Array, " d"], new: Bool[AnyArray, ""] | bool
    ) -> Float[AnyArray, ""]:
        """The variance by which any stencil misses the specimen at θ, if the nodes are exact.

        Unless that specimen is `new`, it is the node itself where there is one.
        """
        points = in_range(self.thetas, self.thetas[stencil.nodes])
        point = in_range(self.thetas, theta)
        weights, covariance = stencil.weights, self.covariance
        to_nodes = covariance.variogram(point, points)
        trend = 2 * weights @ to_nodes - weights @ covariance.variogram(points, points) @ weights
        elsewhere = new | (points != point).any(axis=1).all()
        # A scatter that is as small as the fit could tell is none. What is left is rounding.
        scatter = jnp.maximum(covariance.scatter - _UNTOLD * covariance.trend, 0)
        rounding = 1e-16 * jnp.abs(weights) @ to_nodes + 1e-100
        return elsewhere * (jnp.maximum(trend, rounding) + scatter * (1 + weights @ weights))


@stage
def doubts(
    process: Process, stencils: Stencil, thetas: Float[AnyArray, "n d"], new: Bool[AnyArray, " n"]
) -> Float[Array, " n"]:
    """`Process.doubt`, for many stencils at once."""
    return jax.lax.map(lambda each: process.doubt(*each), (stencils, thetas, new))


@stage
def fitted_process(
    thetas: Float[Array, "n d"], features: Float[Array, "n m"], noise: Float[Array, " n"]
) -> Process:
    """Its lengths and variances are constants to differentiation."""
    features = features - features.mean(axis=0)
    points, gram = in_range(thetas, thetas), features @ features.T
    some = np.linspace(0, len(points) - 1, min(len(points), _MOST_NODES)).round().astype(int)
    covariance = _likeliest(
        *jax.lax.stop_gradient((points[some], gram[some][:, some], noise[some]))
    )
    return Process(
        thetas, gram, noise, covariance, *_whitening(covariance.among(points, noise))[:2]
    )
