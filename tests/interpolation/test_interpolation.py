import functools
import itertools

import jax
import numpy as np
import pytest
from budget import full
from closed_forms import advection, airy_kernel, sine_model
from numpy.testing import assert_allclose

import chebgreen_jax as cg
from chebgreen_jax.interpolation import sweeping
from chebgreen_jax.problems import AdvectionDiffusion, Airy, Helmholtz, SecondOrder
from chebgreen_jax.support import lapack

SCHEMES = [cg.Stiefel(), cg.Stiefel(smooth=True), cg.Operator()]
each_scheme = pytest.mark.parametrize("scheme", SCHEMES, ids=["stiefel", "smooth", "operator"])
EIGENVALUES = (np.pi * np.arange(1, 4)) ** 2


@functools.cache
def exact(family, theta):
    return family(theta).model(size=160)


def library_of(family, thetas):
    return cg.Library(thetas, [exact(family, theta) for theta in thetas])


def percent_error(model, problem):
    return 100 * cg.response_error(model, cg.problems.sample(problem, key=jax.random.key(0)))


@pytest.mark.parametrize(
    ("family", "thetas", "target"),
    [
        (Airy, (1, 5, 10), 7),
        full(Airy, (6, 7, 8), 9),
        full(AdvectionDiffusion, (1, 2, 3), 2.5),
        full(Helmholtz, (4, 5.5, 6), 4.8),
        (Helmholtz, (2, 4, 5), 3.5),
    ],
)
def test_operator_scheme_on_exact_kernels(family, thetas, target):
    model = cg.interpolate(library_of(family, thetas), target, cg.Operator())
    assert percent_error(model, family(target)) < 0.03


def test_the_papers_scheme_gives_the_papers_errors():
    model = cg.interpolate(library_of(Airy, (1, 5, 10)), 7, cg.Stiefel())
    assert 2 < percent_error(model, Airy(7)) < 3  # the paper has 2.76
    assert_allclose(model.kernel.left.inner(model.kernel.left), np.eye(model.rank), atol=1e-10)
    model = cg.interpolate(library_of(AdvectionDiffusion, (1, 2, 3)), 2.5, cg.Stiefel())
    assert cg.kernel_error(model, advection(2.5)) < 0.004


def test_the_retraction_is_householder_qr_of_the_projected_sum():
    library, weights = library_of(Airy, (1, 5, 10)), [-1 / 6, 0.9, 4 / 15]
    base = library.models[1].kernel
    matched = [cg.manifold.match_modes(base, model.kernel).left for model in library.models]
    a, b, c = (cg.manifold.project(base.left, m) * w for m, w in zip(matched, weights, strict=True))
    expected = cg.manifold.retract_qr(base.left, a + b + c)
    assert (cg.interpolate(library, 7, cg.Stiefel()).kernel.left - expected).norm() < 1e-10


def test_matching_follows_a_mode_swap():
    library = library_of(Helmholtz, (4.6, 4.9, 5.2))
    matched, unmatched = (
        cg.kernel_error(
            cg.interpolate(library, 5.0, cg.Stiefel(match_modes=m)), Helmholtz(5).kernel
        )
        for m in (True, False)
    )
    assert matched < 0.01 < 0.05 < unmatched


def test_smooth_option_removes_the_jump():
    library = library_of(Airy, (1, 5, 10))

    def jump(scheme):
        def value(theta):
            return cg.interpolate(library, theta, scheme)(0.3, 0.6)

        below, above = (np.array(jax.jvp(value, (t,), (1.0,))) for t in (7.5 - 1e-7, 7.5 + 1e-7))
        return np.abs(above / below - 1)

    assert jump(cg.Stiefel()).min() > 1e-3
    assert jump(cg.Stiefel(smooth=True)).max() < 3e-7


def test_operator_scheme_carries_the_homogeneous_part_through_a_resonance():
    models = [SecondOrder(c=t**2, boundary_values=(1, t)).model(size=160) for t in (2, 4, 5)]
    x = np.linspace(0, 1, 9)
    expected = (np.sin(3.5 * (1 - x)) + 3.5 * np.sin(3.5 * x)) / np.sin(3.5)
    model = cg.interpolate(cg.Library([2, 4, 5], models), 3.5, cg.Operator())
    assert_allclose(model.homogeneous(x), expected, atol=5e-5)


