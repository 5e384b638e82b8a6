"""A region. Its basis is its own polynomials, or finite elements."""

import dataclasses
import functools
from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Int

from ..chebyshev.field import FIELD_SIZE
from ..chebyshev.sampling import evaluate
from ..plane import basis, polynomials, singular
from ..plane.regions import Region
from ..plane.shapes import Shape, points_inside, reference_of, shape_of
from ..support.arrays import AnyArray
from ..support.checks import Formula, Numbers, number_array
from ..support.limits import MAX_PLANE_READINGS, MAX_PLANE_SIZE
from .space import Points, Sampled, Space

VARIED_LENGTH = 0.1  # of the varied loads, as a fraction of the region's width


@dataclasses.dataclass(frozen=True)
class Plane(Space):
    domain: Region

    point_shape = (2,)
    default_size, most_size = FIELD_SIZE, MAX_PLANE_SIZE
    forcing_size, spread_size = polynomials.size_of(36), polynomials.size_of(14)
    resolved_share = 1.0  # singular values fall slowly in the plane
    most_readings = MAX_PLANE_READINGS

    @property
    def shape(self) -> Shape:
        return shape_of(self.domain)

    @property
    def reference(self) -> "Plane":
        return Plane(reference_of(self.domain))

    @property
    def negligible(self) -> float:
        return basis.MESH_ERROR if self.domain.mesh else super().negligible

    @property
    def measure(self) -> float:
        return self.shape.area

    def to_reference(self, points: AnyArray) -> Any:
        return self.shape.to_reference(points)

    def within(self, name: str, points: Numbers) -> Any:
        return points_inside(name, points, self.domain)

    def evenly(self, count: int) -> Float[np.ndarray, "count 2"]:
        return self.shape.spread(count)

    @property
    def edge(self) -> dict[str, Float[np.ndarray, "..."] | float]:
        points, *_, edge = self.shape.edge_rule(0)
        owns = (points[edge == index] for index in range(len(self.shape.edges)))
        middles = (own[((own - own.mean(axis=0)) ** 2).sum(axis=1).argmin()] for own in owns)
        return dict(zip(self.shape.edges, middles, strict=True))

    def basis(self, t: Points, size: int) -> Float[AnyArray, "size points"]:
        return basis.values(self.reference.domain, t, size)

    def degrees(self, size: int) -> Int[np.ndarray, " size"]:
        return polynomials.degrees(size)

    def varied_loads(self) -> Float[np.ndarray, "loads size"]:
        return _varied_loads(self.reference)

    def quadrature(self, size: int) -> tuple[Points, Float[np.ndarray, " points"]]:
        return self.shape.rule(2 * polynomials.degree_of(size))

    def sampled(self, kernel: Formula, size: int) -> Sampled:
        rows, columns = singular.rules_for(self.domain, min(size, self.default_size))
        x, s = rows.points[:, None], columns.points
        return Sampled(x, s, np.outer(rows.weights, columns.weights), _values(kernel, x, s))

    def projected(self, kernel: Formula, size: int) -> tuple[Array, Array]:
        return singular.projected(self.domain, functools.partial(_values, kernel), size)

    def described(self) -> str:
        return repr(self.domain)


def _values(kernel: Formula, x: Points, s: Points) -> Array:
    values = number_array("the kernel", evaluate(kernel, [jnp.asarray(x), jnp.asarray(s)]))
    if values.shape != (shape := np.broadcast_shapes(x.shape, s.shape)[:-1]):
        raise ValueError(
            "on a region a kernel gives one number for each pair of points: shapes "
            f"{x.shape} and {s.shape} gave {values.shape}, not {shape}"
        )
    return values


@functools.lru_cache(maxsize=8)
def _varied_loads(
    space: Plane, count: int = 64, waves: int = 300
) -> Float[np.ndarray, "loads size"]:
    """Gaussian-process draws, as sums of random plane waves."""
    rng, (points, weights) = np.random.default_rng(0), space.quadrature(space.forcing_size)
    length = VARIED_LENGTH * np.ptp(space.shape.bounds, axis=0).max()
    phases = points @ rng.normal(size=(2, waves)) / length + rng.uniform(0, 2 * np.pi, waves)
    values = np.cos(phases) @ rng.normal(size=(waves, count)) * (2 / waves) ** 0.5
    return (space.basis(points, space.forcing_size) * weights @ values).T
