"""Work that depends only on an immutable object, done once for as long as that lives."""

import functools
import weakref
from collections.abc import Callable, Hashable
from typing import Any, ParamSpec, TypeVar, cast

import jax

from .checks import is_traced

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def remembered(fn: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """For `fn(owner, *hashable)`, whose result must not refer to the owner.

    If `jit` closes over the owner, the work is done while tracing and not in every call.
    """
    results: dict[int, dict[tuple, Any]] = {}

    @functools.wraps(fn)
    def call(owner: object, *rest: Hashable) -> Any:
        if rest in results.get(id(owner), {}):
            return results[id(owner)][rest]
        if is_traced(owner):
            return cast(Callable, fn)(owner, *rest)
        with jax.core.eval_context():
            result = cast(Callable, fn)(owner, *rest)
        if id(owner) not in results:
            weakref.finalize(owner, results.pop, id(owner))
        results.setdefault(id(owner), {})[rest] = result
        return result

    return cast(Callable[Arguments, Result], call)
