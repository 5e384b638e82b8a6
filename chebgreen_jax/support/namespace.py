"""One source for two array libraries: NumPy on the host, and JAX under a transformation.

Work that runs once on small arrays takes longer to compile than to do. Written with these helpers
it runs at once on NumPy's arrays, and is still pure and differentiable on JAX's.
"""

import functools
from collections.abc import Callable, Iterable
from types import ModuleType
from typing import ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from .checks import is_traced

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Tree = TypeVar("Tree")


def namespace(*arrays: object) -> ModuleType:
    """JAX's if any of the arrays is, and else NumPy's."""
    for array in arrays:
        if isinstance(array, jax.Array):
            return jnp
    return np


def _in_numpy(tree: object) -> bool:
    return namespace(*jax.tree.leaves(tree)) is np


def to_host(tree: Tree) -> Tree:
    """With NumPy's arrays in place of JAX's, unless any is traced."""
    if is_traced(tree):
        return tree
    return jax.tree.map(lambda a: np.asarray(a) if isinstance(a, jax.Array) else a, tree)


def portable(*static: str) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """`jit` if an argument is traced. Otherwise the function gets NumPy's arrays."""

    def decorate(fn: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        jitted = jax.jit(fn, static_argnames=static)

        @functools.wraps(fn)
        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            if is_traced((arguments, keywords)):
                return jitted(*arguments, **keywords)
            with np.errstate(all="ignore"):  # as in JAX, a failure is a NaN
                return fn(*to_host(arguments), **to_host(keywords))  # type: ignore[arg-type]

        return call

    return decorate


def held(tree: Tree) -> Tree:
    """A constant to differentiation."""
    if isinstance(tree, np.ndarray):
        return tree
    return jax.tree.map(lambda a: jax.lax.stop_gradient(a) if namespace(a) is jnp else a, tree)


def added(total: Tree, index: object, values: object) -> Tree:
    """`total[index] += values`. NumPy's array is changed in place, so use only the result."""
    if isinstance(total, np.ndarray) and namespace(values) is np:
        total[index] += values  # type: ignore[call-overload]
        return total
    return jnp.asarray(total).at[index].add(values)  # type: ignore


def folded(fn: Callable[..., Tree], start: Tree, *arrays: Iterable) -> Tree:
    """`start = fn(start, *rows)` for each row of the arrays."""
    if not _in_numpy((start, arrays)):
        return jax.lax.scan(lambda state, rows: (fn(state, *rows), None), start, arrays)[0]
    for rows in zip(*arrays, strict=True):
        start = fn(start, *rows)
    return start


def mapped(fn: Callable[..., Tree], rows: object) -> Tree:
    """`fn` of each row in turn, stacked."""
    if not isinstance(rows, np.ndarray):
        return jax.lax.map(fn, rows)
    return jax.tree.map(lambda *leaves: np.stack(leaves), *map(fn, rows))


def looped_while(
    going: Callable[[Tree], object], step: Callable[[Tree], Tree], state: Tree
) -> Tree:
    if not _in_numpy(state):
        return jax.lax.while_loop(going, step, state)  # type: ignore[arg-type]
    while going(state):
        state = step(state)
    return state


def either(condition: object, then: Callable[[], Tree], otherwise: Callable[[], Tree]) -> Tree:
    if namespace(condition) is np:
        return then() if condition else otherwise()
    return jax.lax.cond(condition, then, otherwise)
