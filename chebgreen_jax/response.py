"""A linear system as a matrix and a vector in the basis of a reference space."""

import operator
from collections.abc import Sequence
from typing import Any

import equinox as eqx
import jax
from jaxtyping import Float, Inexact

from .support.arrays import AnyArray, joined, resized


class ResponseMatrix(eqx.Module):
    """u = kernel · f + homogeneous, between the coordinates of a forcing and of its response.

    The basis is orthonormal, so norms and singular values are those of the arrays. Leading axes
    hold several systems. NumPy's arrays stay NumPy's, on which an operation compiles nothing.
    """

    kernel: Inexact[AnyArray, "*batch size outputs size inputs"]
    homogeneous: Inexact[AnyArray, "*batch size outputs"]

    @classmethod
    def of_outputs(cls, outputs: Sequence["ResponseMatrix"]) -> "ResponseMatrix":
        kernels, parts = [m.kernel for m in outputs], [m.homogeneous for m in outputs]
        return cls(joined(kernels, -3), joined(parts, -1))

    @classmethod
    def of_augmented(cls, array: Inexact[AnyArray, "*batch size outputs columns"]) -> Any:
        return cls(array[..., :-1].reshape(*array.shape[:-1], array.shape[-3], -1), array[..., -1])

    def augmented(self) -> Inexact[AnyArray, "*batch size outputs columns"]:
        """[kernel, homogeneous] side by side, as for a linear solve or a file."""
        part = self.homogeneous[..., None]
        return joined([self.kernel.reshape(*part.shape[:-1], -1), part], -1)

    @property
    def size(self) -> int:
        return self.kernel.shape[-2]

    @property
    def inputs(self) -> int:
        return self.kernel.shape[-1]

    def __call__(
        self, forcing: Inexact[AnyArray, "samples n inputs"]
    ) -> Inexact[AnyArray, "*batch size outputs samples"]:
        rows = resized(forcing, len(forcing), self.size).reshape(len(forcing), -1)
        forced = self.kernel.reshape(-1, rows.shape[1]) @ rows.T
        return forced.reshape(*self.homogeneous.shape, -1) + self.homogeneous[..., None]

    def __getitem__(self, index: Any) -> "ResponseMatrix":
        """Indexes the leading axes."""
        return jax.tree.map(lambda part: part[index], self)

    def output(self, index: int) -> "ResponseMatrix":
        return ResponseMatrix(
            self.kernel[..., index, None, :, :], self.homogeneous[..., index, None]
        )

    def __add__(self, other: "ResponseMatrix") -> "ResponseMatrix":
        size = max(self.size, other.size)
        return jax.tree.map(operator.add, self.resized(size), other.resized(size))

    def __sub__(self, other: "ResponseMatrix") -> "ResponseMatrix":
        return self + jax.tree.map(operator.neg, other)

    def mixed(self, weights: Inexact[AnyArray, "*new count"]) -> "ResponseMatrix":
        """Linear combinations along the first axis."""

        def mix(part: AnyArray) -> Any:
            return (weights @ part.reshape(len(part), -1)).reshape(
                weights.shape[:-1] + part.shape[1:]
            )

        return jax.tree.map(mix, self)

    def resized(self, size: int) -> "ResponseMatrix":
        """Cut, or padded with zeros, to `size` basis functions each way."""
        *batch, _, outputs = self.homogeneous.shape
        kernel = resized(self.kernel, *batch, size, outputs, size)
        return ResponseMatrix(kernel, resized(self.homogeneous, *batch, size))

    def in_units(
        self, outputs: Float[AnyArray, " outputs"], inputs: Float[AnyArray, " inputs"]
    ) -> "ResponseMatrix":
        """The system that takes `inputs` times a forcing to `outputs` times its response."""
        kernel = self.kernel * (outputs[:, None, None] / inputs)
        return ResponseMatrix(kernel, self.homogeneous * outputs)
