"""An afternoon's data: a load or two, and a dozen sensors."""

import numpy as np
import pytest
from small import fit as checked_fit
from small import generator

import chebgreen_jax as cg

X, GRID = np.linspace(0.05, 0.95, 12), np.linspace(0.01, 0.99, 50)


def rod(rate=3.0, flow=0.0, spring=2.0):
    """−u″ + 2·flow·u′ + (rate² − flow²)u = f, held at 0, and with u′ + spring·u = 0 at 1."""

    def right(x):
        return rate * np.cosh(rate * (1 - x)) + (spring + flow) * np.sinh(rate * (1 - x))

    def kernel(x, s):
        near, far = np.minimum(x, s), np.maximum(x, s)
        return np.exp(flow * (x - s)) * np.sinh(rate * near) * right(far) / (rate * right(0.0))

    return kernel


def fit(kernel, places, rng, noise=0.02):
    u = kernel(X, np.array(places)[:, None])
    u += noise * np.abs(u).mean() * rng.normal(size=u.shape)
    data = cg.Dataset(X, places, np.eye(len(places)), u, loads="point", domain=(0, 1))
    return checked_fit(data, cg.Auto(), boundary="unknown", sound=None)


def test_one_pair_gives_a_spring_and_invents_no_value_or_fault():
    result = fit(rod(), [0.6], generator(), noise=0.005)
    equation = result.equation
    assert (equation.order, equation.ends[0]) == (2, "fixed"), equation
    assert not np.any([equation.load, *equation.end_values]), equation
    assert not np.any([result.instrument.gain, result.instrument.offset, result.instrument.shift])
    np.testing.assert_allclose(equation.coefficients[2](0.5), -1, rtol=0.05)


def test_an_end_that_the_load_does_not_reach_is_left_in_doubt():
    # Against so strong a flow, next to nothing gets from the load to the left end.
    result = fit(rod(rate=8.0, flow=7.0, spring=0.0), [0.7], generator(), noise=0.005)
    (warning,) = (each for each in result.warnings if each.code == "large-error")
    assert "the data cannot rule out" in warning
    assert "u′(0)" in warning + str(result.equation)
    assert float(warning.split("load near ")[1].split()[0]) < 0.3


@pytest.mark.full
def test_the_claims_hold_over_many_afternoons():
    rng, ratios, covered = generator(), [], []
    for _ in range(10):
        kernel = rod(rng.uniform(2, 4), rng.choice([0, 2]), rng.choice([0, 3, 1e9]))
        result = fit(kernel, [rng.uniform(0.2, 0.8)], rng)
        exact, bars = kernel(GRID, GRID[:, None]), result.uncertainty(GRID, GRID[:, None])
        miss = np.abs(result.model(GRID, GRID[:, None]) - exact)
        ratios.append(np.linalg.norm(bars) / np.linalg.norm(miss))
        covered.append(np.mean(miss < 2 * bars))
    assert np.mean(covered) > 0.85
    assert np.median(ratios) < 15


@pytest.mark.full
@pytest.mark.parametrize(
    ("seed", "percent"),
    [(4073, 1), (4040, 3), (4015, 20)],
    ids=["a gain and an offset match two pairs", "flaws match one pair", "flow at eight sensors"],
)
def test_as_many_unknowns_as_readings_do_not_spoil_a_good_equation(rigs, seed, percent):
    _, data, test = rigs["scant"](seed)
    result = checked_fit(cg.Dataset(**data), cg.Auto(), boundary="unknown", size=None)
    assert rigs["judged"](result, test)[0] < percent


def test_the_measured_beam_has_its_stiffness_at_one_frequency(measured):
    rows = np.loadtxt(measured / "beam.csv", delimiter=",", skiprows=1)
    x = [0.1, 0.25, 0.375, 0.5, 0.65, 0.8, 0.925, 1.05, 1.2]
    for row in rows[np.isin(rows[:, 0], [200, 380, 450])]:
        data = cg.Dataset(
            x, [0.5], [1.0], row[1::2] + 1j * row[2::2], loads="point", domain=(0, 1.3)
        )
        learner = cg.Equation(order=4, degree=0, ends="free")
        equation = checked_fit(data, learner, boundary="unknown", sound=None).equation
        assert abs(equation.coefficients[4](0.5) / 1.25e4 - 1) < 0.2
        assert equation.deviation(4, 0.5) < 0.2 * 1.25e4
