"""From a trained surface to a compressed, assessed result."""

import dataclasses

import jax
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from ..learners.learner import Surface
from ..learners.training import Trained
from . import diagnostics
from .plan import Job
from .result import FitResult, diverged, require_finite

# Predicting zero scores 1, so a training error far above that is no fit at all.
_DIVERGED = 3.0


def conclude(job: Job, surface: Surface, history: Float[Array, " steps"]) -> FitResult:
    data, task = job.data, job.task
    trained = Trained(surface, task.forcing_scale, task.response_scale, history, data.domain)
    uncompressed = trained.predict(data.forcing, s=data.s, x=data.x)
    require_finite(job.learner, uncompressed)
    model = trained.compress(size=job.size, rank=job.rank)
    points = np.concatenate([data.x, data.domain])
    compressed, at_ends = np.hsplit(
        np.asarray(model.predict(data.forcing, s=data.s, x=points)), [-2]
    )
    assessor = diagnostics.Assessor(data, uncompressed, compressed)
    training = assessor.quality(np.delete(np.arange(len(data)), job.held_out))
    if training.uncompressed_error > _DIVERGED:
        raise diverged(job.learner, f"the training error is {training.uncompressed_error:.0%}")
    judged = assessor.quality(job.held_out) if job.held_out.size else training
    concerns = [
        *(assessor.dirichlet_concerns(at_ends) if task.boundary == "dirichlet" else []),
        *diagnostics.coverage_concerns("forcing", np.asarray(data.s), data.domain),
        *diagnostics.coverage_concerns("response", np.asarray(data.x), data.domain),
        *diagnostics.concerns(judged),
    ]
    return FitResult(
        model=model,
        history=history,
        training_error=training.error,
        validation_error=judged.error if job.held_out.size else None,
        noise_level=training.noise_level,
        noise_floor=judged.noise_floor,
        compression_error=judged.compression_error,
        held_out=tuple(job.held_out.tolist()),
        warnings=tuple(concerns),
        settings={
            "learner": job.learner.name,
            **dataclasses.asdict(job.learner),
            "boundary": task.boundary,
            "quadrature": data.quadrature,
            "samples": len(data),
            "held_out": len(job.held_out),
            "size": job.size,
            "rank": job.rank,
            "seed": _seed(job.key),
        },
    )


def _seed(key: PRNGKeyArray) -> int:
    """The n for which `jax.random.key(n)` is this key, under JAX's default generator."""
    return int(np.asarray(jax.random.key_data(key)).astype(">u4").view(">i8")[-1])
