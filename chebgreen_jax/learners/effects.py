"""Errors that readings have in common: those of one sensor, and those of one pair.

error[p, j] = sensors[p, j]·a[j] + scales[p]·shapes[j]·c[p],   a and c standard normal
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from ..support.arrays import AnyArray, adjoint
from .evidence import JITTER

Table = Inexact[np.ndarray, "samples x"]
Weights = Float[np.ndarray, "samples x"]


def _covariances(grams: Inexact[np.ndarray, "n e e"]) -> Inexact[np.ndarray, "n e e"]:
    # Beside exact readings the prior is lost to rounding, and two effects may look alike.
    identity = np.eye(grams.shape[1])
    return np.linalg.inv(grams * (1 + JITTER * identity) + identity)


class Likeliest(NamedTuple):
    a: Inexact[np.ndarray, "x e"]
    told: Float[np.ndarray, "x e"]  # the share of each a's variance that the readings settle
    by_sensor: Table  # the errors that the a make
    by_pair: Table
    leverages: Weights  # of each reading, on both


class Effects(NamedTuple):
    sensors: Inexact[np.ndarray, "samples x e"]
    shapes: Inexact[np.ndarray, "x k"]
    scales: Float[np.ndarray, " samples"]

    def grams(
        self, weights: Weights
    ) -> tuple[Inexact[np.ndarray, "x e e"], Inexact[np.ndarray, "samples k k"]]:
        """What the readings tell of each sensor's a, and of each pair's c."""
        columns, shapes = self.sensors.swapaxes(0, 1), self.shapes
        products = shapes.conj()[:, :, None] * shapes[:, None]
        by_pair = np.tensordot(weights * self.scales[:, None] ** 2, products, 1)
        return adjoint(columns) * weights.T[:, None] @ columns, by_pair

    def likeliest(self, residual: Table, less_sensors: Table, weights: Weights) -> "Likeliest":
        """One sweep, from `less_sensors`: the residual without a guess at the sensors' errors."""
        sensors, shapes, scales = self
        of_sensors, of_pairs = map(_covariances, self.grams(weights))
        pulls = scales[:, None] * (weights * less_sensors @ shapes.conj())
        by_pair = scales[:, None] * np.einsum("pkl,pl->pk", of_pairs, pulls) @ shapes.T
        pulls = np.einsum("pje,pj->je", sensors.conj(), weights * (residual - by_pair))
        a, columns = np.einsum("jef,jf->je", of_sensors, pulls), sensors.swapaxes(0, 1)
        doubt = np.einsum("jpe,jpe->pj", columns @ of_sensors, columns.conj())
        products = shapes[:, :, None] * shapes.conj()[:, None]
        doubt += scales[:, None] ** 2 * np.tensordot(of_pairs, products, ((1, 2), (1, 2)))
        told, by_sensor = 1 - of_sensors.diagonal(0, 1, 2).real, np.einsum("pje,je->pj", sensors, a)
        return Likeliest(a, told, by_sensor, by_pair, weights * doubt.real)

    def whitening(self, weights: Weights) -> "Whitening":
        def shrinking(gram: np.ndarray) -> np.ndarray:
            """M with (I + BB*)^(−½) = I − BMB*, where B*B is the Gram matrix."""
            values, vectors = np.linalg.eigh(gram)
            roots = np.sqrt(1 + values.clip(0))
            return vectors / (roots * (1 + roots))[:, None] @ adjoint(vectors)

        return Whitening(np.sqrt(weights), self, *map(shrinking, self.grams(weights)))


class Whitening(NamedTuple):
    """Makes errors independent, by shrinking what a sensor's can do, and then what a pair's can.

    That is exact if there is only one kind, and near enough with both.
    """

    roots: Float[AnyArray, "#samples #x"]  # of the weights
    effects: Any = None
    by_sensor: Inexact[AnyArray, "x e e"] | None = None
    by_pair: Inexact[AnyArray, "samples k k"] | None = None

    def __call__(self, tables: Inexact[AnyArray, "*batch samples x"]) -> Any:
        tables = self.roots * tables
        if self.effects is None:
            return tables
        sensors, shapes, scales = self.effects
        einsum = tables.__array_namespace__().einsum
        columns, roots = self.roots[..., None] * sensors, self.roots * scales[:, None]
        seen = einsum("pje,...pj->...je", columns.conj(), tables)
        tables -= einsum(
            "pje,...je->...pj", columns, einsum("jef,...jf->...je", self.by_sensor, seen)
        )
        seen = roots * tables @ shapes.conj()
        return tables - roots * (einsum("pkl,...pl->...pk", self.by_pair, seen) @ shapes.T)
