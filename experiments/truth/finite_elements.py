"""Data on a region by quartic finite elements on fine meshes. No code of the package is used."""

import dataclasses
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pythoncdt as cdt
import scipy.sparse.linalg
import scipy.spatial
import skfem
from matplotlib.path import Path
from skfem.helpers import dd, ddot, dot, grad, trace

import chebgreen_jax as cg

Function = Callable[[np.ndarray], np.ndarray]  # of points (..., 2)

SQUARE, DISK = cg.Rectangle((0, 1), (0, 1)), cg.Disk((0.5, 0.5), 0.5)
PENTAGON = cg.Polygon(
    [(0.5 + 0.55 * np.sin(a), 0.5 + 0.55 * np.cos(a)) for a in np.arange(5) * 0.4 * np.pi]
)


L_SHAPE = cg.Polygon([(0, 0), (1, 0), (1, 0.5), (0.5, 0.5), (0.5, 1), (0, 1)])
_ROUND = 0.5 + 0.5j + 0.15 * np.exp(2j * np.pi * np.arange(48) / 48)
HOLED = cg.Polygon([(0, 0), (1, 0), (1, 1), (0, 1)], holes=[_ROUND.view(float).reshape(-1, 2)])
SLOTTED = cg.Polygon(
    [(0, 0), (1, 0), (1, 1), (0.51, 1), (0.51, 0.4), (0.49, 0.4), (0.49, 1), (0, 1)]
)
STRIP = cg.Rectangle((0, 10), (0, 0.1))


def outline(region: Any) -> np.ndarray:
    if isinstance(region, cg.Rectangle):
        return np.array([np.take(region.x, [0, 1, 1, 0]), np.repeat(region.y, 2)]).T
    if isinstance(region, cg.Polygon):
        return np.array(region.corners)
    # Sides this many, and a little outside, have the disk's area and its solution to 1e-6.
    angles = np.linspace(0, 2 * np.pi, 720, endpoint=False)
    radius = region.radius * (angles[1] / np.sin(angles[1])) ** 0.5
    return region.centre + radius * np.column_stack([np.cos(angles), np.sin(angles)])


def _loops(region: Any) -> list[np.ndarray]:
    return [outline(region), *map(np.array, getattr(region, "holes", ()))]


def scattered(
    region: Any, count: int, rng: np.random.Generator, margin: float = 1e-3
) -> np.ndarray:
    """Uniformly at random."""
    corners, *holes = _loops(region)
    points = rng.uniform(corners.min(axis=0), corners.max(axis=0), (6 * count + 100, 2))
    if region.mesh is None:
        planes = scipy.spatial.ConvexHull(corners).equations
        return points[(points @ planes[:, :2].T + planes[:, 2]).max(axis=1) < -margin][:count]
    around = points[:, None] + margin * np.array([(1, 1), (1, -1), (-1, 1), (-1, -1)])
    inside = sum(
        Path(loop).contains_points(around.reshape(-1, 2)) * 1 for loop in (corners, *holes)
    )
    return points[np.reshape(inside == 1, (-1, 4)).all(axis=1)][:count]


def _far_finer(region: Any) -> skfem.MeshTri:
    """Than the package's, and most of all at the corners of a polygon that has few."""
    loops, criteria = _loops(region), cdt.RefinementCriterion
    whole: Any = cdt.Triangulation(
        cdt.VertexInsertionOrder.AUTO, cdt.IntersectingConstraintEdges.NOT_ALLOWED, 0.0
    )
    whole.insert_vertices(np.vstack(loops).astype(float, order="C"))
    rings = np.split(np.arange(sum(map(len, loops))), np.cumsum(list(map(len, loops)))[:-1])
    whole.insert_edges(np.vstack([np.c_[r, np.roll(r, 1)] for r in rings]).astype(np.uintc))
    outside, box = whole.collect_outer_triangles_and_holes(), np.ptp(loops[0], axis=0).prod()
    for criterion, bound in (criteria.LARGEST_AREA, box / 1500), (criteria.SMALLEST_ANGLE, 0.4):
        whole.refine_triangles(20_000, criterion, bound, outside)
    whole.finalize_triangulation(outside)
    points, triangles = whole.vertices_array(), whole.triangles_array()["vertices"]
    mesh = skfem.MeshTri(np.array([points["x"], points["y"]]), triangles.T.astype(int, order="C"))
    sharp = np.concatenate([np.zeros(0), *(ring for ring in rings if len(ring) < 24)])
    for _ in range(10):
        mesh = mesh.refined(np.flatnonzero(np.isin(mesh.t, sharp).any(axis=0)))
    return mesh


