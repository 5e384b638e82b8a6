"""Ridge regression that chooses its own penalties by maximising the marginal likelihood.

Weight p has prior variance σ²λₚ, with σ² the noise variance and log λ = Dη. The few
hyperparameters η set, say, the size of a block of weights and its decay with degree.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact

from ..support import lapack
from ..support.arrays import squared

# The normal equations carry about twelve digits; past that they would lose definiteness.
_JITTER = 1e-12
_NEWTON_STEPS = 8


class Posterior(NamedTuple):
    """The unknowns have the covariance noise · B*B, where B is the `whitener`."""

    whitener: Inexact[Array, "p p"]
    noise: Float[Array, ""]  # the variance of a reading of unit weight
    freedom: Float[Array, ""]  # how many unknowns the data determine
    # Factors on the deviation for shapes of forcing, and for places, that were never tried. They
    # were set on trials, and are there because the prior was fitted elsewhere.
    doubt: Any = (1.3, 1.7)
    incomplete: Any = False  # whether a part of the map was fitted apart, and is not counted


def _system(
    form: Inexact[Array, "m m"], variances: Float[Array, " p"]
) -> tuple[Inexact[Array, "p p"], Float[Array, " p"]]:
    """I + Λ^½ G Λ^½, and the Λ^½ used."""
    gram = form[:-1, :-1]
    roots = (1 / variances + _JITTER * jnp.diagonal(gram).real) ** -0.5
    return roots[:, None] * gram * roots + jnp.eye(len(gram)), roots


def ridge_solve(form: Inexact[Array, "m m"], variances: Float[Array, " p"]) -> Inexact[Array, " p"]:
    """Minimise (w, −1)* form (w, −1) + Σ |wₚ|²/λₚ."""
    system, roots = _system(form, variances)
    return roots * lapack.solve_positive(system, roots * form[:-1, -1])


def _inference(
    form: Inexact[Array, "m m"], variances: Float[Array, " p"], count: Any
) -> tuple[Array, Array, Array, Array]:
    """L⁻¹ for the system LL*, Λ^½, the weights in units of Λ^½, and the noise variance."""
    system, roots = _system(form, variances)
    inverse = lapack.solve_lower(lapack.cholesky(system), jnp.eye(len(system)))
    explained, total = inverse @ (roots * form[:-1, -1]), form[-1, -1].real
    left = jnp.maximum(total - squared(explained).sum(), 0)
    return inverse, roots, explained @ inverse.conj(), (left + _JITTER * total + 1e-30) / count


def posterior(
    form: Inexact[Array, "m m"], variances: Float[Array, " p"], count: Any
) -> tuple[Inexact[Array, " p"], Posterior]:
    """The weights of `ridge_solve`, and their distribution."""
    # The weights of `_inference` come from an explicit inverse, and lose digits on clean data.
    inverse, roots, _, noise = _inference(form, variances, count)
    freedom = len(roots) - squared(inverse).sum()
    return ridge_solve(form, variances), Posterior(inverse * roots, noise, freedom)


def prior_variances(
    form: Inexact[Array, "m m"],
    count: Any,
    design: Float[Array, "p q"],
    start: Float[Array, " q"],
    iterations: int,
) -> Float[Array, " p"]:
    """λ after some of MacKay's updates, for a form that sums `count` observations.

    With posterior mean w and γₚ = 1 − (posterior / prior variance), each update solves the convex
    problem  min over η of  Σ wₚ²/(σ²λₚ) + γₚ log λₚ.
    """

    def variances(eta: Array) -> Array:
        return jnp.exp(jnp.clip(design @ eta, -80.0, 60.0))

    def update(eta: Array, _: None) -> tuple[Array, None]:
        inverse, _roots, weights, noise = _inference(form, variances(eta), count)
        signal = squared(weights) / noise
        freedom = jnp.maximum(1 - jnp.sum(squared(inverse), axis=0), 0)

        def newton(change: Array, _: None) -> tuple[Array, None]:
            pull = signal * jnp.exp(jnp.minimum(-design @ change, 30.0))
            # The larger curvature damps the step on both sides of the minimum.
            curvature = (design.T * (pull + freedom) / 2) @ design + 1e-3 * jnp.eye(len(eta))
            gradient = (freedom - pull) @ design + 1e-3 * change
            return change - lapack.solve(curvature, gradient), None

        return eta + jax.lax.scan(newton, jnp.zeros_like(eta), length=_NEWTON_STEPS)[0], None

    return variances(jax.lax.scan(update, start, length=iterations)[0])
