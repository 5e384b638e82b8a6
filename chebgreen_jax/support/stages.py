"""`jit` for the stages of a fit, which run once and so should compile quickly."""

import contextlib
import contextvars
import functools
import os
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import Any

import jax

from .checks import is_traced

_QUICK_OPTIONS: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": 1,  # the stages are compiled side by side instead
}
_LIGHT_OPTIONS: dict[str, Any] = _QUICK_OPTIONS | {"xla_backend_optimization_level": 0}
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
    # One core is left to the caller, who is tracing or running the stages before these.
    return ThreadPoolExecutor(min(max((os.cpu_count() or 1) - 1, 1), 4), "chebgreen-compile")


@functools.cache
def _known_options() -> frozenset[str]:
    lowered = jax.jit(lambda x: x).lower(0.0)

    def accepted(*names: str) -> bool:
        try:
            lowered.compile({name: _LIGHT_OPTIONS[name] for name in names})
        except jax.errors.JaxRuntimeError:
            return False
        return True

    names = tuple(_LIGHT_OPTIONS)
    return frozenset(names if accepted(*names) else filter(accepted, names))


def stage(fn: Callable[..., Any] | None = None, *, light: bool = False, **options: Any) -> Any:
    """`jax.jit`, with less effort from the compiler inside `quick_compilation`.

    A `light` stage gets none: it compiles three times faster again, and its loops run several times
    slower. That suits one with little to do besides matrix products and LAPACK.
    """
    if fn is None:
        return functools.partial(stage, light=light, **options)
    usual, wanted = jax.jit(fn, **options), _LIGHT_OPTIONS if light else _QUICK_OPTIONS

    @functools.cache
    def quick() -> Any:
        known = {name: wanted[name] for name in sorted(_known_options())}
        return jax.jit(fn, compiler_options=known, **options)

    pending: list[Future] = []

    @functools.wraps(fn)
    def call(*arguments: Any, **keywords: Any) -> Any:
        traced = is_traced(arguments)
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
