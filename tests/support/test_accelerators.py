"""What works round the CPU is left out of a program for a GPU. Lowering for one needs none."""

import re

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import chebgreen_jax as cg
from chebgreen_jax.chebyshev import factorizations
from chebgreen_jax.support import lapack, stages

STACK = np.random.default_rng(0).normal(size=(7, 3, 3))
X = np.linspace(0, 1, 12)
DATA = cg.Dataset(X, X, *np.random.default_rng(0).normal(size=(2, 5, 12)))


def lowered(fn, platform, *arguments):
    return jax.jit(fn).trace(*arguments).lower(lowering_platforms=(platform,)).as_text()


@pytest.mark.parametrize(
    "routine",
    [
        lambda a: factorizations.qr(a)[0],
        lambda a: factorizations.svd(a)[0],
        lambda a: lapack.cholesky(a @ a.T),
    ],
    ids=["qr", "svd", "cholesky"],
)
def test_a_stack_of_factorisations_is_a_loop_only_on_the_cpu(routine):
    slopes = jax.vmap(jax.grad(lambda a: jnp.sin(routine(a)).sum()))
    assert "stablehlo.while" in lowered(slopes, "cpu", STACK)
    assert "stablehlo.while" not in lowered(slopes, "cuda", STACK)


def test_single_precision_products_keep_all_their_digits():
    def history(key):
        return cg.train(DATA, cg.Network(width=4, steps=3), key=key).history

    text = lowered(history, "cuda", jax.random.key(0))
    products = re.findall(r"stablehlo\.dot_general.*xf32>$", text, re.MULTILINE)
    assert len(products) > 10
    assert [line for line in products if "HIGHEST" not in line] == []


@pytest.mark.parametrize("cpu", [True, False])
def test_only_the_cpu_is_asked_for_less_effort(monkeypatch, cpu):
    asked, jit = [], jax.jit
    stages._known_options()
    monkeypatch.setattr(stages, "on_cpu", lambda _: cpu)
    monkeypatch.setattr(jax, "jit", lambda fn, **options: asked.append(options) or jit(fn))
    with stages.quick_compilation():
        assert stages.stage(lambda x: 2 * x)(3.0) == 6
    assert any("compiler_options" in options for options in asked) == cpu
