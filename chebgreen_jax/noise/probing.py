"""What the training forcings did not probe."""

import numpy as np
from jaxtyping import Float, Inexact, Int

from ..dataset import Dataset
from ..spaces import Space, space_of
from ..uncertainty.errors import SPREAD_SIZE
from .comparison import Comparison

_PROBED = 1e-3  # the variance of the forcings along a direction, over that along the leading ones
_DRIVEN = 0.02  # of an input's strongest load


def unloaded_part(data: Dataset, pairs: Int[np.ndarray, " pairs"]) -> Space | None:
    """A large part of the domain on which these pairs never drove some input."""
    strengths = np.abs(np.atleast_3d(np.asarray(data.forcing))[pairs]).max(axis=0)
    driven, space = strengths > _DRIVEN * strengths.max(axis=0), space_of(data.domain)
    return next(filter(None, (space.unloaded_part(data.s, d, data.loads) for d in driven.T)), None)


def forcing_covariance(fit: Comparison) -> Inexact[np.ndarray, "n n"]:
    """Of the training forcings' leading coordinates."""
    forcing = fit.forcing[:, :SPREAD_SIZE].reshape(len(fit.forcing), -1)
    return forcing.T * fit.pair_weights @ forcing.conj()


def onto_untried_shapes(fit: Comparison) -> Inexact[np.ndarray, "n n"]:
    """A soft projection on the forcings that were never tried."""
    covariance = forcing_covariance(fit)
    return np.linalg.inv(np.eye(len(covariance)) + covariance / _PROBED)


def onto_part(space: Space, part: Space | None) -> Float[np.ndarray, "n n"]:
    """Multiplication by one on the part, and by zero elsewhere, in coordinates."""
    if part is None:
        return np.zeros((SPREAD_SIZE, SPREAD_SIZE))
    points, weights = part.quadrature(SPREAD_SIZE)
    basis = space.basis(space.to_reference(points), SPREAD_SIZE)
    return basis * weights @ basis.T / space.stretch
