"""The solution operator of a linear system."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Complex, Float, Inexact

from .chebyshev import factorizations
from .chebyshev.chebfun import Chebfun
from .chebyshev.domain import (
    AnyDomain,
    DomainLike,
    any_domain,
    describe,
    require_same_domain,
)
from .chebyshev.function import require_same_components
from .chebyshev.quasimatrix import Quasimatrix
from .chebyshev.series import Function, series_on
from .chebyshev.sve import SVE, kernel_blocks, sve_of_blocks
from .dataset import checked_forcing, checked_places
from .forcing import Forcing
from .response import ResponseMatrix
from .spaces import space_of
from .support.arrays import AnyArray, nonzero, phase, safe_norm
from .support.checks import Formula, Numbers, concrete, whole_number
from .support.diagnosis import Concern, warn
from .support.limits import MAX_RANK, MAX_VALUES
from .support.namespace import namespace, to_host

_NOTABLE_LOSS = 0.01


def size_and_rank(
    size: int | None, rank: int | None, domain: AnyDomain, components: tuple[int, ...] = ()
) -> tuple[int, int]:
    """Checked compression settings, with the domain's own defaults.

    A system has the usual rank for each of its inputs or outputs, whichever are fewer.
    """
    space, blocks = space_of(domain), min(components, default=1)
    size = space.default_size if size is None else whole_number("size", size, 2, space.most_size)
    if rank is None:
        return size, min(int(space.resolved_share * size + 1e-9) * blocks, MAX_RANK)
    if whole_number("rank", rank, 1, MAX_RANK) > size * blocks:
        raise ValueError(f"rank {rank} is above size {size}; raise the size as well")
    return size, int(rank)


class GreenModel(eqx.Module):
    """u(x) = ∫ kernel(x, s) f(s) ds + homogeneous(x). The homogeneous part defaults to zero.

    It may be complex. For a system u and f have components, and the kernel is a matrix.
    """

    kernel: SVE
    homogeneous: Any  # a Chebfun, or on a region a Field

    def __init__(self, kernel: SVE, homogeneous: Function | None = None) -> None:
        if not isinstance(kernel, SVE):
            raise TypeError(
                f"kernel must be an SVE (see Chebfun2.sve), got {type(kernel).__name__}"
            )
        self.kernel, outputs = kernel, kernel.left.components
        if homogeneous is None:
            zero = np.zeros((1, *outputs))
            homogeneous = series_on(self.domain).function(zero, self.domain, components=outputs)
        self.homogeneous = homogeneous
        require_same_domain("the kernel's x and s", self.domain, kernel.right.domain)
        require_same_domain("the kernel and homogeneous part", self.domain, homogeneous.domain)
        require_same_components("the outputs and homogeneous part", outputs, homogeneous.components)

    @classmethod
    def from_function(
        cls,
        kernel: Formula,
        domain: DomainLike,
        homogeneous: Formula | None = None,
        *,
        size: int | None = None,
        rank: int | None = None,
    ) -> "GreenModel":
        """Compress a known `kernel(x, s)`, which may kink or jump on the diagonal.

        It is projected in L² on `size` polynomials each way and cut to `rank`. Can be traced; if
        it is not, a loss of over 1 % gets a warning. A system's kernel returns the further axes
        (outputs, inputs).
        """
        domain = any_domain(domain)
        matrix, norm = space_of(domain).projected(kernel, size_and_rank(size, None, domain)[0])
        size, components = len(matrix), matrix.shape[1::2] if matrix.ndim > 2 else ()
        blocks = matrix if components else matrix[:, None, :, None]
        rank, function = (
            size_and_rank(size, rank, domain, components)[1],
            series_on(domain).function,
        )
        model = cls(
            sve_of_blocks(blocks, domain, rank, bool(components)),
            None if homogeneous is None else function.from_function(homogeneous, domain, size=size),
        )
        if concrete(model.kernel.values) is not None:
            _warn_of_loss(model, blocks, float(norm))
        return model

    @property
    def domain(self) -> Any:
        """The interval or region."""
        return self.kernel.left.domain

    @property
    def size(self) -> int:
        """The number of polynomials each way."""
        return self.kernel.size

    @property
    def rank(self) -> int:
        """The number of modes."""
        return self.kernel.rank

    @property
    def components(self) -> tuple[int, ...]:
        """(outputs, inputs) for a system, and () for a scalar model."""
        return self.kernel.components

    def __call__(self, x: Numbers, s: Numbers) -> Inexact[Array, "..."]:
        """The kernel at response point x and source point s, broadcasting like NumPy.

        A system adds the axes (outputs, inputs).
        """
        return self.kernel(x, s)

    def block(self, output: int, input: int) -> "GreenModel":
        """The scalar model of one output when only one input is driven."""
        outputs, inputs = self.components or (1, 1)
        i = whole_number("output", output, -outputs, outputs - 1)
        j = whole_number("input", input, -inputs, inputs - 1)
        if not self.components:
            return self
        blocks = kernel_blocks(self.kernel, self.size)[:, i, None, :, j, None]
        kernel = sve_of_blocks(blocks, self.domain, min(self.rank, self.size), False)
        return GreenModel(kernel, Chebfun(self.homogeneous.coefficients[:, i], self.domain))

    def solve(self, f: Formula | Sequence[Any]) -> Any:
        """The response to a forcing given as a function, or for a system as a list of them."""
        return self.kernel.apply(f) + self.homogeneous

    def predict(
        self, forcing: Numbers, *, s: Numbers, x: Numbers | None = None, loads: str | None = None
    ) -> Inexact[Array, "..."]:
        """Responses at `x` to forcings given at `s`: (samples, len(s)) → (samples, len(x)).

        `x` defaults to `s`, and one forcing may be a plain vector. A system has a last axis of
        inputs, and of outputs. `loads` is as for `Dataset`. A sampled forcing is interpolated
        between its sensors, which should cover the domain.
        """
        respond = partial(_respond, self)
        return apply_to_forcing(respond, self, self.kernel.right.size, forcing, s, x, loads)

    def matrix(
        self, *, s: Numbers, x: Numbers | None = None, loads: str = "sampled"
    ) -> Inexact[AnyArray, "x s"]:
        """The array that takes a forcing at `s` to its part of the response at `x`.

        So `matrix @ f + model.homogeneous(x)` is `predict(f)`. It is NumPy's array, which SciPy
        takes as it is, unless something is traced. A system's forcing and response are raveled.
        On a region `predict` suits its interpolation to each sampled forcing, which a matrix
        cannot, so the two differ by the error of a spline through the samples.
        """
        space, (outputs, inputs) = space_of(self.domain), self.components or (1, 1)
        s = space.within("s", s)
        (t,), _ = space.locate(x=s if x is None else x)
        count = s.size // space.dimension
        if (entries := len(t) * outputs * count * inputs) > MAX_VALUES:
            raise ValueError(f"the matrix has {entries:,} entries; the limit is {MAX_VALUES:,}")
        places, order = checked_places(s, loads, self.domain, (1, count))
        a, b = self.kernel.factors()
        units = Forcing.projection(space.to_reference(places), space, loads, b.size)
        if not isinstance(order, slice):
            units = units[order.argsort()]
        sensing = series_on(self.domain).values(a.coefficients, t) * space.stretch**0.5
        sensing, right = to_host((sensing, b.to_legendre().reshape(b.size, -1)))
        loading = namespace(units, right).asarray(units) @ right
        return sensing.reshape(-1, self.rank) @ loading.reshape(-1, self.rank).T

    def eig(self, count: int = 6) -> tuple[Complex[Array, " count"], Quasimatrix]:
        """The least eigenvalues λ of the operator that the kernel inverts, and unit eigenfunctions.

        They solve λ ∫ G v = v, and ascend in magnitude. Both are complex, as from
        `jax.numpy.linalg.eig`, and differentiable where λ is simple. An initial value problem has
        none, and its figures mean nothing.
        """
        a, b = self.kernel.factors()
        require_same_components("the inputs and outputs", b.components, a.components)
        count = whole_number("count", count, 1, self.rank)
        values, vectors = factorizations.leading_eigenpairs(b.conj().inner(a), count)
        functions = a @ (vectors / values)
        legendre_rows = functions.to_legendre()
        largest = legendre_rows[jnp.argmax(jnp.abs(legendre_rows), axis=0), np.arange(count)]
        return 1 / values, functions * (phase(largest).conj() / safe_norm(legendre_rows, 0))

    def eigvals(self, count: int = 6) -> Complex[Array, " count"]:
        """The eigenvalues of `eig` alone."""
        return self.eig(count)[0]

    def __repr__(self) -> str:
        blocks = f", components={self.components}" if self.components else ""
        shape = f"size={self.size}, rank={self.rank}{blocks}"
        return f"GreenModel(domain={describe(self.domain)}, {shape})"


def _warn_of_loss(model: GreenModel, blocks: Inexact[Array, "n o n i"], norm: float) -> None:
    kept = kernel_blocks(model.kernel, len(blocks))
    loss = abs(1 - (float(safe_norm(kept)) / norm) ** 2) ** 0.5 if norm else 0.0
    if loss > _NOTABLE_LOSS:
        smooth = safe_norm((blocks - kept)[:, :, 0]) / nonzero(safe_norm(blocks[:, :, 0]))
        text = (
            f"at size {model.size} and rank {model.rank} the kernel loses {loss:.1e} of its norm, "
            f"and the rank cut changes the response to a constant by {smooth:.1e}. A kernel that "
            "jumps converges slowly: raise size, and set rank=size for smooth forcings"
        )
        warn([Concern(text, "truncation")], stacklevel=3)


def apply_to_forcing(
    respond: Callable[..., Array],
    like: Any,
    size: int,
    forcing: Numbers,
    s: Numbers,
    x: Numbers | None,
    loads: str | None,
) -> Inexact[Array, "..."]:
    """Check the arguments of a `predict`, and shape what `respond(forcing, t)` makes of them.

    `like` has the domain and the components.
    """
    space, components = space_of(like.domain), like.components
    table, places, samples, loads = checked_forcing(forcing, s, loads, like.domain, components[1:])
    (t,), shape = space.locate(x=s if x is None else x)
    responses = respond(Forcing.of(table, space.to_reference(places), space, loads, size), t)
    return responses.reshape(samples + shape + components[:1])


@jax.jit
def _respond(
    model: GreenModel, forcing: Forcing, t: Float[Array, "x ..."]
) -> Inexact[Array, "samples x outputs"]:
    (a, b), on = model.kernel.factors(), series_on(model.domain)
    amplitudes = forcing.coordinates(b.size).reshape(len(forcing.values), -1) @ b.to_legendre()
    modes = on.values(a.coefficients, t) * on.stretch**0.5
    responses = jnp.inner(amplitudes, modes) + on.values(model.homogeneous.coefficients, t)
    return responses.reshape(len(amplitudes), len(t), math.prod(a.components))


@partial(jax.jit, static_argnames="size")
def matrix_of(model: GreenModel, size: int) -> ResponseMatrix:
    homogeneous = series_on(model.domain).leading_coordinates(model.homogeneous.coefficients, size)
    return ResponseMatrix(kernel_blocks(model.kernel, size), homogeneous.reshape(size, -1))


def model_of(matrix: ResponseMatrix, domain: AnyDomain, rank: int, system: bool) -> GreenModel:
    """The inverse of `matrix_of`, cut to a rank."""
    kernel = sve_of_blocks(matrix.kernel, domain, rank, system)
    return GreenModel(kernel, function_of(matrix.homogeneous, domain, kernel.left.components))


def function_of(
    coordinates: Inexact[AnyArray, "size outputs"], domain: AnyDomain, components: tuple[int, ...]
) -> Any:
    """From its coordinates on the reference space."""
    on = series_on(domain)
    series = on.series(coordinates.reshape((-1, *components)))
    return on.function(series, domain, components=components)


def functions_of(
    coordinates: Inexact[AnyArray, "rows columns"], domain: AnyDomain, components: tuple[int, ...]
) -> Quasimatrix:
    """From their coordinates in the domain's own orthonormal basis."""
    return Quasimatrix.from_legendre(coordinates, domain, components=components)
