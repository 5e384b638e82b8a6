"""`Equation()` and `Auto()`, on few sensors."""

import equinox as eqx
import jax
import numpy as np
import pytest
from closed_forms import advection, airy_kernel
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from small import SEED, changed, generator, sample, task_of
from small import fit as checked_fit

import chebgreen_jax as cg
from chebgreen_jax.learners.equation.interval.opening import Opening
from chebgreen_jax.learners.equation.interval.structure import IntervalStructure
from chebgreen_jax.learners.equation.objective import Readings, StaticFitter
from chebgreen_jax.learners.equation.search import Search
from chebgreen_jax.support.namespace import to_host

X = np.linspace(0, 1, 16)
SMALL = {"samples": 12, "x": 16, "s": 60}


def fit(data, learner=None, **options):
    return checked_fit(data, learner or cg.Equation(), **{"boundary": "unknown"} | options)


@pytest.fixture(scope="module")
def airy():
    return fit(sample(cg.problems.Airy(5.0), noise=0.01, **SMALL))


def test_it_finds_the_terms_and_says_so(airy):
    equation = airy.equation
    assert (equation.order, equation.ends, equation.fits) == (2, ("fixed", "fixed"), True)
    assert cg.kernel_error(airy.model, airy_kernel(5.0)) < 0.008
    assert abs(equation.coefficients[0](1.0) + 25) < 5 * equation.deviation(0, 1.0) < 0.5
    assert equation.coefficients[1].norm() == 0
    assert str(equation).endswith(") x u = f,  u(0) = 0,  u(1) = 0")


def test_the_equation_is_saved_drawn_and_differentiable(airy, tmp_path):
    cg.save(tmp_path / "m.npz", airy)
    equation = cg.read_equation(tmp_path / "m.npz")
    assert eqx.tree_equal(equation, airy.equation)
    assert cg.plots.coefficient(equation, 0).collections

    def value(factor):
        terms = tuple(a * factor for a in equation.coefficients)
        return eqx.tree_at(lambda e: e.coefficients, equation, terms).model(size=96)(0.3, 0.6)

    expected = airy.model(0.3, 0.6)
    assert_allclose(jax.jit(jax.value_and_grad(value))(1.0), [expected, -expected], rtol=1e-5)


@pytest.mark.full
def test_one_clean_pair():
    result = fit(sample(**SMALL | {"samples": 1}))
    assert cg.kernel_error(result.model, advection(2.0)) < 0.003


@pytest.mark.full
def test_a_robin_end_a_load_and_units():
    # 3u″ = f + 6 on [0, 2], with u(0) = 1 and u′(2) + u(2)/2 = 0, for f = cos(kx + φ).
    rng, x, s = generator(), 2 * X, np.linspace(0, 2, 60)
    k, phase = rng.uniform(1, 6, (12, 1)), rng.uniform(0, 6, (12, 1))

    def particular(x):
        return x**2 + (np.cos(phase) - np.cos(k * x + phase)) / (3 * k**2) + 1

    slope = -(4 + np.sin(2 * k + phase) / (3 * k) + particular(2) / 2) / 2
    result = fit(cg.Dataset(x, s, np.cos(k * s + phase), particular(x) + slope * x))
    equation = result.equation
    assert_allclose([equation.coefficients[2](0.5), equation.load], [3, 6], rtol=1e-9)
    for model in (result.model, equation.model(size=96)):
        assert_allclose(model(0.5, 1.5), -0.5 * (1 + 0.25) / 2 / 3, rtol=4e-4)
        assert_allclose(model.homogeneous(1.0), 2 - 3.25, rtol=1e-9)


@pytest.mark.full
def test_a_start_from_rest_under_steps_with_the_response_cut_short():
    # 2u′ + u/2 = f + 5, so a step h at s adds 2h(1 − exp(−(t − s)/4)) to the resting 10.
    t, s, heights = 12 * X, np.linspace(0, 20, 60), np.repeat(generator().normal(size=6), 10)

    def exact(t):
        return 10 + np.diff(heights, prepend=0) @ (
            2 - 2 * np.exp(-np.maximum(t - s[:, None], 0) / 4)
        )

    data = cg.Dataset(t, s, heights, exact(t), loads="steps")
    result = fit(data, cg.Equation(degree=0, ends="rest"), sound=None)
    assert result.equation.order == 1
    assert_allclose(result.model.predict(heights, s=s, loads="steps"), exact(s), atol=0.25)


