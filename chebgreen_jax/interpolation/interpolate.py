"""Interpolation, and an estimate of its error from the library alone."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..chebyshev.chebfun import Chebfun
from ..chebyshev.sve import SVE, Units, sve_of_factors
from ..metrics import kernel_error
from ..model import GreenModel
from ..support.checks import concrete, real_array
from .library import Library
from .scheme import Scheme
from .stiefel import Stiefel
from .weights import stencil


@eqx.filter_jit
def _interpolate(library: Library, theta: Float[Array, " d"], scheme: Scheme) -> GreenModel:
    # A library that `jit` closes over is a constant, which XLA would slowly fold at compile time.
    library = jax.lax.optimization_barrier(library)
    if not library.components:
        return scheme.combine(library, stencil(library, theta))
    # A system's models each have their own units, and must be combined in the same ones.
    each = [model.kernel.units for model in library.models]
    units = jax.tree.map(lambda *all: jnp.exp(jnp.log(jnp.stack(all)).mean(axis=0)), *each)
    plain = tuple(_without_units(model, units) for model in library.models)
    library = eqx.tree_at(lambda library: library.models, library, plain)
    model = scheme.combine(library, stencil(library, theta))
    kernel = model.kernel
    scaled = jax.tree.map(jnp.multiply, kernel.units, units)
    return _rebuilt(SVE(kernel.left, kernel.values, kernel.right, units=scaled), model, units[0])


def _rebuilt(kernel: SVE, model: GreenModel, factors: Float[Array, " outputs"]) -> GreenModel:
    part = model.homogeneous
    return GreenModel(
        kernel, Chebfun(part.coefficients * factors, part.domain, components=part.components)
    )


def _without_units(model: GreenModel, units: Units) -> GreenModel:
    kernel = sve_of_factors(*model.kernel.factors(), units)
    return _rebuilt(SVE(kernel.left, kernel.values, kernel.right), model, 1 / units[0])


def interpolate(library: Library, theta: Any, scheme: Scheme | None = None) -> GreenModel:
    """The model at θ, by `Stiefel()` (the default, and the paper's) or `Operator()`.

    It is pure, and differentiable in θ and in the library. θ may lie outside the nodes, at a
    growing cost in accuracy; `library.covers(theta)` tells. For a sweep, `jax.vmap` it over θ.
    """
    if not isinstance(library, Library):
        raise TypeError(f"library must be a Library, got {type(library).__name__}")
    if not isinstance(scheme, Scheme | None):
        raise TypeError(f"scheme must be Stiefel() or Operator(), got {scheme!r}")
    point, count = real_array("theta", theta), library.thetas.size // len(library)
    if point.ndim > 1 or point.size != count:
        raise ValueError(
            f"theta has shape {point.shape} but the library has {count} parameter(s); "
            "for several values of theta use jax.vmap"
        )
    model = _interpolate(library, point.reshape(count), scheme or Stiefel())
    values = concrete(model.kernel.values)
    if values is not None and not np.isfinite(values).all():
        raise ValueError(f"the interpolated operator is singular at theta = {theta}: a resonance")
    return model


def leave_one_out(library: Library, scheme: Scheme | None = None) -> Float[Array, " n"]:
    """For each model, the relative kernel error of predicting it from all the others.

    Leaving a node out doubles a gap, so this overstates the error between nodes; at the outermost
    nodes it measures extrapolation. Compare schemes by it, and distrust θ near a large entry.
    """
    if len(library) < 3:
        raise ValueError(f"leave-one-out needs at least 3 models, got {len(library)}")
    errors = []
    for index, model in enumerate(library.models):
        others = np.delete(np.arange(len(library)), index)
        rest = Library(library.thetas[others], [library.models[i] for i in others])
        errors.append(kernel_error(interpolate(rest, library.thetas[index], scheme), model))
    return jnp.stack(errors)
