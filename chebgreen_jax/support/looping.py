"""Functions whose `vmap` is a loop, so that LAPACK gets one matrix at a time.

In jaxlib 0.10 a LAPACK call on a stack of matrices holds one thread of the CPU pool while it waits
for the others. As many such calls at once as there are threads never return. That takes only two
cores and, say, a vmapped interpolation, which factors its left and right functions side by side.

This is a primitive because `custom_vmap` has no reverse derivative of its own, and JAX 0.10 drops a
`custom_jvp` around it when a scan is differentiated twice.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
from jax.extend.core import Primitive
from jax.interpreters import ad, batching, mlir
from jaxtyping import Array

Function = Callable[..., Any]


def looped(fn: Function, jvp: Function | None = None) -> Function:
    """`fn` maps arrays to an array or a tuple of them. `jvp(primals, tangents)` is its derivative
    rule, as for `custom_jvp`; with none, the result is a constant to differentiation.
    """

    def flat(*arrays: Array) -> list:
        return jax.tree.leaves(fn(*arrays))

    flat_jvp = None if jvp is None else lambda *both: list(map(jax.tree.leaves, jvp(*both)))

    @functools.wraps(fn)
    def call(*arrays: Any) -> Any:
        results = _LOOPED.bind(*map(jnp.asarray, arrays), fn=flat, jvp=flat_jvp)
        return tuple(results) if len(results) > 1 else results[0]

    return call


def _call(*arrays: Any, fn: Function, jvp: Function | None) -> list:
    return fn(*arrays)


def _shapes(*shapes: Any, fn: Function, jvp: Function | None) -> list:
    return jax.make_jaxpr(fn)(*shapes).out_avals


def _batch(_: Any, arrays: Sequence, axes: Sequence, *, fn: Function, jvp: Any) -> tuple:
    axes = tuple(axes)
    if all(axis is None for axis in axes):
        results = _LOOPED.bind(*arrays, fn=fn, jvp=jvp)
        return results, [None] * len(results)

    def loop(*arrays: Array) -> list:
        stacks = {i: jnp.moveaxis(arrays[i], at, 0) for i, at in enumerate(axes) if at is not None}
        return jax.lax.map(lambda one: fn(*(one.get(i, a) for i, a in enumerate(arrays))), stacks)

    batched_jvp = None if jvp is None else jax.vmap(jvp, (axes, axes))
    results = _LOOPED.bind(*arrays, fn=loop, jvp=batched_jvp)
    return results, [0] * len(results)


def _differentiate(primals: Sequence, tangents: Sequence, *, fn: Function, jvp: Any) -> Any:
    if jvp is not None:
        return jvp(tuple(primals), tuple(map(ad.instantiate_zeros, tangents)))
    results = _LOOPED.bind(*primals, fn=fn, jvp=None)
    return results, [ad.Zero(jax.typeof(result).to_tangent_aval()) for result in results]


_LOOPED = Primitive("looped")
_LOOPED.multiple_results = True
_LOOPED.def_impl(_call)
_LOOPED.def_abstract_eval(_shapes)
mlir.register_lowering(_LOOPED, mlir.lower_fun(_call, multiple_results=True))
batching.fancy_primitive_batchers[_LOOPED] = _batch
ad.primitive_jvps[_LOOPED] = _differentiate
