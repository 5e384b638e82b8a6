"""What `fit` and `fit_library` do around any learner."""

import copy
import json
import re
from pathlib import Path
from typing import ClassVar

import equinox as eqx
import jax
import numpy as np
import pytest
from closed_forms import advection, sine_model
from numpy.testing import assert_allclose, assert_array_equal
from pairs import DATA, NOISY, changed, codes, unspoiled
from small import NETWORK, SEED, SPECTRAL, fit, sample, task_of

import chebgreen_jax as cg
from chebgreen_jax.fitting import diagnoses, telling
from chebgreen_jax.interpolation import cautions
from chebgreen_jax.learners.equation.interval import remarks
from chebgreen_jax.learners.learner import Learned
from chebgreen_jax.learners.map import Map
from chebgreen_jax.learners.stepped import SteppedLearner
from chebgreen_jax.support.progress import progress_bar


def test_warns_of_nonlinearity_compression_and_coverage():
    result = fit(changed(response=DATA.response + DATA.response**2), SPECTRAL, sound=False)
    assert codes(result) == ["misfit"]
    assert not result.rejected.any()
    result = fit(DATA, SPECTRAL, rank=3, sound=False)
    assert codes(result) == ["compression", "large-error"]
    assert "raise size and rank" in result.warnings[1]
    assert_allclose(result.compression_error, result.validation_error, rtol=1e-4)
    result = fit(DATA, SPECTRAL, domain=(-1, 2), sound=False)
    assert {"forcing-coverage", "response-coverage"} <= set(codes(result))


@pytest.mark.full
def test_a_few_noisy_readings_are_not_taken_for_nonlinearity():
    for seed in range(12):
        data = sample(seed=seed, samples=20, sensors=16, length_scale=0.15, noise=0.1)
        assert "misfit" not in codes(fit(data, SPECTRAL, sound=None))


def test_held_out_pairs_are_not_trained_on():
    first = fit(DATA, SPECTRAL)
    spoiled = changed(response=DATA.response.at[np.array(first.held_out)].multiply(2))
    second = fit(spoiled, SPECTRAL, sound=False)
    assert (first.model.kernel.values == second.model.kernel.values).all()
    assert_allclose(second.validation_error, 0.5, rtol=1e-4)


@pytest.mark.full
def test_a_fit_of_a_few_less_pairs_and_sensors_compiles_nothing_and_shows_progress(caplog, capsys):
    fit(DATA, NETWORK)
    other = sample(seed=2, samples=37, sensors=58)
    with jax.log_compiles():
        result = fit(other, NETWORK, key=jax.random.key(3), progress=True, sound=None)
    assert "Compiling" not in caplog.text
    assert "100%" in capsys.readouterr().err
    assert result.history.shape == (600,)
    assert result.settings["seed"] == 3


def test_keys_of_another_generator():
    result = fit(DATA, SPECTRAL, key=jax.random.key(3, impl="rbg"))
    assert result.settings["seed"] is None
    assert cg.kernel_error(result.model, advection(2.0)) < 0.002


@pytest.mark.full
@pytest.mark.parametrize("call", [fit, cg.train])
@pytest.mark.parametrize(
    "learner",
    [
        cg.Network.paper(steps=3, learning_rate=1e6),
        cg.Network(width=8, steps=50, learning_rate=1e3),
    ],
)
def test_divergence_is_reported(call, learner):
    with pytest.raises(cg.TrainingError, match="diverged"):
        call(DATA, learner, key=jax.random.key(0))


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda: cg.fit(DATA[:3], NETWORK), "too few samples"),
        (lambda: cg.fit(changed(response=np.nan * DATA.response)), "no readings are left"),
        (lambda: cg.fit(changed(loads="steps"), cg.Network.paper()), "sampled forcings"),
        (lambda: cg.fit(DATA, boundary="neumann"), "boundary must be one of"),
        (lambda: cg.fit(DATA, validation=1), "fraction"),
        (lambda: cg.fit(DATA, rank=400), "above size"),
        (lambda: cg.fit(changed(forcing=0 * DATA.forcing), NETWORK), "the same"),
        (lambda: cg.fit(changed(sigma=40.0)), "far above the largest reading"),
        (lambda: jax.jit(cg.fit)(DATA), "use train"),
        (lambda: cg.Network(steps=0), "steps"),
        (lambda: cg.Spectral(degree=100), "limit"),
    ],
)
def test_bad_input(action, cause):
    with pytest.raises(ValueError, match=cause):
        action()


