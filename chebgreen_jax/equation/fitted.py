"""What a fitted equation is on any domain."""

import abc
import functools
import re
from typing import TYPE_CHECKING

import equinox as eqx
from jaxtyping import Array, Float

from ..model import GreenModel, size_and_rank
from ..spaces import AnyDomain
from ..support.checks import Numbers


class FittedEquation(eqx.Module):
    if TYPE_CHECKING:  # each kind has these, as fields or as properties

        @property
        def domain(self) -> AnyDomain: ...

        @property
        def fits(self) -> bool: ...

    @abc.abstractmethod
    def _clauses(self) -> list[str]:
        """The equation, and then its conditions."""

    def __str__(self) -> str:
        verdict = "" if self.fits else "no equation fits to the noise; the nearest is  "
        return verdict + ",  ".join(self._clauses())

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self})"


class StaticEquation(FittedEquation):
    @abc.abstractmethod
    def deviation(self, k: int, x: Numbers) -> Float[Array, "..."]: ...

    @abc.abstractmethod
    def _solved(self, size: int, rank: int) -> GreenModel: ...

    def model(self, *, size: int | None = None, rank: int | None = None) -> GreenModel:
        """Its solution operator, differentiable in every number of the equation."""
        return self._solved(*size_and_rank(size, rank, self.domain))


def differences(rival: FittedEquation, equation: FittedEquation) -> str:
    """Those of the rival's clauses that the equation does not have, whatever their numbers."""

    def form(clause: str) -> str:
        return re.sub(r"[\d.]+(\(\d+\))?(e-?\d+)?(?![\d.]*\))|[−+ ]", "", clause)

    forms = set(map(form, equation._clauses()))
    own = rival._clauses()
    return ",  ".join([each for each in own if form(each) not in forms] or own)


@functools.singledispatch
def in_units(
    equation: FittedEquation, domain: AnyDomain, response: float, forcing: float, fits: bool
) -> FittedEquation:
    """One on a reference space, moved to a domain, for u and f so many times as large."""
    raise NotImplementedError
