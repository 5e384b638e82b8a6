"""A meshed region's orthonormal basis. Its functions are cubic finite elements, from scikit-fem.

A few hundred of them must hold the response of any sheet, whichever of its edges are held. So they
are of three kinds, taken in order of wavenumber and made orthonormal:

    the modes of −∇² with every edge held, which have the corners' singularities;
    harmonic functions that are waves along one edge and zero on the rest, for free edges;
    the responses to those as loads, since every mode vanishes where a load may not.

Saved coordinates must mean the same on any machine. So nothing is left to rounding: an uneven
density parts the modes that symmetry would make equal, and gives each its sign.
"""

import functools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse.linalg
from jaxtyping import Float, Int

from ..support.arrays import AnyArray, map_blocks
from ..support.limits import MAX_PLANE_TERMS
from ..support.namespace import held, namespace
from .loops import SHARP, Sides, loop_of
from .regions import Region
from .shapes import Meshed, shape_of

_NEW = 1e-4  # the part of a function that the earlier ones must lack, for it to be kept
_POWERS = np.array([(i, total - i) for total in range(4) for i in range(total + 1)]).T


def _uneven(z: np.ndarray) -> np.ndarray:
    """Near one, and with no symmetry."""
    return (
        1 + 0.01 * np.sin(0.83 * z.real + 0.31) + 0.01 * np.sin(1.37 * z.imag + 0.47 * z.real + 1)
    )


def _signed(vectors: np.ndarray, z: np.ndarray) -> np.ndarray:
    return vectors * np.sign(np.sin(31.7 * z.real + 43.1 * z.imag + 1) @ vectors)


