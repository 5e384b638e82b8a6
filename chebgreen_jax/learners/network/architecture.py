"""The default networks: what they see, what they multiply, and how their parameters are held.

G(x, s) = Σₖ headₖ(x, s) · Nₖ(inputs). A Green's function is smooth on each side of the diagonal and
not across it, so N sees only the pair folded onto one side. The heads supply the kink, the jump,
the asymmetry and the boundary condition. A small network cannot build many oscillations, so if the
responses ring it is also given waves at their wavenumber.
"""

import dataclasses
import itertools

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Inexact, PRNGKeyArray

from ...chebyshev.legendre import legendre_basis
from ...support.arrays import AnyArray, resized
from ..nodal import Surface
from ..task import Task
from .rational import RationalNetwork, rational_network

_HOMOGENEOUS_DEPTH = 2
# Inputs and heads that most kernels do not need start small, so that noise does not wake them.
_QUIET = 0.3
_MAX_DRIFT = 3.0
# The drift moves slowly: at full speed it can run off before the network has found the kernel.
_DRIFT_RATE = 0.05


def _with_waves(wavenumber: Float[Array, ""], x: Inexact[Array, " points"]) -> list[Array]:
    amplitude = _QUIET * jnp.sign(wavenumber)
    return [x, amplitude * jnp.cos(wavenumber * x), amplitude * jnp.sin(wavenumber * x)]


def _place(
    boundary: str, wavenumber: Float[Array, ""], x: Inexact[Array, " points"]
) -> list[Array]:
    if boundary == "periodic":
        return [_QUIET * jnp.cos(jnp.pi * x), _QUIET * jnp.sin(jnp.pi * x)]
    return _with_waves(wavenumber, x)


def _inputs_and_heads(
    boundary: str,
    drift: Float[Array, ""],
    wavenumber: Float[Array, ""],
    x: Inexact[Array, " points"],
    s: Inexact[Array, " points"],
) -> tuple[Inexact[Array, "inputs points"], Inexact[Array, "heads points"]]:
    # Written for one side of the diagonal at a time, so that it continues to complex points.
    lag, one = x - s, jnp.ones_like(x)
    side = jnp.sign(lag.real)
    if boundary == "periodic":
        kink = side * jnp.sin(jnp.pi * lag / 2)
        inputs = [2 * kink - 1, jnp.sin(jnp.pi * lag), jnp.cos(jnp.pi * lag)]
        inputs += _place(boundary, wavenumber, x)
        heads = [one, kink, _QUIET * (side - lag)]
    else:
        low, high = jnp.where(side > 0, s, x), jnp.where(side > 0, x, s)
        inputs = _with_waves(wavenumber, low) + _with_waves(wavenumber, high)
        heads = [one, side * lag, lag, 2 * jnp.exp(-3 * side * lag)]
        # Advection multiplies a symmetric kernel by an exponential: one parameter, if given this.
        factor = jnp.exp(_MAX_DRIFT * jnp.tanh(_DRIFT_RATE * drift) * lag)
        if boundary == "dirichlet":
            factor *= (1 + low) * (1 - high)  # the tent
        else:
            heads.append(_QUIET * side * one)
        heads = [factor * head for head in heads]
    return jnp.stack(inputs), jnp.stack(heads)


def _with_constant(hidden: Float[Array, "width points"]) -> Float[Array, "width+1 points"]:
    return jnp.pad(hidden, ((0, 1), (0, 0)), constant_values=1)


