"""Regression across the nodes, for models that are noisy or specimens that scatter."""

from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PyTree

from ..response import ResponseMatrix
from ..support.arrays import AnyArray, nonzero, peak, safe_norm, safe_sqrt, squared, stacked
from ..support.checks import on_host
from ..support.memory import remembered
from ..support.stages import stage
from ..uncertainty.thinning import kept_size
from ..uncertainty.value import errors_of
from .collection import Collection, nodes_of
from .expansion import Expansion, coarse_matrices, common_units
from .process import Process, fitted_process
from .scheme import Scheme
from .weights import Stencil

_LEADING = 32  # basis functions, in which a kernel's size is measured
_VANISHING = 1e-14  # of the median size


class Variation(eqx.Module):
    """How a library's models differ, as `Kriging` sees it. Changes are fractions of a model.

    Attributes:
        effects: for each parameter, the typical change across its range.
        lengths: for each parameter, in its own units, how far a node's influence reaches.
        scatter: the deviation between specimens of one design, beyond their own error bars.
    """

    effects: Float[Array, " d"]
    lengths: Float[Array, " d"]
    scatter: Float[Array, ""]

    def __repr__(self) -> str:
        effects = ", ".join(f"{effect:.1%}" for effect in np.ravel(self.effects))
        lengths = ", ".join(f"{length:.3g}" for length in np.ravel(self.lengths))
        return f"Variation(effects=[{effects}], lengths=[{lengths}], scatter={self.scatter:.1%})"


class Kriging(Scheme):
    """Gaussian-process regression of the logarithm of a kernel's size, and of its shape.

    Choose it for real specimens, which scatter about any smooth trend; for noisy, repeated or
    badly placed nodes; and for several parameters. It gives the trend, and its error bars are those
    of a new specimen. It uses the library's own error bars, and on exact nodes it comes close to
    passing through them. It knows nothing of operators, so it cannot pass a resonance.
    """

    interpolates: ClassVar[bool] = False

    def explain(self, library: Collection) -> Variation:
        """Which parameters matter, and how large the scatter is."""
        return _variation(process_of(library))

    def rule(self, library: Collection) -> Process:
        return process_of(library)

    def terms(self, stack: Expansion) -> ResponseMatrix:
        return stack.matrix()

    def combine(self, terms: PyTree, stencil: Stencil, rank: int) -> Expansion:
        return Expansion.of(self.mixed(terms, stencil, rank), rank)

    def mixed(self, matrices: ResponseMatrix, stencil: Stencil, rank: int) -> ResponseMatrix:
        """G = exp(Σ wⱼ log nⱼ) Σ wⱼGⱼ/nⱼ, with nⱼ the size of Gⱼ. Likewise the homogeneous part."""
        weights = jnp.zeros(len(matrices.kernel)).at[stencil.nodes].add(stencil.weights)

        def mix(parts: AnyArray, sizes: Array) -> Array:
            factors = weights * jnp.exp(weights @ jnp.log(sizes) - jnp.log(sizes))
            return jnp.tensordot(factors, parts, 1)

        sizes = sizes_of(matrices)
        return ResponseMatrix(
            mix(matrices.kernel, sizes),
            mix(matrices.homogeneous, _homogeneous_units(matrices, sizes)),
        )


def _positive(sizes: Float[AnyArray, " n"]) -> Array:
    """What vanishes has no logarithm, so it takes the least of the other sizes."""
    vanishes = sizes <= _VANISHING * jnp.median(jax.lax.stop_gradient(sizes))
    return nonzero(jnp.where(vanishes, jnp.where(vanishes, sizes.max(), sizes).min(), sizes))


@stage
def sizes_of(matrices: ResponseMatrix) -> Float[Array, " n"]:
    return _positive(safe_norm(matrices.resized(_LEADING).kernel, (1, 2, 3, 4)))


def _homogeneous_units(matrices: ResponseMatrix, sizes: Float[Array, " n"]) -> Float[Array, " n"]:
    """The sag under a fixed load grows with the kernel's `sizes`, and a value held at an end does
    not. So the unit is those sizes or their largest, whichever leaves the part steadier.
    """
    logs = jnp.log(_positive(safe_norm(matrices.resized(_LEADING).homogeneous, (1, 2))))
    return jnp.where(jnp.var(logs - jnp.log(sizes)) < jnp.var(logs), sizes, sizes.max())


@remembered
def process_of(library: Collection) -> Process:
    matrices = coarse_matrices(library).resized(kept_size(library.domain))
    outputs, inputs = map(on_host, common_units(library))
    deviations, amplitudes = [], [0 * inputs]
    for bars in library.uncertainties or [None] * len(library):
        if bars is None:
            deviations.append(jax.tree.map(lambda part: np.zeros(part.shape[1:]), matrices))
            continue
        spread = errors_of(bars).spread.resized(matrices.size).in_units(1 / outputs, inputs)
        deviations.append(jax.tree.map(on_host, _root_mean_square(spread)))
        amplitudes.append(on_host(bars.amplitudes) * inputs)
    features = _features(matrices, stacked(deviations), stacked(amplitudes).max())
    return fitted_process(nodes_of(library).thetas, *features)


@stage
def _root_mean_square(samples: ResponseMatrix) -> ResponseMatrix:
    return jax.tree.map(lambda part: safe_norm(part, 0) / len(part) ** 0.5, samples)


@stage
def _features(
    matrices: ResponseMatrix, deviations: ResponseMatrix, amplitude: Float[AnyArray, ""]
) -> tuple[Float[Array, "n m"], Float[Array, " n"]]:
    """Each node's, and the variance of their errors.

    A homogeneous part counts against the whole response to a forcing of this amplitude.
    """
    sizes = sizes_of(matrices)
    units = _homogeneous_units(matrices, sizes)[:, None]
    unforced = units * peak(jnp.append(matrices.homogeneous / units[..., None], amplitude))

    def relative(matrices: ResponseMatrix) -> Array:
        kernel, homogeneous = (p.reshape(len(sizes), -1) for p in jax.tree.leaves(matrices))
        return jnp.hstack([kernel / sizes[:, None], homogeneous / unforced])

    shapes = relative(matrices)
    parts = [jnp.log(sizes), shapes.real, *[shapes.imag] * jnp.iscomplexobj(shapes)]
    return jnp.column_stack(parts), squared(relative(deviations)).sum(axis=1)


@stage
def _variation(process: Process) -> Variation:
    thetas = process.thetas

    def effect(chosen: Array) -> Array:
        """The mean square change as one parameter goes through its range, from each node."""

        def along(theta: Array) -> Array:
            line = jnp.where(chosen, jnp.linspace(thetas.min(axis=0), thetas.max(axis=0), 5), theta)
            weights = jax.vmap(process.stencil)(line).weights
            changes = weights - weights.mean(axis=0)
            # On five points of a straight line, eight times the variance is the range squared.
            return 8 * jnp.mean(jnp.sum(changes @ process.gram * changes, axis=1))

        return safe_sqrt(jnp.mean(jax.vmap(along)(thetas[:64])))

    effects = jax.lax.map(effect, jnp.eye(thetas.shape[1], dtype=bool))
    lengths = jnp.ptp(thetas, axis=0) * process.covariance.lengths
    return Variation(effects, lengths, jnp.sqrt(process.covariance.scatter))