def test_every_warning_has_a_code_that_the_manual_lists():
    page = (Path(__file__).parents[2] / "docs/warnings.md").read_text(encoding="utf-8")
    rows = *diagnoses.DIAGNOSES, *remarks.DIAGNOSES, *cautions.CAUTIONS, *telling.DIAGNOSES
    source = "".join(p.read_text("utf-8") for p in Path(cg.__file__).parent.rglob("*.py"))
    single = set(re.findall(r'Concern\(text, "([a-z-]+)"\)', source))
    listed = re.findall(r"^\| `([a-z-]+)` \|", page, re.M)
    assert sorted(listed) == sorted({*(row.code for row in rows), *single})
    assert len(re.findall(r"warnings\.warn\([^)]*AccuracyWarning", source)) == 1


def test_a_warning_is_a_string_that_keeps_its_code():
    warning = fit(DATA, SPECTRAL, rank=3, sound=False).warnings[0]
    assert json.loads(json.dumps(warning)) == warning
    assert copy.deepcopy(warning).code == "compression"


def test_a_result_is_a_report_and_its_model_a_pytree():
    result = unspoiled("spectral")
    assert jax.tree.leaves(result) == [result]
    assert_allclose(jax.jit(lambda model: model(0.3, 0.6))(result.model), result.model(0.3, 0.6))


@pytest.mark.full
def test_each_result_of_a_library_is_handed_over_and_its_warnings_name_theta():
    nonlinear, results = changed(response=DATA.response + DATA.response**2), {}
    options = {"boundary": "dirichlet", "size": 96, "key": jax.random.key(SEED)}
    with pytest.warns(cg.AccuracyWarning, match="at theta = 5.0: the misfit") as raised:
        library = cg.fit_library(
            [2, 5], [NOISY, nonlinear], SPECTRAL, on_result=results.__setitem__, **options
        )
    assert raised[-1].message.args[0].code == "misfit"
    assert [codes(results[index]) for index in (0, 1)] == [[], ["misfit"]]
    assert eqx.tree_equal(library.models[0], results[0].model, unspoiled("spectral").model)


@pytest.mark.parametrize(
    "action",
    [
        lambda: cg.fit(DATA, SPECTRAL).model,
        lambda: cg.fit_library([1, 2], [DATA, DATA], SPECTRAL),
        lambda: cg.suggest_theta(cg.Library([1, 2], [sine_model([1.0])] * 2)),
    ],
)
def test_eager_functions_refuse_jit_even_on_data_that_it_closes_over(action):
    with pytest.raises(ValueError, match="jit"):
        jax.jit(action)()


def test_fit_refuses_grad_and_vmap_in_its_own_words():
    for transformed in (jax.grad, jax.vmap):
        with pytest.raises(ValueError, match="use train"):
            transformed(lambda t: t.sum() * cg.fit(DATA).model(0.3, 0.6))(np.ones(1))


@pytest.mark.parametrize("steps", [7, 6007])
def test_any_number_of_steps_is_watched_in_rounds(steps):
    class Nothing(Map):
        kernel = respond = matrix = jacobian = changes = None

    class Counter(SteppedLearner):
        name: ClassVar[str] = "counter"
        steps: int = eqx.field(static=True)

        def start(self, task, key):
            return None, 0.0

        def step(self, task, fixed, state, index):
            return state + 1, 1.0 * index

        def finish(self, task, fixed, state, history):
            return Learned(Nothing(), None, history + state)

    rounds = []
    learned = Counter(steps).learn(
        task_of(DATA)[0], jax.random.key(0), lambda *report: rounds.append(report)
    )
    assert len(rounds) == min(steps, 50)
    assert_array_equal(learned.history, np.arange(steps) + steps)


def test_the_default_learner_chooses_and_says_that_it_leaves_a_mesh_unused(monkeypatch):
    def select(learner, attempt):
        raise ValueError("Auto was asked")

    monkeypatch.setattr(cg.Auto, "select", select)
    with pytest.raises(ValueError, match="Auto was asked"):
        cg.fit(DATA)
    mesh = jax.make_mesh((1,), ("fits",))
    with pytest.warns(UserWarning, match="mesh= is not used"), pytest.raises(ValueError):
        cg.fit_library([1, 2], [DATA, DATA], mesh=mesh)


def test_what_is_printed_under_the_progress_bar_stays_on_standard_output(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")  # so that Rich takes standard error for a terminal
    with progress_bar(True, 1):
        print("a result")
    assert capsys.readouterr().out == "a result\n"
