"""Dynamic models against closed forms and Diffrax, and their derivatives against differences."""

import dataclasses

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from moving import (
    HERTZ,
    LENGTH,
    LOSS_FACTOR,
    MASS,
    RESONANCES,
    STIFFNESS,
    S,
    X,
    cooled_rod,
    pinned_beam,
    warming,
)
from numpy.testing import assert_allclose
from scipy.optimize import brentq
from scipy.special import iv, kv

import chebgreen_jax as cg
from chebgreen_jax.dynamics.data import QUANTITIES
from chebgreen_jax.learners.equation.dynamic.objective import Prediction
from chebgreen_jax.learners.equation.dynamic.structure import DELAY, GAINS, Rig
from chebgreen_jax.learners.motion import Lines
from chebgreen_jax.operators.dynamic import slots
from chebgreen_jax.operators.dynamic.sheet import Sheet
from chebgreen_jax.operators.dynamic.signals import Drive, Tones
from chebgreen_jax.operators.dynamic.span import Span
from chebgreen_jax.plane.shapes import reference_of

UNIT = (-1.0, 1.0)


def constants_of(others=(), count=slots.COUNT):
    constants = np.zeros(count)
    for slot, value in dict(others).items():
        constants[slot] = value
    return constants


def model_of(order, time_order, ends, stiffness, inertia, others=(), length=1.0, joints=0):
    half, others = length / 2, dict(others)
    levels = {0: np.log(stiffness / half ** (order - 1)), 1: np.log(inertia * half)}
    operator = Span(UNIT, order, time_order, ends, joints, slots.FLOW[0] in others)
    return cg.DynamicModel(constants_of(levels | others), operator, (0.0, length), 64)


BEAM = model_of(4, 2, ("pinned",) * 2, STIFFNESS, MASS, {slots.HYSTERETIC: LOSS_FACTOR}, LENGTH)
ROD = model_of(2, 1, ("fixed", "free"), 2.0, 30.0, {slots.LOSS: 5 / 8})


def test_a_beams_response_is_its_series():
    expected = pinned_beam(HERTZ, X, X)
    assert_allclose(BEAM.response(HERTZ, x=X, s=X), expected, rtol=1e-5)
    acceleration = -((2 * np.pi * HERTZ[:, None, None]) ** 2) * expected
    assert_allclose(
        BEAM.response(HERTZ, x=X, s=X, quantity="acceleration"), acceleration, rtol=1e-5
    )
    assert_allclose(BEAM.at(HERTZ[30], size=64)(X[0], X[2]), expected[30, 2, 0], rtol=1e-4)


@pytest.mark.parametrize("flow", [0.0, 6.0])
def test_diffusion_has_its_kink_under_the_load(flow):
    model = model_of(
        2, 1, ("fixed", "free"), 2.0, 30.0, {slots.LOSS: 5 / 8, slots.FLOW[0]: flow / 2}
    )
    hertz = np.array([0.0, 0.1, 1.0])
    expected = cooled_rod(2j * np.pi * hertz, X, X, flow)
    assert_allclose(model.response(hertz, x=X, s=X), expected, rtol=1e-3, atol=3e-6)


def test_a_sheet_has_its_logarithm_beside_the_load():
    disk, rate = cg.Disk((0, 0), 2 / np.pi**0.5), np.sqrt(3j)
    operator = Sheet(reference_of(disk), 2, 1, ("fixed",))
    model, r = cg.DynamicModel(constants_of(), operator, disk, 231), np.array([0.03, 0.1, 0.6])
    held = kv(0, rate * disk.radius) / iv(0, rate * disk.radius)
    expected = (kv(0, rate * r) - held * iv(0, rate * r)) / (2 * np.pi)
    found = model.response(3 / (2 * np.pi), x=np.outer(r, [0.6, 0.8]), s=[0.0, 0.0])
    assert_allclose(found[0, 0], expected, rtol=3e-3)  # polynomials alone are a fifth short


def test_modes_have_unit_mass_and_rigid_ones_come_first():
    modes = BEAM.modes(8)
    assert_allclose(modes.frequencies, RESONANCES, rtol=1e-5)
    assert_allclose(modes.damping, LOSS_FACTOR / 2, rtol=1e-9)
    expected = np.sin(3 * np.pi * X / LENGTH) * (2 / (MASS * LENGTH)) ** 0.5
    assert_allclose(np.abs(modes.shapes[2](X)), np.abs(expected), rtol=1e-5)
    free = model_of(4, 2, ("free", "free"), 1.0, 1.0).modes(3).frequencies
    first = brentq(lambda k: np.cos(k) * np.cosh(k) - 1, 4, 5) ** 2 / (2 * np.pi)
    assert_allclose(free, [0, 0, first], rtol=1e-6)


def test_a_mass_on_a_string_lowers_its_note():
    place, mass = slots.JOINTS[0, [slots.PLACE, slots.MASS]]
    model = model_of(2, 2, ("fixed", "fixed"), 1.0, 1.0, {place: -0.4, mass: 2 * 0.5}, joints=1)
    omega = brentq(lambda w: 1 / np.tan(0.3 * w) + 1 / np.tan(0.7 * w) - 0.5 * w, 1, np.pi)
    assert_allclose(model.modes(1).frequencies, omega / (2 * np.pi), rtol=1e-6)


