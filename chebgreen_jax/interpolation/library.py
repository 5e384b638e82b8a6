"""Models of one system at several values of its parameters."""

import math
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import numpy as np
from jaxtyping import Array, Float

from ..chebyshev.chebfun import require_same_components
from ..chebyshev.domain import Domain, describe, require_same_domain
from ..model import GreenModel
from ..support.checks import concrete, real_array, whole_number
from ..support.limits import MAX_MODELS


def checked_thetas(thetas: Any, count: int, what: str) -> Float[Array, " n *d"]:
    whole_number(f"the number of {what}", count, 2, MAX_MODELS)
    thetas = real_array("thetas", thetas)
    if thetas.ndim not in (1, 2) or len(thetas) != count or not thetas.size:
        raise ValueError(
            f"thetas has shape {thetas.shape} but there are {count} {what}: "
            f"expected ({count},) or ({count}, d)"
        )
    known = concrete(thetas)
    if known is not None:
        values, counts = np.unique(known, axis=0, return_counts=True)
        if counts.max() > 1:
            raise ValueError(f"theta = {values[counts.argmax()]} is repeated; nodes must differ")
    return thetas


def _grid_shape(thetas: Float[Array, " n *d"]) -> tuple[int, ...] | None:
    if thetas.size == len(thetas):
        return (len(thetas),)
    known = concrete(thetas)
    if known is None:
        return None
    shape = tuple(len(np.unique(column)) for column in known.T)
    return shape if math.prod(shape) == len(known) else None


class Library(eqx.Module):
    """Two or more models on one domain, and the parameters of each: shape (n,) or (n, d).

    The models may differ in size and rank, and come in any order. `grid` is the shape of the
    tensor grid that the nodes fill, or None if they are scattered.
    """

    thetas: Float[Array, " n *d"]
    models: tuple[GreenModel, ...]
    grid: tuple[int, ...] | None = eqx.field(static=True)

    def __init__(self, thetas: Any, models: Sequence[Any]) -> None:
        self.models = tuple(models)
        self.thetas = checked_thetas(thetas, len(self.models), "models")
        for index, model in enumerate(self.models):
            if not isinstance(model, GreenModel):
                raise TypeError(
                    f"models[{index}] is a {type(model).__name__}, not a GreenModel "
                    "(a fit keeps its model in .model)"
                )
            require_same_domain(f"models 0 and {index}", self.domain, model.domain)
            require_same_components(f"models 0 and {index}", self.components, model.components)
        self.grid = _grid_shape(self.thetas)

    @property
    def domain(self) -> Domain:
        return self.models[0].domain

    @property
    def components(self) -> tuple[int, ...]:
        return self.models[0].components

    @property
    def size(self) -> int:
        """The largest size among the models."""
        return max(model.size for model in self.models)

    @property
    def rank(self) -> int:
        """The largest rank among the models."""
        return max(model.rank for model in self.models)

    def __len__(self) -> int:
        return len(self.models)

    def covers(self, theta: Any) -> bool:
        """Whether θ is in the convex hull of the nodes, so that reaching it is no extrapolation."""
        from scipy.optimize import nnls  # slow to import

        nodes = np.asarray(self.thetas).reshape(len(self), -1)
        spans = np.ptp(nodes, axis=0)
        offsets = (nodes - np.ravel(theta)) / np.where(spans > 0, spans, 1.0)
        system = np.vstack([offsets.T, np.ones(len(self))])
        return bool(nnls(system, np.eye(len(system))[-1])[1] < 1e-9)

    def __repr__(self) -> str:
        return (
            f"Library(domain={describe(self.domain)}, models={len(self)}, "
            f"parameters={self.thetas.size // len(self)}, size={self.size}, rank={self.rank})"
        )