def mesh_of(region: Any) -> skfem.MeshTri:
    corners = outline(region)
    if region.mesh is not None:
        return _far_finer(region)
    if isinstance(region, cg.Disk):
        rings = [(1 - 0.004 * (1.6**k - 1), int(720 / 1.5**k)) for k in range(1, 9)]
        rings += [(radius, int(40 * radius)) for radius in np.arange(0.1, 0.8, 0.12)]
        inner = [r * np.exp(2j * np.pi * np.arange(n) / n) for r, n in rings]
        inner = region.centre + region.radius * np.concatenate(inner).view(float).reshape(-1, 2)
        points = np.vstack([corners, inner])
        return skfem.MeshTri(points.T.copy(), scipy.spatial.Delaunay(points).simplices.T.copy())
    fan = np.arange(len(corners))
    triangles = np.array([fan, np.roll(fan, 1), np.full_like(fan, len(fan))])
    return skfem.MeshTri(np.vstack([corners, corners.mean(axis=0)]).T.copy(), triangles).refined(4)


def random_forcings(count: int, length: float, rng: np.random.Generator) -> Function:
    """Of a Gaussian process, as sums of random waves. The values have a first axis of `count`."""
    frequencies, shifts = rng.normal(size=(2, 400)) / length, rng.uniform(0, 2 * np.pi, 400)
    amplitudes = rng.normal(size=(400, count)) / 200**0.5
    return lambda x: np.moveaxis(np.cos(x @ frequencies + shifts) @ amplitudes, -1, 0)


