"""Where one more joint may be. The misfit has many minima, so the domain is scanned."""

import dataclasses
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ...support.arrays import joined
from ...support.checks import is_traced
from . import slots
from .fitter import Candidate, Fitter
from .refine import Minimum
from .structure import Structure

_PLACES = np.linspace(-0.85, 0.85, 9)
_STEPS = 4


def with_joint(base: Candidate, place: float | None) -> tuple[Structure, Any]:
    """The structure with one more joint, and constants at which that does nothing yet."""
    new = np.eye(slots.PER_JOINT)[slots.PLACE] * (place or 0.0)
    return base.structure.with_joint(place), joined([base.minimum.constants, new], 0)


def scan(fitter: Fitter, base: Candidate, tolerance: float) -> tuple[Structure, Minimum]:
    """The structure with one more joint, and a short fit with it held at each place."""
    structure, start = with_joint(base, None)
    held = dataclasses.replace(structure, places=(*structure.places[:-1], 0.0))
    shift = np.eye(len(start))[slots.of_joint(len(base.structure.places), slots.PLACE)]

    def at(place: Any) -> Minimum:
        return fitter.fitted(held, start, _STEPS, tolerance, shift * place).minimum

    if is_traced(start):
        return structure, jax.lax.map(at, jnp.asarray(_PLACES))
    return structure, jax.tree.map(lambda *each: np.stack(each), *map(at, _PLACES))
