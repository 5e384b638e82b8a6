"""Regions with inward corners, holes or great length; and functions and models on them."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from budget import full
from numpy.testing import assert_allclose

import chebgreen_jax as cg
from chebgreen_jax.noise.screening import suspects
from chebgreen_jax.plane import basis
from chebgreen_jax.plane.meshing import Mesh
from chebgreen_jax.plane.regions import amended
from chebgreen_jax.plane.shapes import reference_of, shape_of
from chebgreen_jax.spaces import layout_of
from experiments.truth.finite_elements import HOLED, L_SHAPE, SLOTTED, STRIP, scattered

SQUARE = np.array([(0.0, 0), (1, 0), (1, 1), (0, 1)])
RNG = np.random.default_rng(0)
X, S = scattered(SLOTTED, 30, RNG), scattered(SLOTTED, 200, RNG)


def circle(count, radius):
    return (radius * np.exp(2j * np.pi * np.arange(count) / count)).view(float).reshape(-1, 2)


def poisson(region, c=0.0):
    constants = jnp.zeros(36).at[0].set(1.0).at[3].set(c)
    ends = ("fixed",) * len(shape_of(region).edges)
    return cg.PlaneEquation(constants, constants[None], region, 2, ends, True)


def projection(size=300):
    """The model whose response is its forcing."""
    functions = cg.Quasimatrix.from_legendre(np.eye(size), SLOTTED)
    return cg.GreenModel(cg.SVE(functions, np.ones(size), functions))


def test_only_what_polynomials_would_miss_is_meshed():
    assert all(region.mesh for region in (L_SHAPE, HOLED, STRIP, cg.Polygon(circle(40, 1))))
    assert not any(r.mesh for r in (cg.Polygon(SQUARE), cg.Rectangle((0, 8), (0, 1))))
    assert cg.Polygon(3 * np.array(L_SHAPE.corners) - 7).mesh == L_SHAPE.mesh


def test_a_hole_is_one_edge_and_so_is_a_curve():
    assert shape_of(HOLED).edges == ["edge 0", "edge 1", "edge 2", "edge 3", "hole 0"]
    assert shape_of(cg.Polygon(circle(200, 1), [circle(200, 0.4)])).edges == ["edge 0", "hole 0"]
    assert shape_of(cg.Polygon(circle(60, 1)[:31])).edges == ["edge 0", "edge 1"]


def test_a_field_integrates_and_differentiates():
    f = cg.Field.from_function(lambda p: p[:, 0] * p[:, 1], SLOTTED)
    assert_allclose(f.integral(), 1 / 4 - 0.01 * 0.42, rtol=1e-9)
    assert_allclose(f(X), X[:, 0] * X[:, 1], atol=1e-5)
    assert_allclose(f.derivative(y=1)(X), X[:, 0], atol=1e-3)
    assert_allclose(jax.jit(jax.vmap(jax.grad(f)))(X), X[:, ::-1], atol=1e-3)
    with pytest.raises(ValueError, match="outside the domain"):
        f([0.5, 0.7])


def test_a_forcing_does_not_reach_across_a_slot():
    def one_bank(p):
        return (p[:, 0] < 0.5) * np.maximum(p[:, 1] - 0.4, 0) ** 2

    banks = np.array([(x, y) for x in (0.485, 0.515) for y in (0.7, 0.8, 0.9)])
    assert_allclose(projection().predict(one_bank(S), s=S, x=banks), one_bank(banks), atol=0.004)


def test_neighbours_are_on_one_bank():
    near = S[layout_of(SLOTTED, S).neighbours(np.array([(0.485, 0.8), (0.515, 0.8)]))]
    assert near[0, :, 0].max() < 0.5 < near[1, :, 0].min()


def test_a_sensor_on_a_held_edge_is_not_dead_and_one_inside_is():
    x = np.vstack([(0.49, 0.7), (0.25, 0.3), S])
    response = np.random.default_rng(1).normal(size=(20, 1)) * (1 + x[:, 0]) * (np.arange(202) > 1)
    order = layout_of(SLOTTED, x).path()
    layout = layout_of(SLOTTED, x[order])
    dead = suspects(layout.along(), response[:, order], layout.near_edge()).dead
    assert order[dead].tolist() == [1]


def test_a_saved_model_keeps_its_mesh(tmp_path):
    cg.save(path := tmp_path / "m.npz", model := projection(5))
    assert eqx.tree_equal(cg.load(path), model)
    with np.load(path) as file:
        arrays = dict(file)
    np.savez(path, **arrays | {"mesh/triangles": arrays["mesh/triangles"][::-1]})
    other = cg.load(path)
    with pytest.raises(ValueError, match="different meshes"):
        cg.Library([0, 1], [model, other])
    for triangles in arrays["mesh/triangles"][1:], arrays["mesh/triangles"] + 1:
        np.savez(path, **arrays | {"mesh/triangles": triangles})
        with pytest.raises(cg.FileFormatError, match="mesh is missing or corrupt"):
            cg.load(path)


def test_a_strip_that_was_saved_with_polynomials_keeps_them(tmp_path):
    first = cg.Quasimatrix(np.eye(3, 1, -1), cg.Rectangle((0, 1), (0, 1)))
    cg.save(path := tmp_path / "m.npz", cg.GreenModel(cg.SVE(first, [1.0], first)))
    with np.load(path) as file:
        np.savez(path, **dict(file) | {"rectangle": np.array([0, 500.0, 0, 1])})
    assert_allclose(
        cg.load(path).kernel.left[0]([[500, 0.3], [250, 0.9]]), [3**0.5 / 2, 0], atol=1e-9
    )


@pytest.mark.parametrize(
    ("holes", "cause"),
    [
        ([SQUARE / 2 + 0.7], "hole 0 crosses or touches an edge"),
        ([SQUARE / 2], "hole 0 crosses or touches an edge"),
        ([SQUARE / 4 + 0.2, SQUARE / 4 + 0.3], "hole 1 crosses or touches hole 0"),
        ([SQUARE / 2 + 0.2, SQUARE / 8 + 0.3], "hole 1 lies inside hole 0"),
        ([SQUARE + 2], "hole 0 lies outside the polygon"),
        ([SQUARE[[0, 2, 1, 3]] / 2 + 0.2], "hole 0 crosses itself"),
        ([[(0.2, 0.2), (0.5, 0.5), (0.7, 0.7)]], "no area"),
        (SQUARE / 2 + 0.2, "each of the holes must be"),
        ([circle(201, 0.1) + 0.5], "3 to 200 corners"),
        ([SQUARE / 2 + (0.0005, 0.2)], r"too fine, most of all near \(0\.000"),
    ],
)
def test_holes_that_are_refused(holes, cause):
    with pytest.raises(ValueError, match=cause):
        cg.Polygon(SQUARE, holes)


def test_plates_and_solids_are_refused():
    tables = RNG.normal(size=(4, 200)), RNG.normal(size=(4, 30))
    for learner in cg.Equation(order=4), cg.Equation(ends="clamped"):
        with pytest.raises(ValueError, match="a plate needs a convex region"):
            cg.fit(cg.Dataset(X, S, *tables, domain=SLOTTED), learner)
    for domain in None, SLOTTED:
        with pytest.raises(ValueError, match="three dimensions"):
            cg.Dataset(X[:, [0, 1, 0]], S[:, [0, 1, 0]], *tables, domain=domain)


@pytest.mark.full
def test_the_basis_is_the_same_however_the_mesh_is_numbered():
    """Which is as another machine would round. This region is symmetric, so its modes pair up."""
    region = reference_of(cg.Polygon(SQUARE, [SQUARE / 4 + 0.375]))
    order, points = RNG.permutation(len(region.mesh.vertices)), shape_of(region).spread(50)
    other = Mesh(region.mesh.vertices[order], np.argsort(order)[region.mesh.triangles][::-1])
    first, second = (basis.values(r, points, 1225) for r in (region, amended(region, mesh=other)))
    assert_allclose(first, second, atol=1e-6)


@pytest.mark.full
def test_an_l_has_the_eigenvalues_of_fox_henrici_and_moler():
    expected = 4 * np.array([9.6397238, 15.197252, 19.739209])
    assert_allclose(poisson(L_SHAPE).model().eigvals(3), expected, rtol=5e-4)
    assert_allclose(cg.problems.Membrane(L_SHAPE).model().eigvals(3), expected, rtol=1e-3)


@pytest.mark.full
@pytest.mark.filterwarnings("ignore::chebgreen_jax.AccuracyWarning")
def test_a_kernel_with_a_logarithm_is_integrated():
    def logarithm(x, s):
        return jnp.log(((x - s) ** 2).sum(axis=-1)) / 2

    # The mean of log r over a unit square, twice, is known.
    square = cg.Polygon(
        np.linspace(SQUARE, np.roll(SQUARE, -1, 0), 5, False, axis=1).reshape(-1, 2)
    )
    found = cg.GreenModel.from_function(logarithm, square, size=3).solve(lambda p: 1.0).integral()
    assert square.mesh
    assert_allclose(found, (np.log(2) + np.pi) / 3 - 25 / 12, rtol=5e-5)


@pytest.mark.full
def test_a_membrane_on_a_strip_has_its_closed_form():
    def mode(p):
        return jnp.sin(np.pi * p[..., 0] / 20) * jnp.sin(2 * np.pi * p[..., 1])

    model = cg.problems.Membrane(cg.Rectangle((0, 20), (0, 1))).model()
    assert_allclose(model.solve(mode)([10, 0.25]), 1 / (np.pi**2 * (4 + 1 / 400)), rtol=0.01)


@pytest.mark.parametrize("scheme", [full(cg.Operator()), full(cg.Stiefel()), full(cg.Kriging())])
def test_each_scheme_interpolates_under_jit_and_grad(scheme):
    library = cg.Library([0, 4, 8], [poisson(SLOTTED, c).model(size=40) for c in (0, 4, 8)])

    def value(c):
        return cg.interpolate(library, c, scheme).predict(np.ones(200), s=S, x=X).sum()

    below, exact, above = (
        poisson(SLOTTED, c).model(size=40).solve(lambda p: 1.0)(X).sum() for c in (4.9, 5, 5.1)
    )
    found, slope = jax.jit(jax.value_and_grad(value))(5.0)
    assert_allclose(found, exact, rtol=2e-3)
    assert_allclose(slope, (above - below) / 0.2, rtol=0.05)
