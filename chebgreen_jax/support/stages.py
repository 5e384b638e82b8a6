"""`jit` for the stages of a fit, which run once and so should compile quickly."""

import contextlib
import contextvars
import functools
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import jax

_QUICK_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
}
_QUICK = contextvars.ContextVar("quick", default=False)
_REHEARSING = contextvars.ContextVar("rehearsing", default=False)


@contextlib.contextmanager
def _setting(variable: contextvars.ContextVar, value: bool) -> Iterator[None]:
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)


def quick_compilation(wanted: bool = True) -> contextlib.AbstractContextManager[None]:
    """For eager code alone: JAX refuses compiler options on a function that it is tracing."""
    return _setting(_QUICK, wanted)


def rehearsal() -> contextlib.AbstractContextManager[None]:
    """Inside, a stage returns only its result's shapes, and starts compiling in the background.

    So later stages compile while earlier ones do, or run. It changes nothing but the time.
    """
    return _setting(_REHEARSING, True)


@functools.cache
def _compilers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(2, "chebgreen-compile")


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

    pending: list[Future] = []

    @functools.wraps(fn)
    def call(*arguments: Any, **keywords: Any) -> Any:
        traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(arguments))
        compiled = quick() if _QUICK.get() and not traced else usual
        with quick_compilation(False):
            if _REHEARSING.get():
                with _setting(_REHEARSING, False):
                    lowered = compiled.lower(*arguments, **keywords)
                pending.append(_compilers().submit(lowered.compile))
                return jax.tree.map(_shape, lowered.out_info)
            while pending and not traced:
                wait([pending.pop()])
            return compiled(*arguments, **keywords)

    return call


def _shape(result: Any) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(result.shape, result.dtype, weak_type=result.weak_type)
