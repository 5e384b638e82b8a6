"""Fits of sweeps and records, with nothing stated and with a faulty instrument."""

import functools
import runpy
from pathlib import Path

import jax
import numpy as np
import pytest
from moving import (
    BEAM,
    HERTZ,
    LENGTH,
    LOSS_FACTOR,
    MASS,
    READINGS,
    RESONANCES,
    STIFFNESS,
    S,
    X,
    beam_error,
    cooled_rod,
    fit,
    fitted_beam,
    noisy,
    pinned_beam,
    sweep,
    warming,
)
from numpy.testing import assert_allclose

import chebgreen_jax as cg

TIMES, PLACES = np.linspace(0, 10, 150), np.linspace(0.1, 0.9, 5)
Z = 2j * np.pi * HERTZ[:, None, None]


def codes(result):
    return [warning.code for warning in result.warnings]


def test_a_beam_is_found_and_holds_beyond_its_band():
    result = fitted_beam()
    equation, modes, bars = result.equation, result.model.modes(8), result.uncertainty.modes(8)
    assert (equation.order, equation.time_order, equation.ends) == (4, 2, ("pinned", "pinned"))
    true = {"stiffness": STIFFNESS, "inertia": MASS, "hysteretic": LOSS_FACTOR}
    for name, value in true.items():
        assert abs(equation.values[name] - value) < 5 * equation.deviations[name] < 0.01 * value
    assert_allclose(equation.stiffness(0.3)[0], STIFFNESS, rtol=0.003)
    assert (np.abs(modes.frequencies - RESONANCES) < 5 * bars.frequencies + 1e-4 * RESONANCES).all()
    assert (bars.frequencies < 0.01 * RESONANCES).all()
    assert beam_error(result) < 0.003
    assert (result.warnings, result.rejected.any()) == ((), False)
    assert "u⁗" in str(equation) and str(equation).endswith("pinned, pinned")


def spiked():
    readings = READINGS.copy()
    readings[40] += 30 * np.abs(READINGS[40]).max()
    return readings


FAULTS = {
    "other sign of phase": lambda: READINGS.conj(),
    "force were measured the other way": lambda: -READINGS,
    "lags the load by a delay of 0.0001": lambda: READINGS * np.exp(-1.002e-4 * Z),
    "the one at 0.25 reads": lambda: READINGS * [0.97, 1.08, 0.98, 0.97],
    "1 bad line set aside, as from hum: at 167.576 Hz": spiked,
    "never varies: the sensor at 0.45": lambda: READINGS * [1, 1, 0, 1],
    "50 missing readings": lambda: np.where(
        (np.arange(400) % 8 == 0).reshape(100, 1, 4), np.nan, READINGS
    ),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_of_the_instrument_is_named_and_kept_out(words):
    result = fit(sweep(FAULTS[words]()), BEAM)
    assert words in str(result.notes)
    assert beam_error(result) < 0.005
    assert codes(result) == []


def test_gains_that_are_ruled_out_are_not_sought_and_widen_the_bars():
    result = fit(sweep(READINGS * [0.9, 1.1, 1, 1]), BEAM, calibrated=True)
    assert not result.instrument.gain.any()
    assert codes(result) == ["no-equation"]
    assert 0.03 < result.expected_error < 0.3


def test_a_wrong_quantity_is_named():
    result = fit(sweep(READINGS * Z**2), BEAM)
    assert codes(result) == ["wrong-quantity"]
    assert "behave as acceleration" in result.warnings[0]
    assert beam_error(result) < 0.005


def test_train_refuses_a_model_that_is_worse_than_none():
    assert_allclose(cg.train(sweep(), BEAM).modes(2).frequencies, RESONANCES[:2], rtol=0.003)
    with pytest.raises(cg.TrainingError, match=r"training error is .* quantity"):
        cg.train(sweep(READINGS * Z**2), BEAM)


def test_a_roving_hammer_with_one_sensor_and_frequencies_in_any_order():
    hertz = np.random.default_rng(0).permutation(np.geomspace(10, 400, 120))
    velocity = 2j * np.pi * hertz[:, None] * pinned_beam(hertz, S, X)[..., 0]
    sigma = 0.02 * np.median(np.abs(velocity))
    result = fit(cg.Sweep(S[0], X, hertz, noisy(velocity), "velocity", (0, LENGTH), sigma), BEAM)
    assert beam_error(result) < 0.005
    assert_allclose(result.instrument.noise, sigma)


def test_diffusion_with_a_flow():
    hertz, s = np.geomspace(0.01, 2, 25), np.array([0.3, 0.6])
    readings = noisy(cooled_rod(2j * np.pi * hertz, PLACES, s, flow=5.0), 0.01)
    equation = fit(cg.Sweep(PLACES, s, hertz, readings, domain=(0, 1))).equation
    assert (equation.time_order, equation.ends) == (1, ("fixed", "free"))
    found = [equation.values[name] for name in ("stiffness", "flow", "loss", "inertia")]
    assert_allclose(found, [2, 10, 5, 30], rtol=0.1)


@functools.cache
def step_of_heat():
    return noisy(warming(TIMES, PLACES, 0.42), 0.01)


def test_a_record_with_hum_and_a_zero_that_is_not_zero():
    drive, step = (
        np.random.default_rng(0).integers(2, size=50).repeat(3),
        warming(TIMES, PLACES, 0.42),
    )
    clean = np.apply_along_axis(
        np.convolve, 0, step * (TIMES > 0)[:, None], np.diff(drive, prepend=0)
    )[:150]
    readings = noisy(clean, 0.01) + 20 + 0.002 * np.sin(2 * np.pi * 3.3 * TIMES)[:, None]
    record = cg.Record(PLACES, 0.42, TIMES, drive, readings, domain=(0, 1), held=True)
    result = fit(record, cg.Equation(time_order=1))
    values = result.equation.values
    assert_allclose(values["stiffness"] / values["inertia"], 2 / 30, rtol=0.05)
    assert "a hum at 3.3" in str(result.notes) or "a hum at 3.29" in str(result.notes)
    assert_allclose(result.instrument.offset, 20, atol=0.005)
    options = {"s": 0.6, "x": [0.2, 0.8]}
    found, bars = (
        e.simulate(TIMES, np.ones(150), **options) for e in (result.model, result.uncertainty)
    )
    misses = np.abs(found - warming(TIMES, options["x"], 0.6))[1:]
    assert np.mean(misses < 4 * bars[1:]) > 0.9
    assert misses.max() < 0.05 * found.max()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cg.fit(sweep(), cg.Spectral()), "spectral learner fits one kernel.*Use Equation"),
        (lambda: cg.fit(sweep(), cg.Network()), "network learner fits one kernel"),
        (lambda: cg.fit(sweep(), size=64), "no size or rank"),
        (lambda: cg.fit(sweep(), cg.Equation(order=3)), "order is 2 or 4"),
        (lambda: cg.fit(sweep(), cg.Equation(order=4, terms="flow")), "only diffusion has a flow"),
        (lambda: cg.fit(sweep(), boundary="periodic"), "must be a support"),
        (lambda: cg.fit(sweep(0 * READINGS)), "never varies"),
        (lambda: cg.fit_library([1, 2], [sweep(), sweep()]), "cannot hold dynamic models"),
        (lambda: cg.Library([1, 2], [cg.train(sweep(), BEAM)] * 2), "cannot hold dynamic models"),
        (lambda: cg.train(sweep(), cg.Equation(order=4)), "state order, time_order"),
        (lambda: cg.Equation(damping="coulomb"), "damping must be one of"),
        (lambda: sweep(np.abs(READINGS)), "needs its phase"),
        (lambda: sweep(READINGS[:, 0].T), r"\(frequencies, s, x\) is \(100, 1, 4\)"),
        (lambda: cg.Sweep(X, S, -HERTZ, READINGS), "zero or more"),
        (lambda: cg.Record(X, S, HERTZ, 0 * HERTZ, READINGS.real), "no drive"),
        (lambda: cg.Record(X, S, HERTZ[::-1], HERTZ, READINGS.real), "times must increase"),
    ],
)
def test_refusals(call, words):
    with pytest.raises((ValueError, TypeError), match=words):
        call()


