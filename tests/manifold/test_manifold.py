"""Identities of the Stiefel manifold, over random domains, sizes and ranks, and on regions."""

import random

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from budget import examples, thorough
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import chebgreen_jax as cg
from chebgreen_jax.chebyshev.sve import sve_of_factors
from chebgreen_jax.manifold import exp, match_modes, project, retract_polar, retract_qr
from chebgreen_jax.plane.shapes import shape_of
from chebgreen_jax.spaces import space_of
from experiments.truth.finite_elements import L_SHAPE

few = examples(15)
# Each new shape compiles afresh, so shapes come from a short list. The last is complex, and
# has components.
shapes = st.sampled_from([((3, 1), 0), ((30, 7), 0), ((5, 2, 4), 1j)])
domains = st.builds(lambda a, n: (a, a + 10.0**n), st.floats(-5, 5), st.floats(-2, 2))
REGION, THOROUGH = cg.Rectangle((0, 1), (2, 5)), thorough()
seeds = st.integers(0, 2**32 - 1)


@st.composite
def frames(draw):
    """A base point and two arbitrary quasimatrices of unit norm."""
    (shape, unit), domain, rng = draw(shapes), draw(domains), np.random.default_rng(draw(seeds))
    domain = draw(st.sampled_from([domain, REGION, L_SHAPE])) if THOROUGH else domain
    # Compiling can touch the global random state, which Hypothesis forbids inside a strategy.
    state = random.getstate()
    series = rng.normal(size=(3, *shape)) + unit * rng.normal(size=(3, *shape))
    base, a, b = (cg.Quasimatrix(each, domain, components=shape[1:-1]) for each in series)
    frame = base.qr()[0], a / a.norm(), b / b.norm()
    random.setstate(state)
    return frame


def gram(a, b):
    """A*B by NumPy's Gauss rule."""
    t, weights = np.polynomial.legendre.leggauss(40)
    if a.domain == L_SHAPE:
        points, weights = shape_of(L_SHAPE).on_triangles(7)
        left, right = (np.reshape(q(points), (len(points), -1, len(q))) for q in (a, b))
        return np.tensordot(weights[:, None, None] * left.conj(), right, ((0, 1), (0, 1)))
    if a.domain == REGION:
        grid = np.stack(np.meshgrid((t + 1) / 2, 3.5 + 1.5 * t), axis=-1)
        left, right = (np.reshape(q(grid), (len(t) ** 2, -1, len(q))) for q in (a, b))
        return np.einsum(
            "p,pci,pcj->ij", 0.75 * np.outer(weights, weights).ravel(), left.conj(), right
        )
    left, right = (np.polynomial.chebyshev.chebval(t, np.asarray(q.coefficients)) for q in (a, b))
    products = (left.conj() * weights) @ right.swapaxes(-1, -2)
    return products.reshape(-1, len(a), len(b)).sum(axis=0) * (a.domain[1] - a.domain[0]) / 2


def distance(a, b):
    return np.sqrt(np.trace(gram(a - b, a - b)).real)


def unit_tangent(base, vector):
    tangent = project(base, vector)
    return tangent / tangent.norm()


@few
@given(frames())
def test_projection_is_idempotent_self_adjoint_and_tangent(frame):
    base, a, b = frame
    pa, pb = project(base, a), project(base, b)
    assert distance(project(base, pa), pa) < 1e-12
    assert_allclose(np.trace(gram(pa, b)).real, np.trace(gram(a, pb)).real, atol=1e-12)
    assert_allclose(gram(base, pa), -gram(pa, base), atol=1e-12)
    assert distance(pa, 0 * a) > 1e-3


@pytest.mark.parametrize("retract", [retract_qr, retract_polar, exp])
@few
@given(frames())
def test_retractions(retract, frame):
    base, tangent = frame[0], unit_tangent(*frame[:2])
    point = retract(base, tangent)
    assert_allclose(gram(point, point), np.eye(len(base)), atol=1e-12)
    start, velocity = jax.jvp(lambda t: retract(base, tangent * t), (0.0,), (1.0,))
    assert distance(start, base) < 1e-12
    assert distance(velocity, tangent) < 1e-11


@few
@given(frames())
def test_projection_error_is_cubic_and_retraction_error_quadratic(frame):
    base, direction = frame[0], unit_tangent(*frame[:2])

    def errors(step):
        v = direction * step
        back = project(base, exp(base, v) - base)
        return [
            distance(back, v),
            *(distance(r(base, v), base + v) for r in (retract_qr, retract_polar)),
        ]

    assert_allclose(np.log2(np.divide(errors(2e-3), errors(1e-3))), [3, 2, 2], atol=0.02)


