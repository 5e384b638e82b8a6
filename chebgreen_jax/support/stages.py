"""`jit` for the stages of a fit, which run once and so should compile quickly."""

import contextlib
import contextvars
import functools
from collections.abc import Callable, Iterator
from typing import Any

import jax
from jaxtyping import PyTree

from .checks import is_traced
from .devices import on_cpu

_SOME: dict[str, Any] = {
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
    "xla_cpu_parallel_codegen_split_count": 1,
}
_OPTIONS = {"full": {}, "some": _SOME, "least": _SOME | {"xla_backend_optimization_level": 0}}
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
def _known_options() -> frozenset[str]:
    lowered = jax.jit(lambda x: x).lower(0.0)

    def accepted(*names: str) -> bool:
        try:
            lowered.compile({name: _SOME[name] for name in names})
        except jax.errors.JaxRuntimeError:
            return False
        return True

    return frozenset(_SOME if accepted(*_SOME) else filter(accepted, _SOME))


def stage(fn: Callable[..., Any] | None = None, *, effort: str = "some", **options: Any) -> Any:
    """`jax.jit`, with only so much `effort` from the CPU's compiler inside `quick_compilation`.

    With "some" it compiles in half the time, and runs nearly as fast. With "least" it compiles
    three times faster again, and its loops run several times slower: that suits a stage with little
    to do besides matrix products and LAPACK. "full" is for one that runs for seconds.
    """
    if fn is None:
        return functools.partial(stage, effort=effort, **options)
    usual = jax.jit(fn, **options)

    @functools.cache
    def quick() -> Any:
        known = {name: v for name, v in _OPTIONS[effort].items() if name in _known_options()}
        return jax.jit(fn, compiler_options=known, **options)

    @functools.wraps(fn)
    def call(*arguments: PyTree, **keywords: PyTree) -> Any:
        eager = _QUICK.get() and not is_traced(arguments)
        with quick_compilation(False):
            return (quick() if eager and on_cpu(arguments) else usual)(*arguments, **keywords)

    return call
