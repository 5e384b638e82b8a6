"""`jit` for the stages of a fit, which run once and so should compile quickly."""

import contextlib
import contextvars
import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax

_QUICK_OPTIONS = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}
_QUICK = contextvars.ContextVar("quick", default=False)


@contextlib.contextmanager
def quick_compilation(wanted: bool = True) -> Iterator[None]:
    """For eager code alone: JAX refuses compiler options on a function that it is tracing."""
    token = _QUICK.set(wanted)
    try:
        yield
    finally:
        _QUICK.reset(token)


@functools.cache
def _known_options() -> dict[str, Any]:
    known, lowered = {}, jax.jit(lambda x: x).lower(0.0)
    for name, value in _QUICK_OPTIONS.items():
        with contextlib.suppress(jax.errors.JaxRuntimeError):
            lowered.compile({name: value})
            known[name] = value
    return known


def stage(fn: Callable[..., Any] | None = None, **options: Any) -> Any:
    """`jax.jit`, with less effort from the compiler inside `quick_compilation`."""
    if fn is None:
        return functools.partial(stage, **options)
    usual = jax.jit(fn, **options)
    quick = functools.cache(lambda: jax.jit(fn, compiler_options=_known_options(), **options))

    @functools.wraps(fn)
    def call(*arguments: Any, **keywords: Any) -> Any:
        leaves = jax.tree.leaves(arguments) if _QUICK.get() else None
        if leaves is None or any(isinstance(leaf, jax.core.Tracer) for leaf in leaves):
            return usual(*arguments, **keywords)
        with quick_compilation(False):
            return quick()(*arguments, **keywords)

    return call
