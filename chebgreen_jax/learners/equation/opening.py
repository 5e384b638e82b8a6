"""The candidates that a search opens with: one for each promising order and set of ends."""

import collections
from collections.abc import Iterator

import numpy as np
from jaxtyping import Float

from . import slots, starts
from .criterion import PLENTY, Criterion
from .fitter import Candidate, Fitter
from .structure import Family, Structure

FEW_PAIRS = 8


def first_candidates(
    fitter: Fitter, criterion: Criterion, families: list[Family], sparse: bool
) -> Iterator[Candidate]:
    """With `sparse` sensors the guesses say little, so no family is passed over for them."""
    plenty = criterion.readings >= PLENTY
    # Few readings can spare one unknown for a load, but not five for end values too.
    standing = {family: plenty or not family.ends.takes_values for family in families}
    scans = {f: fitter.guesses(f, standing=standing[f], thin=not sparse) for f in families}
    orders = collections.Counter[int]()
    for place, family in enumerate(sorted(families, key=lambda f: scans[f][1].min())):
        orders[family.ends.order] += 1
        if not sparse and place >= 6 and orders[family.ends.order] > 2:
            continue
        guesses, losses = scans[family]
        found = [
            fitter.fitted(structure, guesses[index], 10 if sparse else 5, 1 / criterion.readings)
            for structure, count in _structures(family, criterion, sparse, standing[family])
            for index in _promising(np.asarray(losses))[:count]
        ]
        if found and np.isfinite((best := criterion.ranked(found)[0]).minimum.loss):
            yield best


def uniform_candidate(fitter: Fitter, structure: Structure, sparse: bool) -> Candidate:
    """With the structure's ends, and a constant for each usual aₖ."""
    guesses, losses = fitter.guesses(structure.family, standing=True, thin=not sparse)
    structure = structure.uniform()
    absent = ~structure.directions[: slots.LOAD].any(axis=1)
    suitable = ~guesses[:, : slots.LOAD][:, absent].any(axis=1)
    return fitter.fitted(structure, guesses[np.where(suitable, losses, np.inf).argmin()], 8, 1e-3)


def _structures(
    family: Family, criterion: Criterion, sparse: bool, standing: bool
) -> Iterator[tuple[Structure, int]]:
    """Those to refine, and from how many of the best guesses each."""
    order = family.ends.order
    lean = {("a", order): 0, ("a", 0): 0}
    if sparse and criterion.readings < PLENTY:
        yield Structure.of(family, lean, standing), 3
        if criterion.readings > 2 * (order + 2):
            yield Structure.of(family, {("a", k): 0 for k in range(order + 1)}, standing), 3
        return
    rich = {("a", k): max(min(order, 2) - k, 0) for k in range(order + 1)}
    yield Structure.of(family, rich, standing), 1 if criterion.pairs >= FEW_PAIRS else 2
    if sparse:
        tapered = lean | ({("flux", order): 2} if order % 2 == 0 else {("a", order): 1})
        yield Structure.of(family, tapered, standing=True), 3
        yield Structure.of(family, tapered, standing=False), 1


def valleys(losses: Float[np.ndarray, " n"]) -> list[int]:
    """A scan's local minima, best first, passing over what was not tried."""
    tried = np.flatnonzero(np.isfinite(losses))
    around = np.pad(losses[tried], 1, constant_values=np.inf)
    lowest = tried[(around[1:-1] <= around[:-2]) & (around[1:-1] <= around[2:])]
    return sorted(lowest.tolist(), key=losses.__getitem__)


def _promising(losses: Float[np.ndarray, " starts"]) -> list[int]:
    """The guesses before the scan of rates, and that scan's valleys; best first."""
    before = np.flatnonzero(np.isfinite(losses[: starts.SCAN])).tolist()
    in_scan = [starts.SCAN + index for index in valleys(losses[starts.SCAN :])]
    return sorted(before + in_scan, key=losses.__getitem__)
