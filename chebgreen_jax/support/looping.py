"""Functions whose `vmap` is a loop on the CPU, so that LAPACK gets one matrix at a time.

In jaxlib 0.10 a LAPACK call on a stack of matrices holds one thread of the CPU pool while it waits
for the others. As many such calls at once as there are threads never return. That takes only two
cores and, say, a vmapped interpolation, which factors its left and right functions side by side.
An accelerator needs the whole stack at once to be quick, so the choice is made in lowering.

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
from jaxtyping import Array, ArrayLike

from .devices import on_cpu

Function = Callable[..., Any]


def looped(fn: Function, jvp: Function | None = None) -> Function:
    """`fn` maps arrays to an array or a tuple of them. `jvp(primals, tangents)` is its derivative
    rule, as for `custom_jvp`; with none, the result is a constant to differentiation.
    """

    def flat(*arrays: Array) -> list:
        return jax.tree.leaves(fn(*arrays))

    flat_jvp = None if jvp is None else lambda *both: list(map(jax.tree.leaves, jvp(*both)))

    @functools.wraps(fn)
    def call(*arrays: ArrayLike) -> Any:
        results = _LOOPED.bind(*map(jnp.asarray, arrays), cpu=flat, accelerated=flat, jvp=flat_jvp)
        return tuple(results) if len(results) > 1 else results[0]

    return call


def _version(name: str, *arrays: Array, **rules: Any) -> list:
    return rules[name](*arrays)


def _eagerly(*arrays: Array, **rules: Any) -> list:
    return _version("cpu" if on_cpu(arrays) else "accelerated", *arrays, **rules)


def _shapes(*shapes: object, **rules: Any) -> list:
    return jax.make_jaxpr(rules["cpu"])(*shapes).out_avals


def _batch(_: object, arrays: Sequence, axes: Sequence, **rules: Any) -> tuple:
    axes = tuple(axes)
    if all(axis is None for axis in axes):
        results = _LOOPED.bind(*arrays, **rules)
        return results, [None] * len(results)

    def loop(*arrays: Array) -> list:
        stacks = {i: jnp.moveaxis(arrays[i], at, 0) for i, at in enumerate(axes) if at is not None}
        return jax.lax.map(
            lambda one: rules["cpu"](*(one.get(i, a) for i, a in enumerate(arrays))), stacks
        )

    jvp = None if rules["jvp"] is None else jax.vmap(rules["jvp"], (axes, axes))
    results = _LOOPED.bind(
        *arrays, cpu=loop, accelerated=jax.vmap(rules["accelerated"], axes), jvp=jvp
    )
    return results, [0] * len(results)


def _differentiate(primals: Sequence, tangents: Sequence, **rules: Any) -> Any:
    if rules["jvp"] is not None:
        return rules["jvp"](tuple(primals), tuple(map(ad.instantiate_zeros, tangents)))
    results = _LOOPED.bind(*primals, **rules)
    return results, [ad.Zero(jax.typeof(result).to_tangent_aval()) for result in results]


def _lowering(name: str) -> Function:
    return mlir.lower_fun(functools.partial(_version, name), multiple_results=True)


_LOOPED = Primitive("looped")
_LOOPED.multiple_results = True
_LOOPED.def_impl(_eagerly)
_LOOPED.def_abstract_eval(_shapes)
mlir.register_lowering(_LOOPED, _lowering("accelerated"))
mlir.register_lowering(_LOOPED, _lowering("cpu"), platform="cpu")
batching.fancy_primitive_batchers[_LOOPED] = _batch
ad.primitive_jvps[_LOOPED] = _differentiate
