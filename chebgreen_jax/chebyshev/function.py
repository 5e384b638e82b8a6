"""What a `Chebfun` and a `Field` share: each is a row of coefficients, and sums are termwise."""

import abc
from typing import Any, TypeVar

import equinox as eqx
from jaxtyping import Array, Inexact

from ..support.arrays import AnyArray, resized
from ..support.checks import Numbers, number_array
from .arithmetic import Arithmetic

# The checker of shapes cannot read typing.Self.
Same = TypeVar("Same", bound="SeriesFunction")


def require_same_components(what: str, first: tuple[int, ...], second: tuple[int, ...]) -> None:
    if first != second:
        raise ValueError(
            f"{what} have different components: {first or 'scalar'} and {second or 'scalar'}"
        )


def checked_series(
    coefficients: Numbers, components: tuple[int, ...]
) -> Inexact[Array, " size ..."]:
    series = number_array("coefficients", coefficients)
    if series.ndim not in (1, 2) or series.shape[1:] != components or 0 in series.shape:
        wanted = ", ".join(map(str, ("size", *components)))
        raise ValueError(f"coefficients must have shape ({wanted},), got {series.shape}")
    return series


class SeriesFunction(Arithmetic):
    coefficients: eqx.AbstractVar[Inexact[Array, " size *components"]]
    components: eqx.AbstractVar[tuple[int, ...]]

    @abc.abstractmethod
    def _like(self: Same, series: AnyArray) -> Same:
        """On the same domain."""

    @abc.abstractmethod
    def _series_of(self, other: object) -> Inexact[Array, " size ..."]:
        """Of a number, or of a function that can be combined with this one."""

    @property
    def size(self) -> int:
        """The number of coefficients."""
        return self.coefficients.shape[-1 - len(self.components)]

    @property
    def real(self: Same) -> Same:
        """The real part."""
        return self._like(self.coefficients.real)

    @property
    def imag(self: Same) -> Same:
        """The imaginary part."""
        return self._like(self.coefficients.imag)

    def conj(self: Same) -> Same:
        """The complex conjugate."""
        return self._like(self.coefficients.conj())

    def _leaves_it_to(self, operand: object) -> bool:
        """Another kind of function may know how to combine with this one."""
        return isinstance(operand, eqx.Module) and not isinstance(operand, type(self))

    def __add__(self, other: object) -> Any:
        if self._leaves_it_to(other):
            return NotImplemented
        series = self._series_of(other)
        size = max(self.size, len(series))
        return self._like((resized(self.coefficients, size).T + resized(series, size).T).T)
