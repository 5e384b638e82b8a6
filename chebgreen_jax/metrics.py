"""The paper's two error measures, as fractions."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from .chebyshev import split
from .chebyshev.domain import from_reference, require_same_domain
from .chebyshev.legendre import gauss
from .chebyshev.resolution import sample
from .chebyshev.sve import SVE, kernel_matrix
from .dataset import Dataset
from .model import GreenModel
from .support.arrays import nonzero, safe_sqrt


@jax.jit
def relative_norms(
    difference: Float[Array, "samples x"],
    response: Float[Array, "samples x"],
    weights: Float[Array, " x"],
) -> Float[Array, " samples"]:
    errors, norms = (safe_sqrt(rows**2 @ weights) for rows in (difference, response))
    return errors / jnp.where(norms == 0, nonzero(jnp.mean(norms)), norms)


def response_error(model: GreenModel, data: Dataset) -> Float[Array, ""]:
    """The mean over pairs of ‖prediction − response‖ / ‖response‖ in L²: the paper's test error.

    A zero response is measured against the mean norm of all responses, or absolutely if all are.
    """
    difference = model.predict(data.forcing, s=data.s, x=data.x) - data.response
    return relative_norms(difference, data.response, data.x_weights).mean()


def kernel_error(model: GreenModel, exact: Callable[..., Any]) -> Float[Array, ""]:
    """‖G − exact‖ / ‖exact‖ in L² over the square: the paper's relative error.

    `exact` is a function of (x, s), which may kink or jump on the diagonal, or another model.
    Against a zero kernel the error is absolute.
    """
    if isinstance(exact, GreenModel | SVE):
        other = exact.kernel if isinstance(exact, GreenModel) else exact
        require_same_domain("the two kernels", model.domain, other.left.domain)
        size = max(model.size, other.size)
        expected = kernel_matrix(other, size)
        difference, weights = kernel_matrix(model.kernel, size) - expected, jnp.ones(())
    else:
        count = min(max(model.size, 128), 512)
        t, x_weights = map(jnp.asarray, gauss(count + 24))
        x = from_reference(t[:, None], model.domain)
        s = from_reference(split.split_nodes(t, count), model.domain)
        area = (model.domain[1] - model.domain[0]) ** 2
        weights = area / 4 * x_weights[:, None] * split.split_quadrature(t, count)
        expected = sample(exact, x, s)
        difference = _along_rows(model, x, s) - expected
    error, norm = (safe_sqrt(jnp.sum(weights * values**2)) for values in (difference, expected))
    return error / nonzero(norm)


@jax.jit
def _along_rows(
    model: GreenModel, x: Float[Array, "rows 1"], s: Float[Array, "rows nodes"]
) -> Float[Array, "rows nodes"]:
    """`model(x, s)`, summing the modes once a row instead of once a point."""
    kernel = model.kernel
    return jax.vmap(lambda weights, s: (kernel.right @ weights)(s))(
        kernel.left(x[:, 0]) * kernel.values, s
    )
