"""The scheme that is used where none is named."""

import jax
import numpy as np
import pytest
from closed_forms import sine_model
from numpy.testing import assert_allclose

import chebgreen_jax as cg
from chebgreen_jax.interpolation import library as libraries

EIGENVALUES = (np.pi * np.arange(1, 9)) ** 2


def rod(c, factor=1.0):
    """Of −u″ + cu."""
    return sine_model(factor / (EIGENVALUES + c))


def library_of(family, thetas):
    return cg.Library(thetas, list(map(family, thetas)))


@pytest.mark.parametrize(
    ("family", "thetas", "theta"),
    [
        (lambda t: rod(t**2), [1, 5, 10], 7),
        (lambda t: rod((t + 30) ** 2), [-29, -25, -20], -23),
        (lambda t: rod(-(t**2)), [2, 4, 5], 2.8),
        (lambda t: rod(0, 10.0**t), [0, 1, 2], 1.4),
    ],
    ids=["quadratic", "shifted", "across a resonance", "exponential"],
)
def test_three_nodes_find_the_scheme_that_is_exact(family, thetas, theta):
    found = cg.interpolate(library_of(family, thetas), theta)
    assert cg.kernel_error(found, family(theta)) < 1e-3


def test_the_homogeneous_part_counts():
    """The kernels are exact, and suit `Operator()`; but the specimens' sags scatter."""
    thetas, mode = np.array([1, 2, 2.1, 4, 5, 7, 7.1, 9]), rod(0).kernel.left[0]

    def scheme(sags):
        models = [cg.GreenModel(rod(t).kernel, mode * s) for t, s in zip(thetas, sags, strict=True)]
        return cg.Library(thetas, models).scheme

    assert scheme(0 * thetas) == cg.Operator()
    assert scheme(1 + 0.1 * (-1) ** np.arange(8)) == cg.Kriging()


def test_the_choice_is_made_once_when_needed_and_holds_under_transformations(monkeypatch):
    calls, misses = [], libraries.typical_misses
    monkeypatch.setattr(libraries, "typical_misses", lambda of: calls.append(1) or misses(of))
    library = library_of(lambda t: rod(t**2), [1, 5, 10])
    cg.interpolate(library, 7, cg.Stiefel())
    assert not calls

    def value(library, theta):
        return cg.interpolate(library, theta)(0.5, 0.5)

    thetas = np.array([3.0, 7.0])
    slopes = jax.jit(jax.vmap(jax.grad(value, 1), (None, 0)))(library, thetas)
    expected = (-4 * thetas / (EIGENVALUES[::2, None] + thetas**2) ** 2).sum(axis=0)
    assert_allclose(slopes, expected, rtol=1e-3)
    assert (library.scheme, calls) == (cg.Operator(), [1])


def test_a_library_that_is_built_of_traced_models_cannot_choose():
    def rank(models):
        return cg.interpolate(cg.Library([1, 5, 10], models), 7).kernel.values

    with pytest.warns(cg.AccuracyWarning, match="Name a scheme"):
        jax.eval_shape(rank, [rod(1), rod(5), rod(10)])


@pytest.mark.full
def test_a_grid_is_judged_along_its_axes():
    def family(theta):
        return rod(-(theta[0] ** 2), 1 / theta[1])

    library = library_of(family, [(k, stiffness) for k in (2, 4, 5) for stiffness in (1, 2)])
    assert cg.kernel_error(cg.interpolate(library, (2.8, 1.4)), family((2.8, 1.4))) < 1e-3


@pytest.mark.full
@pytest.mark.parametrize(
    ("problem", "thetas"),
    [
        (cg.problems.Airy, (1.0, 5.0, 10.0, 7.0)),
        (cg.problems.AdvectionDiffusion, (1.0, 2.0, 3.0, 2.5)),
        (cg.problems.FractionalLaplacian, (0.8, 0.9, 0.95, 0.85)),
    ],
)
def test_on_the_papers_families_it_is_near_the_best(problem, thetas):
    *models, truth = (problem(theta).model(size=32) for theta in thetas)
    library = cg.Library(thetas[:3], models)
    default, *named = (
        cg.kernel_error(cg.interpolate(library, thetas[3], scheme), truth)
        for scheme in (None, cg.Stiefel(), cg.Operator(), cg.Kriging())
    )
    assert default <= 3 * min(named)
