"""Error bars at a new θ, from two sources.

1. The scheme's own error, and any scatter between specimens: see `accuracy`.
2. The nodes' own errors, carried through the scheme.

Both work on models cut to the few polynomials that an `Uncertainty` samples, which is quick.
"""

from collections.abc import Sequence

import jax
import numpy as np
from jaxtyping import Float

from ..model import matrix_of
from ..response import ResponseMatrix
from ..support.arrays import joined, stacked
from ..support.checks import Numbers, require_eager
from ..support.diagnosis import Concern, warn
from ..support.stages import quick_compilation, stage
from ..uncertainty.errors import Errors, Grain
from ..uncertainty.thinning import KEPT_SAMPLES
from ..uncertainty.value import Uncertainty, errors_of, uncertainty_of
from .accuracy import scheme_errors
from .collection import nodes_of
from .expansion import coarse_matrices, common_units
from .interpolate import checked_scheme, interpolated
from .leaving_out import coarse_rank
from .library import Library
from .scheme import Scheme
from .weights import Stencil

_GRAINS = 4  # nodes whose finest errors stand for those of all
_SLIGHT = 0.05  # the weight that nodes without a bound may have, in a result that has one


@stage(effort="least", static_argnames="rank")
def _mixed(scheme: Scheme, matrices: ResponseMatrix, stencil: Stencil, rank: int) -> ResponseMatrix:
    return scheme.mixed(matrices, stencil, rank)


def _shuffled(samples: ResponseMatrix, rng: np.random.Generator) -> ResponseMatrix:
    """A node's samples in a random order and with random signs. Nodes that were fitted with one key
    would otherwise have correlated samples.
    """
    count = len(samples.kernel)
    chosen = np.eye(count)[np.resize(rng.permutation(count), KEPT_SAMPLES)]
    return samples.mixed(chosen * rng.choice([-1.0, 1.0], (KEPT_SAMPLES, 1)))


def _carried_errors(library: Library, scheme: Scheme, stencil: Stencil) -> ResponseMatrix:
    """Source 2, as terms whose squares add. The nodes' errors are taken to be independent."""
    assert library.uncertainties is not None
    (outputs, inputs), rng = jax.device_get(common_units(library)), np.random.default_rng(0)
    used, places = np.unique(stencil.nodes, return_inverse=True)
    matrices, among = coarse_matrices(library)[used], stencil._replace(nodes=places)
    nothing = jax.tree.map(np.zeros_like, matrices[:1].resized(1))
    spreads = [
        errors_of(bars).spread.in_units(1 / outputs, inputs) if bars else nothing
        for bars in (library.uncertainties[node] for node in used)
    ]
    size = max(spread.size for spread in spreads)
    draws = stacked([_shuffled(spread.resized(size), rng) for spread in spreads])
    sets = (matrices, *(matrices + draws[:, sample] for sample in range(KEPT_SAMPLES)))
    results = stacked(
        [jax.device_get(_mixed(scheme, each, among, coarse_rank(library))) for each in sets]
    )
    return (results[1:] - results[:1]).mixed(np.eye(KEPT_SAMPLES) / KEPT_SAMPLES**0.5)


def _grains(library: Library, stencil: Stencil) -> list[Grain]:
    """The finest errors, such as compression's, are alike at every node and do not average out."""
    heaviest = np.argsort(-np.abs(stencil.weights))[:_GRAINS]
    shares = np.abs(stencil.weights[heaviest])
    factors = np.sqrt(shares / shares.sum() * max(1.0, stencil.weights @ stencil.weights))
    every = library.uncertainties or [None] * len(library)
    return [
        (grain := errors_of(bars).grain)._replace(rows=grain.rows * factor)
        for node, factor in zip(stencil.nodes[heaviest], factors, strict=True)
        if (bars := every[node]) and factor
    ]


def _default_amplitudes(matrix: ResponseMatrix) -> Float[np.ndarray, " inputs"]:
    """With no record of the forcings, let each input drive a response as large as any other."""
    gains = np.abs(matrix.kernel).max(axis=(0, 1, 2))
    return 10 * max(np.abs(matrix.homogeneous).max(), gains.max()) / np.where(gains > 0, gains, 1.0)


def _samples(terms: ResponseMatrix) -> ResponseMatrix:
    """Even mixtures of terms whose squares add, so that each is about as large as the error."""
    from scipy.linalg import hadamard  # slow to import

    count = len(terms.kernel)
    return terms.mixed(hadamard(1 << (count - 1).bit_length(), float)[:, :count])


@quick_compilation()
def with_error_bars(
    library: Library, theta: Numbers, scheme: Scheme | None
) -> tuple[Uncertainty, tuple[Concern, ...]]:
    scheme = checked_scheme(library, scheme)
    model, concerns = interpolated(library, theta, scheme)
    point, (outputs, inputs) = np.ravel(theta).astype(float), jax.device_get(common_units(library))
    stencil, reached = scheme.rule(library).weighed(point), nodes_of(library).reaches(point)
    coarse = coarse_matrices(library).size
    matrix = jax.device_get(matrix_of(model, max(model.size, coarse)))

    terms = [scheme_errors(library, point, scheme, stencil)]
    terms += [_carried_errors(library, scheme, stencil)] if library.uncertainties else []
    terms = [each.in_units(outputs, 1 / inputs) for each in terms]
    terms += [] if reached else [matrix.resized(coarse)[None]]  # it could be anything
    spread = _samples(jax.tree.map(lambda *parts: joined(list(parts), 0), *terms))
    errors = Errors(spread, Grain.total([Grain.none(matrix), *_grains(library, stencil)]))

    every = library.uncertainties or [None] * len(library)
    known = [np.asarray(bars.amplitudes) for bars in every if bars]
    amplitudes = np.mean(known, axis=0) if known else _default_amplitudes(matrix)
    unbounded = np.array([bool(bars and np.isinf(bars.expected_error)) for bars in every])
    bounded = reached and bool(np.abs(stencil.weights) @ unbounded[stencil.nodes] <= _SLIGHT)
    return uncertainty_of(model, matrix, errors, amplitudes, bounded), concerns


def interpolate_uncertainty(
    library: Library,
    theta: Numbers,
    scheme: Scheme | None = None,
    *,
    uncertainties: Sequence[Uncertainty | None] | None = None,
) -> Uncertainty:
    """The error bars of `interpolate(library, theta, scheme)`, which is the result's `model`.

    They count the scheme's own error, any scatter between specimens, and the nodes' errors. For
    `Kriging()` they are those of a new specimen at θ. It is eager, and warns as `interpolate` does.

    Args:
        uncertainties: one entry a model, None for one that is exact; in place of the library's own.
    """
    require_eager(
        "interpolate_uncertainty is eager; under jit interpolate draws instead", library, theta
    )
    scheme = checked_scheme(library, scheme)
    if uncertainties is not None:
        library = Library(library.thetas, library.models, uncertainties)
    uncertainty, concerns = with_error_bars(library, theta, scheme)
    warn(concerns, stacklevel=2)
    return uncertainty