@pytest.mark.parametrize("level", [0.003, 0.03])
def test_operator_scheme_does_not_amplify_noise(level):
    rng, models = np.random.default_rng(0), []
    for model in library_of(Airy, (1, 5, 10)).models:
        left, right = model.kernel.left.to_legendre(), model.kernel.right.to_legendre()
        matrix = (left * model.kernel.values) @ right.T
        u, values, vt = np.linalg.svd(
            matrix + level * model.kernel.norm() * rng.normal(size=matrix.shape) / 160
        )
        sides = (
            cg.Quasimatrix.from_legendre(jax.numpy.asarray(m[:, :96]), model.domain)
            for m in (u, vt.T)
        )
        models.append(cg.GreenModel(cg.SVE(next(sides), values[:96], next(sides))))
    model = cg.interpolate(cg.Library([1, 5, 10], models), 7, cg.Operator())
    assert cg.kernel_error(model, airy_kernel(7)) < 3 * level


@each_scheme
def test_two_nodes_of_different_size_and_rank_and_zero_padding(scheme):
    small, large = sine_model([1.0, 0.5], size=24), sine_model([1.0, 0.5, 0.1, 0.0])
    keep = np.array([1, 1, 1, 0])
    padded = cg.SVE(large.kernel.left * keep, large.kernel.values, large.kernel.right * keep)
    models = [cg.GreenModel(small.kernel, cg.Chebfun([1.0], (0, 1))), cg.GreenModel(padded)]
    library = cg.Library([0, 1], models)
    assert cg.kernel_error(cg.interpolate(library, 0, scheme), small) < 1e-13
    assert cg.kernel_error(cg.interpolate(library, 1, scheme), large) < 1e-13
    between = cg.interpolate(library, 0.25, scheme)
    assert cg.kernel_error(between, small) < 0.025
    assert_allclose(between.homogeneous.integral(), 0.75, atol=0.03)


@each_scheme
def test_zero_models(scheme):
    model = cg.interpolate(cg.Library([0, 1], [sine_model([0.0, 0.0])] * 2), 0.3, scheme)
    assert model.kernel.norm() < 1e-12


@pytest.mark.full
def test_thirty_equispaced_nodes_beat_five_on_runges_function():
    def model(theta):
        return sine_model([1 / (1 + 25 * theta**2)])

    def worst(count):
        thetas = np.linspace(-1, 1, count)
        library = cg.Library(thetas, [model(theta) for theta in thetas])
        points = np.linspace(-0.99, 0.99, 23)
        found = np.array([cg.interpolate(library, t, cg.Stiefel())(0.5, 0.5) for t in points])
        return np.abs(found - 2 / (1 + 25 * points**2)).max()

    assert worst(30) < 0.01 < 0.1 < worst(5)


@pytest.mark.parametrize("held", [10**6, 0], ids=["inverses held", "inverses summed"])
def test_a_sweep_inverts_each_node_that_it_needs_once(monkeypatch, held):
    solve, inversions = lapack.solve, []

    def counted(matrix, right):
        jax.debug.callback(lambda _: inversions.append(1), matrix)
        return solve(matrix, right)

    monkeypatch.setattr(lapack, "solve", counted)
    monkeypatch.setattr(sweeping, "_MOST_HELD", held)
    # A length of its own for each case, so that nothing compiled earlier is reused.
    thetas = np.arange(11.0 if held else 12.0)
    library = cg.Library(thetas, [sine_model(1 / (EIGENVALUES + t**2)) for t in thetas])
    points = np.linspace(0.2, 3.8, 9)
    swept = jax.vmap(lambda t: cg.interpolate(library, t, cg.Operator()).kernel.values[0])(points)
    assert_allclose(swept, 1 / (np.pi**2 + points**2), rtol=1e-5)
    jax.effects_barrier()
    assert len(inversions) == 7


GRID = np.array(list(itertools.product([1.0, 1.5, 2.0], [0.0, 2e3, 5e3])))
SCATTERED = np.random.default_rng(0).uniform([1, 0], [2, 5e3], (8, 2))


