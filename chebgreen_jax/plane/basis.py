"""A reference region's orthonormal basis: its polynomials, or if it has a mesh its elements.

Either starts with the constant, and goes from smooth functions to fine ones.
"""

from typing import Any

import numpy as np
from jaxtyping import Float

from ..support.arrays import AnyArray
from . import polynomials
from .elements import elements_of
from .regions import Region
from .shapes import Meshed, Rule, shape_of

MESH_ERROR = 2e-3  # what a mesh may leave of a smooth function, or of a response


def values(reference: Region, t: Float[AnyArray, "points 2"], size: int) -> Any:
    """One function a row. NumPy's points give NumPy's table."""
    if reference.mesh:
        return elements_of(reference).values(t, size)
    return polynomials.basis(reference, t, size)


def gradients(reference: Region, size: int) -> tuple[Rule, Float[np.ndarray, "2 size points"]]:
    """On a rule for products of two, and a smooth coefficient."""
    if isinstance(shape := shape_of(reference), Meshed):
        rule = shape.on_triangles(4)
        return rule, elements_of(reference).slopes(rule.points, size)
    rule = shape.rule(2 * polynomials.degree_of(size) + 4)
    return rule, polynomials.derivatives(reference, size) @ values(reference, rule.points, size)


def derivatives(reference: Region, size: int) -> Float[np.ndarray, "2 size size"]:
    """D, such that Σⱼ D[axis, i, j] pⱼ is nearest to ∂pᵢ. For polynomials it is equal."""
    if not reference.mesh:
        return polynomials.derivatives(reference, size)
    points, weights = shape_of(reference).rule(0)
    return (
        elements_of(reference).slopes(points, size) @ (values(reference, points, size) * weights).T
    )