@pytest.mark.full
@pytest.mark.parametrize("kind", ["sweep", "record"])
def test_train_under_jit_vmap_and_grad(kind):
    rod = cg.Equation(order=2, time_order=1, ends=("fixed", "free"), degree=0, terms="loss")

    def lowest(tilt):
        if kind == "sweep":
            data = sweep(READINGS * (1 + tilt * HERTZ[:, None, None] / 400))
            return cg.train(data, BEAM).response(60.0, x=0.3, s=0.5).real.sum()
        readings = step_of_heat() * (1 + tilt * TIMES[:, None] / 10)
        data = cg.Record(PLACES, 0.42, TIMES, np.ones(150), readings, domain=(0, 1))
        return cg.train(data, rod).modes(1).frequencies[0]

    values, slopes = jax.jit(jax.vmap(jax.value_and_grad(lowest)))(np.array([0.0, 0.05]))
    true = pinned_beam([60.0], [0.3], [0.5]).real.sum()
    true = true if kind == "sweep" else (np.pi**2 / 2 + 5) / 30 / (2 * np.pi)
    assert_allclose(values[0], true, rtol=0.02)
    assert_allclose(slopes[1], (lowest(0.051) - lowest(0.049)) / 0.002, rtol=0.01)


@pytest.mark.full
def test_a_pinned_plate():
    sides, rng, (m, n) = (
        np.array([1, 0.7]),
        np.random.default_rng(0),
        np.mgrid[1:40, 1:40].reshape(2, -1),
    )
    x, s, omega = (
        rng.uniform(0.05, 0.95, (16, 2)) * sides,
        [0.3, 0.25],
        np.pi**2 * (m**2 + n**2 / 0.49),
    )

    def shapes(points):
        return (
            np.sin(np.pi * m * points[:, :1])
            * np.sin(np.pi * n * points[:, 1:] / 0.7)
            * 2
            / 0.7**0.5
        )

    hertz = np.linspace(2, 30, 200)
    modes = shapes(np.array([s])) / (omega**2 * (1 + 0.02j) - (2 * np.pi * hertz[:, None]) ** 2)
    result = fit(
        cg.Sweep(x, s, hertz, noisy(modes @ shapes(x).T), domain=cg.Rectangle((0, 1), (0, 0.7)))
    )
    assert (result.equation.order, set(result.equation.ends)) == (4, {"pinned"})
    assert_allclose(result.model.modes(8).frequencies, np.sort(omega)[:8] / (2 * np.pi), rtol=1e-3)


@pytest.mark.full
@pytest.mark.parametrize("seed", [1, 2, 33])
def test_random_rigs(measured, seed):
    """A tapered beam, a beam with a mass, and a string's record; from finite elements."""
    if not (path := Path(measured).parent / "dynamic_rigs.py").is_file():
        pytest.skip("the random rigs are not at hand")
    rigs = runpy.run_path(str(path))
    _, form, data, test = rigs["rig"](seed)
    error, _, covered = rigs["judged"](fit(getattr(cg, form)(**data)), test)
    assert error < 0.1
    assert covered > 0.8
