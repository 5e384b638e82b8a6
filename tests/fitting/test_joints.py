"""Equations with joints, against kernels in closed form on [0, 2]."""

import json

import equinox as eqx
import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import trapezoid
from small import SEED, generator
from small import fit as checked_fit
from transformation_table import difference

import chebgreen_jax as cg
from chebgreen_jax.cli.commands import app
from chebgreen_jax.learners.equation.interval.geometry import OnInterval

X, S = np.linspace(0.05, 1.95, 12), np.linspace(0.12, 1.9, 12)
GRID = np.linspace(0.02, 1.98, 41)


def rod(place=0.8, ratio=3.0):
    """−(p u′)′ = f with held ends, where p goes from one to the ratio."""

    def resistance(x):
        return np.minimum(x, place) + np.maximum(x - place, 0) / ratio

    def kernel(x, s):
        near, far = resistance(np.minimum(x, s)), resistance(np.maximum(x, s))
        return near * (1 - far / resistance(2.0))

    return kernel


def beam(place=1.0, ratio=1.0):
    """A pinned one, by the unit-load integral of its two moments."""
    t = np.linspace(0, 2, 4001)

    def kernel(x, s):
        first, second = (rod(ratio=1.0)(np.asarray(at)[..., None], t) for at in (x, s))
        return trapezoid(first * second / (1 + (ratio - 1) * (1 + np.sign(t - place)) / 2), t)

    return kernel


def propped(kernel, place, spring=np.inf):
    """By the formula of Sherman and Morrison."""
    own = kernel(place, place) + 1 / spring
    return lambda x, s: kernel(x, s) - kernel(x, place) * kernel(place, s) / own


def loaded(kernel, noise=0.01, rng=None):
    u = kernel(X, S[:, None])
    u = u + noise * np.abs(u).mean() * (rng or generator()).normal(size=u.shape)
    return cg.Dataset(X, S, np.eye(12), u, loads="point", domain=(0, 2))


def fit(data, **stated):
    return checked_fit(data, cg.Equation(**stated), boundary="unknown", sound=None)


def miss(model, kernel):
    exact = kernel(GRID, GRID[:, None] + 0.01)
    return np.linalg.norm(model(GRID, GRID[:, None] + 0.01) - exact) / np.linalg.norm(exact)


@pytest.fixture(scope="module")
def layered():
    return fit(loaded(propped(rod(), 0.8, 2.0), 0.003), order=2, degree=0, ends="fixed", joints=1)


def test_a_joint_is_placed_and_described(layered):
    equation = layered.equation
    (joint,), a = equation.joints, equation.coefficients[2]
    assert abs(joint.position - 0.8) < 4 * joint.deviation < 0.01
    assert_allclose([joint.spring, a(0.5), a(1.5)], [2, -1, -3], rtol=0.03)
    assert (type(a), a.breakpoints) == (cg.Piecewise, (joint.position,))
    assert 0 < equation.deviation(2, 0.5) < equation.deviation(2, 1.5) < 0.03
    assert all(part in str(equation) for part in ("a joint at 0.", "on a spring of", "then −"))
    for model in (layered.model, equation.model(size=96)):
        assert miss(model, propped(rod(), 0.8, 2.0)) < 0.008


def test_joints_are_saved_and_drawn(layered, tmp_path):
    cg.save(tmp_path / "m.npz", layered)
    equation = cg.read_equation(tmp_path / "m.npz")
    assert eqx.tree_equal(equation, layered.equation)
    first, second, mark = cg.plots.coefficient(equation, 2).lines
    assert_allclose([first.get_ydata()[-1], second.get_ydata()[0]], [-1, -3], rtol=0.03)
    assert mark.get_xdata()[0] == equation.joints[0].position


@pytest.mark.full
def test_the_model_is_differentiable_in_a_joints_position(layered):
    def value(position):
        moved = eqx.tree_at(lambda e: e.joints[0].position, layered.equation, position)
        return moved.model(size=48).solve(jax.numpy.cos)(1.4)

    at = layered.equation.joints[0].position
    assert_allclose(jax.grad(value)(at), difference(jax.jit(value), at), rtol=1e-4)


CASES = {
    "two materials": (rod(), [0.8], [0]),
    "a spring": (propped(rod(ratio=1.0), 1.3, 5.0), [1.3], [5]),
    "a complex spring": (propped(rod(ratio=1.0), 1.3, 5 + 3j), [1.3], [5 + 3j]),
    "both": (propped(rod(0.55), 1.3, 20.0), [0.55, 1.3], [0, 20]),
    "a stepped beam": (beam(0.9, 0.3), [0.9], [0]),
    "a beam on a support": (propped(beam(), 1.15), [1.15], [np.inf]),
    "a plain rod": (rod(ratio=1.0), [], []),
}


