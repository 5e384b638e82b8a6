"""Ridge regression that chooses its own penalties by maximising the marginal likelihood.

Weight p has prior variance σ²λₚ, with σ² the noise variance and log λ = Dη. The few
hyperparameters η set, say, the size of a block of weights and its decay with degree.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ..support import lapack
from ..support.arrays import AnyArray, squared

# The normal equations carry about twelve digits; past that they would lose definiteness.
JITTER = 1e-12
NEWTON_STEPS = 8


class Prior(NamedTuple):
    """A map's unknowns, and how likely they were before the data: independent, with mean zero."""

    values: Inexact[AnyArray, " p"]
    variances: Float[AnyArray, " p"]
    traits: Float[AnyArray, "p q"]  # D: the data may move the log variances along its columns


def _system(
    form: Inexact[Array, "m m"], variances: Float[Array, " p"]
) -> tuple[Inexact[Array, "p p"], Float[Array, " p"]]:
    """I + Λ^½ G Λ^½, and the Λ^½ used."""
    gram = form[:-1, :-1]
    roots = (1 / variances + JITTER * jnp.diagonal(gram).real) ** -0.5
    return roots[:, None] * gram * roots + jnp.eye(len(gram)), roots


def ridge_solve(form: Inexact[Array, "m m"], variances: Float[Array, " p"]) -> Inexact[Array, " p"]:
    """Minimise (w, −1)* form (w, −1) + Σ |wₚ|²/λₚ."""
    system, roots = _system(form, variances)
    return roots * lapack.solve_positive(system, roots * form[:-1, -1])


def _noise(form: Inexact[Array, "m m"], explained: Float[Array, ""], count: Any) -> Array:
    """σ², given the part of the sum of squares that the weights explain."""
    total = form[-1, -1].real
    return (jnp.maximum(total - explained, 0) + JITTER * total + 1e-30) / count


def solution(
    form: Inexact[Array, "m m"], variances: Float[Array, " p"], traits: Any, count: Any
) -> Prior:
    """The weights of `ridge_solve`, with the prior that gave them."""
    weights = ridge_solve(form, variances)
    noise = _noise(form, jnp.vdot(form[:-1, -1], weights).real, count)
    return Prior(weights, noise * variances, jnp.asarray(traits))


def newton_step(
    traits: Float[AnyArray, "p q"],
    signal: Float[AnyArray, " p"],
    freedom: Float[AnyArray, " p"],
    change: Float[AnyArray, " q"],
    solve: Callable[..., Any],
) -> Any:
    """Towards the change in η that minimises  Σ signalₚ/rₚ + freedomₚ log rₚ,  log r = D·change."""
    xp = signal.__array_namespace__()
    pull = signal * xp.exp(xp.minimum(-traits @ change, 30.0))
    # The larger curvature damps the step on both sides of the minimum.
    curvature = (traits.T * (pull + freedom) / 2) @ traits + 1e-3 * xp.eye(len(change))
    return change - solve(curvature, (freedom - pull) @ traits + 1e-3 * change)


def prior_variances(
    form: Inexact[Array, "m m"],
    count: Any,
    traits: Float[Array, "p q"],
    start: Float[Array, " p"],
    iterations: int,
) -> Float[Array, " p"]:
    """λ after some of MacKay's updates from log λ = `start`, for a form of `count` observations.

    With posterior mean w and γₚ = 1 − (posterior / prior variance), each update solves the convex
    problem  min over η of  Σ wₚ²/(σ²λₚ) + γₚ log λₚ.
    """

    def variances(eta: Array) -> Array:
        return jnp.exp(jnp.clip(start + traits @ eta, -80.0, 60.0))

    def update(eta: Array, _: None) -> tuple[Array, None]:
        system, roots = _system(form, variances(eta))
        inverse = lapack.invert_lower(lapack.cholesky(system))
        explained = inverse @ (roots * form[:-1, -1])
        noise = _noise(form, squared(explained).sum(), count)
        signal = squared(explained @ inverse.conj()) / noise
        freedom = jnp.maximum(1 - jnp.sum(squared(inverse), axis=0), 0)

        def newton(change: Array, _: None) -> tuple[Array, None]:
            return newton_step(traits, signal, freedom, change, lapack.solve), None

        return eta + jax.lax.scan(newton, jnp.zeros_like(eta), length=NEWTON_STEPS)[0], None

    return variances(jax.lax.scan(update, jnp.zeros(traits.shape[1]), length=iterations)[0])