class NetworkSurface(Surface):
    """The networks are real. For complex data their outputs are real parts, then imaginary ones."""

    kernel_network: RationalNetwork
    homogeneous_network: RationalNetwork
    drift: Float[Array, ""]
    wavenumber: Float[Array, ""]  # read from the data, not trained
    boundary: str = eqx.field(static=True)
    # Only the last solve sets this: a polynomial that mends the task's baseline, if it has one.
    correction: Inexact[Array, " degrees"] | None = None
    adjustable: Bool[Array, " degrees"] | None = None

    def _polynomials(self, x: Float[Array, " rows"]) -> Float[Array, "rows degrees"]:
        assert self.adjustable is not None
        return legendre_basis(x, len(self.adjustable)).T * self.adjustable

    def _numbers(self, outputs: Inexact[Array, "outputs points"]) -> Inexact[Array, "n points"]:
        if len(self.homogeneous_network.biases[-1]) == 1:
            return outputs
        real, imaginary = jnp.split(outputs, 2)
        return real + 1j * imaginary

    def _arguments(self, x: Array, s: Array) -> tuple[Array, Array]:
        kind = complex if jnp.iscomplexobj(x) else self.drift.dtype
        x, s = (p.ravel().astype(kind) for p in jnp.broadcast_arrays(x[:, None], s))
        return _inputs_and_heads(self.boundary, self.drift, self.wavenumber, x, s)

    def _places(self, x: Float[Array, " rows"]) -> Float[Array, "inputs rows"]:
        return jnp.stack(_place(self.boundary, self.wavenumber, x))

    def continued(self, x: Array, s: Array) -> Array:
        return self.kernel(x, s[:, None])[..., 0]

    def kernel(
        self, x: Inexact[Array, " rows"], s: Inexact[Array, "rows n"]
    ) -> Inexact[Array, "rows inputs n"]:
        inputs, heads = self._arguments(x, s)
        factors = self._numbers(self.kernel_network(inputs)).reshape(-1, *heads.shape)
        return jnp.sum(factors * heads, axis=1).reshape(-1, *s.shape).swapaxes(0, 1)

    def homogeneous(self, x: Float[Array, " rows"]) -> Inexact[Array, " rows"]:
        values = self._numbers(self.homogeneous_network(self._places(x)))[0]
        return (
            values if self.correction is None else values + self._polynomials(x) @ self.correction
        )

    def features(
        self, x: Float[Array, " rows"], s: Float[Array, "rows n"]
    ) -> tuple[Float[Array, "rows n kernel"], Float[Array, "rows homogeneous"]]:
        """What the two last layers multiply, one head after another."""
        inputs, heads = self._arguments(x, s)
        hidden = _with_constant(self.kernel_network.hidden(inputs))
        homogeneous = _with_constant(self.homogeneous_network.hidden(self._places(x)))
        return (
            (heads.T[:, :, None] * hidden.T[:, None]).reshape(*s.shape, -1),
            jnp.hstack([homogeneous.T, self._polynomials(x)]),
        )

    def _last_layers(self) -> list:
        networks = self.kernel_network, self.homogeneous_network
        return [part[-1] for n in networks for part in (n.weights, n.biases)]

    def with_unknowns(self, weights: Inexact[Array, " weights"]) -> "NetworkSurface":
        """The last layers: each head of each input in turn, then h's; then `correction`."""
        assert self.adjustable is not None
        weights, correction = jnp.split(weights, [len(weights) - len(self.adjustable)])
        layer = weights.reshape(-1, len(self.kernel_network.weights[-1]) + 1).T
        parts = []
        for part in (layer[:, :-1], layer[:, -1:]):
            real = jnp.hstack([part.real, part.imag]) if jnp.iscomplexobj(part) else part
            parts += [real[:-1], real[-1]]
        return dataclasses.replace(
            eqx.tree_at(NetworkSurface._last_layers, self, parts), correction=correction
        )


def initial_surface(
    key: PRNGKeyArray, task: Task, wavenumber: Float[Array, ""], width: int, depth: int
) -> NetworkSurface:
    point, parts = jnp.zeros(1), 1 + jnp.iscomplexobj(task.response)
    inputs, heads = _inputs_and_heads(task.boundary, jnp.zeros(()), wavenumber, point, point)
    places = len(_place(task.boundary, wavenumber, point))

    def network(key: PRNGKeyArray, inputs: int, depth: int, outputs: int) -> RationalNetwork:
        # The spare input's weights become biases, which spread the first layer over the domain.
        n = rational_network(key, inputs + 1, width, depth, outputs, pole_free=True)
        weights = n.weights[0][:-1], *n.weights[1:-1], n.weights[-1] / 10
        return RationalNetwork(weights, (n.weights[0][-1] / 2, *n.biases[1:]), n.activations)

    kernel_key, homogeneous_key = jax.random.split(key)
    return NetworkSurface(
        network(kernel_key, len(inputs), depth, parts * task.forcing.inputs * len(heads)),
        network(homogeneous_key, places, _HOMOGENEOUS_DEPTH, parts),
        jnp.zeros(()),
        wavenumber,
        task.boundary,
    )


def packed(surface: NetworkSurface) -> Float[Array, "layers n n"]:
    """All parameters as a stack of square matrices, so the optimiser is a few batched products.

    Each layer has its bias as its last row. The final matrix holds the activations and the drift.
    """
    networks = surface.kernel_network, surface.homogeneous_network
    matrices = [
        jnp.vstack(layer) for n in networks for layer in zip(n.weights, n.biases, strict=True)
    ]
    drift = resized(surface.drift[None, None], 1, networks[0].activations.shape[1])
    matrices.append(jnp.vstack([drift, *(n.activations for n in networks)]))
    side = max(max(matrix.shape) for matrix in matrices)
    return jnp.stack([resized(matrix, side, side) for matrix in matrices])


def unpacked(stack: Float[Array, "layers n n"], like: NetworkSurface) -> NetworkSurface:
    layers, networks, row = itertools.count(), [], 1
    for network in (like.kernel_network, like.homogeneous_network):
        blocks = [stack[next(layers), : w.shape[0] + 1, : w.shape[1]] for w in network.weights]
        depth, count = network.activations.shape
        weights, biases = tuple(b[:-1] for b in blocks), tuple(b[-1] for b in blocks)
        networks.append(RationalNetwork(weights, biases, stack[-1, row : row + depth, :count]))
        row += depth
    wavenumber = like.wavenumber.astype(stack.dtype)
    return NetworkSurface(networks[0], networks[1], stack[-1, 0, 0], wavenumber, like.boundary)


def weight_mask(
    like: NetworkSurface, homogeneous: Float[AnyArray, ""]
) -> Float[AnyArray, "layers n n"]:
    """One where `packed` puts a weight of the kernel's network; this number for the other's."""
    mask = jax.tree.map(jnp.zeros_like, like)
    mask = eqx.tree_at(
        lambda s: s.kernel_network.weights, mask, replace_fn=lambda w: [a + 1 for a in w]
    )
    return packed(
        eqx.tree_at(
            lambda s: s.homogeneous_network.weights,
            mask,
            replace_fn=lambda w: [a + homogeneous for a in w],
        )
    )
