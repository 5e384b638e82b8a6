"""One fit, by one learner."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from ..equation.fitted import in_units
from ..learners.learner import Learned, Learner
from ..noise.comparison import Comparison
from ..response import ResponseMatrix
from ..support.diagnosis import Concern
from .bars import bars_of
from .compression import Compressed, compress
from .diagnoses import NO_EQUATION, Evidence, warnings_from
from .divergence import require_fit
from .learning import Learning, Progress
from .notes import notes_on
from .quality import Assessment, assess, averaged
from .request import Request
from .result import FitResult
from .sensors import instrument_of


def fit_with(
    learner: Learner, request: Request, progress: Progress, first: Sequence[Learned] = ()
) -> FitResult:
    """`first` has each output's first result, if other devices have learned those."""
    data, outputs = request.data, range(len(request.suspects))
    # Prepare.
    request.check(learner)
    learning = Learning(request, learner, progress)
    units = learning.prepared.units
    # Learn and estimate the noise, in turn.
    fits = [learning.settled(output, first[output] if first else None) for output in outputs]
    # Compress.
    matrices, system = list(map(_without_rounding, fits)), bool(data.components)
    compressed = compress(matrices, units, data.domain, system, request.size, request.rank)
    # Diagnose.
    assessments = [_assessed(learning, fits[output], compressed, output) for output in outputs]
    bars = bars_of(learning, fits, compressed)
    evidence = Evidence(data, request.boundary, request.training(learner), assessments, bars)
    return _result(learning, compressed, evidence)


def _without_rounding(fit: Comparison) -> ResponseMatrix:
    """The kernel of an output that never varies is rounding, which would take others' modes."""
    still = fit.never_varies and fit.task.homogeneous
    return ResponseMatrix(0 * fit.matrix.kernel, fit.matrix.homogeneous) if still else fit.matrix


def _assessed(
    learning: Learning, fit: Comparison, compressed: Compressed, output: int
) -> Assessment:
    assessment = assess(
        fit, compressed.kept.output(output), learning.request.training(learning.learner)
    )
    require_fit(learning.learner, assessment.training.uncompressed_error, fit.learned.history)
    return assessment


def _result(learning: Learning, compressed: Compressed, evidence: Evidence) -> FitResult:
    request, learner, data = learning.request, learning.learner, evidence.data
    fits, held_out = [output.fit for output in evidence.outputs], request.held_out(learner)
    training = averaged([output.training for output in evidence.outputs])
    validation = averaged([output.validation for output in evidence.outputs])
    uncertainty = evidence.bars.uncertainty if evidence.bars else None
    rejected = np.stack([~(fit.believed | np.isnan(fit.response)) for fit in fits], axis=-1)
    warnings, units = warnings_from(evidence), np.asarray(learning.prepared.units.outputs)
    return FitResult(
        model=compressed.model,
        history=jax.device_put(np.mean([np.asarray(fit.learned.history) for fit in fits], axis=0)),
        training_error=training.error,
        validation_error=validation.error if held_out.size else None,
        noise_level=training.noise_level,
        noise_floor=validation.noise_floor,
        compression_error=validation.compression_error,
        held_out=tuple(held_out.tolist()),
        warnings=warnings,
        settings={
            "learner": learner.name,
            **dataclasses.asdict(learner),
            "boundary": request.boundary,
            "calibrated": list(request.calibrated),
            "quadrature": data.quadrature,
            "loads": data.loads,
            "samples": len(data),
            "held_out": len(held_out),
            "size": request.size,
            "rank": request.rank,
            "seed": request.seed,
        },
        notes=(
            *notes_on(data, fits, units),
            *filter(None, [evidence.bars and evidence.bars.rivals]),
        ),
        rejected=rejected.reshape(data.response.shape)[:, request.given_order],
        uncertainty=uncertainty,
        expected_error=None if uncertainty is None else float(uncertainty.expected_error),
        instrument=instrument_of(data, fits, units, request.given_order) if uncertainty else None,
        equation=_equation(learning, fits[0], warnings),
    )


def _equation(learning: Learning, fit: Comparison, warnings: Sequence[Concern]) -> Any:
    if (equation := fit.learned.remarks.equation) is None:
        return None
    ((response,), (forcing,)), domain = learning.prepared.units, learning.request.data.domain
    fits = all(warning.code != NO_EQUATION.code for warning in warnings)
    return in_units(equation, domain, float(response), float(forcing), fits)
