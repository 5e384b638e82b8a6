import collections

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from closed_forms import advection, poisson, sine_model
from numpy.testing import assert_allclose

import chebgreen_jax as cg

X = np.linspace(0, 1, 11)
F = np.array([X, X**2])


@pytest.fixture(scope="module")
def model():
    return cg.GreenModel.from_function(poisson, (0, 1), lambda x: 1 + x, size=64, rank=20)


def test_compression_reaches_the_best_error_for_its_rank(model):
    k = np.arange(1.0, 10**5)
    assert_allclose(model.kernel.values, 1 / (np.pi * k[:20]) ** 2, rtol=1e-9)
    best = np.sqrt(np.sum(k[20:] ** -4) / np.sum(k**-4))
    assert_allclose(cg.kernel_error(model, poisson), best, rtol=1e-9)


def test_solve_and_predict_on_unsorted_irregular_sensors(model):
    expected = np.sin(3 * np.pi * X) / (9 * np.pi**2) + 1 + X
    assert_allclose(model.solve(lambda s: jnp.sin(3 * jnp.pi * s))(X), expected, atol=1e-12)
    s = np.random.default_rng(0).permutation(np.linspace(0, 1, 60) ** 1.5)
    predicted = model.predict(np.sin(3 * np.pi * s)[None], s=s, x=X[::-1])
    assert_allclose(predicted, expected[None, ::-1], atol=1e-8)


def test_left_is_the_response_side():
    model = cg.GreenModel.from_function(advection(2.0), (-1, 1), size=64, rank=20)
    assert_allclose(model(-0.5, 0.5), advection(2.0)(-0.5, 0.5), rtol=4e-4)
    # u = 1 − x² has u″ + 2u′ = −2 − 4x.
    assert_allclose(model.solve(cg.Chebfun([-2.0, -4.0]))(0.5), 0.75, rtol=1e-3)


def test_response_error_is_a_mean_of_relative_l2_norms():
    model = sine_model([1.0])
    x = np.linspace(0, 1, 101)
    mode, other = np.sin(np.pi * x), np.sin(2 * np.pi * x)
    data = cg.Dataset(x, x, [mode, mode], [2 * mode, mode + other])
    assert_allclose(cg.response_error(model, data), (0.5 + 0.5**0.5) / 2)
    silent = cg.Dataset(x, x, [0 * mode, mode], [0 * mode, 2 * mode])
    assert_allclose(cg.response_error(model, silent), 0.25)
    assert_allclose(cg.kernel_error(model, sine_model([1.0, 1.0])), 0.5**0.5)


def test_datasets_sort_their_sensors_and_weigh_them():
    data = cg.Dataset(X[::-1], [0.5, 0.1, 1.0], [[5, 1, 10]], [X[::-1]])
    assert_allclose(data.forcing, [[1, 5, 10]])
    assert_allclose(data.response @ data.x_weights, 0.5)
    assert_allclose(data.s_weights, [0.3, 0.45, 0.25])
    wide = cg.Dataset(X, X, F, F, domain=(0, 2.2), quadrature="montecarlo")
    assert_allclose(wide[0].x_weights, 0.2)
    with pytest.raises(IndexError):
        wide[2]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"forcing": np.where(F > 0.9, np.nan, F)}, r"forcing has a NaN at index \[0, 10\]"),
        ({"response": np.where(F > 0.9, np.inf, F)}, "response has an infinite"),
        ({"forcing": F.T}, "transpose"),
        ({"forcing": F[:1]}, "1 samples but response has 2"),
        ({"x": np.minimum(X, 0.9)}, "repeated sensor at 0.9"),
        ({"x": 1j * X}, "complex"),
        ({"forcing": np.ma.masked_greater(F, 0.5)}, "masked"),
        ({"response": np.zeros((2, 11, 2, 2))}, "expected .samples, 11, components"),
        ({"sigma": np.ones(3)}, "does not broadcast"),
        ({"sigma": X}, "sigma must be positive, but is 0"),
        ({"loads": "hammer"}, "loads must be one of"),
        ({"loads": "point", "s": 2 * X, "domain": (0, 1)}, "the point load at s = 1.2 is outside"),
        ({"forcing": np.broadcast_to(0.0, (10**6, 10**4))}, "limit"),
        ({"domain": (0, 0.5)}, "outside the domain"),
    ],
)
def test_bad_data(change, cause):
    with pytest.raises(ValueError, match=cause):
        cg.Dataset(**{"x": X, "s": X, "forcing": F, "response": F} | change)


def test_summaries(model):
    assert repr(model) == "GreenModel(domain=[0, 1], size=64, rank=20)"
    parts = model.kernel, model.kernel.left, model.homogeneous, cg.Dataset(X, X, F, F)
    for item in (*parts, cg.Library([1, 2], [model, model])):
        assert "domain=[0, 1]" in str(item)
        assert len(str(item)) < 100