@dataclasses.dataclass(frozen=True)
class Sheet:
    """−∇·(A∇u) + b·∇u + cu = f, with u = 0 on the edges where `fixed` says.

    A is `ratio` times as great along the `angle`, in degrees, as across it. Its mean is a.
    """

    region: Any
    a: Function = lambda x: np.ones(x.shape[:-1])
    b: tuple[float, float] = (0.0, 0.0)
    c: complex = 0.0
    fixed: Function = lambda x: np.ones(x.shape[:-1], bool)
    ratio: float = 1.0
    angle: float = 0.0

    def assembled(self) -> tuple[skfem.Basis, Any, Any, np.ndarray]:
        """The elements, the matrices of stiffness and of mass, and the unknowns that are free."""
        basis = skfem.Basis(mesh := mesh_of(self.region), skfem.ElementTriP4())
        direction = np.array([np.cos(np.radians(self.angle)), np.sin(np.radians(self.angle))])

        @skfem.BilinearForm
        def stiffness(u: Any, v: Any, w: Any) -> Any:
            flow = self.b[0] * grad(u)[0] + self.b[1] * grad(u)[1]
            along = (np.tensordot(direction, grad(each), 1) for each in (u, v))
            flux = dot(grad(u), grad(v)) + (self.ratio - 1) * next(along) * next(along)
            return self.a(np.moveaxis(w.x, 0, -1)) * 2 / (1 + self.ratio) * flux + flow * v

        mass = skfem.BilinearForm(lambda u, v, _: u * v).assemble(basis)
        held = mesh.facets_satisfying(lambda x: self.fixed(x.T), boundaries_only=True)
        free = basis.complement_dofs(basis.get_dofs(held))
        return basis, stiffness.assemble(basis) + self.c * mass, mass, free

    def solved(self, forcing: Function, x: np.ndarray) -> np.ndarray:
        basis, matrix, mass, free = self.assembled()
        loads = (mass @ forcing(basis.doflocs.T).T)[free].astype(matrix.dtype)
        solver = scipy.sparse.linalg.splu(matrix[free][:, free].tocsc())
        return (basis.probes(x.T).tocsc()[:, free] @ solver.solve(loads)).T

    def under_loads(
        self, x: np.ndarray, s: np.ndarray, shifts: Iterable[complex] = (0,)
    ) -> np.ndarray:
        """The kernel, as (shifts, s, x), with each shift added to c."""
        basis, matrix, mass, free = self.assembled()
        sensing, loading = (basis.probes(points.T).tocsc()[:, free] for points in (x, s))
        each = ((matrix + shift * mass)[free][:, free].tocsc() for shift in shifts)
        return np.array(
            [(sensing @ scipy.sparse.linalg.splu(a).solve(loading.T.toarray())).T for a in each]
        )

    def warmed(
        self, x: np.ndarray, s: np.ndarray, times: np.ndarray, drive: np.ndarray
    ) -> np.ndarray:
        """With u_t added, the response (times, x) from rest to one load. The times are even, and
        between them it takes eight backward steps of the second order.
        """
        basis, matrix, mass, free = self.assembled()
        sensing, loading = (basis.probes(points.T).tocsc()[:, free] for points in (x, s))
        fine, step = np.linspace(times[0], times[-1], 8 * len(times) - 7, retstep=True)
        mass = mass[free][:, free] / step
        solve = scipy.sparse.linalg.splu((1.5 * mass + matrix[free][:, free]).tocsc()).solve
        before = now = np.zeros(mass.shape[0])
        readings = [sensing @ now]
        for load in np.interp(fine[1:], times, drive):
            before, now = now, solve(mass @ (2 * now - before / 2) + load * loading.toarray()[0])
            readings.append(sensing @ now)
        return np.array(readings[::8])

    def pairs(
        self, count: int, sensors: int, noise: float, seed: int, samples: int = 400
    ) -> cg.Dataset:
        """Forcings of length scale 0.1, known at so many random points; and the paper's noise."""
        rng = np.random.default_rng(seed)
        x, s = (scattered(self.region, n, rng) for n in (sensors, samples))
        forcing = random_forcings(count, 0.1, rng)
        u = self.solved(forcing, x)
        u = u + noise * np.abs(u).mean(axis=1, keepdims=True) * rng.normal(size=u.shape)
        return cg.Dataset(x, s, forcing(s), u, domain=self.region)


def plate_kernel(
    box: cg.Rectangle, ends: tuple[str, ...], x: np.ndarray, s: np.ndarray, c: float = 0.0
) -> np.ndarray:
    """Of ∇⁴u + cu = f with Poisson's ratio 0.3, one load a row, by bicubic rectangles."""
    mesh = skfem.MeshQuad.init_tensor(np.linspace(*box.x, 25), np.linspace(*box.y, 25))
    basis = skfem.Basis(mesh.with_defaults(), skfem.ElementQuadBFS())

    @skfem.BilinearForm
    def bending(u: Any, v: Any, _: Any) -> Any:
        return 0.7 * ddot(dd(u), dd(v)) + 0.3 * trace(dd(u)) * trace(dd(v)) + c * u * v

    held = [np.zeros(0, int)]
    for edge, along, end in zip(("left", "right", "bottom", "top"), "yyxx", ends, strict=True):
        names = {"clamped": ["u", "u_x", "u_y", "u_xy"], "pinned": ["u", f"u_{along}"], "free": []}
        held += [basis.get_dofs(edge).all(name) for name in names[end]]
    free = basis.complement_dofs(np.concatenate(held))
    sensing, loading = (basis.probes(points.T).tocsc()[:, free] for points in (x, s))
    solver = scipy.sparse.linalg.splu(bending.assemble(basis)[free][:, free].tocsc())
    return (sensing @ solver.solve(loading.T.toarray())).T
