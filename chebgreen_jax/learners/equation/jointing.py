"""The part of a search that adds joints, one at a time, while each lowers the criterion."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...equation.joints import MAX_JOINTS, ORDERS
from . import placing, slots
from .criterion import PLENTY
from .fitter import Candidate
from .opening import uniform_candidate, valleys
from .search import Search
from .structure import Family

Joints = int | tuple[float, ...] | None  # a count, their places, or to be found


def with_joints(
    search: Search,
    smooth: Candidate,
    first: list[Candidate],
    families: list[Family],
    joints: Joints,
) -> tuple[Search, Candidate]:
    """The best equation, given the best without joints; and the search that solves it."""
    unlikely = families[0].forcing_order or search.criterion.readings < PLENTY
    if joints == 0 or (joints is None and (unlikely or search.settles(smooth))):
        return search, smooth
    coarse, bases = search.coarsest(), _bases(search, smooth, first, stated=bool(joints))
    if isinstance(joints, tuple):
        for place in joints:
            bases = [coarse.fitted(*placing.with_joint(base, place), 12, 1.0) for base in bases]
        found = _best(coarse, bases)
    elif joints:
        for _ in range(joints):
            found = _grown(coarse, bases)
            bases = [found] if found else []
    elif (found := _earned(coarse, bases, smooth)) is smooth:
        return search, smooth
    if found is None:
        raise ValueError("no equation with these joints gives a finite response to these data")
    return coarse, coarse.resolved(coarse.with_best_ends(found, families))


def _bases(
    search: Search, smooth: Candidate, first: list[Candidate], stated: bool
) -> list[Candidate]:
    """What a first joint is added to. A varying coefficient may be imitating it, so most are uniform."""

    def suits(candidate: Candidate) -> bool:
        evolves = candidate.ends.name in ("initial", "rest")
        return candidate.ends.order in ORDERS and (stated or not evolves)

    structures = {each.ends: each.structure for each in [*first, smooth] if suits(each)}
    uniform = [uniform_candidate(search.fitter, s, search.sparse) for s in structures.values()]
    uniform = search.criterion.ranked(uniform) if uniform else []
    # A joint can change the response as much as the ends or the order do.
    chosen = [each for place, each in enumerate(uniform) if place < 3 or each.ends == smooth.ends]
    return chosen + [smooth] * (suits(smooth) and smooth.structure.degree > 0)


def _earned(search: Search, bases: Sequence[Candidate], winner: Candidate) -> Candidate:
    for _ in range(MAX_JOINTS):
        grown = _grown(search, bases)
        if grown is None or search.criterion.ranked([winner, grown])[0] is winner:
            break
        winner = _pruned(search, grown)
        if winner is not grown or search.settles(winner):
            break
        bases = [winner]
    return winner


def _grown(search: Search, bases: Sequence[Candidate]) -> Candidate | None:
    return _best(search, [each for base in bases for each in _placed(search, base)])


def _placed(search: Search, base: Candidate) -> Iterator[Candidate]:
    """With one more joint, from the scan's two best valleys."""
    structure, found = placing.scan(search.fitter, base, 1 / search.criterion.readings)
    for index in valleys(found.loss)[:2]:
        yield search.fitted(structure, found.constants[index], 8, 1.0)


def _best(search: Search, starts: Sequence[Candidate]) -> Candidate | None:
    if not (starts := [each for each in starts if np.isfinite(each.minimum.loss)]):
        return None
    return search.criterion.ranked(map(search.stepwise, search.criterion.ranked(starts)[:2]))[0]


def _pruned(search: Search, winner: Candidate) -> Candidate:
    """An earlier joint may have stood in for the last."""
    (structure, minimum), trials = winner, [winner]
    for joint in range(len(structure.places) - 1):
        own = np.s_[slots.of_joint(joint, 0) : slots.of_joint(joint + 1, 0)]
        start = np.delete(minimum.constants, own)
        trials.append(search.fitted(structure.without_joint(joint), start, 12, 0.05))
    return search.criterion.ranked(trials)[0]
