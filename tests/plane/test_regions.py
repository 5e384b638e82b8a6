"""Regions, their polynomials, and functions and models on them."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
import scipy.special
from budget import full
from numpy.testing import assert_allclose

import chebgreen_jax as cg
from chebgreen_jax.spaces import space_of
from experiments.truth.finite_elements import PENTAGON, SLOTTED, STRIP, Sheet, scattered

BOX, DISK = cg.Rectangle((1, 3), (0, 1)), cg.Disk((2, -1), 0.5)
TRIANGLE = cg.Polygon([(0, 0), (0, 1), (2, 0)])
RNG = np.random.default_rng(0)
X, S = scattered(BOX, 30, RNG), scattered(BOX, 150, RNG)


def sine(points, m=1, n=1):
    """An eigenfunction of −∇² on the box, of unit norm."""
    x, y = points[..., 0], points[..., 1]
    return 2**0.5 * jnp.sin(m * np.pi * (x - 1) / 2) * jnp.sin(n * np.pi * y)


def box_model(c=0.0, size=66):
    """Of −∇² + c, in three modes."""
    modes = [(1, 1), (2, 1), (1, 2)]
    fields = [cg.Field.from_function(lambda x, k=k: sine(x, *k), BOX, size=size) for k in modes]
    values = jnp.array([1 / (np.pi**2 * (m**2 / 4 + n**2) + c) for m, n in modes])
    functions = cg.Quasimatrix.from_columns(fields)
    return cg.GreenModel(cg.SVE(functions, values, functions))


def test_a_squares_polynomials_are_products_of_legendres():
    points = RNG.uniform(-1, 1, (20, 2))
    x, y = (
        np.polynomial.legendre.legvander(t, 30) * np.sqrt(np.arange(31) + 0.5) for t in points.T
    )
    expected = [x[:, k - j] * y[:, j] for k in range(31) for j in range(k + 1)]
    space = space_of(cg.Rectangle((-1, 1), (-1, 1)))
    assert_allclose(space.basis(points, 496), expected, atol=1e-9)
    assert_allclose(space.basis(jnp.asarray(points), 20), expected[:20], atol=1e-13)


@pytest.mark.parametrize(
    ("region", "integral", "squares"),
    [
        (BOX, 2, 26 / 9),
        (DISK, -np.pi / 2, np.pi / 4 * (4 + 5 / 16 + 1 / 384)),
        (TRIANGLE, 1 / 6, 2 / 45),
    ],
)
def test_a_field_integrates_and_differentiates(region, integral, squares):
    f = cg.Field.from_function(lambda p: p[:, 0] * p[:, 1], region, size=10)
    points = scattered(region, 5, RNG)
    assert_allclose(f.integral(), integral)
    assert_allclose(f.norm() ** 2, squares)
    assert_allclose((f * f).integral(), f.inner(f))
    assert_allclose((2 - f / 2).derivative(y=1)(points), -points[:, 0] / 2)


def test_a_model_solves_predicts_and_has_the_eigenvalues():
    model, first = box_model(), 1.25 * np.pi**2
    assert_allclose(model.solve(sine)(X), sine(X) / first, atol=1e-6)
    assert_allclose(model.predict(sine(S), s=S, x=X), sine(X) / first, atol=2e-5)
    assert_allclose(model.predict([2.0], s=S[:1], x=X, loads="point"), 2 * model(X, S[0]))
    values, functions = model.eig(2)
    assert_allclose(values, [first, 2 * np.pi**2], rtol=1e-5)
    assert_allclose(abs(functions[0](X)), sine(X), atol=1e-4)


def test_a_rough_forcing_is_interpolated_without_ringing():
    noisy = sine(S) + 0.1 * np.random.default_rng(1).normal(size=len(S))
    assert_allclose(box_model().predict(noisy, s=S, x=X), sine(X) / (1.25 * np.pi**2), atol=5e-3)


def test_a_library_is_saved_and_interpolated(tmp_path):
    library = cg.Library([0, 4, 10], [box_model(c) for c in (0, 4, 10)])
    cg.save(tmp_path / "library.npz", library)
    assert eqx.tree_equal(cg.load(tmp_path / "library.npz"), library)
    assert cg.kernel_error(cg.interpolate(library, 6, cg.Operator()), box_model(6)) < 1e-5


def test_stiefel_aligns_the_modes_of_a_repeated_value():
    def model(theta, turn):
        """A pair of modes that bends with θ, in any orientation."""
        columns = np.eye(10, 2) * np.cos(theta) + np.eye(10, 2, -2) * np.sin(theta)
        rotation = np.array([[np.cos(turn), -np.sin(turn)], [np.sin(turn), np.cos(turn)]])
        functions = cg.Quasimatrix.from_legendre(columns @ rotation, DISK)
        return cg.GreenModel(cg.SVE(functions, [1.0, 1.0], functions))

    library = cg.Library([0, 0.1, 0.2], [model(0, 0.7), model(0.1, 0), model(0.2, 0.6)])
    aligned, greedy = (
        cg.kernel_error(cg.interpolate(library, 0.14, scheme), model(0.14, 0))
        for scheme in (cg.Stiefel(), cg.Stiefel(repeated=0))
    )
    assert aligned < 1e-3 < 0.01 < greedy


@pytest.mark.parametrize(
    ("region", "k"),
    [(BOX, 0.0), full(DISK, 3.0), full(PENTAGON, 8.0), full(SLOTTED, 3.0), full(STRIP, 0.0)],
)
def test_a_membranes_responses_are_those_of_finite_elements(region, k):
    from chebgreen_jax.problems.forcing import on_region

    key = jax.random.key(0)
    data = cg.problems.sample(cg.problems.Membrane(region, k), key=key, samples=2, sensors=30)
    forcing = on_region(jax.random.split(key)[0], 2, region, 0.1)
    expected = Sheet(region, c=-(k**2)).solved(
        lambda x: forcing(x.reshape(-1, 2)), np.asarray(data.x)
    )
    assert np.linalg.norm(data.response - expected) < 1e-4 * np.linalg.norm(expected)


def test_the_problems_kernels():
    x, s = 0.3 + 0.2j, -0.5 + 0.6j
    disk = cg.problems.Membrane(cg.Disk((0, 0), 1)).kernel([0.3, 0.2], [-0.5, 0.6])
    assert_allclose(disk, np.log(abs((1 - x * np.conj(s)) / (x - s))) / (2 * np.pi), rtol=1e-7)
    plate = cg.problems.Plate(cg.Rectangle((0, 1), (0, 1)), 2.0).kernel([0.5, 0.5], [0.5, 0.5])
    assert_allclose(plate, 0.01160 / 2, rtol=1e-3)  # Timoshenko's figure for a central load


@pytest.mark.full
def test_a_disks_model_has_bessels_eigenvalues():
    model = cg.problems.Membrane(DISK).model(size=120)
    zeros = [scipy.special.jn_zeros(n, 1)[0] for n in (0, 1, 1)]
    assert_allclose(model.eigvals(3), np.square(zeros) / 0.25, rtol=1e-4)
    again = cg.GreenModel.from_function(model, DISK, size=120)
    assert cg.kernel_error(again, model) < 1e-6


@pytest.mark.full
@pytest.mark.parametrize(("end", "factor"), [("clamped", 1.0), ("pinned", 5.3 / 1.3)])
def test_a_round_plate_sags_as_in_timoshenko(end, factor):
    constants = jnp.zeros(34).at[0].set(2.0)
    model = cg.PlaneEquation(constants, constants[None], DISK, 4, (end,), True).model(size=66)
    assert_allclose(model.solve(lambda x: 1.0)([2, -1]), factor * 0.5**4 / (64 * 2), rtol=1e-3)


def dataset(x=X, s=S, components=(), **options):
    tables = np.ones((4, len(s), *components)), np.ones((4, len(x), *components))
    return cg.Dataset(x, s, *tables, **{"domain": BOX} | options)


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: cg.Polygon([(0, 0), (1, 1), (1, 0), (0, 1)]), "crosses itself"),
        (lambda: cg.Polygon([(0, 0), (1, 1), (2, 2)]), "as thin as a line"),
        (lambda: cg.Polygon([(0, 0), (1, 1)]), "3 to 200 corners"),
        (lambda: cg.Rectangle((1, 0), (0, 1)), "must ascend"),
        (lambda: cg.Disk((0, 0), -1), "must be positive"),
        (lambda: box_model()([0, 0], [2, 0.5]), r"x = \(0, 0\) is outside"),
        (lambda: box_model()(2.0, 2.0), r"last axis of \(x, y\)"),
        (lambda: dataset(domain=None), "give a Rectangle, Disk or Polygon"),
        (lambda: dataset(x=np.linspace([1, 0], [3, 1], 9)), "all lie on one line"),
        (lambda: dataset(x=X[[0, 1, 2, 1]]), "repeated sensor"),
        (lambda: dataset(components=(2,)), "not a system"),
        (lambda: dataset(loads="steps"), "steps need an interval"),
        (lambda: cg.fit(dataset(), cg.Network()), r"use Auto\(\)"),
        (lambda: cg.fit(dataset(), cg.Equation(joints=1)), "joints need an interval"),
        (lambda: cg.fit(dataset(), cg.Equation(order=3)), "order is 2 or 4"),
        (
            lambda: cg.fit(dataset(), cg.Equation(ends=("fixed", "free"))),
            "one for each of its edges",
        ),
        (lambda: cg.fit(dataset(), boundary="periodic"), "cannot be periodic"),
        (lambda: cg.fit(dataset(), size=2000), "the limit is 1,035"),
        (lambda: cg.Chebfun([1.0], BOX), "is a Field"),
    ],
)
def test_refusals(action, cause):
    with pytest.raises(ValueError, match=cause):
        action()


def test_a_polygon_may_be_closed_or_straight_only_to_rounding():
    angles = np.deg2rad(165) + np.linspace(0, 2 * np.pi, 4)
    assert len(cg.Polygon(np.transpose([2 + np.cos(angles), 1 + np.sin(angles)])).corners) == 3
    split = cg.Polygon([(0, 0), (3, 0), (2, 0.333), (0, 1)])
    assert len(split.corners) == 4
    assert_allclose(space_of(split).measure, 1.5, rtol=1e-12)
    assert cg.Polygon(split.corners) == split
    assert cg.Polygon([(0, 0), (3, 0), (2, 0.32), (0, 1)]).corners[2] == (2, 0.32)


def test_a_saved_polygon_keeps_every_corner(tmp_path):
    line = cg.Quasimatrix(np.eye(3), TRIANGLE)
    cg.save(tmp_path / "m.npz", cg.GreenModel(cg.SVE(line, np.ones(3), line)))
    corners = np.array([*TRIANGLE.corners, (1e-7, 0)])
    with np.load(tmp_path / "m.npz") as file:
        np.savez(tmp_path / "old.npz", **dict(file) | {"polygon": corners})
    assert_allclose(cg.load(tmp_path / "old.npz").domain.corners, corners, rtol=0)


@pytest.mark.full
def test_a_field_grows_until_it_is_resolved_or_says_that_it_is_not():
    def wave(k):
        return cg.Field.from_function(lambda p: np.cos(k * p[..., 0]), DISK)

    assert_allclose(wave(56)([2.1, -1]), np.cos(56 * 2.1), atol=1e-6)
    with pytest.warns(cg.AccuracyWarning, match="not resolved"):
        wave(120)


def test_a_forcing_is_interpolated_without_regard_to_the_others():
    def bump(points):
        return jnp.exp(-((points - np.array([2, 0.5])) ** 2).sum(axis=-1) / 0.2**2)

    model, smooth = box_model(), np.cos(S @ RNG.normal(size=(2, 30))).T
    alone = model.predict(bump(S), s=S, x=X)
    assert_allclose(model.predict(np.vstack([smooth, bump(S)]), s=S, x=X)[-1], alone, rtol=1e-7)
    assert np.linalg.norm(alone - model.solve(bump)(X)) < 0.02 * np.linalg.norm(alone)
