"""Tracing one stage while those before it compile, which shortens a first fit.

Inside `overlapped`, a stage that must compile returns at once, with `Pending` arrays. They can go
to other stages, and `np.asarray` waits for them.
"""

import contextlib
import contextvars
import dataclasses
import functools
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

import jax
import numpy as np

Result = TypeVar("Result")

_ACTIVE = contextvars.ContextVar("overlapped", default=False)
_COMPILERS = threading.Semaphore(2)
_COMPILATIONS: weakref.WeakKeyDictionary[Any, Future] = weakref.WeakKeyDictionary()


@dataclasses.dataclass(frozen=True)
class Pending:
    like: Any  # it has the shape and the dtype
    value: Callable[[], Any]

    def __len__(self) -> int:
        return self.like.shape[0]

    def __array__(self, *arguments: Any, **keywords: Any) -> np.ndarray:
        return np.asarray(self.value(), *arguments, **keywords)


def _each_pending(fn: Callable[[Pending], Any], tree: Any) -> Any:
    return jax.tree.map(lambda leaf: fn(leaf) if isinstance(leaf, Pending) else leaf, tree)


def _values(tree: Any) -> Any:
    return _each_pending(lambda pending: pending.value(), tree)


def _shapes(tree: Any) -> Any:
    return _each_pending(lambda pending: pending.like, tree)


def later(fn: Callable[[], Result], like: Any) -> Result:
    """`fn()`, put off until a value of it is wanted, and meanwhile shaped `like` this."""
    if not _ACTIVE.get():
        return fn()
    results = functools.cache(lambda: jax.tree.leaves(_values(fn())))

    def result(index: int) -> Any:
        return results()[index]

    shapes, structure = jax.tree.flatten(_shapes(like))
    pending = [Pending(like, functools.partial(result, index)) for index, like in enumerate(shapes)]
    return jax.tree.unflatten(structure, pending)


def overlapped(fn: Callable[..., Result], *arguments: Any) -> Result:
    """`fn(*arguments)`, which must do nothing else with what its stages return."""
    token = _ACTIVE.set(True)
    try:
        return _values(fn(*arguments))
    finally:
        _ACTIVE.reset(token)


def _in_the_background(compile: Callable[[], object]) -> Future:
    """With no pool, since none can be used once the main thread has ended."""
    done: Future = Future()

    def work() -> None:
        # An error is raised again when the stage is called.
        with _COMPILERS, contextlib.suppress(Exception):
            compile()
        done.set_result(None)

    try:
        threading.Thread(target=work).start()
    except RuntimeError:  # by then, early releases of Python 3.12 start no thread either
        work()
    return done


def called(jitted: Any, *arguments: Any, **keywords: Any) -> Any:
    """`jitted(...)`. It runs in this thread, and so under this thread's JAX settings."""
    if not _ACTIVE.get():
        return jitted(*arguments, **keywords)
    traced = jitted.trace(*_shapes(arguments), **keywords)
    if traced.jaxpr not in _COMPILATIONS:
        _COMPILATIONS[traced.jaxpr] = _in_the_background(traced.lower().compile)
    compilation = _COMPILATIONS[traced.jaxpr]

    def run() -> Any:
        values = _values(arguments)
        compilation.result()
        return jitted(*values, **keywords)

    waiting = any(isinstance(leaf, Pending) for leaf in jax.tree.leaves(arguments))
    return run() if compilation.done() and not waiting else later(run, traced.out_info)
