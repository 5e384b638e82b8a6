"""Rational neural networks."""

import itertools

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Inexact, PRNGKeyArray

# The best type (3, 2) approximation of ReLU on [−1, 1], highest power first.
_NUMERATOR = (1.1915, 1.5957, 0.5, 0.0218)
_DENOMINATOR = (2.383, 0.0, 1.0)


class RationalNetwork(eqx.Module):
    """A perceptron with one trainable rational activation a layer.

    With seven coefficients an activation is any cubic over any quadratic, and can grow a pole.
    With six the denominator is (az + b)² + 1, which starts out the same and cannot.
    """

    weights: tuple[Array, ...]
    biases: tuple[Array, ...]
    activations: Float[Array, "depth coefficients"]

    def hidden(self, inputs: Inexact[Array, "points inputs"]) -> Inexact[Array, "points width"]:
        """The last hidden layer."""
        # Points run along the last axis, which is long and so vectorises well.
        z = inputs.T if jnp.iscomplexobj(inputs) else inputs.T.astype(self.activations.dtype)
        for weights, bias, c in zip(self.weights, self.biases, self.activations, strict=False):
            z = weights.T @ z + bias[:, None]
            below = (c[4] * z + c[5]) ** 2 + 1 if len(c) == 6 else (c[4] * z + c[5]) * z + c[6]
            z = (((c[0] * z + c[1]) * z + c[2]) * z + c[3]) / below
        return z.T

    def __call__(self, inputs: Inexact[Array, "points inputs"]) -> Inexact[Array, "points outputs"]:
        return self.hidden(inputs) @ self.weights[-1] + self.biases[-1]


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
