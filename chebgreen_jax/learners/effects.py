"""Errors that readings have in common: those of one sensor, and those of one pair.

error[p, j] = sensors[p, j]·a[j] + scales[p]·shapes[j]·c[p],   a and c standard normal
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Inexact

from ..inference.gaussian import JITTER
from ..support.arrays import AnyArray, adjoint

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
    effects: Effects | None = None
    by_sensor: Inexact[AnyArray, "x e e"] | None = None
    by_pair: Inexact[AnyArray, "samples k k"] | None = None

    def __call__(
        self, tables: Inexact[AnyArray, "*batch samples x"]
    ) -> Inexact[AnyArray, "*batch samples x"]:
        tables = self.roots * tables
        return tables if self.effects is None else self._of_pairs(self._of_sensors(tables))

    def adjoint(self, table: Inexact[AnyArray, "samples x"]) -> Inexact[AnyArray, "samples x"]:
        return self.roots * (
            table if self.effects is None else self._of_sensors(self._of_pairs(table))
        )

    def _of_sensors(self, tables: AnyArray) -> AnyArray:
        assert self.effects is not None and self.by_sensor is not None
        columns = (self.roots[..., None] * self.effects.sensors).swapaxes(0, 1)
        by_sensor = tables.reshape(-1, *tables.shape[-2:]).T
        shrunk = columns @ (self.by_sensor @ (adjoint(columns) @ by_sensor))
        return tables - shrunk.T.reshape(tables.shape)

    def _of_pairs(self, tables: AnyArray) -> AnyArray:
        assert self.effects is not None and self.by_pair is not None
        _, shapes, scales = self.effects
        if not shapes.any():
            return tables
        roots = self.roots * scales[:, None]
        seen = (roots * tables @ shapes.conj())[..., None]
        return tables - roots * ((self.by_pair @ seen)[..., 0] @ shapes.T)
