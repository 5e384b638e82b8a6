"""Problems on a region. Their solutions are made of closed forms, and are eager."""

import abc
from typing import Any, ClassVar

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Inexact
from numpy.polynomial.legendre import leggauss

from ..model import GreenModel, model_of, size_and_rank
from ..plane import singular
from ..plane.regions import Rectangle, Region
from ..plane.shapes import points_inside, shape_of
from ..response import ResponseMatrix
from ..support.checks import Formula, Numbers, positive_number, require_eager
from .forcing import PlaneWaves
from .problem import Problem, parameter
from .sources import images_of, sources_round

_SINES = 96  # each way
_CORE = 1e-9  # of the region's scale: the distance at which a logarithm is cut off


class _OnRegion(Problem):
    default_sensors: ClassVar[int] = 400

    region: eqx.AbstractVar[Any]

    @property
    def domain(self) -> Any:
        return self.region

    def homogeneous(self, x: Numbers) -> Inexact[Array, "..."]:
        """Zero."""
        return jnp.zeros(points_inside("x", x, self.region).shape[:-1])

    def _points(self, **points: Numbers) -> list[np.ndarray]:
        require_eager("a problem on a region is eager; under jit use its model()", self, points)
        return [np.asarray(points_inside(*named, self.region)) for named in points.items()]

    @abc.abstractmethod
    def _under_unit_load(self, x: Float[np.ndarray, "n 2"]) -> Float[np.ndarray, " n"]: ...

    def model(self, *, size: int | None = None, rank: int | None = None) -> GreenModel:
        """The reference solution in the form of a learned one."""
        size, rank = size_and_rank(size, rank, self.region)
        kernel = singular.projected(self.region, self.kernel, size, self._under_unit_load)[0]
        matrix = ResponseMatrix(kernel[:, None, :, None], jnp.zeros((size, 1)))
        return model_of(matrix, self.region, rank, False)


def _paired(left: np.ndarray, right: np.ndarray) -> Array:
    """Sums of products over the last axis. If the others only broadcast, it is a matrix product."""
    return jnp.einsum("...k,...k->...", left, right)


class Membrane(_OnRegion):
    """−∇²u − k²u = f on a region with a fixed edge, where k is the `wavenumber`.

    The response in the whole plane is known, and point sources outside cancel it on the edge.
    """

    region: Region = eqx.field(static=True)
    wavenumber: Float[Array, ""]

    def __init__(self, region: object, wavenumber: Numbers = 0.0) -> None:
        if not isinstance(region, Region):
            raise TypeError(f"region must be a Rectangle, a Disk or a Polygon, got {region!r}")
        self.region, self.wavenumber = region, parameter(wavenumber, "wavenumber")

    def _free(self, x: np.ndarray, s: np.ndarray) -> Any:
        """The kernel of the whole plane."""
        from scipy.special import y0  # slow to import

        k, scale = abs(float(self.wavenumber)), shape_of(self.region).scale
        r = np.hypot(*(x[..., axis] - s[..., axis] for axis in (0, 1))) + _CORE * scale
        return -y0(k * r) / 4 if k else -np.log(r / (10 * scale)) / (2 * np.pi)

    def _cancelling(self, on_edge: Formula) -> tuple[np.ndarray, np.ndarray]:
        """The sources, and strengths that cancel the columns of `on_edge(points)`."""
        sources, points = sources_round(self.region)
        return sources, np.linalg.lstsq(
            self._free(points[:, None], sources), -on_edge(points), 1e-13
        )[0]

    def _held(self, free: Formula, x: np.ndarray) -> np.ndarray:
        sources, strengths = self._cancelling(free)
        return free(x) + self._free(x[:, None], sources) @ strengths

    def kernel(self, x: Numbers, s: Numbers) -> Inexact[Array, "..."]:
        """At points of shape (..., 2). Where x = s its logarithm is cut off."""
        x, s = self._points(x=x, s=s)
        images = images_of(self.region, s.reshape(-1, 2))

        def with_images(x: np.ndarray, s: np.ndarray, images: np.ndarray) -> Any:
            return self._free(x, s) - sum(
                self._free(x, each) for each in np.moveaxis(images, -2, 0)
            )

        sources, strengths = self._cancelling(
            lambda edge: with_images(edge[:, None], s.reshape(-1, 2), images)
        )
        rest = _paired(self._free(x[..., None, :], sources), strengths.T.reshape(*s.shape[:-1], -1))
        return rest + with_images(x, s, images.reshape(*s.shape[:-1], -1, 2))

    def _under_unit_load(self, x: np.ndarray) -> np.ndarray:
        from scipy.special import j0

        def free(x: np.ndarray) -> np.ndarray:
            k, r = float(self.wavenumber), np.linalg.norm(x - shape_of(self.region).centre, axis=1)
            return (j0(k * r) - 1) / k**2 if abs(k) * r.max() > 1e-4 else -(r**2) / 4

        return self._held(free, x)

    def _respond(self, forcing: PlaneWaves, x: Float[Array, "x ..."]) -> Inexact[Array, "..."]:
        gains = 1 / (np.sum(forcing.frequencies**2, axis=1) - float(self.wavenumber) ** 2)
        free = PlaneWaves(forcing.amplitudes * gains, forcing.frequencies, forcing.origin)
        return jnp.asarray(self._held(lambda x: free(x).T, *self._points(x=x)).T)