@pytest.mark.parametrize("nodes", [GRID[::-1], full(SCATTERED)], ids=["grid", "scattered"])
@each_scheme
def test_two_parameters(scheme, nodes):
    def model(a, b):
        quadratic = a * EIGENVALUES + a * b / 1e3
        return sine_model(1 / quadratic if isinstance(scheme, cg.Operator) else quadratic)

    library = cg.Library(nodes, [model(*node) for node in nodes])
    assert library.grid == ((3, 3) if len(nodes) == 9 else None)
    for point in ([1.4, 3e3], nodes[2]):
        assert cg.kernel_error(cg.interpolate(library, point, scheme), model(*point)) < 2e-7
    assert library.covers(nodes.mean(axis=0))
    assert not library.covers([2.1, 1e3])


def test_leave_one_out():
    library = cg.Library([1, 2, 3], [sine_model([1 / t]) for t in (1, 2, 3)])
    # Straight lines through two of 1, 1/2 and 1/3 give 2/3, 2/3 and 0 at the third.
    assert_allclose(cg.leave_one_out(library, cg.Stiefel()), [1 / 3, 1 / 3, 1], atol=1e-10)
    assert cg.leave_one_out(library, cg.Operator()).max() < 4e-6


ONE = sine_model([1.0])


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: cg.Library([1, 2], [ONE, ONE], [None]), "1 uncertainties for 2"),
        (lambda: cg.Library([1], [ONE]), "at least 2"),
        (lambda: cg.Library([1, 2, 3], [ONE, ONE]), "2 models"),
        (lambda: cg.Library([1, 2], [ONE, exact(AdvectionDiffusion, 1)]), "different domains"),
        (lambda: cg.interpolate(cg.Library([1, 2], [ONE, ONE]), np.nan), "NaN"),
        (lambda: cg.interpolate(cg.Library([1, 2], [ONE, ONE]), [1, 2]), "1 parameter"),
        (lambda: cg.leave_one_out(cg.Library([1, 2], [ONE, ONE])), "at least 3"),
    ],
)
def test_bad_input(action, cause):
    with pytest.raises(ValueError, match=cause):
        action()


@pytest.mark.full
def test_a_damped_resonance_from_three_nodes():
    library = cg.Library([2, 2.8, 4], [Helmholtz(t, 0.1).model(size=48) for t in (2, 2.8, 4)])
    k = np.sqrt(np.pi**2 + 0.1j * np.pi)

    def kernel(x, s):
        return -np.sin(k * np.minimum(x, s)) * np.sin(k - k * np.maximum(x, s)) / (k * np.sin(k))

    assert cg.kernel_error(cg.interpolate(library, np.pi, cg.Operator()), kernel) < 4e-4


@pytest.mark.parametrize(("scheme", "bound"), [(cg.Operator(), 1e-7), (cg.Stiefel(), 0.002)])
@pytest.mark.full
def test_a_coupled_system(scheme, bound):
    models = [cg.problems.CoupledStrings(t).model(size=32) for t in (1.0, 1.5, 2.0, 1.7)]
    model = cg.interpolate(cg.Library([1, 1.5, 2], models[:3]), 1.7, scheme)
    assert cg.kernel_error(model, models[3]) < bound


def test_the_schemes_own_error_and_the_next_theta():
    library = cg.Library([1, 2, 5], [sine_model([1 / t]) for t in (1, 2, 5)])
    between, at_node = (cg.interpolate_uncertainty(library, t, cg.Stiefel()) for t in (3.0, 2.0))
    miss = abs(between.model(0.5, 0.5) - 2 / 3)
    assert miss / 3 < between(0.5, 0.5) < 3 * miss
    assert at_node.expected_error == 0
    assert cg.suggest_theta(library, cg.Stiefel()) == 3.5


def test_the_gradient_of_a_resonance():
    library = cg.Library([1, 2, 3], [sine_model(1 / (EIGENVALUES + t**2)) for t in (1, 2, 3)])
    second = jax.value_and_grad(
        lambda t: cg.interpolate(library, t, cg.Operator()).eigvals(2)[1].real
    )
    assert_allclose(jax.jit(second)(2.5), [4 * np.pi**2 + 6.25, 5], rtol=3e-7)
