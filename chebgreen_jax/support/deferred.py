"""A static part of a pytree that is costly to find, and often not needed."""

import functools
from collections.abc import Callable, Hashable

import jax


@jax.tree_util.register_pytree_node_class
class Deferred:
    """Its value is found when it is first read, or flattened on the way into a transformation.

    So the value is still known in there, where the arrays that it came from are traced.
    """

    def __init__(self, find: Callable[[], Hashable]) -> None:
        self._find = find

    @functools.cached_property
    def value(self) -> Hashable:
        with jax.core.eval_context():
            found = self._find()
        del self._find  # and with it the arrays
        return found

    def tree_flatten(self) -> tuple[tuple[()], Hashable]:
        return (), self.value

    @classmethod
    def tree_unflatten(cls, value: Hashable, _: object) -> "Deferred":
        known = cls.__new__(cls)
        known.value = value
        return known
