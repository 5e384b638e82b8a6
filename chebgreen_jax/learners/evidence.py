"""Ridge regression that chooses its own penalties by maximising the marginal likelihood.

Weight p has prior variance σ²λₚ, with σ² the noise variance and log λ = Dη. The few
hyperparameters η set, say, the size of a block of weights and its decay with degree.
"""

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from ..support import lapack

# The normal equations carry about twelve digits; past that they would lose definiteness.
_JITTER = 1e-12
_NEWTON_STEPS = 8


def _system(
    form: Float[Array, "m m"], variances: Float[Array, " p"]
) -> tuple[Float[Array, "p p"], Float[Array, " p"]]:
    """I + Λ^½ G Λ^½, and the Λ^½ used."""
    gram = form[:-1, :-1]
    roots = (1 / variances + _JITTER * jnp.diagonal(gram)) ** -0.5
    return roots[:, None] * gram * roots + jnp.eye(len(gram)), roots


def ridge_solve(form: Float[Array, "m m"], variances: Float[Array, " p"]) -> Float[Array, " p"]:
    """Minimise (w, −1)ᵀ form (w, −1) + Σ wₚ²/λₚ."""
    system, roots = _system(form, variances)
    return roots * lapack.solve_positive(system, roots * form[:-1, -1])


def prior_variances(
    form: Float[Array, "m m"],
    count: int,
    design: Float[Array, "p q"],
    start: Float[Array, " q"],
    iterations: int,
) -> Float[Array, " p"]:
    """λ after some of MacKay's updates, for a form that sums `count` observations.

    With posterior mean w and γₚ = 1 − (posterior / prior variance), each update solves the convex
    problem  min over η of  Σ wₚ²/(σ²λₚ) + γₚ log λₚ.
    """
    total = form[-1, -1]

    def variances(eta: Array) -> Array:
        return jnp.exp(jnp.clip(design @ eta, -80.0, 60.0))

    def update(eta: Array, _: None) -> tuple[Array, None]:
        system, roots = _system(form, variances(eta))
        inverse = lapack.solve_lower(lapack.cholesky(system), jnp.eye(len(system)))
        explained = inverse @ (roots * form[:-1, -1])
        noise = (jnp.maximum(total - explained @ explained, 0) + _JITTER * total + 1e-30) / count
        signal = (explained @ inverse) ** 2 / noise
        freedom = jnp.maximum(1 - jnp.sum(inverse**2, axis=0), 0)

        def newton(change: Array, _: None) -> tuple[Array, None]:
            pull = signal * jnp.exp(jnp.minimum(-design @ change, 30.0))
            # The larger curvature damps the step on both sides of the minimum.
            curvature = (design.T * (pull + freedom) / 2) @ design + 1e-3 * jnp.eye(len(eta))
            gradient = (freedom - pull) @ design + 1e-3 * change
            return change - lapack.solve(curvature, gradient), None

        return eta + jax.lax.scan(newton, jnp.zeros_like(eta), length=_NEWTON_STEPS)[0], None

    return variances(jax.lax.scan(update, start, length=iterations)[0])
