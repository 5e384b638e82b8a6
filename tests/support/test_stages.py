import subprocess
import sys
import threading

import jax
import numpy as np
import pytest

from chebgreen_jax.support import overlap, stages


@pytest.fixture
def unknown_option(monkeypatch):
    for options in (stages._OPTIONS["some"], stages._OPTIONS["least"]):
        monkeypatch.setitem(options, "xla_no_such_option", True)
    stages._known_options.cache_clear()
    yield
    stages._known_options.cache_clear()


@pytest.mark.parametrize("effort", ["some", "least"])
def test_an_option_that_jax_does_not_know_is_left_out(unknown_option, effort):
    with stages.quick_compilation():
        assert stages.stage(lambda x: 2 * x, effort=effort)(3.0) == 6
    assert "xla_backend_optimization_level" in stages._known_options()


def test_overlapped_stages_are_traced_before_any_runs_and_compiled_elsewhere(caplog, monkeypatch):
    events, gate = [], threading.Semaphore(0)
    monkeypatch.setattr(overlap, "_COMPILERS", gate)

    @stages.stage
    def tripled(x):
        events.append("traced")
        jax.debug.callback(lambda: events.append("ran"))
        return {"all": 3 * x, "first": 3 * x[:1]}

    def chain(x):
        result = tripled(tripled(x)["first"])["all"]
        gate.release()
        return result

    with stages.quick_compilation(), jax.log_compiles():
        assert overlap.overlapped(chain, np.ones(2)).tolist() == [9]
    jax.effects_barrier()
    assert events == ["traced", "traced", "ran", "ran"]
    assert "Compiling jit(tripled)" in caplog.text
    assert "XLA compilation of jit(tripled)" not in caplog.text  # only this thread logs


def test_stages_run_in_a_thread_that_outlives_the_main_one():
    script = """
import threading, numpy
from chebgreen_jax.support import overlap, stages

def work():
    threading.main_thread().join()
    doubled = stages.stage(lambda x: 2 * x)
    with stages.quick_compilation():
        print(overlap.overlapped(lambda x: doubled(doubled(x)), numpy.ones(1)))

threading.Thread(target=work).start()
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "[4.]\n", done.stderr
