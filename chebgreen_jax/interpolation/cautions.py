"""Every warning that an interpolation can give. They depend only on where the nodes lie."""

import operator
from collections.abc import Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from ..support.checks import Numbers
from ..support.diagnosis import Concern, Diagnosis, diagnose, warn
from .nodes import Nodes

Cases = Iterator[dict[str, Any]]

_AMPLIFIED = 10.0  # the sum of the weights' magnitudes, which is under 3 on well placed nodes
_DECADES, _CROWDED = 100.0, 8.0  # a parameter's largest value, over its least and its median


class Query(NamedTuple):
    nodes: Nodes
    theta: Float[np.ndarray, " d"]
    weights: Float[np.ndarray, " used"] | None  # if the scheme passes through the nodes


def spelled_theta(theta: Numbers) -> str:
    values = ", ".join(f"{value:.7g}" for value in np.ravel(theta))
    return values if np.size(theta) == 1 else f"({values})"


def _unvaried(query: Query) -> Cases:
    if not query.nodes.reaches(query.theta):
        yield {}


def _outside(query: Query) -> Cases:
    if query.nodes.reaches(query.theta) and not query.nodes.covers(query.theta):
        yield {}


def _decades(query: Query) -> Cases:
    """Where a parameter's values are spaced far more evenly in its logarithm."""
    for index, column in enumerate(np.asarray(query.nodes.thetas).T):
        values = np.unique(np.abs(column))
        one_sign = column.min() > 0 or column.max() < 0
        if len(values) < 3 or query.theta[index] in column or not one_sign:
            continue
        plain, logs = (np.diff(each).max() / np.ptp(each) for each in (values, np.log(values)))
        crowded = plain > 1.5 * logs and values[-1] >= _CROWDED * np.median(values)
        if crowded and values[-1] >= _DECADES * values[0]:
            name = f"parameter {index}" if len(query.theta) > 1 else "the parameter"
            yield {"name": name, "low": column.min(), "high": column.max()}


def _amplified(query: Query) -> Cases:
    if query.weights is not None and (factor := np.abs(query.weights).sum()) > _AMPLIFIED:
        yield {"factor": factor}


CAUTIONS = (
    Diagnosis(
        "unvaried-direction",
        _unvaried,
        "the nodes do not vary in the direction that leads here, as when they lie on a line or "
        "share a value, so the effect of that is unknown. Measure a node off their line, or drop "
        "a parameter; not even Kriging() can tell",
    ),
    Diagnosis(
        "extrapolation",
        _outside,
        "this is outside the nodes, and so is extrapolation. Measure a node beyond it",
    ),
    Diagnosis(
        "decades",
        _decades,
        "{name} spans {low:.3g} to {high:.3g}, and its nodes crowd at one end. Unless the operator "
        "is a polynomial in it and the scheme is Operator(), use its logarithm as the parameter",
    ),
    Diagnosis(
        "amplified",
        _amplified,
        "the weights magnify the nodes' errors up to {factor:,.0f} times, since the nodes are "
        "unevenly spaced, nearly repeated or far away. Use Kriging(), or a logarithm of the "
        "parameter",
    ),
)


def cautions(query: Query) -> tuple[Concern, ...]:
    place = f"at theta = {spelled_theta(query.theta)}"
    return tuple(concern.about(place) for concern in diagnose(CAUTIONS, query))


def warn_when_run(
    nodes: Nodes, theta: Float[Array, " d"], weights: Float[Array, " used"] | None
) -> None:
    """Give the `cautions` from inside a transformation. A sweep gives each kind only once."""

    def report(every: Nodes, thetas: Array, weights: Array | None) -> None:
        every, thetas, weights = jax.tree.map(np.asarray, (every, thetas, weights))
        found: dict[str, Concern] = {}
        for index in map(tuple, np.argwhere(np.isfinite(thetas).all(axis=-1))):
            own = jax.tree.map(operator.itemgetter(index), (every, thetas, weights))
            found = {concern.code: concern for concern in cautions(Query(*own))} | found
        warn(found.values(), stacklevel=1)

    # Under `vmap` JAX would make a call for each θ, and compile each one.
    @jax.custom_batching.custom_vmap
    def call(*arguments: PyTree) -> None:
        jax.debug.callback(report, *arguments)

    @call.def_vmap
    def whole_batch(size: int, batched: list, *arguments: PyTree) -> tuple[None, None]:
        def spread(has_axis: bool, array: Array) -> Array:
            return array if has_axis else jnp.broadcast_to(array, (size, *array.shape))

        return call(*jax.tree.map(spread, tuple(batched), arguments)), None

    call(*jax.lax.stop_gradient(jax.tree.map(jnp.asarray, (nodes, theta, weights))))
