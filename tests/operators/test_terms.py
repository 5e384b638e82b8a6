"""The discretised equations: their sensitivities, and how fast they converge."""

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import airy, j0, jn_zeros

import chebgreen_jax as cg
from chebgreen_jax.chebyshev.legendre import gauss, gauss_projection
from chebgreen_jax.forcing import Forcing
from chebgreen_jax.operators import region, slots
from chebgreen_jax.operators.ends import Ends
from chebgreen_jax.operators.interval import IntervalOperator
from chebgreen_jax.operators.region import RegionOperator
from chebgreen_jax.plane.polynomials import size_of
from chebgreen_jax.plane.shapes import reference_of, shape_of

X = np.linspace(-0.97, 0.95, 14)
ROD = IntervalOperator(Ends(2, ("fixed", "fixed")))
SQUARE, DISK = reference_of(cg.Rectangle((0, 1), (0, 1))), reference_of(cg.Disk((0, 0), 1))


def constants_of(*coefficients, joints=()):
    """Each aₖ as a Chebyshev series, and each joint as (place, hold, a jump for each aₖ)."""
    constants = np.zeros(slots.of_joint(len(joints), 0))
    for row, series in zip(slots.series(constants), coefficients, strict=False):
        row[: np.size(series)] = series
    for row, joint in zip(slots.joints(constants), joints, strict=True):
        row[: len(joint)] = joint
    return constants


def spread(space, f):
    if space.point_shape:
        points, weights = space.quadrature(space.forcing_size)
        coordinates = space.basis(points, space.forcing_size) @ (weights * f(points))
    else:
        coordinates = gauss_projection(200, 200) @ f(gauss(200)[0])
    return Forcing(coordinates[None, :, None], None, space)


def loads(space, places):
    return Forcing(np.eye(len(places))[..., None], np.array(places), space)


def solved(operator, constants, size, forcing, x):
    return operator.system(constants, size, forcing, x).predict(constants)


def on_interval(ends, *coefficients, forcing_order=0, joints=(), point=True):
    operator = IntervalOperator(Ends(len(coefficients) - 1, ends), forcing_order)
    constants = constants_of(*coefficients, joints=joints)
    constants[slots.LOAD : slots.COUNT] = 0.1
    forcing = loads(operator.space, [-0.6, 0.45]) if point else spread(operator.space, np.exp)
    return operator, constants, 40, forcing, X


def on_region(reference, order, ends):
    operator, constants = RegionOperator(reference, order, ends), np.full(region.COUNT, 0.05)
    constants[region.LEADING] = 1
    forcing = spread(operator.space, lambda t: np.exp(t[:, 0] - t[:, 1] ** 2))
    return operator, constants, size_of(10), forcing, shape_of(reference).spread(9)


CASES = {
    "a graded rod": lambda: on_interval(("fixed", "free"), [1, 2], [0.5], [-2, 0.3, 0.2]),
    "a start from rest": lambda: on_interval("rest", [2, 0.5], [1, 0.1], point=False),
    "a forced slope": lambda: on_interval("periodic", [3], [1], [-1], forcing_order=1, point=False),
    "a rod with joints": lambda: on_interval(
        ("fixed", "free"), [1], [0], [-1], joints=[(0.2, 0.3, 1, 0.5, -2), (-0.3, 0.1)], point=False
    ),
    "a propped beam": lambda: on_interval(
        ("clamped", "free"),
        [1],
        [0],
        [0],
        [0],
        [1],
        joints=[(0.1, 0.6, 0, 0, 0, 0, 1)],
        point=False,
    ),
    "a membrane": lambda: on_region(SQUARE, 2, ("fixed", "free", "fixed", "free")),
    "a plate": lambda: on_region(DISK, 4, ("pinned",)),
}