@pytest.mark.parametrize("ends", ["pinned", ("clamped", "free")])
@pytest.mark.full
def test_a_tapered_beam_from_point_loads_with_a_gap_and_a_spike(ends):
    beam, s = cg.problems.Beam(lambda x: 1 + x, ends=ends), np.linspace(0.1, 0.9, 9)
    u = np.array(beam.kernel(X, s[:, None]))
    u += 0.003 * np.abs(u).mean(axis=1, keepdims=True) * generator().normal(size=u.shape)
    u[2, 3], u[5, 12] = np.nan, 9.0
    result = fit(cg.Dataset(X, s, np.eye(9), u, loads="point"))
    assert np.argwhere(result.rejected).tolist() == [[5, 12]]
    assert_allclose(
        result.equation.coefficients[4](X[:10]), 1 + X[:10], rtol=0.03
    )  # a tip bears no moment


@pytest.mark.full
def test_a_nonlinear_system_is_not_presented_as_found():
    data = sample(**SMALL)
    result = fit(
        changed(data, response=data.response + data.response**2), cg.Equation(order=2), sound=False
    )
    assert result.warnings[0].code == "no-equation"
    assert str(result.equation).startswith("no equation fits")


def test_a_third_order_system_that_starts_with_given_values():
    # u‴ + 6u″ + 11u′ + 6u = f, with (u, u′, u″) = (0.1, 0, 0) at the start.
    data = sample(cg.problems.Poisson(), **SMALL)
    system = np.array([[0, 1, 0], [0, 0, 1], [-6, -11, -6]])

    def response(f):
        def slope(t, y):
            return system @ y + [0, 0, f(t)]

        return solve_ivp(slope, (0, 4), [0.1, 0, 0], t_eval=4 * X, rtol=1e-9, atol=1e-12).y[0]

    responses = [response(CubicSpline(4 * data.s, f)) for f in np.asarray(data.forcing)]
    data = cg.Dataset(4 * X, 4 * data.s, data.forcing, responses)
    equation = fit(data, cg.Equation(degree=0, ends="initial")).equation
    assert (equation.order, equation.ends) == (3, "initial")
    assert_allclose([a(1.0) for a in equation.coefficients], [6, 11, 6, 1], rtol=5e-4)
    assert_allclose(equation.end_values, [0.1, 0, 0], atol=1.5e-5)


def test_the_search_drops_terms_that_are_not_there_and_adds_those_that_are():
    learner = cg.Equation(order=2, ends="fixed")
    task = to_host(task_of(sample(noise=0.01, **SMALL), learner)[0])
    geometry = learner._geometry(task.space, "unknown")
    search = Search(geometry, task, StaticFitter(Readings.of(task)), 40, lambda *_: None)
    (family,) = geometry.families
    wrong = IntervalStructure.of(family, {("a", 2): 2, ("a", 0): 1}, standing=True)
    guesses, losses, _ = Opening(search, sparse=True).guesses(family, True, True)
    found = search.stepwise(search.fitted(wrong, guesses[np.argmin(losses)], 10, 0.1))
    assert dict(found.structure.groups) == {("a", 2): (0, 0), ("a", 1): (0, 0)}


def test_a_search_compiles_nothing(airy, caplog):
    data = sample(cg.problems.Helmholtz(4.0), noise=0.01, samples=9, x=70, s=90)
    with jax.log_compiles():
        assert fit(data).equation.fits
    assert "Compiling" not in caplog.text


def test_train_finds_the_minimum_that_the_host_does():
    learner = cg.Equation(order=2, degree=1, ends="fixed")
    task, _ = task_of(sample(cg.problems.Airy(5.0), noise=0.05, **SMALL), learner)
    key = jax.random.key(0)
    traced, on_host = jax.jit(learner.train)(task, key), learner.train(to_host(task), key)
    assert isinstance(on_host.map.constants, np.ndarray)
    assert_allclose(traced.map.constants, on_host.map.constants, rtol=1e-5, atol=1e-7)


