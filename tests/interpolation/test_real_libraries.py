"""Nodes that scatter, repeat or are badly placed; and the error bars at a new θ."""

import warnings

import equinox as eqx
import jax
import numpy as np
import pytest
from budget import full
from closed_forms import sine_model
from numpy.testing import assert_allclose
from small import generator

import chebgreen_jax as cg

SCHEMES = {"stiefel": cg.Stiefel(), "operator": cg.Operator(), "kriging": cg.Kriging()}
EIGENVALUES = (np.pi * np.arange(1, 9)) ** 2
PLACE = 0.3, 0.6
each_scheme = pytest.mark.parametrize("name", [full("stiefel"), full("operator"), "kriging"])


def rod(c, factors=1.0):
    """Of −u″ + cu."""
    return sine_model(factors / (EIGENVALUES + c))


def with_bars(model, share, samples=64, size=64):
    """Independent errors in every entry, which together are this share of the kernel."""
    spread = generator().normal(size=(samples, size, 1, size + 1)) / np.arange(1, size + 2)
    spread *= share * float(model.kernel.norm()) / np.linalg.norm(spread[0])
    arrays = spread, np.zeros((1, size, 1)), np.zeros((1, size + 1)), np.ones(1), np.array(share)
    return cg.Uncertainty(model, *jax.device_put(arrays))


def asked(library, theta, name):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", cg.AccuracyWarning)
        bars = cg.interpolate_uncertainty(library, theta, SCHEMES[name])
    return bars, " ".join(str(each.message) for each in raised)


def miss(bars, truth):
    return abs(bars.model(*PLACE) - truth(*PLACE))


@each_scheme
def test_nodes_that_span_decades(name):
    thetas = 10.0 ** np.arange(-1, 4)
    bars, said = asked(cg.Library(thetas, list(map(rod, thetas))), 30, name)
    assert "logarithm" in said
    assert miss(bars, rod(30)) < 3 * bars(*PLACE)


@each_scheme
def test_a_theta_that_repeats_but_for_rounding(name):
    thetas = np.array([0.1, 0.3, 0.1 + 0.2, 0.5])
    bars, said = asked(cg.Library(thetas, list(map(rod, 10 * thetas))), 0.4, name)
    assert not said
    assert miss(bars, rod(4)) < 1e-3


@each_scheme
@pytest.mark.parametrize(
    ("thetas", "theta", "c"),
    [
        ([(1, 0.3), (3, 0.1 + 0.2), (5, 0.3)], (4, 0.301), 4),
        ([(1, 1), (3, 2), (5, 3)], (4, 1), 2.5),
    ],
    ids=["one value", "a line"],
)
def test_a_direction_that_no_node_varies(name, thetas, theta, c):
    library = cg.Library(thetas, [rod(a) for a, _ in thetas])
    bars, said = asked(library, theta, name)
    assert "do not vary in the direction" in said
    assert bars.expected_error == np.inf
    assert miss(bars, rod(c)) < min(bars(*PLACE), 0.05)
    assert asked(library, np.mean(thetas[1:], axis=0), name)[1] == ""


@each_scheme
def test_noisy_twins_are_no_worse_than_one_and_do_not_give_each_other_away(name):
    thetas = [1, 3, 3.001, 5]
    factors = 1 + 0.005 * np.array([[1], [-1], [1], [-1]]) * (-1) ** np.arange(8)
    library = cg.Library(thetas, list(map(rod, thetas, factors)))
    bars, said = asked(library, 4, name)
    assert not said
    assert cg.kernel_error(bars.model, rod(4)) < 0.01
    assert cg.leave_one_out(library, SCHEMES[name])[1:3].min() > 0.003


def test_large_weights_and_extrapolation_are_named():
    thetas = [1, 3, 3.05, 5]
    library = cg.Library(thetas, list(map(rod, thetas)))
    with pytest.warns(cg.AccuracyWarning, match=r"magnify .* 30 times.*Kriging\(\)"):
        cg.interpolate(library, 4, cg.Stiefel())
    with pytest.warns(cg.AccuracyWarning, match="theta = 5.01: .*extrapolation"):
        cg.interpolate(library, 5.01, cg.Stiefel())


@pytest.mark.full
def test_an_operator_that_is_quadratic_in_theta_is_trusted_on_three_nodes():
    factors = 1 + 0.002 * np.array([[1], [-1], [1]]) * (-1) ** np.arange(8)
    library = cg.Library([1, 5, 10], list(map(rod, [1, 25, 100], factors)))
    bars = cg.interpolate_uncertainty(library, 7, cg.Operator())
    # A straight line through two of the nodes errs by 9 %.
    assert cg.kernel_error(bars.model, rod(49)) / 3 < bars.expected_error < 0.02


@pytest.mark.full
@pytest.mark.parametrize("name", SCHEMES)
def test_claims_on_twenty_scattered_nodes_are_near_the_truth(name):
    def family(theta):
        return rod(20 * np.exp(np.sin(2 * theta[0])), 1 / (1 + theta[1] ** 2 + theta[0] * theta[1]))

    rng, ratios = generator(), []
    thetas = rng.uniform(size=(20, 2))
    library = cg.Library(thetas, list(map(family, thetas)))
    for theta in rng.dirichlet(np.full(20, 0.2), 15) @ thetas:
        bars = asked(library, theta, name)[0]
        ratios.append(bars.expected_error / cg.kernel_error(bars.model, family(theta)))
    assert 1 / 3 < np.median(ratios) < 3