@pytest.mark.full
@pytest.mark.parametrize("name", CASES)
def test_joints_are_found(name, tmp_path):
    kernel, places, springs = CASES[name]
    result = fit(loaded(kernel))
    joints = result.equation.joints
    assert len(joints) == len(places), result.equation
    assert_allclose([joint.position for joint in joints], places, atol=0.03)
    assert_allclose(
        [1 / (1 + joint.spring) for joint in joints], [1 / (1 + k) for k in springs], atol=0.01
    )
    assert miss(result.model, kernel) < 0.012
    cg.save(tmp_path / "m.npz", result)
    assert eqx.tree_equal(cg.read_equation(tmp_path / "m.npz"), result.equation)


@pytest.mark.full
def test_a_second_joint_is_found_where_a_polynomial_imitates_it_at_first():
    kernel, places, _ = CASES["both"]
    equation = fit(loaded(kernel, rng=np.random.default_rng(5))).equation
    assert_allclose([joint.position for joint in equation.joints], places, atol=0.03)


@pytest.mark.full
def test_a_joint_goes_if_the_terms_found_after_it_do_as_well_alone(rigs):
    _, data, _ = rigs["rig"](1543)  # a smooth rod, where the first search stops short of the best
    assert not fit(cg.Dataset(**data)).equation.joints


def fractional(x, s):
    """A held rod's modes, each as strong as its wavenumber to the power −1.4 and not −2."""
    k = np.pi / 2 * np.arange(1, 400)
    return np.sum(np.sin(k * x[..., None]) * np.sin(k * s[..., None]) / k**1.4, axis=-1)


@pytest.mark.full
def test_no_joint_is_sought_in_an_operator_of_another_kind(monkeypatch):
    monkeypatch.setattr(OnInterval, "_more_joints", lambda *_: pytest.fail("joints were sought"))
    assert not fit(loaded(fractional), order=2, degree=0, ends="fixed").equation.fits


@pytest.mark.full
def test_a_support_is_found_under_a_beam_that_looks_like_another_kind_of_operator():
    kernel, draw = propped(beam(), 1.04), np.random.default_rng(2)  # most draws do not look so
    result = fit(loaded(kernel, rng=draw), order=4)
    assert [joint.position for joint in result.equation.joints] == pytest.approx([1.04], abs=0.001)
    assert miss(result.model, kernel) < 0.002


def spread(kernel):
    """Smooth forcings, integrated on a fine grid."""
    t, waves = np.linspace(0, 2, 8001), np.arange(1, 9)[:, None]
    u = trapezoid(kernel(X[:, None], t) * np.cos(waves * t + waves)[:, None], t)
    return cg.Dataset(X, t[::80], np.cos(waves * t[::80] + waves), u, domain=(0, 2))


@pytest.mark.full
def test_clean_spread_loads_give_the_joint_exactly():
    equation = fit(spread(rod())).equation
    assert_allclose([equation.joints[0].position, equation.coefficients[2](2.0)], [0.8, -3], 1e-5)


@pytest.mark.full
@pytest.mark.parametrize("joints", [[1.15], 1])
def test_stated_joints_train_and_are_differentiable(joints):
    kernel = propped(beam(), 1.15)
    data, learner = (
        loaded(kernel, 0.002),
        cg.Equation(order=4, degree=0, ends="pinned", joints=joints),
    )

    def value(t):
        changed = eqx.tree_at(lambda d: d.response, data, data.response * (1 + t * X))
        return cg.train(changed, learner, key=jax.random.key(SEED))(0.4, 0.7)

    both = jax.jit(jax.value_and_grad(value))
    assert_allclose(both(0.0)[0], kernel(0.4, 0.7), rtol=0.01)
    assert_allclose(both(0.0)[1], difference(lambda t: both(t)[0], 0.0, 1e-4), rtol=0.01)


@pytest.mark.full
def test_positions_can_be_stated_on_the_command_line(tmp_path, capsys):
    cg.write_dataset(path := tmp_path / "d.npz", loaded(rod()))
    app(
        ["fit", str(path), "--learner", "equation", "--joint-at", "0.8", "--json"],
        standalone_mode=False,
    )
    (joint,) = json.loads(capsys.readouterr().out)["equation"]["joints"]
    assert joint == {"position": pytest.approx(0.8), "deviation": 0, "rigid": False}


@pytest.mark.parametrize(
    ("stated", "cause"),
    [
        ({"joints": 4}, "limit is 3"),
        ({"joints": 0.5}, "a count, or a list"),
        ({"joints": [0.5, 2.5]}, r"inside the domain \[0, 2\]"),
        ({"joints": [0.5, 0.5]}, "from each other"),
        ({"joints": 1, "order": 3}, "need order 2 or 4"),
        ({"joints": 1, "forcing_order": 1}, "forcing_order 0"),
    ],
)
def test_bad_joints(stated, cause):
    with pytest.raises(ValueError, match=cause):
        fit(loaded(rod()), **stated)
