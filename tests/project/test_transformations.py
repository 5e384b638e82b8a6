"""Operation × transformation, against loops and finite differences; then the singular cases."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from budget import full
from closed_forms import sine_model
from numpy.testing import assert_allclose
from transformation_table import TRANSFORMATIONS, check, difference, without_batched_lapack

import chebgreen_jax as cg
from chebgreen_jax import manifold

UNIT = (0.0, 1.0)
A, B = np.random.default_rng(0).normal(size=(2, 7, 3))
BASE = cg.Quasimatrix(A, UNIT).qr()[0]
SENSORS = np.linspace(0, 1, 9)


def expansion(t, rank=4):
    def fn(x, s):
        return jnp.exp(t * x * s) + jnp.sin(2 * x + s**2)

    return cg.Chebfun2.from_function(fn, UNIT, UNIT, size=7, rank=rank).sve()


def model(t):
    left = (BASE + cg.Quasimatrix(B, UNIT) * (0.1 * t)).qr()[0]
    kernel = cg.SVE(left, 1 / (t + jnp.array([1.0, 4.0, 9.0])), BASE)
    return cg.GreenModel(kernel, cg.Chebfun(jnp.array([1.0, t]), UNIT))


def tangent(t):
    return manifold.project(BASE, cg.Quasimatrix(jnp.sin(t * B), UNIT))


THETAS = [0.0, 1.0, 2.0]
LIBRARY = cg.Library(THETAS, [model(theta) for theta in THETAS])
SCHEMES = {"stiefel": cg.Stiefel(), "smooth": cg.Stiefel(smooth=True), "operator": cg.Operator()}


def probe(result):
    return result(0.3, 0.8) + result.homogeneous(0.4)


def wave(t):
    return cg.Chebfun.from_function(lambda x: jnp.sin(4 * t * x) + x, UNIT, size=12)


def complex_blocks(t):
    """Two outputs and one input."""
    a = cg.Quasimatrix((A + 1j * t * B)[:6].reshape(3, 2, 3), UNIT, components=(2,))
    b = cg.Quasimatrix((B + 1j * A)[:3, None], UNIT, components=(1,))
    return cg.GreenModel(cg.SVE(a.qr()[0], 1 / (t + jnp.array([1.0, 4.0, 9.0])), b.qr()[0]))


BLOCKS = cg.Library(THETAS, [complex_blocks(theta) for theta in THETAS])


def toolbox(t):
    f, a = wave(t), cg.Quasimatrix(A + t * B, UNIT)
    return (
        f.argmax()
        + f.min()
        + f.restrict(0.2, 0.7).integral(0.3, t / 2)
        + a.derivative().lstsq(f)[0]
    )


def complex_factorisations(t):
    a = cg.Quasimatrix(A + 1j * t * B, UNIT)
    u, values, vh = a.svd()
    return (u(0.3)[1] + values[0] + vh[0, 2] + manifold.retract_polar(BASE, a)(0.3)[2]).imag


def eigenpairs(t):
    values, functions = cg.interpolate(LIBRARY, t, cg.Operator()).eig(2)
    return abs(values[0]) + abs(functions(0.3)[0])


DISK = cg.Disk((0, 0), 1)
SPOTS = np.random.default_rng(2).uniform(-0.6, 0.6, (9, 2))


def on_a_disk(t):
    functions = cg.Quasimatrix(A + 0.1 * t * B, DISK).qr()[0]
    return cg.GreenModel(cg.SVE(functions, 1 / (t + jnp.array([1.0, 4.0, 4.0])), functions))


DISKS = cg.Library(THETAS, [on_a_disk(theta) for theta in THETAS])

OPERATIONS = {
    "region predict": lambda t: on_a_disk(t).predict(
        jnp.cos(t * SPOTS[:, 0]), s=SPOTS, x=t * SPOTS
    )[3],
    "region interpolate": lambda t: sum(
        cg.interpolate(DISKS, t, scheme)(*SPOTS[:2])
        for scheme in (cg.Stiefel(), cg.Operator(), cg.Kriging())
    ),
    "toolbox": toolbox,
    "two variables": lambda t: (
        (expansion(t) - 2 * expansion(t).T).derivative(x=1).slice(s=0.3)(0.2)
    ),
    "complex factorisations": complex_factorisations,
    "eigenpairs": eigenpairs,
    "complex blocks": lambda t: sum(
        cg.interpolate(BLOCKS, t, SCHEMES[name])(0.3, 0.8)[1, 0].imag
        for name in ("stiefel", "operator")
    ),
    "chebfun": lambda t: cg.Chebfun.from_function(lambda x: jnp.sin(t * x), UNIT, size=7).norm(),
    "singular value": lambda t: expansion(t).values[1],
    "singular function": lambda t: expansion(t).left(0.3)[1],
    "qr": lambda t: (lambda q, r: q(0.3)[2] + r[1, 2])(*cg.Quasimatrix(A + t * B, UNIT).qr()),
    "project and retract": lambda t: manifold.retract_qr(BASE, tangent(t))(0.3)[2],
    "polar": lambda t: manifold.retract_polar(BASE, tangent(t))(0.3)[2],
    "exp": lambda t: manifold.exp(BASE, tangent(t))(0.3)[2],
    "solve": lambda t: model(t).solve(lambda s: jnp.cos(t * s))(0.3),
    "predict": lambda t: model(t).predict(jnp.cos(t * SENSORS), s=SENSORS**t, x=SENSORS)[3],
    **{
        name: lambda t, scheme=scheme: probe(cg.interpolate(LIBRARY, t, scheme))
        for name, scheme in (SCHEMES | {"kriging": cg.Kriging()}).items()
    },
}
COMPILED = {name: jax.jit(fn) for name, fn in OPERATIONS.items()}


def case(name, transformation):
    """The quick suite has every gradient but the slowest, and the schemes' whole rows."""
    slow = name in ("toolbox", "two variables", "complex blocks", "eigenpairs", "smooth")
    slow |= name.startswith("region")
    quick = not slow and (transformation == "reverse" or name in SCHEMES)
    return (pytest.param if quick else full)(name, transformation)


