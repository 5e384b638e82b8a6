"""Starts for a fit with joints. They are pure, so `train` and a search share them."""

import dataclasses
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Float, Inexact

from ...support.arrays import AnyArray, joined
from ...support.checks import is_traced
from . import slots
from .fitter import Candidate, Fitter
from .structure import Structure

Starts = tuple[Inexact[AnyArray, "starts count"], Float[AnyArray, " starts"]]  # and their losses

PLACES = np.linspace(-0.85, 0.85, 9)  # the misfit has many minima, so the domain is scanned
_STEPS, _TOLERANCE = 4, 1e-3


def _each(fitter: Fitter, start_from: Callable[[Any], tuple], rows: np.ndarray) -> Starts:
    if is_traced(fitter.task):
        return jax.lax.stop_gradient(jax.lax.map(start_from, rows))
    constants, losses = map(np.array, zip(*map(start_from, rows), strict=True))
    return constants, losses


def idle(base: Candidate, count: int) -> Inexact[AnyArray, " count"]:
    """Its constants, with more joints that do nothing yet."""
    return joined([base.minimum.constants, np.zeros(count * slots.PER_JOINT)], 0)


def scanned(fitter: Fitter, base: Candidate) -> Starts:
    """For one more joint: a short fit with it at each of the `PLACES`, and all held."""
    structure, start = base.structure.with_joints(None), idle(base, 1)
    structure = dataclasses.replace(structure, places=(0.0,) * len(structure.places))
    places = np.zeros((len(structure.places), len(start)))
    slots.joints(places)[..., slots.PLACE] = np.eye(len(places))

    def held(moved: Any) -> tuple:
        minimum = fitter.fitted(
            structure, start, _STEPS, _TOLERANCE, moved + start * places.sum(axis=0)
        ).minimum
        return minimum.constants, minimum.loss

    return _each(fitter, held, np.outer(PLACES, places[-1]))


def propped(fitter: Fitter, structure: Structure) -> Starts:
    """The leading term alone, on rigid supports, with its best factor.

    A support changes the response too much to be reached from a fit without it. One joint to be
    fitted is tried at each of the `PLACES`. Stated ones are tried one by one, and all together.
    """
    count, leading = len(structure.places), structure.family.ends.order * slots.SHAPE[1]
    holds = np.unique(np.vstack([np.eye(count), np.ones(count)]), axis=0)
    unit = np.eye(len(structure.fixed))[leading]
    rows = np.tile(unit, (len(PLACES) if None in structure.places else len(holds), 1))
    slots.joints(rows)[..., slots.HOLD] = holds
    slots.joints(rows)[..., slots.PLACE] = PLACES[:, None] if None in structure.places else 0

    def scaled(start: Any) -> tuple:
        # The response is inversely proportional to the factor, so the quadratic model gives it.
        constants, loss, gradient, hessian, _ = fitter.fitted(structure, start, 0, 0.0).minimum
        slope, curvature = gradient[leading], hessian[leading, leading].real + 1e-300
        return constants - unit * slope / (curvature + slope), loss - abs(slope) ** 2 / curvature

    return _each(fitter, scaled, rows)


def fitted(
    fitter: Fitter, base: Candidate, places: tuple, steps: int, tolerance: float
) -> Candidate:
    """With more joints, at stated places or one to be fitted, and no choice of terms."""
    structure, tried = base.structure.with_joints(*places), []
    if None in places:
        starts, losses = scanned(fitter, base)
        tried.append(starts[jnp.argmin(losses)])
    else:
        tried.append(idle(base, len(places)))
    if not base.structure.places:
        starts, losses = propped(fitter, structure)
        tried.append(starts[jnp.argmin(losses)])
    minima = jax.lax.map(
        lambda start: fitter.fitted(structure, start, steps, tolerance).minimum, jnp.stack(tried)
    )
    return Candidate(structure, jax.tree.map(lambda each: each[jnp.argmin(minima.loss)], minima))