def test_kriging_comes_close_to_exact_nodes():
    thetas = [1.0, 3.0, 4.0, 7.0]
    library = cg.Library(thetas, list(map(rod, thetas)))
    assert cg.kernel_error(cg.interpolate(library, 3, cg.Kriging()), rod(3)) < 1e-4
    assert cg.kernel_error(cg.interpolate(library, 5, cg.Kriging()), rod(5)) < 1e-3
    assert cg.Kriging().explain(library).scatter < 1e-3


@pytest.mark.full
def test_kriging_finds_the_scatter_and_the_parameter_that_matters():
    rng = generator()
    thetas = np.repeat(rng.uniform(size=(30, 2)), 2, axis=0)
    models = [rod(0, np.exp(a + 0.1 * rng.normal())) for a, _ in thetas]
    library = cg.Library(thetas, models)
    found = cg.Kriging().explain(library)
    assert_allclose(found.scatter, 0.1, rtol=0.35)
    assert_allclose(found.effects, [1, 0], atol=0.35)
    bars = cg.interpolate_uncertainty(library, [0.5, 0.5], cg.Kriging())
    assert cg.kernel_error(bars.model, rod(0, np.exp(0.5))) < 0.07
    assert 0.05 < bars.expected_error < 0.2  # that of a new specimen


def test_kriging_discounts_a_node_by_its_own_error_bars():
    thetas = [1.0, 3.0, 4.0, 7.0]
    models = list(map(rod, thetas, [1, 1.2, 1, 1]))
    library = cg.Library(thetas, models, [None, with_bars(models[1], 0.2), None, None])
    assert cg.kernel_error(cg.interpolate(library, 3, cg.Kriging()), rod(3)) < 0.01


def test_a_library_keeps_its_error_bars_in_little_room(tmp_path):
    bars = with_bars(rod(1), 0.05)
    unbounded = eqx.tree_at(lambda each: each.expected_error, bars, jax.numpy.array(np.inf))
    library = cg.Library([1, 1, 2], [rod(1)] * 3, [bars, unbounded, None])
    kept, x = library.uncertainties[0], np.linspace(0.05, 0.95, 19)
    assert kept.spread.size < bars.spread.size / 12
    assert_allclose(*(np.linalg.norm(each(x[:, None], x)) for each in (kept, bars)), rtol=0.1)
    cg.save(tmp_path / "library.npz", library)
    assert eqx.tree_equal(cg.load(tmp_path / "library.npz"), library)


@pytest.mark.parametrize("sags", [True, False], ids=["a fixed load", "a held end"])
def test_kriging_follows_a_size_through_decades(sags):
    def model(theta):
        part = cg.Chebfun([1.0, 0.5], (0, 1)) * (10**-theta if sags else 1.0)
        return cg.GreenModel(rod(0, 10**-theta).kernel, part)

    thetas = np.linspace(0, 9, 4)
    found = cg.interpolate(cg.Library(thetas, list(map(model, thetas))), 7.7, cg.Kriging())
    assert cg.kernel_error(found, model(7.7)) < 1e-3
    assert_allclose(found.homogeneous(0.3), model(7.7).homogeneous(0.3), rtol=1e-3)


def test_kriging_takes_a_kernel_that_vanishes_at_one_node():
    thetas = [0.0, 1.0, 2.0, 3.0]
    library = cg.Library(thetas, [rod(0, theta) for theta in thetas])
    assert cg.kernel_error(cg.interpolate(library, 2.5, cg.Kriging()), rod(0, 2.5)) < 0.1


@pytest.mark.parametrize(
    ("second", "value"),
    [([0, 1e-17, -5e-17, 2e-17], 0.0), ([0.1, float(np.float32(0.1)), 0.1, 0.1], 0.1)],
    ids=["zero", "single precision"],
)
def test_a_parameter_that_is_constant_but_for_rounding(second, value):
    first = [1, 2, 4, 5]
    library = cg.Library(np.transpose([first, second]), list(map(rod, first)))
    assert library.grid == (4, 1)
    with warnings.catch_warnings(action="error"):
        found = cg.interpolate(library, (3, value), cg.Operator())
    assert cg.kernel_error(found, rod(3)) < 1e-4


@pytest.mark.parametrize(
    ("thetas", "grid"),
    [
        ([-1e-19, 0, 1e-19, 3e-19], (4,)),
        ([(1, 0), (1, 1e-17), (2, 0), (2, 1e-17)], (2, 2)),
        ([(1, 1e-18), (2, 3e-18), (3, 2e-18), (4, 5e-18)], None),
    ],
)
def test_a_parameter_in_tiny_units_still_varies(thetas, grid):
    assert cg.Library(thetas, [rod(1)] * 4).grid == grid


@pytest.mark.parametrize(
    "transformed",
    [jax.jit, jax.grad, lambda f: lambda t: jax.jit(jax.vmap(jax.grad(f)))(np.array([2, t, t]))],
    ids=["jit", "grad", "a sweep"],
)
def test_extrapolation_is_named_under_a_transformation(transformed):
    library = cg.Library([1, 5], [rod(1), rod(5)])
    value = transformed(lambda theta: cg.interpolate(library, theta, cg.Stiefel())(*PLACE))
    for theta, expected in ((3.0, []), (6.0, ["extrapolation"])):
        with warnings.catch_warnings(record=True, action="always") as raised:
            jax.block_until_ready(value(theta))
            jax.effects_barrier()
        assert [each.message.code for each in raised] == expected
    assert "theta = 6" in str(raised[0].message)