def test_train_agrees_with_fit_where_the_search_keeps_every_term():
    data = sample(cg.problems.SecondOrder(1.0, 2.0, -5.0, boundary_values=(0.1, 0.2)), **SMALL)
    learner, x = cg.Equation(order=2, degree=0, ends="fixed"), np.linspace(0.1, 0.9, 5)
    trained = cg.train(data, learner, key=jax.random.key(0))
    searched = fit(data, learner, validation=0, size=320).model
    assert_allclose(trained(x[:, None], x + 0.05), searched(x[:, None], x + 0.05), rtol=2e-3)


def record(ends="rest", offset=0.0, rate=1.0, noise=0.0):
    """2u′ + rate·u = sin t, from rest, on a clock that starts at the offset."""
    t = np.linspace(0, 10, 60)
    u = (rate * np.sin(t) - 2 * np.cos(t) + 2 * np.exp(-rate * t / 2)) / (4 + rate**2)
    u += noise * generator().normal(size=60)
    return fit(cg.Dataset(t + offset, t + offset, np.sin(t), u), cg.Equation(ends=ends), sound=None)


@pytest.mark.full
@pytest.mark.parametrize(("offset", "noise"), [(1.7e9, 0.0), (2000.0, 1e-3), (40.0, 1e-3)])
def test_the_terms_do_not_depend_on_where_the_axis_starts(offset, noise):
    equation = record(offset=offset, noise=noise).equation
    assert [a.size for a in equation.coefficients] == [1, 1], equation
    assert_allclose([a(offset) for a in equation.coefficients], [1, 2], rtol=0.01)


@pytest.mark.full
def test_an_integrator_that_starts_from_rest_has_no_term_in_u():
    equation = record(rate=0.0, noise=1e-4).equation
    assert (equation.order, equation.coefficients[0].norm()) == (1, 0), equation


@pytest.mark.full
def test_ends_that_can_be_found_can_be_stated():
    t = np.linspace(0, 10, 60)
    data = cg.Dataset(t, t, np.sin(t), np.cos(10) - np.cos(t))  # u′ = f, and u(10) = 0
    assert str(fit(data, cg.Equation(ends="final")).equation).endswith("u′ = f,  u(10) = 0")
    assert cg.Equation(order=3, ends="two left").ends == "two left"


@pytest.mark.full
def test_auto_stops_at_an_equation_and_otherwise_compares():
    auto = cg.Auto(learners=(cg.Equation(order=2, degree=0, joints=0), cg.Spectral(degree=8)))
    result = fit(sample(noise=0.01, **SMALL), auto)
    assert (result.settings["learner"], result.settings["tried"]) == ("equation", ["equation"])
    result = fit(sample(cg.problems.Airy(8.0), noise=0.01, **SMALL), auto, sound=None)
    assert (result.settings["learner"], result.equation) == ("spectral", None)
    assert "where equation had an expected error of" in result.notes[0]


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: cg.Equation(order=5), "limit is 4"),
        (lambda: cg.Equation(order=2, ends="pinned"), "do not suit order 2"),
        (lambda: cg.Equation(order=2, ends="final"), "final order 1"),
        (lambda: cg.fit(cg.Dataset(X, X, X, 0 * X), cg.Equation()), "never varies"),
        (lambda: cg.fit(cg.Dataset(X, X, X, 0.1 + 0 * X), cg.Equation()), "never varies"),
        (lambda: cg.fit(cg.Dataset(X, X, [X, X**2], [X, X]), cg.Equation()), "never varies"),
        (lambda: cg.Equation(ends="loose"), "ends must be one of"),
        (lambda: cg.fit(cg.Dataset(X[:4], X, X, X[:4]), cg.Equation()), "too few readings"),
        (
            lambda: cg.fit(cg.Dataset(X, X, X, X), cg.Equation(ends="rest"), boundary="periodic"),
            "suit",
        ),
        (lambda: cg.fit(cg.Dataset(X, X, X, np.ones((1, 16, 2))), cg.Equation()), "not a system"),
        (lambda: cg.train(sample(**SMALL), cg.Equation(), key=jax.random.key(SEED)), "state order"),
    ],
)
def test_bad_input(action, cause):
    with pytest.raises(ValueError, match=cause):
        action()
