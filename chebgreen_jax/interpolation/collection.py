"""The models of a library, and where they lie."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import equinox as eqx
import jax
from jaxtyping import Array, Float

from ..chebyshev.domain import describe, require_same_domain
from ..chebyshev.function import require_same_components
from ..dynamics.data import Record, Sweep
from ..dynamics.model import DynamicModel
from ..model import GreenModel
from ..support.checks import Numbers, on_host, real_array, whole_number
from ..support.limits import MAX_MODELS
from ..support.memory import remembered
from ..uncertainty.thinning import thinned
from ..uncertainty.value import Uncertainty
from .nodes import Nodes, Sites, snapped


def checked_thetas(thetas: Numbers, count: int, what: str) -> Float[Array, " n *d"]:
    whole_number(f"the number of {what}", count, 2, MAX_MODELS)
    thetas = real_array("thetas", thetas)
    if thetas.ndim not in (1, 2) or len(thetas) != count or not thetas.size:
        raise ValueError(
            f"thetas has shape {thetas.shape} but there are {count} {what}: "
            f"expected ({count},) or ({count}, d)"
        )
    return thetas


def refuse_motion(items: Sequence[object]) -> None:
    if any(isinstance(each, Sweep | Record | DynamicModel) for each in items):
        raise ValueError(
            "a library cannot hold dynamic models. Fit each alone, and make a library of "
            "model.at(frequency); or interpolate the constants in result.equation.values"
        )


def _unstacked(name: str, items: Any) -> Any:
    """`vmap` returns one model whose arrays all have a leading axis."""
    if not isinstance(items, GreenModel | Uncertainty):
        return items
    stack = (items if isinstance(items, GreenModel) else items.model).kernel.values.shape[:-1]
    if len(stack) != 1:
        found = f"a stack of shape {stack}" if stack else "only one"
        raise ValueError(f"{name} must be a list, or a stack along one axis; got {found}")
    whole_number(f"the number of {name}", stack[0], 2, MAX_MODELS)
    return [jax.tree.map(itemgetter(index), items) for index in range(stack[0])]


class Collection(eqx.Module):
    """A `Library` without its choice of scheme, which is all that a scheme needs of one."""

    thetas: Float[Array, " n *d"]
    models: tuple[GreenModel, ...]
    uncertainties: tuple[Uncertainty | None, ...] | None
    grid: tuple[int, ...] | None = eqx.field(static=True)
    _sites: Sites = eqx.field(static=True)

    def __init__(self, thetas: Numbers, models: Any, uncertainties: Any = None) -> None:
        self.models = tuple(_unstacked("models", models))
        uncertainties = _unstacked("uncertainties", uncertainties)
        refuse_motion(self.models)
        self.thetas = checked_thetas(thetas, len(self.models), "models")
        given = [None] * len(self) if uncertainties is None else list(uncertainties)
        if len(given) != len(self):
            raise ValueError(f"there are {len(given)} uncertainties for {len(self)} models")
        for index, (model, bars) in enumerate(zip(self.models, given, strict=True)):
            if not isinstance(model, GreenModel):
                raise TypeError(
                    f"models[{index}] is a {type(model).__name__}, not a GreenModel "
                    "(a fit keeps its model in .model)"
                )
            if not isinstance(bars, Uncertainty | None):
                raise TypeError(
                    f"uncertainties[{index}] is a {type(bars).__name__}, not an Uncertainty or None"
                )
            self._require_alike(f"models 0 and {index}", model)
            if bars is not None:
                self._require_alike(f"the library and uncertainty {index}", bars.model)
                given[index] = thinned(bars, model)
        self.uncertainties = tuple(given) if any(given) else None
        nodes = Nodes.of(snapped(on_host(self.thetas).reshape(len(self), -1)))
        self.grid, self._sites = nodes.grid, nodes.sites

    def _require_alike(self, both: str, model: GreenModel) -> None:
        require_same_domain(both, self.domain, model.domain)
        require_same_components(both, self.components, model.components)

    @property
    def domain(self) -> Any:
        """The interval or region that the models share."""
        return self.models[0].domain

    @property
    def components(self) -> tuple[int, ...]:
        """(outputs, inputs) for systems, and () for scalar models."""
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

    def covers(self, theta: Numbers) -> bool:
        """Whether θ is in the convex hull of the nodes, so that reaching it is no extrapolation."""
        return nodes_of(self).covers(theta)

    def __repr__(self) -> str:
        return (
            f"Library(domain={describe(self.domain)}, models={len(self)}, "
            f"parameters={self.thetas.size // len(self)}, size={self.size}, rank={self.rank})"
        )


@remembered
def nodes_of(library: Collection) -> Nodes:
    thetas = snapped(on_host(library.thetas).reshape(len(library), -1))
    return Nodes(thetas, library._sites, library.grid)