def test_point_loads_and_steps(model):
    found = model.predict([2.0, -1.0], s=[0.75, 0.25], x=X, loads="point") - 1 - X
    assert_allclose(found, 2 * poisson(X, 0.75) - poisson(X, 0.25), atol=2e-3)
    # A unit load on [1/4, 1], where the steps begin.
    expected = X * 0.75**2 / 2 - np.maximum(X - 0.25, 0) ** 2 / 2
    found = model.predict([1.0, 1.0], s=[0.25, 0.6], x=X, loads="steps") - 1 - X
    assert_allclose(found, expected, atol=2e-5)


def test_missing_readings_are_skipped_and_deviations_follow_their_sensors():
    x = np.linspace(0, 1, 101)
    mode = np.sin(np.pi * x)
    response = np.ma.masked_array([2 * mode] * 2, [x > 0.3, x > -1])
    data = cg.Dataset(x[::-1], x, [mode] * 2, response, sigma=1 + x[::-1])
    assert_allclose(cg.response_error(sine_model([1.0]), data), 0.5)
    assert_allclose(data[1].sigma, [1 + x])


@pytest.mark.full
def test_a_system_keeps_components_whose_units_differ():
    units = np.outer([1, 1e6], [1e-6, 1, 1e3])

    def kernel(x, s):
        blocks = [[poisson(x, s), x * s, 0 * x], [1j * x**2 * s, 2 * poisson(x, s), x + s]]
        return np.moveaxis(np.array(blocks), (0, 1), (-2, -1)) * units

    model = cg.GreenModel.from_function(kernel, (0, 1), size=32)
    assert_allclose(model(0.3, 0.8) / units, kernel(0.3, 0.8) / units, atol=1e-3)
    assert cg.kernel_error(model.block(0, 0), lambda x, s: 1e-6 * poisson(x, s)) < 0.01
    expected = [X * (1 - X) / 2 + X / 2, 1e6 * (0.5j * X**2 + X * (1 - X) + X + 0.5)]
    forcing = np.ones((11, 1)) / units[0]
    assert_allclose(model.predict(forcing, s=X).T, expected, rtol=2e-3, atol=1e-4)
    assert_allclose(
        model.solve([lambda s, c=c: c for c in forcing[0]])(X).T, expected, rtol=2e-3, atol=1e-4
    )
    with pytest.raises(ValueError, match=r"\(2, 3\) and scalar"):
        cg.Library([1, 2], [model, model.block(0, 0)])


ROWS = [np.ma.masked_equal([1, 2, -999], -999), np.ma.masked_array([4.0, 5, 6])]
FRAME = pd.DataFrame([[1, 2, None], [4, 5, 6]])


@pytest.mark.parametrize(
    "table",
    [
        ROWS,
        tuple(ROWS),
        collections.deque(ROWS),
        [list(row) for row in ROWS],
        np.fromiter(ROWS, object),
        FRAME.astype("Float64"),
        FRAME.astype({0: "Int64", 1: float, 2: "Int64"}),
        [[1, 2, pd.NA], pd.Series([4, 5, 6], dtype="Int64")],
    ],
)
def test_masked_and_null_entries_are_gaps_however_they_are_wrapped(model, table):
    x, full = X[:3], np.ones((2, 3))
    assert_allclose(cg.Dataset(x, x, full, table).response, [[1, 2, np.nan], [4, 5, 6]])
    with pytest.raises(ValueError, match=r"forcing has (masked|a NaN)"):
        cg.Dataset(x, x, table, full)
    with pytest.raises(ValueError, match=r"forcing has (masked|a NaN)"):
        model.predict(table, s=x)


def test_a_frame_of_nullable_numbers_and_one_of_text():
    frame = pd.DataFrame(F).astype("Float64")
    assert_allclose(cg.Dataset(pd.Series(X, dtype="Float64"), X, frame, frame).forcing, F)
    with pytest.raises(ValueError, match="must hold numbers"):
        cg.Dataset(X, X, frame.astype(str), frame)


@pytest.mark.parametrize(
    "forcing",
    [
        np.eye(4),
        np.eye(4)[[1]] + 1e-17,
        np.vstack([np.zeros(4), -3j * np.eye(4)]),
        np.eye(4)[..., None],
    ],
    ids=["each place", "zero to rounding", "with an unloaded pair", "a system"],
)
def test_forcings_at_one_place_each_need_their_loads_stated(forcing):
    x = np.linspace(0.2, 0.8, 4)
    with pytest.raises(ValueError, match="what are the loads"):
        cg.Dataset(x, x, forcing, forcing)
    assert cg.Dataset(x, x, forcing, forcing, loads="sampled")[:1].loads == "sampled"
    assert cg.Dataset(x, x, forcing + 0.1, forcing).loads == "sampled"
    line = cg.Quasimatrix(np.eye(2), (0, 1))
    with pytest.raises(ValueError, match="what are the loads"):
        cg.GreenModel(cg.SVE(line, np.ones(2), line)).predict(forcing.reshape(-1, 4), s=x)
