"""Every warning that a fit can give, but for those that a learner makes itself."""

import dataclasses
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from jaxtyping import Int

from ..chebyshev.domain import AnyDomain
from ..dataset import Dataset
from ..noise.probing import probed_shapes, unloaded_part
from ..spaces import layout_of, space_of
from ..support.arrays import AnyArray
from ..support.diagnosis import Concern, Diagnosis, diagnose
from .bars import Bars
from .edges import moving_edges
from .quality import Assessment

Cases = Iterator[dict[str, Any]]

_NOTABLE_COMPRESSION = 1e-3
_HANDFUL = 4  # of shapes, for each input
LARGE = 0.1  # an expected error
_UNSURE, _MUCH_LESS_SURE = 0.02, 5.0


@dataclasses.dataclass(frozen=True)
class Evidence:
    data: Dataset
    boundary: str
    training: Int[np.ndarray, " pairs"]
    outputs: Sequence[Assessment]
    bars: Bars | None


def _each_output(test: Callable[[Evidence, Assessment], Cases]) -> Callable[[Evidence], Cases]:
    def every(evidence: Evidence) -> Cases:
        for index, output in enumerate(evidence.outputs):
            name = f"output {index}: " * bool(evidence.data.components)
            yield from (blanks | {"output": name} for blanks in test(evidence, output))

    return every


@_each_output
def _equation_misfits(_: Evidence, output: Assessment) -> Cases:
    if (remarks := output.fit.learned.remarks).equation is None:
        return
    if output.misfitting or output.fit.lacks_something:
        yield {"sign": "what it leaves is not white noise"}
    elif remarks.doubt:
        yield {"sign": remarks.doubt}


def _uncovered(sensors: AnyArray, domain: AnyDomain) -> Cases:
    if (part := layout_of(domain, np.asarray(sensors)).covered_part()) is not None:
        yield {"part": part.described(), "domain": space_of(domain).described()}


def _forcing_uncovered(evidence: Evidence) -> Cases:
    if evidence.data.loads == "sampled":
        yield from _uncovered(evidence.data.s, evidence.data.domain)


@_each_output
def _response_uncovered(evidence: Evidence, output: Assessment) -> Cases:
    sensors = np.asarray(evidence.data.x)[output.fit.believed.any(axis=0)]
    return _uncovered(sensors, evidence.data.domain)


@_each_output
def _edge_moves(evidence: Evidence, output: Assessment) -> Cases:
    if evidence.boundary == "dirichlet":
        yield from ({"edge": name} for name in moving_edges(output)[:1])


@_each_output
def _compression_dominates(_: Evidence, output: Assessment) -> Cases:
    quality = output.validation
    if quality.compression_error > max(quality.uncompressed_error, _NOTABLE_COMPRESSION):
        yield dataclasses.asdict(quality)


@_each_output
def _misfits(_: Evidence, output: Assessment) -> Cases:
    if quality := output.misfitting:
        yield dataclasses.asdict(quality)


def _claims(bars: Bars) -> dict[str, Any]:
    expected = float(bars.uncertainty.expected_error)
    outlook = f"may be {expected:.2%}" if np.isfinite(expected) else "cannot be bounded"
    return {"expected": expected, "outlook": outlook, "familiar": bars.familiar_error}


def _part_unprobed(evidence: Evidence) -> Cases:
    if evidence.bars and (part := unloaded_part(evidence.data, evidence.training)):
        yield _claims(evidence.bars) | {"part": part}


def _few_shapes(evidence: Evidence) -> Cases:
    if evidence.bars is None or any(_part_unprobed(evidence)):
        return
    fit, claims = evidence.outputs[0].fit, _claims(evidence.bars)
    shapes = probed_shapes(fit).shape[1]
    unsure = claims["expected"] > max(_UNSURE, _MUCH_LESS_SURE * claims["familiar"])
    if unsure or shapes <= _HANDFUL * fit.task.forcing.inputs:
        yield claims | {"shapes": f"{shapes:,} independent shape" + "s" * (shapes != 1)}


def _large_error(evidence: Evidence) -> Cases:
    if evidence.bars and LARGE < (claims := _claims(evidence.bars))["expected"] < np.inf:
        yield claims | {"cause": evidence.bars.cause}


_MEASURE_MORE = (
    "On forcings like these the error is about {familiar:.2%}, but on varied ones it {outlook}; "
    "measure more pairs, with varied forcings that reach the whole domain"
)
NO_EQUATION = Diagnosis(
    "no-equation",
    _equation_misfits,
    "no equation of the family fits to the noise: the nearest is given, but {sign}. The operator "
    "may be fractional or nonlinear, a coefficient may oscillate, or the readings may drift. In a "
    "record in time there may be a dead time, or the runs may start from different states. Do not "
    "take its terms for the physics; Auto() compares it with the other learners",
)
_FORCING_COVERAGE = Diagnosis(
    "forcing-coverage",
    _forcing_uncovered,
    "the forcing sensors span only {part} of the domain {domain}; beyond them the forcing is a "
    "guess",
)
LARGE_ERROR = Diagnosis(
    "large-error", _large_error, "the error may be {expected:.0%}, since {cause}"
)
DIAGNOSES = (
    NO_EQUATION,
    _FORCING_COVERAGE,
    Diagnosis(
        "not-dirichlet",
        _edge_moves,
        '{output}boundary="dirichlet" contradicts the data: the response at the {edge} varies with '
        'the forcing. Use boundary="unknown"',
    ),
    Diagnosis(
        "response-coverage",
        _response_uncovered,
        "{output}the response sensors span only {part} of the domain {domain}; beyond them the "
        "response is a guess",
    ),
    Diagnosis(
        "compression",
        _compression_dominates,
        "{output}compression dominates the error: it adds {compression_error:.2%} to the learner's "
        "{uncompressed_error:.2%}. Raise size and rank",
    ),
    Diagnosis(
        "misfit",
        _misfits,
        "{output}the misfit, {uncompressed_error:.2%}, is well above the noise, which explains "
        "{noise_floor:.2%}. The system may be nonlinear, the readings drifting, the forcing noisy, "
        "the pairs too few or the learner too weak for this kernel",
    ),
    Diagnosis(
        "unprobed-part",
        _part_unprobed,
        "no forcing probed the part {part} of the domain. " + _MEASURE_MORE,
    ),
    Diagnosis(
        "few-shapes",
        _few_shapes,
        "the forcings span only {shapes}, so the response to any other was not probed. "
        + _MEASURE_MORE,
    ),
    LARGE_ERROR,
)
_OF_REACH = "response-coverage", "unprobed-part", "few-shapes"


def warnings_from(evidence: Evidence) -> tuple[Concern, ...]:
    remarks = [output.fit.learned.remarks for output in evidence.outputs]
    exempt = _OF_REACH if all(each.extrapolates for each in remarks) else ()
    table = [row for row in DIAGNOSES if row.code not in exempt]
    return (*diagnose(table, evidence), *(own for each in remarks for own in each.warnings))


def forcing_coverage(s: AnyArray, domain: AnyDomain) -> tuple[Concern, ...]:
    """The warning `forcing-coverage` alone, for forcings that a fitted model is given."""
    return diagnose([_FORCING_COVERAGE._replace(test=_uncovered)], s, domain)
