"""Error bars at a new θ, and the θ that would shrink them most.

Both work on models cut to the few polynomials that an `Uncertainty` samples, which is quick.
"""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from ..chebyshev.chebfun import require_same_components
from ..chebyshev.domain import require_same_domain
from ..model import GreenModel, matrix_of, model_of
from ..response import ResponseMatrix
from ..spaces import space_of
from ..support.checks import require_eager
from ..uncertainty.errors import SPREAD_SAMPLES, SPREAD_SIZE, Errors, Grain, either_way
from ..uncertainty.expected import likely_errors, varied_forcings
from ..uncertainty.value import Uncertainty, errors_of, uncertainty_of
from .interpolate import interpolate
from .library import Library
from .scheme import Scheme
from .weights import stencil

# Leaving out the farthest node lowers the order, so the change overstates the error.
_SHARE_OF_CHANGE = 0.5


def _stacked(matrices: Sequence[ResponseMatrix]) -> ResponseMatrix:
    return jax.tree.map(lambda *parts: np.stack(parts), *matrices)


def _cut(library: Library) -> ResponseMatrix:
    return _stacked([matrix_of(model, SPREAD_SIZE) for model in library.models])


def _at(like: Library, matrices: ResponseMatrix, theta: Any, scheme: Scheme | None) -> Any:
    """Interpolate each set of matrices in turn: they have the axes (sets, models)."""
    return jax.device_get(_each_at(like, matrices, jnp.asarray(theta), scheme))


@eqx.filter_jit
def _each_at(like: Library, matrices: ResponseMatrix, theta: Array, scheme: Scheme | None) -> Any:
    rank = min(like.rank, SPREAD_SIZE * min(like.components, default=1))

    def model(matrix: ResponseMatrix) -> GreenModel:
        return model_of(matrix, like.domain, rank, bool(like.components))

    def one(matrices: ResponseMatrix) -> ResponseMatrix:
        stacked = jax.lax.map(model, matrices)
        models = [jax.tree.map(lambda leaf, i=i: leaf[i], stacked) for i in range(len(like))]
        library = eqx.tree_at(lambda library: library.models, like, tuple(models))
        return matrix_of(interpolate(library, theta, scheme), SPREAD_SIZE)

    return jax.lax.map(one, matrices)


def _weights(library: Library, theta: Float[np.ndarray, " d"]) -> tuple[np.ndarray, np.ndarray]:
    used = _stencil(library, jnp.asarray(theta))
    return np.asarray(used.nodes), np.asarray(used.weights)


_stencil = jax.jit(stencil)


def _scheme_error(
    library: Library,
    matrices: ResponseMatrix,
    theta: Float[np.ndarray, " d"],
    scheme: Scheme | None,
) -> ResponseMatrix:
    """From the change when the farthest node that takes part is left out. It is zero at a node."""
    thetas = np.asarray(library.thetas).reshape(len(library), -1)
    spans = np.where(np.ptp(thetas, axis=0) > 0, np.ptp(thetas, axis=0), 1.0)
    nodes, weights = _weights(library, theta)
    distances = np.linalg.norm((thetas[nodes] - theta) / spans, axis=1)
    if distances.min() == 0:
        return jax.tree.map(np.zeros_like, matrices[0])
    others = np.delete(np.arange(len(library)), nodes[np.argmax(distances * (weights != 0))])
    lower = matrices[others]
    if len(others) > 1:
        lower = _at(
            Library(thetas[others], [library.models[i] for i in others]), lower[None], theta, scheme
        )
    return (_at(library, matrices[None], theta, scheme) - lower).mixed(np.array([_SHARE_OF_CHANGE]))


def _default_amplitudes(matrix: ResponseMatrix) -> Float[np.ndarray, " inputs"]:
    """With no record of the forcings, let each input drive a response as large as any other."""
    gains = np.abs(matrix.kernel).max(axis=(0, 1, 2))
    return 10 * max(np.abs(matrix.homogeneous).max(), gains.max()) / np.where(gains > 0, gains, 1.0)


def _resampled(spread: ResponseMatrix, rng: np.random.Generator) -> ResponseMatrix:
    """The usual number of samples, shuffled, since the nodes may have been fitted with one key."""
    count = len(spread.kernel)
    return spread.resized(SPREAD_SIZE)[np.resize(rng.permutation(count), SPREAD_SAMPLES)]