class Plate(_OnRegion):
    """D∇⁴u = f on a rectangle with pinned edges, where D is the `stiffness`: Navier's series."""

    region: Rectangle = eqx.field(static=True)
    stiffness: float = eqx.field(static=True)

    def __init__(self, rectangle: object, stiffness: float = 1.0) -> None:
        if not isinstance(rectangle, Rectangle):
            raise TypeError(f"a Plate is on a Rectangle, got {rectangle!r}")
        self.region, self.stiffness = rectangle, positive_number("stiffness", stiffness)

    def _sines(self, axis: int, positions: np.ndarray) -> np.ndarray:
        low, high = shape_of(self.region).bounds[:, axis]
        angles = np.pi * (positions[..., None] - low) / (high - low) * np.arange(1, _SINES + 1)
        return np.sin(angles) * (2 / (high - low)) ** 0.5

    def _modes(self, x: np.ndarray) -> np.ndarray:
        across, up = (self._sines(axis, x[..., axis]) for axis in (0, 1))
        return (across[..., None] * up[..., None, :]).reshape(*x.shape[:-1], -1)

    @property
    def _gains(self) -> np.ndarray:
        a, b = (
            np.pi * np.arange(1, _SINES + 1) / side
            for side in np.ptp(shape_of(self.region).bounds, axis=0)
        )
        return np.ravel((a[:, None] ** 2 + b**2) ** -2 / self.stiffness)

    def kernel(self, x: Numbers, s: Numbers) -> Inexact[Array, "..."]:
        """At points of shape (..., 2)."""
        x, s = self._points(x=x, s=s)
        return _paired(self._modes(x), self._modes(s) * self._gains)

    def _solved(self, forcing: PlaneWaves | Formula, x: np.ndarray) -> np.ndarray:
        (nodes, weights), (low, high) = leggauss(2 * _SINES), shape_of(self.region).bounds
        axes = low + np.outer(nodes + 1, high - low) / 2
        across, up = (self._sines(a, axes[:, a]).T * weights * (high - low)[a] / 2 for a in (0, 1))
        grid = np.stack(np.meshgrid(*axes.T, indexing="ij"), axis=-1).reshape(-1, 2)
        moments = across @ forcing(grid).reshape(-1, len(nodes), len(nodes)) @ up.T
        return moments.reshape(len(moments), -1) * self._gains @ self._modes(x).T

    def _under_unit_load(self, x: np.ndarray) -> np.ndarray:
        return self._solved(lambda points: np.ones(len(points)), x)[0]

    def _respond(self, forcing: PlaneWaves, x: Float[Array, "x ..."]) -> Inexact[Array, "..."]:
        return jnp.asarray(self._solved(forcing, *self._points(x=x)))