def test_a_step_of_heat_is_its_series():
    times = np.linspace(0, 1, 40) ** 2 * 8
    found = ROD.simulate(times, np.ones(40), s=0.3, x=X, held=True)
    assert_allclose(found[1:], warming(times, X, 0.3)[1:], atol=1e-5)


@pytest.mark.parametrize("quantity", QUANTITIES)
def test_simulate_agrees_with_diffrax(quantity):
    times, k = np.linspace(0, 0.05, 200), np.arange(1, 13) * np.pi / LENGTH
    drive, alpha, beta = np.sin(300 * times) ** 2, 4.0, 2e-5
    model = model_of(4, 2, ("pinned",) * 2, STIFFNESS, MASS, {2: alpha, 3: beta}, LENGTH)
    squares, loading = STIFFNESS / MASS * k**4, 2 / (MASS * LENGTH) * np.sin(k * S)

    def field(t, state, _):
        friction = (alpha + beta * squares) * state[1]
        return jnp.stack(
            [state[1], loading * jnp.interp(t, times, drive) - squares * state[0] - friction]
        )

    states = diffrax.diffeqsolve(
        diffrax.ODETerm(field),
        diffrax.Tsit5(),
        0,
        times[-1],
        times[1] / 8,
        jnp.zeros((2, 12)),
        saveat=diffrax.SaveAt(ts=times),
    ).ys
    accelerations = jax.vmap(field, (0, 0, None))(times, states, None)[:, 1]
    modal = [states[:, 0], states[:, 1], accelerations][QUANTITIES.index(quantity)]
    expected = modal @ np.sin(np.outer(k, X))
    found = model.simulate(times, drive, s=S, x=X, quantity=quantity)
    assert_allclose(found, expected, atol=5e-3 * np.abs(expected).max())


RICH = {
    2: 0.01,
    3: 0.02,
    5: 2.0,
    8: 1e-3,
    9: 0.5,
    11: 3.0,
    13: 0.4,
    16: 0.2,
    17: 0.5,
    27: -0.2,
    DELAY: 0.3,
}
RICH |= dict(zip(slots.JOINTS[0].tolist(), [0.3, 0.4, -0.2, 0.3, 5.0], strict=True))
TIMES = np.arange(60.0)
STIMULI = Tones(1j * np.linspace(0.1, 1, 20)), Drive(TIMES, np.sin(np.outer(TIMES, [0.3, 0.7])))


@pytest.mark.parametrize("stimulus", STIMULI, ids=["tones", "drive"])
@pytest.mark.parametrize("order", [(4, 2), (2, 1)])
def test_sensitivities_match_differences(order, stimulus):
    x, s, loads = np.array([-0.7, 0.1, 0.8]), np.array([-0.2, 0.5]), 1 + isinstance(stimulus, Tones)
    diffuses, lines = order[1] == 1, Lines(stimulus, x, s, *np.ones((2, 1, loads, 3)))
    constants = constants_of(RICH | {1: 4.0, GAINS + 1: 0.1, 6: 1.5 * diffuses}, GAINS + 3 + loads)
    rig, chosen = (
        Rig(Span(UNIT, *order, ("free", "free"), 1, diffuses), 1),
        np.flatnonzero(constants),
    )
    ((acting, _, slopes),) = Prediction(lines, rig, 16, constants).sensitivities(chosen, 3)
    assert sorted(acting) == list(chosen)
    for step, slope in zip(1e-5 * np.eye(len(constants))[acting], slopes, strict=True):
        after, before = (Prediction(lines, rig, 16, constants + h).response for h in (step, -step))
        assert_allclose(slope, (after - before) / 2e-5, atol=2e-4 * np.abs(slope).max() + 1e-7)


def on_a_square(t):
    """Its modes come in equal pairs, which a grading splits."""
    square = cg.Rectangle(UNIT, UNIT)
    constants = constants_of({slots.VISCOUS: 0.3}) + t * np.eye(slots.COUNT)[slots.GRADINGS[0, 2]]
    model = cg.DynamicModel(constants, Sheet(square, 2, 2, ("fixed",) * 4), square, 28)
    return model.response(0.55, x=[0.3, 0.5], s=[-0.4, 0.1]).real.sum()


def changed(t):
    return dataclasses.replace(
        BEAM, constants=BEAM.constants + t * np.eye(slots.COUNT)[17], size=16
    )


USES = {
    "response": lambda t: changed(t).response(50 + 9 * t, x=0.3 + t, s=0.2).real.sum(),
    "modes": lambda t: changed(t).modes(2).frequencies[1] + changed(t).modes(2).shapes[1](0.3),
    "simulate": lambda t: changed(t).simulate(TIMES / 1e3, TIMES * (1 + t), s=0.2, x=0.5)[-1, 0],
    "at": lambda t: changed(t).at(50 + t, size=16)(0.3, 0.5).real,
    "equal modes": on_a_square,
}


@pytest.mark.parametrize(
    "name", ["response", *(pytest.param(n, marks=pytest.mark.full) for n in list(USES)[1:])]
)
def test_it_works_under_jit_vmap_and_grad(name):
    use = USES[name]
    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(use)))(np.array([0.0, 0.1]))
    assert_allclose(values, [use(0.0), use(0.1)], rtol=1e-6)
    assert_allclose(slopes, [(use(t + 1e-4) - use(t - 1e-4)) / 2e-4 for t in (0, 0.1)], rtol=1e-3)