@jax.jit
def geodesic(mass, position, velocity):
    def field(_, state, __):
        y, v = state[0] + 1j * state[1]
        change = jnp.stack([v, -y @ (v.conj().T @ mass @ v)])
        return jnp.stack([change.real, change.imag])

    start = jnp.stack([position, velocity])
    control = diffrax.PIDController(rtol=1e-11, atol=1e-12)
    term = diffrax.ODETerm(field)
    path = diffrax.diffeqsolve(
        term,
        diffrax.Tsit5(),
        0,
        1,
        0.01,
        jnp.stack([start.real, start.imag]),
        stepsize_controller=control,
    )
    return path.ys[0, 0, 0] + 1j * path.ys[0, 1, 0]


@few
@given(frames())
@pytest.mark.full
def test_exp_follows_the_geodesic_equation(frame):
    base, tangent = frame[0], 2 * unit_tangent(*frame[:2])
    basis, shape = cg.Quasimatrix(np.eye(base.size), base.domain), base.coefficients.shape
    mass = np.kron(gram(basis, basis), np.eye(*base.components or (1,)))
    end = geodesic(mass, *(q.coefficients.reshape(-1, len(base)) for q in (base, tangent)))
    end = cg.Quasimatrix(end.reshape(shape), base.domain, components=base.components)
    assert distance(exp(base, tangent), end) < 1e-8


@few
@given(frames())
def test_qr_and_sve_reconstruct_their_input(frame):
    _, a, b = frame
    q, r = a.qr()
    assert distance(q @ r, a) < 1e-12
    assert_allclose(r, np.linalg.cholesky(gram(a, a)).conj().T, atol=1e-10)
    sve = sve_of_factors(a, b, None)
    x = space_of(a.domain).evenly(5)
    assert_allclose(sve(x, x[2]), np.inner(a(x), b(x[2])), atol=1e-10)
    assert_allclose(gram(sve.right, sve.right), np.eye(len(a)), atol=1e-12)
    assert (np.diff(sve.values) <= 0).all()


def scrambled(kernel, rng):
    order, signs = rng.permutation(kernel.rank), rng.choice([-1.0, 1.0], kernel.rank)
    if np.iscomplexobj(kernel.left.coefficients):
        signs = np.exp(1j * rng.uniform(0, 7, kernel.rank))
    return cg.SVE(kernel.left[order] * signs, kernel.values[order], kernel.right[order] * signs)


@few
@given(frames(), seeds)
def test_matching_undoes_a_scramble(frame, seed):
    kernel = cg.SVE(frame[0], 1 / np.arange(1, len(frame[0]) + 1), frame[1].qr()[0])
    restored = match_modes(kernel, scrambled(kernel, np.random.default_rng(seed)))
    assert_allclose(restored.values, kernel.values)
    assert distance(restored.right, kernel.right) < 1e-14


@pytest.mark.parametrize("scheme", [cg.Stiefel(), cg.Stiefel(smooth=True), cg.Operator()], ids=repr)
@examples(4)
@given(frames(), seeds)
def test_interpolation_reproduces_nodes_and_ignores_orders_and_signs(scheme, frame, seed):
    (base, a, b), rng, thetas = frame, np.random.default_rng(seed), np.array([0.0, 0.5, 1.0])

    def kernel(theta):
        left, right = (retract_qr(base, project(base, v) * theta) for v in (a, b))
        return cg.SVE(left, (1 + theta) / np.arange(1, len(base) + 1), right)

    kernels, x = [kernel(theta) for theta in thetas], space_of(base.domain).evenly(5)
    library = cg.Library(thetas, [cg.GreenModel(k) for k in kernels])
    for theta, expected in zip(thetas, kernels, strict=True):
        model = cg.interpolate(library, theta, scheme)
        assert_allclose(model(x[:, None], x), expected(x[:, None], x), atol=1e-7)
    order = rng.permutation(3)
    other = cg.Library(thetas[order], [cg.GreenModel(scrambled(kernels[i], rng)) for i in order])
    first, second = (cg.interpolate(each, 0.25, scheme)(x[:, None], x) for each in (library, other))
    assert_allclose(first, second, atol=1e-7)
