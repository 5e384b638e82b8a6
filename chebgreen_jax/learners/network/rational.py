"""Rational neural networks."""

import itertools

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact, PRNGKeyArray

# The best type (3, 2) approximation of ReLU on [−1, 1], highest power first.
_NUMERATOR = (1.1915, 1.5957, 0.5, 0.0218)
_DENOMINATOR = (2.383, 0.0, 1.0)


def _cubic(c: Float[Array, " coefficients"], z: Inexact[Array, "*shape"]) -> Array:
    return ((c[0] * z + c[1]) * z + c[2]) * z + c[3]


def _general(c: Float[Array, "7"], z: Inexact[Array, "*shape"]) -> Inexact[Array, "*shape"]:
    return _cubic(c, z) / ((c[4] * z + c[5]) * z + c[6])


@jax.custom_jvp
def _pole_free(c: Float[Array, "6"], z: Inexact[Array, "*shape"]) -> Inexact[Array, "*shape"]:
    return _cubic(c, z) / ((c[4] * z + c[5]) ** 2 + 1)


@_pole_free.defjvp
def _pole_free_jvp(primals: tuple[Array, Array], tangents: tuple[Array, Array]) -> tuple:
    # The coefficients' gradient is then one product. JAX's own six sums take a fifth of a step.
    (c, z), (dc, dz) = primals, tangents
    value, root = _pole_free(c, z), c[4] * z + c[5]
    inverse, by_root = 1 / (root**2 + 1), -2 * root * value
    by_z = ((3 * c[0] * z + 2 * c[1]) * z + c[2] + c[4] * by_root) * inverse
    by_c = jnp.stack([part * inverse for part in (z**3, z**2, z, 1, by_root * z, by_root)])
    return value, by_z * dz + (dc @ by_c.reshape(6, -1)).reshape(z.shape)


class RationalNetwork(eqx.Module):
    """A perceptron with one trainable rational activation a layer.

    With seven coefficients an activation is any cubic over any quadratic, and can grow a pole.
    With six the denominator is (az + b)² + 1, which starts out the same and cannot.
    """

    weights: tuple[Array, ...]
    biases: tuple[Array, ...]
    activations: Float[Array, "depth coefficients"]

    # Points run along the last axis, which is long and so vectorises well.
    def hidden(self, inputs: Inexact[Array, "inputs points"]) -> Inexact[Array, "width points"]:
        """The last hidden layer."""
        z = inputs if jnp.iscomplexobj(inputs) else inputs.astype(self.activations.dtype)
        for weights, bias, c in zip(self.weights, self.biases, self.activations, strict=False):
            z = (_pole_free if len(c) == 6 else _general)(c, weights.T @ z + bias[:, None])
        return z

    def __call__(self, inputs: Inexact[Array, "inputs points"]) -> Inexact[Array, "outputs points"]:
        return self.weights[-1].T @ self.hidden(inputs) + self.biases[-1][:, None]


def rational_network(
    key: PRNGKeyArray, inputs: int, width: int, depth: int, outputs: int, *, pole_free: bool
) -> RationalNetwork:
    """Glorot normal weights and zero biases."""
    shapes = list(itertools.pairwise([inputs, *[width] * depth, outputs]))
    # One draw for all layers: every call of the generator costs compile time.
    draws = jax.random.normal(key, (len(shapes), max(inputs, width), max(outputs, width)))
    weights = [
        draw[:m, :n] * (2 / (m + n)) ** 0.5 for draw, (m, n) in zip(draws, shapes, strict=True)
    ]
    denominator = (_DENOMINATOR[0] ** 0.5, 0.0) if pole_free else _DENOMINATOR
    activations = jnp.array([[*_NUMERATOR, *denominator]] * depth)
    biases = tuple(jnp.zeros(n) for _, n in shapes)
    return RationalNetwork(tuple(weights), biases, activations)
