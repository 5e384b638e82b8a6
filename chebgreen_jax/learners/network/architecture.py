"""The default networks: what they see, what they multiply, and how their parameters are held.

G(x, s) = Σₖ headₖ(x, s) · Nₖ(inputs). A Green's function is smooth on each side of the diagonal and
not across it, so N sees only the pair folded onto one side. The heads supply the kink, the jump,
the asymmetry and the boundary condition. A small network cannot build many oscillations, so if the
responses ring it is also given waves at their wavenumber.
"""

import itertools

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, PRNGKeyArray

from ...support.arrays import resized
from ..envelopes import tent
from ..learner import Surface
from .rational import RationalNetwork, rational_network

_HOMOGENEOUS_DEPTH = 2
# Inputs and heads that most kernels do not need start small, so that noise does not wake them.
_QUIET = 0.3
_MAX_DRIFT = 3.0
# The drift moves slowly: at full speed it can run off before the network has found the kernel.
_DRIFT_RATE = 0.05


def _with_waves(wavenumber: Float[Array, ""], x: Float[Array, " points"]) -> list[Array]:
    amplitude = _QUIET * jnp.sign(wavenumber)
    return [x, amplitude * jnp.cos(wavenumber * x), amplitude * jnp.sin(wavenumber * x)]


def _place(boundary: str, wavenumber: Float[Array, ""], x: Float[Array, " points"]) -> list[Array]:
    if boundary == "periodic":
        return [_QUIET * jnp.cos(jnp.pi * x), _QUIET * jnp.sin(jnp.pi * x)]
    return _with_waves(wavenumber, x)


def _inputs_and_heads(
    boundary: str,
    drift: Float[Array, ""],
    wavenumber: Float[Array, ""],
    x: Float[Array, " points"],
    s: Float[Array, " points"],
) -> tuple[Float[Array, "points inputs"], Float[Array, "points heads"]]:
    lag, one = x - s, jnp.ones_like(x)
    if boundary == "periodic":
        kink = jnp.abs(jnp.sin(jnp.pi * lag / 2))
        inputs = [2 * kink - 1, jnp.sin(jnp.pi * lag), jnp.cos(jnp.pi * lag)]
        inputs += _place(boundary, wavenumber, x)
        heads = [one, kink, _QUIET * (jnp.sign(lag) - lag)]
    else:
        inputs = _with_waves(wavenumber, jnp.minimum(x, s))
        inputs += _with_waves(wavenumber, jnp.maximum(x, s))
        heads = [one, jnp.abs(lag), lag, 2 * jnp.exp(-3 * jnp.abs(lag))]
        # Advection multiplies a symmetric kernel by an exponential: one parameter, if given this.
        factor = jnp.exp(_MAX_DRIFT * jnp.tanh(_DRIFT_RATE * drift) * lag)
        if boundary == "dirichlet":
            factor *= tent(x, s)
        else:
            heads.append(_QUIET * jnp.sign(lag))
        heads = [factor * head for head in heads]
    return jnp.stack(inputs, axis=1), jnp.stack(heads, axis=1)


def _with_constant(hidden: Float[Array, "points width"]) -> Float[Array, "points width+1"]:
    return jnp.pad(hidden, ((0, 0), (0, 1)), constant_values=1)


class NetworkSurface(Surface):
    kernel_network: RationalNetwork
    homogeneous_network: RationalNetwork
    drift: Float[Array, ""]
    wavenumber: Float[Array, ""]  # read from the data, not trained
    boundary: str = eqx.field(static=True)

    def _arguments(self, x: Array, s: Array) -> tuple[Array, Array]:
        x, s = (p.ravel().astype(self.drift.dtype) for p in jnp.broadcast_arrays(x[:, None], s))
        return _inputs_and_heads(self.boundary, self.drift, self.wavenumber, x, s)

    def _places(self, x: Float[Array, " rows"]) -> Float[Array, "rows inputs"]:
        return jnp.stack(_place(self.boundary, self.wavenumber, x), axis=1)

    def rows(self, x: Float[Array, " rows"], s: Float[Array, "rows n"]) -> Float[Array, "rows n"]:
        inputs, heads = self._arguments(x, s)
        return jnp.sum(self.kernel_network(inputs) * heads, axis=1).reshape(s.shape)

    def homogeneous(self, x: Float[Array, " rows"]) -> Float[Array, " rows"]:
        return self.homogeneous_network(self._places(x))[:, 0]

    def features(
        self, x: Float[Array, " rows"], s: Float[Array, "rows n"]
    ) -> tuple[Float[Array, "rows n kernel"], Float[Array, "rows homogeneous"]]:
        """What the two last layers multiply, one output after another."""
        inputs, heads = self._arguments(x, s)
        hidden = _with_constant(self.kernel_network.hidden(inputs))
        return (
            (heads[:, :, None] * hidden[:, None, :]).reshape(*s.shape, -1),
            _with_constant(self.homogeneous_network.hidden(self._places(x))),
        )

    def with_last_layers(self, layer: Float[Array, "features outputs"]) -> "NetworkSurface":
        """One column for each of the kernel's heads, then one for the homogeneous part."""

        def last(surface: NetworkSurface) -> list:
            networks = surface.kernel_network, surface.homogeneous_network
            return [part[-1] for n in networks for part in (n.weights, n.biases)]

        return eqx.tree_at(
            last, self, [layer[:-1, :-1], layer[-1, :-1], layer[:-1, -1:], layer[-1, -1:]]
        )


def initial_surface(
    key: PRNGKeyArray, boundary: str, wavenumber: Float[Array, ""], width: int, depth: int
) -> NetworkSurface:
    point = jnp.zeros(1)
    inputs, heads = _inputs_and_heads(boundary, jnp.zeros(()), wavenumber, point, point)

    def network(key: PRNGKeyArray, inputs: int, depth: int, outputs: int) -> RationalNetwork:
        # The spare input's weights become biases, which spread the first layer over the domain.
        n = rational_network(key, inputs + 1, width, depth, outputs, pole_free=True)
        weights = n.weights[0][:-1], *n.weights[1:-1], n.weights[-1] / 10
        return RationalNetwork(weights, (n.weights[0][-1] / 2, *n.biases[1:]), n.activations)

    kernel_key, homogeneous_key = jax.random.split(key)
    return NetworkSurface(
        network(kernel_key, inputs.shape[1], depth, heads.shape[1]),
        network(homogeneous_key, len(_place(boundary, wavenumber, point)), _HOMOGENEOUS_DEPTH, 1),
        jnp.zeros(()),
        wavenumber,
        boundary,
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


def weight_mask(like: NetworkSurface) -> Float[Array, "layers n n"]:
    """One where `packed` puts a weight; zero for biases, activations and padding."""
    zeros = jax.tree.map(jnp.zeros_like, like)
    return packed(
        eqx.tree_at(
            lambda surface: surface.kernel_network.weights + surface.homogeneous_network.weights,
            zeros,
            replace_fn=jnp.ones_like,
        )
    )
