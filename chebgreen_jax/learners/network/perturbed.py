"""The doubt about a network's hidden layers.

They were trained on the readings, so a posterior of the last layers alone would be too sure. A
copy, whose hidden weights differ at random, has features that training might as well have found.
Its last layers are further unknowns, which the fit leaves at zero.
"""

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Inexact

from ...inference.gaussian import Prior
from ...support.arrays import resized
from ..nodal import Surface


class WithPerturbedCopy(Surface):
    own: Surface
    perturbed: Surface

    def kernel(self, x: Array, s: Array) -> Array:
        return self.own.kernel(x, s)

    def homogeneous(self, x: Array) -> Array:
        return self.own.homogeneous(x)

    def continued(self, x: Array, s: Array) -> Array:
        return self.own.continued(x, s)

    def with_unknowns(self, unknowns: Inexact[Array, " unknowns"]) -> Surface:
        first, second = jnp.split(unknowns, 2)
        return _Sum(self.own.with_unknowns(first), self.perturbed.with_unknowns(second))


class _Sum(Surface):
    first: Surface
    second: Surface

    def kernel(self, x: Array, s: Array) -> Array:
        return self.first.kernel(x, s) + self.second.kernel(x, s)

    def homogeneous(self, x: Array) -> Array:
        return self.first.homogeneous(x) + self.second.homogeneous(x)


def doubled(prior: Prior, homogeneous: Bool[np.ndarray, " unknowns"]) -> Prior:
    """The prior, extended to the copy's features.

    The variance of the copy's kernel is fixed, since the readings would always shrink it to zero.
    That of its homogeneous part is fitted, or it would absorb the sensors' offsets.
    """
    values, variances = resized(prior.values, 2 * len(prior.values)), jnp.tile(prior.variances, 2)
    return Prior(values, variances, jnp.vstack([prior.traits, prior.traits * homogeneous[:, None]]))
