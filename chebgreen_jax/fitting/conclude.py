"""From learned outputs to a compressed, assessed result."""

import dataclasses
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from ..chebyshev.domain import REFERENCE
from ..chebyshev.sve import kernel_matrix
from ..learners.solution import Solution
from ..model import GreenModel, model_of_matrix, moved
from ..support.stages import stage
from ..uncertainty import SPREAD_SIZE, with_length
from . import diagnostics, notes
from .error_bars import error_bars, physical_forcing
from .plan import Job
from .result import FitResult, diverged
from .run import Outcome

# Predicting zero scores 1, so a training error far above that is no fit at all.
_DIVERGED = 3.0


@stage(light=True, static_argnames=("size", "rank", "system"))
def compress(
    solutions: list[Solution], size: int, rank: int, system: bool
) -> tuple[GreenModel, Array, Array]:
    """The model, and its response matrix before and after, both longer to show what was lost."""
    longer, inputs = size + SPREAD_SIZE, len(solutions[0].forcing_scale)
    whole = jnp.stack([solution.matrix(longer) for solution in solutions], axis=1)
    cut = with_length(whole, size, inputs)
    model = model_of_matrix(cut, REFERENCE, rank, system)
    kept = cut.at[..., :-1].set(kernel_matrix(model.kernel, size).reshape(size, len(solutions), -1))
    return model, whole, with_length(kept, longer, inputs)


def conclude(job: Job, outcomes: Sequence[Outcome]) -> FitResult:
    data, learner, held_out = job.data, job.learner, job.held_out
    solutions = [outcome.solution for outcome in outcomes]
    model, *matrices = compress(solutions, job.size, job.rank, bool(data.components))
    model, (whole, kept) = moved(model, data.domain), map(np.asarray, matrices)

    series = np.tensordot(kept, physical_forcing(outcomes[0], len(kept)), (2, 1))
    assessors = [
        diagnostics.Assessor(data, index, outcome, series[:, index].T)
        for index, outcome in enumerate(outcomes)
    ]
    training = [assessor.quality(job.training) for assessor in assessors]
    if (worst := max(quality.uncompressed_error for quality in training)) > _DIVERGED:
        raise diverged(learner, f"the training error is {worst:.0%}")
    judged = [a.quality(held_out) or own for a, own in zip(assessors, training, strict=True)]

    concerns = notes.one_hot_concerns(data)
    if data.loads == "sampled":
        concerns += diagnostics.coverage_concerns("forcing", np.asarray(data.s), data.domain)
    for index, (assessor, quality) in enumerate(zip(assessors, judged, strict=True)):
        own = assessor.dirichlet_concerns() if job.boundary == "dirichlet" else []
        if not learner.parametric:
            own += diagnostics.coverage_concerns("response", assessor.read_sensors, data.domain)
        own += diagnostics.concerns(quality)
        concerns += [f"output {index}: " * bool(data.components) + concern for concern in own]
    equation = uncertainty = expected = None
    if (finding := outcomes[0].learned.finding) is not None:
        doubts = notes.equation_concerns(outcomes[0], diagnostics.misfits(judged[0]))
        equation = finding.equation(outcomes[0].task, data.domain, fits=not doubts)
        concerns = doubts + notes.end_concerns(job, outcomes[0]) + concerns
    if not learner.literal:
        uncertainty, familiar = error_bars(job, outcomes, model, whole, kept)
        expected = float(uncertainty.expected_error)
        if not learner.parametric:
            concerns += notes.probing_concerns(job, outcomes[0], expected, familiar)

    overall, validation = diagnostics.averaged(training), diagnostics.averaged(judged)
    rejected = [o.set_aside.readings & ~np.isnan(o.response) for o in outcomes]
    return FitResult(
        model=model,
        history=jax.device_put(np.mean([np.asarray(o.learned.history) for o in outcomes], axis=0)),
        training_error=overall.error,
        validation_error=validation.error if held_out.size else None,
        noise_level=overall.noise_level,
        noise_floor=validation.noise_floor,
        compression_error=validation.compression_error,
        held_out=tuple(held_out.tolist()),
        warnings=tuple(concerns),
        settings={
            "learner": learner.name,
            **dataclasses.asdict(learner),
            "boundary": job.boundary,
            "quadrature": data.quadrature,
            "loads": data.loads,
            "samples": len(data),
            "held_out": len(held_out),
            "size": job.size,
            "rank": job.rank,
            "seed": _seed(job.key),
        },
        notes=tuple(notes.reading_notes(job, outcomes)),
        rejected=np.stack(rejected, axis=-1).reshape(data.response.shape),
        uncertainty=uncertainty,
        expected_error=expected,
        equation=equation,
    )


def _seed(key: PRNGKeyArray) -> int | None:
    """The n for which `jax.random.key(n)` is this key, or None if there is none."""
    words = np.asarray(jax.random.key_data(key))
    seed = int(words[:2].astype(">u4").view(">i8")[0]) if words.size >= 2 else 0
    remade = jax.random.key(seed)
    typed = jnp.issubdtype(key.dtype, jax.dtypes.prng_key)
    same = np.array_equal(jax.random.key_data(remade), words)
    return seed if same and (not typed or key.dtype == remade.dtype) else None
