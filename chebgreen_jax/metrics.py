"""The paper's two error measures, as fractions."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Inexact

from .chebyshev.domain import require_same_domain, to_reference
from .chebyshev.function import require_same_components
from .chebyshev.sve import SVE, kernel_blocks
from .chebyshev.transforms import clenshaw
from .dataset import Dataset
from .model import GreenModel
from .spaces import space_of
from .support.arrays import AnyArray, nonzero, safe_norm
from .support.checks import Formula, concrete


def pair_norms(
    table: Inexact[Array, "samples x outputs"],
    present: Bool[Array, "samples x outputs"],
    weights: Float[AnyArray, " x"],
) -> Float[Array, "samples outputs"]:
    """Over the readings that are present. NaN where there are none."""
    norms = safe_norm(jnp.where(present, table, 0) * jnp.sqrt(weights)[:, None], 1)
    return jnp.where(present.any(axis=1), norms, jnp.nan)


def divisors(norms: Float[Array, "samples outputs"]) -> Float[Array, "samples outputs"]:
    """What errors are relative to, given the responses' `pair_norms`."""
    read = ~jnp.isnan(norms)
    usual = nonzero(jnp.where(read, norms, 0).sum(axis=0) / jnp.maximum(read.sum(axis=0), 1))
    return jnp.where(read & (norms != 0), norms, usual)


@jax.jit
def _mean_relative_error(
    predicted: Inexact[Array, "samples x outputs"],
    response: Inexact[Array, "samples x outputs"],
    weights: Float[AnyArray, " x"],
) -> Float[Array, ""]:
    present = ~jnp.isnan(response)
    errors, norms = (pair_norms(t, present, weights) for t in (predicted - response, response))
    read = present.any(axis=1)
    return jnp.mean(jnp.where(read, errors, 0) / divisors(norms), where=read)


def response_error(model: GreenModel, data: Dataset) -> Float[Array, ""]:
    """The mean over pairs of ‖prediction − response‖ / ‖response‖ in L²: the paper's test error.

    Missing readings are skipped. A system's outputs are each measured against their own norm, and
    averaged. A zero response is measured against the mean norm of all, or absolutely if all are.
    """
    require_same_components("the model and the data", model.components, data.components)
    known = concrete(data.response)
    if known is not None and np.isnan(known).all():
        raise ValueError("there are no readings to measure an error on: every one is missing")
    predicted = model.predict(data.forcing, s=data.s, x=data.x, loads=data.loads)
    return _mean_relative_error(*jnp.atleast_3d(predicted, data.response), data.x_weights)


def kernel_error(model: GreenModel, exact: Formula) -> Float[Array, ""]:
    """‖G − exact‖ / ‖exact‖ in L² over the square: the paper's relative error.

    `exact` is a function of (x, s), which may kink or jump on the diagonal, or another model.
    Against a zero kernel the error is absolute. A system is measured in its kernel's `units`, so
    that small components count.
    """
    if isinstance(exact, GreenModel | SVE):
        other = exact.kernel if isinstance(exact, GreenModel) else exact
        require_same_domain("the two kernels", model.domain, other.left.domain)
        require_same_components("the two kernels", model.components, other.components)
        size, weights = max(model.size, other.size), jnp.ones(())
        found, expected = (kernel_blocks(k, size).swapaxes(1, 2) for k in (model.kernel, other))
    else:
        x, s, area, expected = space_of(model.domain).sampled(exact, model.size)
        weights = jnp.sqrt(area)[..., None, None]
        require_same_components("the two kernels", model.components, expected.shape[2:])
        found = _along_rows(model, x, s)
        expected = expected.reshape(found.shape)
    if model.kernel.units is not None:
        weights = weights / (model.kernel.units[0][:, None] * model.kernel.units[1])
    return safe_norm(weights * (found - expected)) / nonzero(safe_norm(weights * expected))


@jax.jit
def _along_rows(
    model: GreenModel, x: Float[AnyArray, "rows 1 ..."], s: Float[AnyArray, "..."]
) -> Inexact[Array, "rows nodes outputs inputs"]:
    """`model(x, s)`, summing the modes once a row instead of once a point."""
    if s.ndim < x.ndim:  # the rows share their nodes
        return model(x, s)[..., None, None]
    a, b = model.kernel.factors()
    left = a(x[:, 0]).reshape(len(x), -1, len(a))
    series = jnp.einsum("rok,qik->rqoi", left, b.coefficients.reshape(b.size, -1, len(b)))
    return jax.vmap(clenshaw)(series, to_reference(s, model.domain))
