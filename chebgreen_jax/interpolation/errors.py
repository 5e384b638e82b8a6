"""Error bars at a new θ, and the θ that would shrink them most.

Both work on models cut to the few polynomials that an `Uncertainty` samples, which is quick.
"""

from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact

from ..chebyshev.chebfun import require_same_components
from ..chebyshev.domain import require_same_domain
from ..model import GreenModel, model_of_matrix, response_matrix
from ..support.arrays import resized
from ..support.checks import concrete
from ..uncertainty import (
    ALTERNATING,
    SPREAD_SAMPLES,
    SPREAD_SIZE,
    Uncertainty,
    assembled,
    likely_errors,
    varied_forcings,
    with_length,
)
from .interpolate import interpolate
from .library import Library
from .scheme import Scheme
from .weights import stencil

# Leaving out the farthest node lowers the order, so the change overstates the error.
_SHARE_OF_CHANGE = 0.5

_matrix = jax.jit(response_matrix, static_argnames="size")


def _cut(library: Library) -> Inexact[np.ndarray, "models n outputs columns"]:
    return np.stack([_matrix(model, SPREAD_SIZE) for model in library.models])


@eqx.filter_jit
def _at(like: Library, matrices: Array, theta: Array, scheme: Scheme | None) -> Array:
    """Interpolate each set of response matrices in turn."""
    rank = min(like.rank, SPREAD_SIZE * min(like.components, default=1))

    def model(matrix: Array) -> GreenModel:
        return model_of_matrix(matrix, like.domain, rank, bool(like.components))

    def one(matrices: Array) -> Array:
        stacked = jax.lax.map(model, matrices)
        models = [jax.tree.map(lambda leaf, i=i: leaf[i], stacked) for i in range(len(like))]
        library = eqx.tree_at(lambda library: library.models, like, tuple(models))
        return response_matrix(interpolate(library, theta, scheme), SPREAD_SIZE)

    return jax.lax.map(one, matrices)


def _weights(library: Library, theta: Float[np.ndarray, " d"]) -> tuple[np.ndarray, np.ndarray]:
    used = _stencil(library, jnp.asarray(theta))
    return np.asarray(used.nodes), np.asarray(used.weights)


_stencil = jax.jit(stencil)


def _scheme_error(
    library: Library, matrices: np.ndarray, theta: Float[np.ndarray, " d"], scheme: Scheme | None
) -> Inexact[np.ndarray, "n outputs columns"]:
    """From the change when the farthest node that takes part is left out. It is zero at a node."""
    thetas = np.asarray(library.thetas).reshape(len(library), -1)
    spans = np.where(np.ptp(thetas, axis=0) > 0, np.ptp(thetas, axis=0), 1.0)
    nodes, weights = _weights(library, theta)
    distances = np.linalg.norm((thetas[nodes] - theta) / spans, axis=1)
    if distances.min() == 0:
        return np.zeros_like(matrices[0])
    others = np.delete(np.arange(len(library)), nodes[np.argmax(distances * (weights != 0))])
    lower: Any = matrices[others]
    if len(others) > 1:
        rest = Library(thetas[others], [library.models[i] for i in others])
        lower = _at(rest, jnp.asarray(lower[None]), jnp.asarray(theta), scheme)
    full = _at(library, jnp.asarray(matrices[None]), jnp.asarray(theta), scheme)
    return _SHARE_OF_CHANGE * (np.asarray(full)[0] - np.asarray(lower)[0])


def _inputs(library: Library) -> int:
    return library.components[1] if library.components else 1


def _default_amplitudes(matrix: np.ndarray, inputs: int) -> Float[np.ndarray, " inputs"]:
    """With no record of the forcings, let each input drive a response as large as any other."""
    gains = np.abs(matrix[..., :-1]).reshape(-1, inputs).max(axis=0)
    return 10 * max(np.abs(matrix[..., -1]).max(), gains.max()) / np.where(gains > 0, gains, 1.0)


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
    model = interpolate(library, theta, scheme)
    if concrete(model.kernel.values) is None:
        raise ValueError("interpolate_uncertainty is eager; under jit interpolate draws instead")
    given = [None] * len(library) if uncertainties is None else list(uncertainties)
    if len(given) != len(library):
        raise ValueError(f"there are {len(given)} uncertainties for {len(library)} models")
    known = {index: each for index, each in enumerate(given) if each is not None}
    for index, each in known.items():
        both = f"the library and uncertainty {index}"
        require_same_domain(both, library.domain, each.model.domain)
        require_same_components(both, library.components, each.model.components)

    point, matrices, inputs = np.ravel(theta).astype(float), _cut(library), _inputs(library)
    # The nodes may have been fitted with one key, so shuffle their samples apart.
    rng, spread = np.random.default_rng(0), np.zeros((SPREAD_SAMPLES, *matrices.shape[1:]))
    if known:
        shifted = np.stack([matrices] * (SPREAD_SAMPLES + 1))
        for index, each in known.items():
            shifted[1:, index] += rng.permutation(np.asarray(each.spread))
        results = np.asarray(_at(library, jnp.asarray(shifted), jnp.asarray(point), scheme))
        spread = results[1:] - results[0]
    spread = spread + np.multiply.outer(
        ALTERNATING, _scheme_error(library, matrices, point, scheme)
    )

    size = max([model.size, SPREAD_SIZE, *(each.rows.shape[1] for each in known.values())])
    rows, columns = [np.zeros((1, size, matrices.shape[2]))], [np.zeros((1, size * inputs + 1))]
    for node, weight in zip(*_weights(library, point), strict=True):
        if node in known and weight:
            own = np.asarray(known[node].rows)
            rows.append(resized(own, len(own), size) * abs(weight))
            across = np.asarray(known[node].columns)[:, None, None]
            columns.append(with_length(across, size, inputs)[:, 0, 0])
    matrix = np.asarray(_matrix(model, size))
    amplitudes = _default_amplitudes(matrix, inputs)
    if known:
        amplitudes = np.mean([np.asarray(each.amplitudes) for each in known.values()], axis=0)
    return assembled(model, matrix, spread, np.vstack(rows), np.vstack(columns), amplitudes)


def suggest_theta(library: Library, scheme: Scheme | None = None) -> Float[Array, "..."]:
    """The θ to measure next: the midpoint of neighbouring nodes where the scheme is least sure."""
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
        forcings = varied_forcings(_default_amplitudes(nearest, _inputs(library)), SPREAD_SIZE)
        error = _scheme_error(library, matrices, theta, scheme)[None]
        return likely_errors(nearest, error, np.zeros(0), np.zeros(0), forcings).mean()

    return jnp.asarray(max(candidates, key=doubt).reshape(library.thetas.shape[1:]))