def interpolate_uncertainty(
    library: Library,
    theta: Any,
    scheme: Scheme | None = None,
    *,
    uncertainties: Sequence[Uncertainty | None] | None = None,
) -> Uncertainty:
    """The error bars of `interpolate(library, theta, scheme)`, which is the result's `model`.

    `uncertainties` has one entry a model, None for one that is exact. Their errors, taken as
    independent, are carried through the scheme, and the scheme's own estimated error is added.
    That estimate errs on the high side, by far if the scheme is exact for this system. It is eager.
    """
    require_eager(
        "interpolate_uncertainty is eager; under jit interpolate draws instead", library, theta
    )
    model = interpolate(library, theta, scheme)
    given = [None] * len(library) if uncertainties is None else list(uncertainties)
    if len(given) != len(library):
        raise ValueError(f"there are {len(given)} uncertainties for {len(library)} models")
    known = {index: each for index, each in enumerate(given) if each is not None}
    for index, each in known.items():
        both = f"the library and uncertainty {index}"
        require_same_domain(both, library.domain, each.model.domain)
        require_same_components(both, library.components, each.model.components)

    point, matrices, rng = np.ravel(theta).astype(float), _cut(library), np.random.default_rng(0)
    errors = {index: errors_of(each) for index, each in known.items()}
    spread = either_way(_scheme_error(library, matrices, point, scheme))
    if errors:
        # The first set of nodes is as fitted, and each other set is moved by one sample.
        sets = _stacked([matrices] * (SPREAD_SAMPLES + 1))
        for index in errors:
            samples = _resampled(errors[index].spread, rng)
            sets.kernel[1:, index] += samples.kernel
            sets.homogeneous[1:, index] += samples.homogeneous
        results = _at(library, sets, point, scheme)
        spread += results[1:] - results[:1]

    matrix = jax.device_get(matrix_of(model, max(model.size, SPREAD_SIZE)))
    grains = [
        errors[node].grain._replace(rows=errors[node].grain.rows * abs(weight))
        for node, weight in zip(*_weights(library, point), strict=True)
        if node in errors and weight
    ]
    amplitudes = [np.asarray(each.amplitudes) for each in known.values()]
    amplitudes = amplitudes or [_default_amplitudes(matrix)]
    total = Errors(spread, Grain.total([Grain.none(matrix), *grains]))
    taking_part = [node for node, weight in zip(*_weights(library, point), strict=True) if weight]
    bounded = all(np.isfinite(known[node].expected_error) for node in taking_part if node in known)
    return uncertainty_of(model, matrix, total, np.mean(amplitudes, axis=0), bounded)


def suggest_theta(library: Library, scheme: Scheme | None = None) -> Float[Array, "..."]:
    """The θ to measure next: the midpoint of neighbouring nodes where the scheme is least sure."""
    require_eager("suggest_theta is eager; call it outside jit, vmap and grad", library)
    thetas = np.asarray(library.thetas).reshape(len(library), -1)
    scaled = thetas / np.where(np.ptp(thetas, axis=0) > 0, np.ptp(thetas, axis=0), 1.0)
    squares = ((scaled[:, None] - scaled) ** 2).sum(axis=-1)
    # Two nodes are neighbours if no other lies in the ball that has them as its diameter.
    neighbours = [
        (i, j)
        for i in range(len(thetas))
        for j in np.flatnonzero((squares[i] + squares[:i]).min(axis=1) >= squares[i, :i] - 1e-12)
    ]
    candidates = np.unique([(thetas[i] + thetas[j]) / 2 for i, j in neighbours], axis=0)
    matrices = _cut(library)

    def doubt(theta: np.ndarray) -> float:
        nearest = matrices[np.argmin(np.abs(thetas - theta).sum(axis=1))]
        forcings = varied_forcings(space_of(library.domain), _default_amplitudes(nearest))
        errors = Errors(_scheme_error(library, matrices, theta, scheme)[None], Grain.none(nearest))
        return likely_errors(nearest, errors, forcings).mean()

    return jnp.asarray(max(candidates, key=doubt).reshape(library.thetas.shape[1:]))
