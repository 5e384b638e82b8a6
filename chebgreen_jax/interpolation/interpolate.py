"""A library's model at any θ."""

from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..model import GreenModel
from ..spaces import space_of
from ..support.checks import Numbers, is_traced, real_array
from ..support.diagnosis import Concern, warn
from ..support.memory import remembered
from .cautions import Query, cautions, warn_when_run
from .collection import nodes_of
from .expansion import Expansion, Units, common_units, fine_parts, model_like, stack_of
from .library import Library
from .scheme import Scheme
from .weights import Rule


def checked_scheme(library: object, scheme: object) -> Scheme:
    if not isinstance(library, Library):
        raise TypeError(f"library must be a Library, got {type(library).__name__}")
    if not isinstance(scheme, Scheme | None):
        raise TypeError(f"scheme must be Stiefel(), Operator() or Kriging(), got {scheme!r}")
    return (scheme or library.scheme).on(space_of(library.domain))


def checked_theta(library: Library, theta: Numbers) -> Float[Array, " d"]:
    point, count = real_array("theta", theta), library.thetas.size // len(library)
    if point.ndim > 1 or point.size != count:
        raise ValueError(
            f"theta has shape {point.shape} but the library has {count} parameter(s); "
            "for several values of theta use jax.vmap"
        )
    return point.reshape(count)


@jax.jit
def _terms(scheme: Scheme, stack: Expansion) -> Any:
    return scheme.terms(stack)


@remembered
def terms_of(library: Library, scheme: Scheme) -> Any:
    return _terms(scheme, stack_of(library))


@eqx.filter_jit
def _combined(
    scheme: Scheme, arrays: tuple[Rule, Any, Any, Units], like: GreenModel, theta: Array, rank: int
) -> GreenModel:
    # A library that `jit` closes over is a constant, which XLA would slowly fold at compile time.
    rule, terms, fine, units = jax.lax.optimization_barrier(arrays)
    stencil = rule.stencil(theta)
    model = model_like(like, scheme.combine(terms, stencil, rank), units)
    if fine is None:
        return model
    rest = jnp.tensordot(stencil.weights, fine[stencil.nodes], 1)
    rest = eqx.tree_at(lambda function: function.coefficients, model.homogeneous, rest)
    return GreenModel(model.kernel, model.homogeneous + rest)


@jax.jit
def _weights(rule: Rule, theta: Float[Array, " d"]) -> Array:
    return jnp.asarray(jax.lax.optimization_barrier(rule).stencil(theta).weights)


def interpolated(
    library: Library, theta: Numbers, scheme: Scheme | None
) -> tuple[GreenModel, tuple[Concern, ...]]:
    """The model, and the reasons to distrust it. Under a transformation they are warnings."""
    scheme, point = checked_scheme(library, scheme), checked_theta(library, theta)
    rule = scheme.rule(library)
    arrays = rule, terms_of(library, scheme), fine_parts(library), common_units(library)
    model = _combined(scheme, arrays, library.models[0], point, library.rank)
    if is_traced(model):
        traced = _weights(rule, jax.lax.stop_gradient(point)) if scheme.interpolates else None
        warn_when_run(nodes_of(library), point, traced)
        return model, ()
    if not np.isfinite(np.asarray(model.kernel.values)).all():
        raise ValueError(f"the interpolated operator is singular at theta = {theta!s}: a resonance")
    known = np.asarray(point)
    weights = np.asarray(rule.weighed(known).weights) if scheme.interpolates else None
    return model, cautions(Query(nodes_of(library), known, weights))


def interpolate(library: Library, theta: Numbers, scheme: Scheme | None = None) -> GreenModel:
    """The model at θ, by `Stiefel()`, `Operator()` or `Kriging()`; by default `library.scheme`.

    It is pure, and differentiable in θ and in the library. For a sweep, `jax.vmap` it over θ.
    It gives an `AccuracyWarning` if θ is beyond the nodes, or they are badly placed for it; under
    a transformation it does so when the program runs.
    """
    model, concerns = interpolated(library, theta, scheme)
    warn(concerns, stacklevel=2)
    return model
