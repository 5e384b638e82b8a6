"""Which terms an equation has, as a geometry describes that to the search."""

import abc
import dataclasses
import functools
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np
from jaxtyping import Float

from ...inference.minimiser import Quadratic
from ...operators.terms import Operator, Slots

Group = tuple[str, int]  # terms that come and go together: their kind, and an index
Setting = tuple[int, int]  # what they are like, such as their lowest and highest power of x
Change = dict[Group, Setting | None]  # None takes a group away
Kind = TypeVar("Kind", bound="Structure")

USUAL_RATE = 3.0  # of a solution's growth or oscillation, on the reference space


@dataclasses.dataclass(frozen=True)
class Structure(abc.ABC):
    """It allows the constants  fixed + directions · unknowns."""

    groups: frozenset[tuple[Group, Setting]]

    @property
    @abc.abstractmethod
    def operator(self) -> Operator: ...

    @property
    @abc.abstractmethod
    def directions(self) -> Float[np.ndarray, "count unknowns"]: ...

    @property
    @abc.abstractmethod
    def cost(self) -> float:
        """How unlikely it is before the data, in ordinary terms."""

    @abc.abstractmethod
    def scales(self, constants: np.ndarray) -> Float[np.ndarray, " count"]:
        """How large each constant usually is, in an equation with this leading term."""

    @abc.abstractmethod
    def changes(self) -> Iterator[Change]:
        """The changes of terms that keep its operator, and so can be judged without a new fit."""

    def admits(self, change: Change, constants: np.ndarray) -> bool:
        """Whether the terms that a change adds can have these constants."""
        return True

    @property
    def joints(self) -> int:
        return 0

    @functools.cached_property
    def fixed(self) -> Float[np.ndarray, " count"]:
        return np.zeros(len(self.directions))

    @functools.cached_property
    def variances(self) -> Float[np.ndarray, " unknowns"]:
        """Of each unknown before the data: infinite if it is free."""
        return np.full(self.directions.shape[1], np.inf)

    @property
    def traits(self) -> Float[np.ndarray, "unknowns traits"]:
        """The ways in which the data may move the logarithms of those variances."""
        return np.zeros((len(self.variances), 0))

    def real_directions(self, complex_data: bool) -> np.ndarray:
        """Those along which a fit takes real steps."""
        return np.hstack([self.directions, *[1j * self.directions] * complex_data])

    @functools.cached_property
    def free(self) -> int:
        return int(np.isinf(self.variances).sum())

    @functools.cached_property
    def unknowns_of(self) -> Float[np.ndarray, "unknowns count"]:
        """Takes any constants to the unknowns of the nearest that it allows."""
        directions = self.directions
        ridge = 1e-12 * np.eye(directions.shape[1])
        return np.linalg.solve(directions.T @ directions + ridge, directions.T)

    @functools.cached_property
    def slots(self) -> Slots:
        """The constants that a fit can move."""
        return np.flatnonzero(self.directions.any(axis=1))

    def changed(self: Kind, change: Change) -> Kind:
        groups = {**dict(self.groups), **change}
        kept = frozenset((group, setting) for group, setting in groups.items() if setting)
        return _shared(dataclasses.replace(self, groups=kept))


@functools.lru_cache(maxsize=4096)
def _shared(structure: Kind) -> Kind:
    """An equal structure that was seen before, so that its cached arrays are reused."""
    return structure


class Candidate(NamedTuple):
    """A structure and its best fit. `minimum` is of the misfit alone, without the prior."""

    structure: Structure
    minimum: Quadratic
    origin: "Candidate | None" = None  # the start that its terms were chosen from

    @property
    def constants(self) -> Any:
        """NumPy's in a search, and JAX's under `train`."""
        return self.minimum.point

    @property
    def loss(self) -> float:
        return float(self.minimum.loss)
