"""The operators that follow from a sum and a product."""

import abc
from typing import Any

import equinox as eqx


class Arithmetic(eqx.Module):
    @abc.abstractmethod
    def __add__(self, other: Any) -> Any: ...

    @abc.abstractmethod
    def __mul__(self, other: Any) -> Any: ...

    # These two call the methods: with the operators, two kinds that defer would never end.
    def __radd__(self, other: Any) -> Any:
        return self.__add__(other)

    def __rmul__(self, other: Any) -> Any:
        return self.__mul__(other)

    def __neg__(self) -> Any:
        return self * -1.0

    def __sub__(self, other: Any) -> Any:
        return self + -other

    def __rsub__(self, other: Any) -> Any:
        return -self + other
