"""The search for a dynamic equation, as the rest of a fit sees it; and the one fit of `train`."""

import dataclasses

import numpy as np
from jaxtyping import Inexact

from ....dynamics.equation import DynamicEquation
from ....dynamics.model import DynamicModel
from ....operators.dynamic import slots
from ....support.namespace import held, namespace
from ...learner import Report
from ...motion import Chain, Channels, Conclusion, Found, Lines, MotionTask, TrainedMotion
from ..rivals import weighed
from ..search import Search
from ..stated import Stated
from ..structure import Candidate
from . import starts
from .geometry import AlongSpan, InMotion, OverSheet, structure_of
from .objective import LineFitter, OutlineFitter, Prediction
from .structure import DELAY, GAINS, Rig

_FINALISTS = 2  # with other orders or ends
_QUICK = 40_000  # readings, beyond which only the outline is searched for ends and joints
_STEPS, _TOLERANCE = 40, 1e-13  # of `train`, which cannot adapt them to the data


def geometry_of(stated: Stated, task: MotionTask) -> InMotion:
    geometry = (OverSheet if task.space.dimension == 2 else AlongSpan)(stated, task)
    if not geometry.operators:
        raise ValueError(
            "no dynamic equation suits what was stated. Each end must be a support; diffusion has "
            "order 2, and no damping or acceleration; only diffusion has a flow; and only a beam "
            "has rotary inertia or tension"
        )
    return geometry


@dataclasses.dataclass(frozen=True)
class Searched(Found):
    search: Search
    winner: Candidate

    @classmethod
    def of(cls, stated: Stated, task: MotionTask, report: Report) -> "Searched":
        geometry = geometry_of(stated, task)
        fitter, size = OutlineFitter(task.outline), min(geometry.solver_errors)
        search = Search(geometry, task, fitter, size, report, seeks_joints=True)
        with np.errstate(all="ignore"):  # a trial may overflow, and is then passed over
            return cls(*search.run(None)[:2])

    def _prediction(self, lines: Lines) -> Prediction:
        rig = structure_of(self.winner).operator
        return Prediction(lines, rig, self.search.size, self.winner.constants)

    def predicted(self, lines: Lines) -> Channels:
        return self._prediction(lines).response

    def flaws(self, lines: Lines) -> Inexact[np.ndarray, "channels rows k"]:
        return self._prediction(lines).flaws()

    @property
    def _finalists(self) -> list[Candidate]:
        """The equations to fit to all readings. The outline has too few to tell the winner from
        simpler ones, or from other orders and ends.
        """
        search, winner = self.search, self.winner
        if not isinstance(search.fitter, OutlineFitter):
            return [winner]
        close = [c for c in search.ranked(search.finished) if c.loss < 1.5 * winner.loss]
        distinct = {structure_of(each).rig: each for each in reversed([winner, *close])}
        plain = [each for each in search.openings[:1] if each.loss < 3 * winner.loss]
        others = [each for each in search.ranked(distinct.values()) if each is not winner]
        return [winner, *plain, *others[:_FINALISTS]]

    def improved(self, lines: Lines, widely: bool) -> "Searched":
        geometry, task, size = self.search.geometry, self.search.task, self.search.size
        pieces = size if widely and lines.response.size < _QUICK else None
        search = Search(
            geometry, task, LineFitter(lines), size, self.search.report, piece_size=pieces
        )
        with np.errstate(all="ignore"):
            fits = [
                search.refitted(search.fitted(c.structure, c.constants, 0, 0), 8, 1)
                for c in self._finalists
            ]
            winner = search.stepwise(search.ranked(fits)[0])
            return type(self)(*search.resolved(search.explored(winner)))

    def _equation(self, candidate: Candidate) -> DynamicEquation:
        search, geometry = self.search, self.search.geometry
        assert isinstance(geometry, InMotion)
        operator, size = (
            structure_of(candidate).operator.operator,
            max(search.size, geometry.model_size),
        )
        errors, _ = search.criterion.principal_errors(candidate, geometry.least_loss)
        # The gains' sources act on the equation's few constants alone.
        errors = errors[:, : slots.COUNT]
        used = errors.any(axis=0)
        errors = np.linalg.qr(errors[:, used], "r") @ np.eye(slots.COUNT)[used]
        constants = candidate.constants[: slots.COUNT]
        return DynamicEquation(constants, errors, operator, operator.reference, size, True)

    def concluded(self) -> Conclusion:
        with np.errstate(all="ignore"):
            winner, others = weighed(self.search, self.winner)
            rivals = [(chance, self._equation(each)) for chance, each in others]
        rivals = [(chance, each) for chance, each in rivals if np.isfinite(each.errors).all()]
        rig, constants = structure_of(winner).rig, winner.constants
        gains = np.split(constants[GAINS:], [structure_of(winner).choices.gains[0]])
        return Conclusion(
            [(1 - sum(chance for chance, _ in rivals), self._equation(winner)), *rivals],
            Chain(rig.power, rig.sign, rig.conjugated, float(constants[DELAY]), *gains),
            self.search.criterion.white(winner),
            np.fmin.accumulate([each.loss for each in self.search.finished]),
        )


def trained(stated: Stated, task: MotionTask, lines: Lines | None) -> TrainedMotion:
    """With the stated terms, on the outline; and then on the `lines` of a record. It is pure."""
    geometry, outline, xp = (
        geometry_of(stated, task),
        task.outline,
        namespace(task.outline.response),
    )
    (operator,), size = geometry.operators, list(geometry.solver_errors)[task.space.dimension == 1]
    guess = geometry.guess(starts.thinned(held(outline)), operator, task.power)

    def righted(lines: Lines) -> Lines:
        response = xp.where(guess.conjugated, lines.response.conj(), lines.response)
        return lines._replace(response=xp.where(guess.negated, -response, response))

    structure, constants = geometry.started(
        guess, Rig(operator, task.power), geometry.choices.degree
    )
    fitter = OutlineFitter(righted(outline))
    for places in [geometry.places] if geometry.places else [(None,)] * (geometry.joints or 0):
        constants = held(fitter.fitted(structure, size, constants, _STEPS, 1e-4).constants)
        structure = structure.with_joints(*places)
        if None in places:
            guesses, losses = starts.at_each_place(fitter, size, structure, constants)
            constants = guesses[xp.argmin(losses)]
    last = fitter if lines is None else LineFitter(righted(lines))
    constants = fitter.fitted(structure, size, constants, _STEPS, _TOLERANCE).constants
    if lines is not None:
        constants = last.fitted(structure, size, constants, _STEPS, _TOLERANCE).constants
    rig = structure.operator
    model = DynamicModel(
        constants[: slots.COUNT], rig.operator, rig.operator.reference, geometry.model_size
    )
    return TrainedMotion(model, last.still().error(rig, size, held(constants)))
