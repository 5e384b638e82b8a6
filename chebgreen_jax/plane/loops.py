"""A polygon as closed loops of corners: its outline, and then its holes. Corners are complex."""

import itertools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Bool, Complex, Float, Int

from ..support.arrays import AnyArray, nonzero
from ..support.limits import MAX_PLAIN_CORNERS
from ..support.namespace import namespace

REFERENCE_AREA = 4.0  # that of [−1, 1]²
STRAIGHT = 1e-7  # a turn at a corner, in radians
SHARP = np.radians(29)  # a turn that is no part of a curve: a 12-gon has 30°

Loop = Complex[np.ndarray, " _"]


def loop_of(corners: Sequence | np.ndarray) -> Loop:
    return np.asarray(corners, float) @ np.array([1, 1j])


def points_of(z: Complex[np.ndarray, "*shape"]) -> Float[np.ndarray, "*shape 2"]:
    return np.stack([z.real, z.imag], axis=-1)


def _cross(a: AnyArray, b: AnyArray) -> Any:
    return a.real * b.imag - a.imag * b.real


def signed_area(loop: Loop) -> float:
    return float(_cross(loop - loop[0], np.roll(loop, -1) - loop[0]).sum() / 2)


def turns(loop: Loop) -> Float[np.ndarray, " corners"]:
    """Positive at a convex corner of the loop."""
    sides = np.roll(loop, -1) - loop
    return np.angle(sides / np.roll(sides, 1)) * np.sign(signed_area(loop))


class Sides(NamedTuple):
    """Those of all the loops. Side i runs from corner i to the next."""

    starts: Complex[np.ndarray, " sides"]
    ends: Complex[np.ndarray, " sides"]
    loop: Int[np.ndarray, " sides"]
    sense: Float[np.ndarray, " sides"]  # 1 if the region is on its left, and else −1
    turns: Float[np.ndarray, " sides"]  # at its start; negative where the corner points inward

    @classmethod
    def of(cls, loops: Sequence[Loop]) -> "Sides":
        loop = np.repeat(np.arange(len(loops)), list(map(len, loops)))
        outer, senses = np.where(loop, -1, 1), np.sign(list(map(signed_area, loops)))
        starts, ends = np.hstack(loops), np.hstack([np.roll(each, -1) for each in loops])
        bends = outer * np.hstack(list(map(turns, loops)))
        return cls(starts, ends, loop, outer * senses[loop], bends)

    @property
    def steps(self) -> Complex[np.ndarray, " sides"]:
        return self.ends - self.starts

    @property
    def _triangles(self) -> Float[np.ndarray, " sides"]:
        """The signed area between each side and the first corner."""
        return self.sense * _cross(self.starts - self.starts[0], self.steps) / 2

    @property
    def area(self) -> float:
        return float(self._triangles.sum())

    @property
    def centre(self) -> complex:
        middles = (2 * (self.starts - self.starts[0]) + self.steps) / 3
        return self.starts[0] + self._triangles @ middles / self.area

    @property
    def scale(self) -> float:
        return (self.area / REFERENCE_AREA) ** 0.5

    def on_reference(self) -> "Sides":
        starts, ends = ((z - self.centre) / self.scale for z in (self.starts, self.ends))
        return self._replace(starts=starts, ends=ends)

    @property
    def slenderness(self) -> float:
        """Of a strip, about its length over its width."""
        return float(abs(self.starts[:, None] - self.starts).max() ** 2 / self.area)

    @property
    def normals(self) -> Complex[np.ndarray, " sides"]:
        """Outward."""
        return -1j * self.sense * self.steps / abs(self.steps)

    @property
    def edge(self) -> Int[np.ndarray, " sides"]:
        """That which each belongs to. A hole is one edge, and so is a curve of many sides."""
        outer = self.loop == 0
        begins = (abs(self.turns) > SHARP)[outer] | (outer.sum() <= MAX_PLAIN_CORNERS)
        edges = (np.cumsum(begins) - begins[0]) % max(begins.sum(), 1)
        return np.append(edges, edges.max() + self.loop[~outer])

    def nearest(self, z: Complex[AnyArray, "*shape"]) -> Any:
        """From each point to the nearest of each side, on a last axis."""
        offsets = self.starts - z[..., None]
        return offsets + (-offsets / self.steps).real.clip(0, 1) * self.steps

    def enclose(self, z: Complex[AnyArray, "*shape"]) -> Bool[AnyArray, "*shape"]:
        """A ray from a point inside crosses an odd number of sides."""
        offsets = self.starts - z[..., None]
        passes = (offsets.imag > 0) != ((self.ends - z[..., None]).imag > 0)
        return (passes & (_cross(offsets, self.steps) * self.steps.imag > 0)).sum(-1) % 2 == 1

    def crossed(
        self, a: Complex[AnyArray, "*#shape"], b: Complex[AnyArray, "*#shape"], slack: float
    ) -> Bool[AnyArray, "*shape sides"]:
        """By the line from a to b, farther than `slack` from its ends."""
        offsets, line = self.starts - a[..., None], (b - a)[..., None]
        spans, length = _cross(line, self.steps), namespace(line).abs(line)
        along, across = (_cross(offsets, each) / nonzero(spans) for each in (self.steps, line))
        within = (along * length > slack) & ((1 - along) * length > slack)
        return within & (across >= 0) & (across <= 1) & (abs(spans) > STRAIGHT * length * slack)


def is_convex(loop: Loop) -> bool:
    return bool(turns(loop).min() >= -STRAIGHT)


def _named(loop: int) -> str:
    return f"hole {loop - 1}" if loop else "the polygon"


def require_simple(loops: Sequence[Loop], gap: float) -> None:
    """Sides that are not neighbours must be `gap` apart, and the holes inside."""
    for index, loop in enumerate(loops):
        if (lengths := abs(np.roll(loop, -1) - loop)).min() <= gap:
            raise ValueError(f"{_named(index)}'s corner {lengths.argmin()} is repeated")
    sides = Sides.of(loops)
    own = np.eye(len(sides.starts), dtype=bool)  # a corner lies on its own two sides
    own |= own[np.hstack([np.roll(np.flatnonzero(sides.loop == i), 1) for i in range(len(loops))])]
    meets = sides.crossed(sides.starts, sides.ends, gap) & ~(own | own.T)
    meets |= (abs(sides.nearest(sides.starts)) < gap) & ~own
    for first, second in np.sort(sides.loop[np.argwhere(meets)[:1]]).tolist():
        if first == second:
            raise ValueError(
                f"{_named(first)} crosses itself, or touches; list its corners in order round it"
            )
        other = _named(first) if first else "an edge; for a notch, put its corners in the outline"
        raise ValueError(f"{_named(second)} crosses or touches {other}")
    for around, hole in itertools.product(range(len(loops)), range(1, len(loops))):
        if around != hole and Sides.of([loops[around]]).enclose(loops[hole][:1])[0] != (not around):
            where = "inside" if around else "outside"
            raise ValueError(f"{_named(hole)} lies {where} {_named(around)}")
