"""Where an eager computation will run."""

import jax
from jaxtyping import PyTree


def on_cpu(arguments: PyTree) -> bool:
    """JAX runs a call where an argument was placed on purpose, and else on the default device."""
    for leaf in jax.tree.leaves(arguments):
        if isinstance(leaf, jax.Array) and leaf.committed:
            return next(iter(leaf.devices())).platform == "cpu"
    chosen = jax.config.values["jax_default_device"] or jax.default_backend()
    return getattr(chosen, "platform", chosen) == "cpu"