@pytest.mark.parametrize(
    ("name", "transformation"), [case(name, t) for name in OPERATIONS for t in TRANSFORMATIONS]
)
def test_table(name, transformation):
    check(transformation, OPERATIONS[name], COMPILED[name], 0.7)


@pytest.mark.parametrize("name", ["qr", "polar", "kriging", *SCHEMES])
@pytest.mark.full
def test_vmap_of_a_gradient(name):
    points = jnp.array([0.7, 1.2])
    slopes = without_batched_lapack(jax.vmap(jax.grad(OPERATIONS[name])), points)(points)
    assert_allclose(slopes, [difference(COMPILED[name], t) for t in (0.7, 1.2)], rtol=1e-5)


@pytest.mark.parametrize("name", SCHEMES)
@pytest.mark.full
def test_first_and_second_derivatives_between_nodes_and_at_one(name):
    both = jax.jit(lambda t: jax.jvp(jax.grad(OPERATIONS[name]), (t,), (1.0,)))
    for theta in (0.7, 1.0):
        first, second = both(theta)
        assert_allclose(first, difference(COMPILED[name], theta), rtol=1e-5)
        assert_allclose(second, difference(lambda t: both(t)[0], theta), rtol=1e-3)


@pytest.mark.parametrize("name", SCHEMES)
@pytest.mark.full
def test_gradient_with_respect_to_the_library(name):
    value = jax.jit(lambda library: probe(cg.interpolate(library, 0.7, SCHEMES[name])))
    rng = np.random.default_rng(1)
    direction = jax.tree.map(lambda leaf: rng.normal(size=leaf.shape) / 100, LIBRARY)
    slopes = jax.tree.map(jnp.vdot, jax.grad(value)(LIBRARY), direction)
    expected = difference(
        lambda t: value(jax.tree.map(lambda a, b: a + t * b, LIBRARY, direction)), 0.0
    )
    assert_allclose(sum(jax.tree.leaves(slopes)), expected, rtol=1e-4)


def test_gradients_on_the_boundary():
    f = cg.Chebfun.from_function(jnp.exp, UNIT, size=17)
    assert_allclose(jax.vmap(jax.grad(f))(jnp.array(UNIT)), np.exp(UNIT))
    x, s = np.array([[0, 0, 1, 0.5], [0, 0.5, 1, 1]])
    values, slopes = jax.jit(
        jax.vmap(jax.value_and_grad(lambda x, s: cg.distance_function(x, s, UNIT), (0, 1)))
    )(x, s)
    assert not values.any()
    assert np.isfinite(slopes).all()


def test_gradients_at_the_zero_function():
    def norms(t):
        f = cg.Chebfun.from_function(lambda x: t * x, size=7)
        sve = cg.Chebfun2.from_function(lambda x, s: t * x * s, size=7, rank=4).sve()
        return f.norm() + sve.norm() + sve(0.1, 0.2) + cg.Quasimatrix(t * A).qr()[0](0.3).sum()

    assert jax.jit(jax.grad(norms))(0.0) == 0


def test_gradient_with_a_rank_above_the_true_rank():
    def value(t):
        sve = cg.Chebfun2.from_function(lambda x, s: 1 + t * x * s, size=7, rank=6).sve()
        return sve(0.3, 0.5) + sve.values[1]

    assert_allclose(jax.jit(jax.grad(value))(0.7), 0.15 + 2 / 3)


def test_the_kernel_has_its_exact_derivative_at_a_repeated_singular_value():
    def value(t):
        # 1 and √3·x have equal norms, and t couples them.
        def fn(x, s):
            return 1 + 3 * x * s + t * (x + 2 * s)

        return cg.Chebfun2.from_function(fn, size=7, rank=4).sve()(0.3, 0.5)

    assert_allclose(jax.jit(jax.grad(value))(0.0), 1.3)


@pytest.mark.parametrize("name", SCHEMES)
def test_interpolating_repeated_and_zero_values(name):
    library = cg.Library(THETAS, [sine_model([2.0**-t, 2.0**-t, 0], size=20) for t in THETAS])
    value = jax.jit(
        jax.value_and_grad(lambda t: cg.interpolate(library, t, SCHEMES[name])(0.3, 0.4))
    )
    assert_allclose(value(0.7)[1], difference(lambda t: value(t)[0], 0.7), rtol=1e-5)


@pytest.mark.full
def test_a_large_library_that_jit_closes_over_raises_no_alarm(capfd):
    library = cg.Library([1, 5, 10], [cg.problems.Airy(t).model() for t in (1.0, 5.0, 10.0)])
    lowered = jax.jit(lambda t: cg.interpolate(library, t, cg.Operator())(0.3, 0.6)).lower(7.0)
    assert "optimization_barrier" in lowered.as_text()  # a fast machine would raise no alarm anyway
    lowered.compile()
    assert "Constant folding" not in capfd.readouterr().err


def test_vmap_over_an_empty_batch():
    assert jax.vmap(OPERATIONS["operator"])(jnp.zeros(0)).shape == (0,)