@pytest.mark.parametrize("name", CASES)
def test_sensitivities_match_finite_differences(name):
    operator, constants, *rest = CASES[name]()
    steps = 1e-4 * np.eye(len(constants))
    differences = [
        solved(operator, constants + step, *rest) - solved(operator, constants - step, *rest)
        for step in steps
    ]
    found = operator.system(constants, *rest).sensitivities(constants, np.arange(len(constants)))
    assert_allclose(found, np.array(differences) / 2e-4, atol=1e-4 * np.abs(found).max())


@pytest.mark.parametrize("name", ["a propped beam", "a membrane"])
def test_jax_gives_what_numpy_does(name):
    operator, constants, *rest = CASES[name]()
    traced = jax.jit(lambda constants: solved(operator, constants, *rest))
    assert_allclose(traced(constants), solved(operator, constants, *rest), rtol=1e-7)


def errors(operator, constants, sizes, forcing, x, exact):
    misses = [solved(operator, constants, size, forcing, x)[:, 0] - exact for size in sizes]
    return np.linalg.norm(misses, axis=1) / np.linalg.norm(exact)


def test_a_smooth_load_converges_geometrically():
    # u″ + 400u = eˣ, with held ends.
    ends = np.linalg.solve([[np.cos(20), np.sin(s * 20)] for s in (-1, 1)], np.exp([-1, 1]))
    exact = (np.exp(X) - ends @ [np.cos(20 * X), np.sin(20 * X)]) / 401
    found = errors(ROD, constants_of(400, 0, 1), [24, 32, 40], spread(ROD.space, np.exp), X, exact)
    assert found[2] < 1e-3 * found[1] < 1e-6 * found[0] < 1e-7


def test_a_point_load_converges_as_the_third_power_or_faster():
    # u″ − 27x u = δ(x − s), by Airy's functions.
    def vanishing(x, end):
        (ai, ai_slope, bi, bi_slope), (a, _, b, _) = airy(3 * x), airy(3.0 * end)
        return ai * b - bi * a, 3 * (ai_slope * b - bi_slope * a)

    x, s = np.linspace(-1, 1, 401), 0.3
    (left, left_slope), (right, right_slope) = vanishing(s, -1), vanishing(s, 1)
    exact = vanishing(np.minimum(x, s), -1)[0] * vanishing(np.maximum(x, s), 1)[0]
    exact /= left * right_slope - left_slope * right
    found = errors(
        ROD, constants_of([0, -27], 0, 1), [32, 64, 128], loads(ROD.space, [s]), x, exact
    )
    assert (np.log2(found[:-1] / found[1:]) > 3).all()
    assert found[-1] < 1e-6


def test_a_joint_costs_no_accuracy():
    # −(p u′)′ = 1, where p goes from 1 to 3 at 0.2, so that p u′ = c − x.
    def integral(f, x):
        return f(np.minimum(x, 0.2)) - f(-1) + (f(np.maximum(x, 0.2)) - f(0.2)) / 3

    first, second = (lambda x: x), (lambda x: x**2 / 2)
    exact = integral(second, 1) / integral(first, 1) * integral(first, X) - integral(second, X)
    constants = constants_of(0, 0, -1, joints=[(0.2, 0, 0, 0, -2)])
    assert errors(ROD, constants, [8], spread(ROD.space, np.ones_like), X, exact) < 1e-12


def test_a_membrane_converges_geometrically_down_to_its_edges_stiffness():
    operator, x = RegionOperator(DISK, 2, ("fixed",)), shape_of(DISK).spread(50)
    wavenumber = jn_zeros(0, 3)[-1] / DISK.radius

    def mode(t):
        return j0(wavenumber * np.linalg.norm(t, axis=1))

    unit, sizes = np.eye(region.COUNT)[region.LEADING], [size_of(n) for n in (8, 12, 16)]
    found = errors(operator, unit, sizes, spread(operator.space, mode), x, mode(x) / wavenumber**2)
    assert found[2] < found[1] / 20 < found[0] / 400
    assert found[2] < 3e-5