def _waves_along(
    sides: Sides, edge: np.ndarray, z: np.ndarray
) -> Iterator[tuple[float, np.ndarray]]:
    """Wavenumbers, and values at the points z of the boundary.

    Each loop is broken at its sharp corners and between its edges. Some waves are straight from
    break to break, and the rest are sines between two breaks. At a break that is straight or
    points inward, a response may start as a root.
    """
    side = abs(sides.nearest(z)).argmin(axis=1)
    for loop in range(sides.loop.max() + 1):
        own, on = sides.loop == loop, sides.loop[side] == loop
        walked = np.cumsum(own * abs(sides.steps)) - abs(sides.steps)
        whole, along = abs(sides.steps[own]).sum(), walked[side] + abs(z - sides.starts[side])
        breaks = (abs(sides.turns[own]) > SHARP) | (edge[own] != np.roll(edge[own], 1))
        breaks[[0, len(breaks) // 2]] |= breaks.sum() < 2
        places = walked[own][breaks]
        lengths, each = np.diff(places, append=places[0] + whole), np.eye(len(places))
        slopes = (np.roll(each, 1, axis=1) - each) / np.sqrt(lengths)[:, None]
        corners = sides.starts[own][breaks]
        masses = (lengths + np.roll(lengths, 1)) / 2 * _uneven(corners)
        squares, shapes = scipy.linalg.eigh(slopes.T @ slopes, np.diag(masses))
        for square, shape in zip(squares, _signed(shapes, corners).T, strict=True):
            yield (
                max(square, 0) ** 0.5 + 1e-3 * (1 + loop),
                on * np.interp(along, places, shape, period=whole),
            )
        blunt = sides.turns[own][breaks] < SHARP
        for start, length, *ends in zip(places, lengths, blunt, np.roll(blunt, -1), strict=True):
            share = (along - start) % whole / length
            inside = on & (abs(share - 0.5) < 0.5 - 1e-6)
            # A short run, such as the end of a strip, needs more than its share.
            reach = max(length, np.sqrt(length * lengths.mean()))
            for near in np.array([share, 1 - share])[ends].clip(0):
                yield 4 / reach, inside * (np.sqrt(near) - near)
            for count in range(1, (2 * inside.sum() + 2) // 3):
                yield np.pi * count / reach, inside * np.sin(np.pi * count * share)


def _orthonormal(functions: np.ndarray, root: np.ndarray) -> np.ndarray:
    """In their order, without those that add nothing new. The mass matrix is root · rootᵀ."""
    while True:
        columns = root.T @ functions[:, :MAX_PLANE_TERMS]
        q, r = scipy.linalg.qr(columns / np.linalg.norm(columns, axis=0), mode="economic")
        if not (idle := np.flatnonzero(abs(r.diagonal()) < _NEW)).size:
            return scipy.linalg.solve_triangular(root.T, q * np.sign(r.diagonal()))
        functions = np.delete(functions, idle, axis=1)


class Elements(NamedTuple):
    corners: Float[np.ndarray, "triangles 2"]  # each one's first
    inverses: Float[np.ndarray, "triangles 2 2"]  # from an offset from that to the unit triangle
    nodes: Int[np.ndarray, "triangles 10"]
    cubics: Float[np.ndarray, "10 10"]  # from the powers there to the weight of each node
    at_nodes: Float[np.ndarray, "nodes terms"]  # the basis

    def _located(self, t: AnyArray) -> tuple[Any, Any]:
        """Each point's triangle, or the nearest; and its place in that."""
        xp = namespace(t)
        x, y = (held(t)[:, axis, None] - self.corners[:, axis] for axis in (0, 1))
        u, v = (x * self.inverses[:, 0, axis] + y * self.inverses[:, 1, axis] for axis in (0, 1))
        cell = xp.argmax(xp.minimum(xp.minimum(u, v), 1 - u - v), axis=1)
        offsets = t - xp.asarray(self.corners)[cell]
        return cell, (offsets[:, None] @ xp.asarray(self.inverses)[cell])[:, 0]

    def _combined(self, cell: AnyArray, powers: AnyArray, size: int) -> Any:
        xp, weights = namespace(powers), powers @ self.cubics
        nodes, table = xp.asarray(self.nodes)[cell], xp.asarray(self.at_nodes[:, :size])
        return (weights[:, None] @ table[nodes])[:, 0]

    def values(self, t: Float[AnyArray, "points 2"], size: int) -> Any:
        def block(t: AnyArray) -> AnyArray:
            cell, place = self._located(t)
            u, v = (namespace(t).stack([a**k for k in range(4)], axis=1) for a in place.T)
            return self._combined(cell, u[:, _POWERS[0]] * v[:, _POWERS[1]], size)

        return map_blocks(block, t, block=256).T

    def slopes(
        self, t: Float[np.ndarray, "points 2"], size: int
    ) -> Float[np.ndarray, "2 size points"]:
        def block(t: np.ndarray) -> np.ndarray:
            cell, place = self._located(t)
            lower = (_POWERS - np.eye(2, dtype=int)[..., None]).clip(0)
            local = _POWERS * (place[:, None, :, None] ** lower).prod(axis=2)
            powers = (self.inverses[cell] @ local).swapaxes(0, 1)
            return np.stack([self._combined(cell, each, size) for each in powers], axis=2)

        return map_blocks(block, t, block=256).T


@functools.lru_cache(maxsize=4)
def elements_of(reference: Region) -> Elements:
    import skfem  # slow to import
    from skfem.models import laplace

    shape, mesh, element = shape_of(reference), reference.mesh, skfem.ElementTriP3()
    assert mesh is not None and isinstance(shape, Meshed)
    cells = skfem.MeshTri(mesh.vertices.T.copy(), mesh.triangles.T.copy())
    space = skfem.Basis(cells, element)
    stiffness, z = laplace.assemble(space), loop_of(space.doflocs.T)
    weighted = skfem.BilinearForm(lambda u, v, w: w.density * u * v)
    x, y = np.asarray(space.global_coordinates())
    mass, uneven = (weighted.assemble(space, density=each) for each in (1.0, _uneven(x + 1j * y)))
    edge = space.get_dofs().all()
    inner = space.complement_dofs(edge)

    blocks = (each[inner][:, inner].toarray() for each in (stiffness, uneven))
    squares, modes = scipy.linalg.eigh(*blocks, overwrite_a=True, overwrite_b=True)
    squares, modes = squares[:MAX_PLANE_TERMS], _signed(modes[:, :MAX_PLANE_TERMS], z[inner])
    wavenumbers, waves = map(
        np.array, zip(*_waves_along(shape.sides, shape.edge_of_side, z[edge]), strict=True)
    )
    wavenumbers *= 1 + 1e-6 * np.arange(len(waves))  # so that equal edges take turns
    waves[0] = 1  # on the holes too, so that the first function is the constant
    counts = np.cumsum([len(waves), len(waves), len(squares)])
    functions = np.zeros((len(z), counts[-1]))
    harmonic, responses, held_modes = np.split(functions, counts[:-1], axis=1)
    solve = scipy.sparse.linalg.splu(stiffness[inner][:, inner].tocsc()).solve
    held_modes[inner], harmonic[edge] = modes, waves.T
    harmonic[inner] = -solve(stiffness[inner] @ harmonic)
    responses[inner] = solve(mass[inner] @ harmonic)
    places = [wavenumbers, wavenumbers * (1 + 1e-7), squares**0.5]
    root = scipy.linalg.cholesky(mass.toarray(), lower=True, overwrite_a=True)
    basis = _orthonormal(functions[:, np.argsort(np.hstack(places))], root)

    first, *others = mesh.vertices[cells.t]
    cubics = np.linalg.inv((element.doflocs[..., None] ** _POWERS).prod(axis=1))
    inverses = np.linalg.inv(np.stack(others, axis=1) - first[:, None])
    return Elements(first, inverses, space.element_dofs.T, cubics, np.ascontiguousarray(basis))
