"""The part of a search that adds joints, one at a time, while each lowers the criterion."""

from collections.abc import Iterator, Sequence

import numpy as np

from ...equation.joints import MAX_JOINTS, ORDERS
from . import placing, slots
from .fitter import Candidate
from .opening import uniform_candidate, valleys
from .search import SOLVER_ERRORS, Search
from .structure import Family

Joints = int | tuple[float, ...] | None  # a count, their places, or to be found


def with_joints(
    search: Search,
    smooth: Candidate,
    first: list[Candidate],
    families: list[Family],
    joints: Joints,
) -> tuple[Search, Candidate]:
    """From the best equation without joints: a search that resolves the best of all, and that."""
    coarse, bases = (
        search.at_size(min(SOLVER_ERRORS)),
        _bases(search, smooth, first, stated=bool(joints)),
    )
    if isinstance(joints, tuple):
        for place in joints:
            bases = [coarse.fitted(*placing.with_joint(base, place), 12, 1.0) for base in bases]
        found = _best(coarse, bases)
    elif joints:
        for _ in range(joints):
            found = _grown(coarse, bases)
            bases = [found] if found else []
    elif (found := _earned(coarse, bases, smooth)) is smooth:
        return search.resolved(smooth)
    if found is None:
        raise ValueError("no equation with these joints gives a finite response to these data")
    best = coarse.resolved(coarse.with_best_ends(found, families))
    # Pieces also bring more polynomials, which may be all that a thin layer needed.
    if joints is None and best[1].rate > coarse.fitter.size / 4:
        finer, rival = search.resolved(smooth)
        if finer.criterion.ranked([rival, best[1]])[0] is rival:
            return finer, rival
    return best


def _bases(
    search: Search, smooth: Candidate, first: list[Candidate], stated: bool
) -> list[Candidate]:
    """What a first joint is added to. Most are uniform, since a polynomial may imitate it."""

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
    # Several starts often reach one minimum.
    distinct = {f"{each.minimum.loss:.2g}": each for each in search.criterion.ranked(starts)[::-1]}
    best, *others = search.criterion.ranked(distinct.values())
    near = [each for each in others[:1] if each.minimum.loss < 2 * best.minimum.loss]
    return search.criterion.ranked(map(search.stepwise, [best, *near]))[0]


def _pruned(search: Search, winner: Candidate) -> Candidate:
    """An earlier joint may have stood in for the last."""
    (structure, minimum), trials = winner, [winner]
    for joint in range(len(structure.places) - 1):
        own = np.s_[slots.of_joint(joint, 0) : slots.of_joint(joint + 1, 0)]
        start = np.delete(minimum.constants, own)
        trials.append(search.fitted(structure.without_joint(joint), start, 12, 0.05))
    return search.criterion.ranked(trials)[0]
