"""The loss as a form at each sensor, and the short cuts that large data take to it."""

import dataclasses

import jax
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from small import changed, task_of

import chebgreen_jax as cg
from chebgreen_jax.learners import rows
from chebgreen_jax.learners.envelopes import tent

X, S = np.linspace(-1, 1, 12), np.linspace(-0.9, 0.9, 7)


def many_pairs(loads, inputs):
    rng = np.random.default_rng(0)
    f = rng.normal(size=(800, len(S), inputs))
    u = rng.normal(size=(800, len(X), 2)) @ [1, 1j] * rng.uniform(1, 9, (800, 1))
    u[:, 3] = u[5] = np.nan
    return cg.Dataset(X, S, f, u, loads=loads)


@jax.jit
def forms_of(task):
    subsets = [slice(None), slice(0, None, 4)]
    return rows.over_sensors(task, subsets, lambda _, forms: forms.swapaxes(0, 1), summed=False)


@pytest.mark.parametrize(("loads", "inputs"), [("steps", 1), ("point", 2)])
def test_condensed_pairs_have_the_loss_of_all(loads, inputs):
    task, _ = task_of(many_pairs(loads, inputs))
    assert task.condensable
    expected = forms_of(dataclasses.replace(task, condensable=False))
    assert_allclose(forms_of(task), expected, atol=1e-13 * abs(expected).max())


def test_pairs_are_not_condensed_if_readings_have_weights_of_their_own():
    data = many_pairs("steps", 1)
    one_reading = np.zeros((800, len(X)), bool)
    one_reading[7, 7] = True
    assert not task_of(data, hidden=one_reading)[0].condensable
    assert not task_of(changed(data, sigma=1.0 + one_reading[..., None]))[0].condensable


@pytest.mark.parametrize("spacing", [5e-4, 1e-2], ids=["crowded", "apart"])
def test_the_design_integrates_poissons_kernel(spacing):
    k, s, x = 150.0, np.linspace(-1, 1, 3000), 0.3 + spacing * jax.numpy.arange(64)
    data = cg.Dataset(X, s, np.cos(k * s), np.ones(len(X)))
    task, units = task_of(data)
    design = jax.jit(rows.design)(task.forcing, x)[:, 0, 0] * units.inputs
    response = np.sum(design * tent(x[:, None], rows.nodes(x)) / 2, axis=1)
    assert_allclose(k**2 * response, np.cos(k * x) - np.cos(k), atol=1e-5)


@pytest.mark.parametrize("summed", [False, True])
def test_projected_forms(summed):
    rng = np.random.default_rng(0)
    kernel, homogeneous = rng.normal(size=(3, 4, 5)), rng.normal(size=(3, 2))
    forms = rng.normal(size=(3, 10, 10, 2)) @ [1, 1j]
    z = np.stack(
        [scipy.linalg.block_diag(k, k, h, 1) for k, h in zip(kernel, homogeneous, strict=True)]
    )
    expected = z.mT @ forms @ z
    found = rows.projected(*jax.device_put((forms, kernel, homogeneous)), summed=summed)
    assert_allclose(found, expected.sum(axis=0) if summed else expected)
