"""The other equations that the readings allow, and the chance of each."""

import numpy as np

from .search import Search
from .structure import Candidate, Structure

_EXPLORED = 3  # of the best fits, whose neighbours are counted too
_MOST, _LEAST_CHANCE = 24, 2e-3  # of those that are fitted again, as finely as the winner


def _chances(search: Search, winner: Candidate, candidates: list[Candidate]) -> np.ndarray:
    count = search.criterion.independent(winner.minimum)
    scores = np.array([search.criterion.score(each, count) for each in candidates])
    odds = np.exp((scores.min() - scores) / 2)
    return odds / odds.sum()


def _terms(structure: Structure) -> tuple:
    """What tells two equations apart. The width of a prior does not."""
    return structure.operator, structure.directions.tobytes(), structure.fixed.tobytes()


def _rivals(search: Search, winner: Candidate) -> list[Candidate]:
    """Likeliest first."""
    fitted = search.ranked([winner, *search.tried.values()])
    best = zip(fitted[:_EXPLORED], _chances(search, winner, fitted), strict=False)
    explored = [winner, *(c for c, chance in best if chance > _LEAST_CHANCE and c is not winner)]
    forecast = [
        f.candidate for c in explored for f in search.criterion.forecasts(search.surveyed(c))
    ]
    distinct = {_terms(each.structure): each for each in reversed(search.ranked(forecast + fitted))}
    distinct.pop(_terms(winner.structure), None)
    others = search.ranked(distinct.values())[:_MOST]
    likely = _chances(search, winner, [winner, *others])[1:] > _LEAST_CHANCE
    return search.ranked(
        search.refitted(each, 8, 0.1)
        for each, kept in zip(others, likely, strict=True)
        if kept and not search.geometry.missing(each.structure)
    )


def weighed(search: Search, winner: Candidate) -> tuple[Candidate, list[tuple[float, Candidate]]]:
    """The likeliest equation of all that were tried; and its rivals, with their chances."""
    others = _rivals(search, winner)
    if others and search.criterion.prefers(others[0], winner):
        others = _rivals(search, winner := search.stepwise(others[0]))
    chances = _chances(search, winner, [winner, *others])[1:].tolist()
    return winner, list(zip(chances, others, strict=True))
